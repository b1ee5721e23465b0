"""A progress bar on a terminal, and a few plain lines anywhere else."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rich import progress as bars
from rich.console import Console

from stochsched.cli.console import say
from stochsched.results.outcome import OnProgress, Progress

QUIET_SECONDS = 15
COMPILING = "The first run compiles its inner loops, which can take a minute. Later runs reuse them."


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


def has_compiled(subpackage: str) -> bool:
    """Whether Numba's cache holds anything for this Python. It only decides whether to warn of the wait."""
    cache = Path(os.environ.get("NUMBA_CACHE_DIR") or Path(__file__).parents[1] / subpackage)
    return any(cache.rglob(f"*.py{sys.version_info.major}{sys.version_info.minor}*.nbi"))
