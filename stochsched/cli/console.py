"""Output, progress and the exit status. Nothing reads markup, and no closed pipe or narrow encoding ends a run."""

import io
import os
import shutil
import sys
import textwrap
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from stochsched.progress import OnProgress, Progress

EXIT_STATUS = {"ok": 0, "error": 1, "bad_input": 2, "infeasible": 3, "limit_not_met": 3, "interrupted": 130}
QUIET_SECONDS = 15
COMPILING = "Compiling the inner loops, which can take a minute."
REUSED = "Later runs reuse them."
NOT_REUSED = (
    "There is no folder to keep them in, so every run does this. Set NUMBA_CACHE_DIR to one that can be written."
)


@dataclass(frozen=True)
class Answer:
    """Lines for the terminal. `message` is the reason for any status but `ok`."""

    lines: list[str]
    status: str = "ok"
    message: str | None = None


def escape_what_cannot_be_shown() -> None:
    """For what others write, such as Hydra's log, to a console that lacks some letters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def say(text: str) -> None:
    _write(sys.stdout, text)


def complain(text: str, wrap: bool = True) -> None:
    _write(sys.stderr, text, wrap)


def short_path(path: Path, start: Path) -> Path:
    return path.relative_to(start) if path.is_relative_to(start) else path


def _wrapped(line: str) -> str:
    """Broken between words only, so that a path can still be copied."""
    width = shutil.get_terminal_size().columns
    indent = " " * (len(line) - len(line.lstrip(" -")))
    return textwrap.fill(line, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def _write(stream: TextIO, text: str, wrap: bool = True) -> None:
    if wrap and stream.isatty():
        text = "\n".join(_wrapped(line) for line in text.split("\n"))
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding) + "\n")
        stream.flush()
    except BrokenPipeError:  # as after `| head`; the files are still wanted
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextmanager
def showing_progress(label: str = "", live: bool = True) -> Iterator[OnProgress]:
    """A progress bar on a terminal, and a few plain lines anywhere else."""
    if not (live and sys.stdout.isatty()):
        yield PlainLines(label)
        return
    from rich import progress as bars  # slow to import
    from rich.console import Console

    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_interactive:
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
    """A line after a long silence. Outside a sweep, also one for the first step of all and the last of each round."""

    def __init__(self, label: str = "") -> None:
        self.label = label
        self.due = time.monotonic() + QUIET_SECONDS if label else 0.0

    def __call__(self, progress: Progress) -> None:
        if (progress.step == progress.steps and not self.label) or time.monotonic() >= self.due:
            self.due = time.monotonic() + QUIET_SECONDS
            say(f"{self.label}{_place(progress)}  {_cost(progress)}".rstrip())


def _place(progress: Progress) -> str:
    step = f"{progress.step:>{len(str(progress.steps))}}"
    return f"{progress.stage}  round {progress.round}  step {step}/{progress.steps}"


def _cost(progress: Progress) -> str:
    return "" if progress.best_cost is None else f"best objective {progress.best_cost:,.0f}"


def announcing_compiles(label: str = "") -> AbstractContextManager[None]:
    """Explain the wait, once, if Numba starts to compile."""
    from stochsched.compiled import on_first_compile

    return on_first_compile(lambda cached: say(f"{label}{COMPILING} {REUSED if cached else NOT_REUSED}"))
