"""Plain output and the exit status. Nothing reads markup, and no closed pipe or narrow encoding ends a run."""

import io
import os
import shutil
import sys
import textwrap
from pathlib import Path
from typing import TextIO

EXIT_STATUS = {"ok": 0, "error": 1, "bad_input": 2, "infeasible": 3, "limit_not_met": 3, "interrupted": 130}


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
