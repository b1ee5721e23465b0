"""A progress bar on a terminal, and a few plain lines anywhere else."""

import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from rich import progress as bars
from rich.console import Console

from stochsched.cli.console import say
from stochsched.progress import OnProgress, Progress

QUIET_SECONDS = 15
COMPILING = "Compiling the inner loops, which can take a minute."
REUSED = "Later runs reuse them."
NOT_REUSED = (
    "There is no folder to keep them in, so every run does this. Set NUMBA_CACHE_DIR to one that can be written."
)


@contextmanager
def showing_progress(label: str = "", live: bool = True) -> Iterator[OnProgress]:
    console = Console(markup=False, emoji=False, highlight=False)
    if not (live and sys.stdout.isatty() and console.is_interactive):
        yield PlainLines(label)
        return
    columns = (
        bars.SpinnerColumn("line" if console.options.ascii_only else "dots"),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(bar_width=20),
        bars.TextColumn("{task.fields[cost]}", markup=False),
        bars.TimeElapsedColumn(),
    )
    with bars.Progress(*columns, console=console, transient=True, refresh_per_second=5) as bar:
        task = bar.add_task("starting", total=None, cost="")

        def show(progress: Progress) -> None:
            # A full bar would stop the clock, though more rounds may follow.
            done = min(progress.step / max(progress.steps, 1), 0.999)
            bar.update(task, description=_place(progress), total=1, completed=done, cost=_cost(progress))

        yield show


class PlainLines:
    """A line for the first step of all and the last of each round, and one after a long silence."""

    def __init__(self, label: str = "") -> None:
        self.label = label
        self.due = 0.0

    def __call__(self, progress: Progress) -> None:
        if progress.step == progress.steps or time.monotonic() >= self.due:
            self.due = time.monotonic() + QUIET_SECONDS
            say(f"{self.label}{_place(progress)}  {_cost(progress)}".rstrip())


def _place(progress: Progress) -> str:
    step = f"{progress.step:>{len(str(progress.steps))}}"
    return f"{progress.stage}  round {progress.round}  step {step}/{progress.steps}"


def _cost(progress: Progress) -> str:
    return "" if progress.best_cost is None else f"best cost {progress.best_cost:,.0f}"


def announcing_compiles(label: str = "") -> AbstractContextManager[None]:
    """Explain the wait, once, if Numba starts to compile."""
    from stochsched.compiled import on_first_compile

    return on_first_compile(lambda cached: say(f"{label}{COMPILING} {REUSED if cached else NOT_REUSED}"))
