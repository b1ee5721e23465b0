"""What a run folder holds."""

import json
import math
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stochsched.case import spreadsheet_text
from stochsched.errors import InputError
from stochsched.methods.result import Result
from stochsched.report.files import replace_files
from stochsched.report.provenance import Recipe

FORMAT_VERSION = 1
SCHEDULE, SUMMARY, PAGE = "schedule.csv", "summary.json", "report.html"
CASE_FILES = ("units.csv", "load.csv")
_ADVICE = "choose another folder for the results"


def check_folder(folder: str | Path) -> None:
    """Raise InputError if a run cannot be written to `folder`, which need not exist. Changes nothing."""
    folder = Path(folder).expanduser()
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest}: found a file, expected a folder; {_ADVICE}")
        if nearest == folder and (found := [p for p in folder.iterdir() if p.name.casefold() in CASE_FILES]):
            raise InputError(
                f"{folder}: holds a case ({min(found).name}), and a run's periods.csv would take the place "
                f"of the case's; {_ADVICE}"
            )
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}); {_ADVICE}") from None


def write_run(result: Result, folder: str | Path, command: str | None = None) -> list[Path]:
    """Write a result's files in place of any earlier run's, and return their paths, summary.json last.

    `command` is shown in the report as the way to repeat the run.
    """
    return write_run_of(Recipe.behind(result), result, folder, command)


def write_run_of(recipe: Recipe, result: Result, folder: str | Path, command: str | None) -> list[Path]:
    """`write_run` for the command, which knows the inputs and settings as they were given."""
    check_folder(folder)
    files = {name: csv_bytes(table) for name, table in _tables(result).items()}
    if result.settings.report:
        from stochsched.report.page import render_page  # Matplotlib is slow to import

        # A path that is not valid Unicode reaches the command as lone surrogates.
        files[PAGE] = render_page(result, command).encode(errors="backslashreplace")
    files |= recipe.files(result.settings)
    files[SUMMARY] = _json(result.summary)
    return replace_files(Path(folder).expanduser(), files)


def write_failure(summary: Mapping[str, Any], folder: str | Path, recipe: Recipe | None = None) -> list[Path]:
    """Write the summary of a run that has no schedule, in place of any earlier run's files."""
    files = (recipe.files() if recipe else {}) | {SUMMARY: _json(summary)}
    # The earlier schedule may be this run's input, and alone is enough to get the other figures back.
    return replace_files(Path(folder).expanduser(), files, keep={SCHEDULE})


def _tables(result: Result) -> dict[str, pd.DataFrame]:
    tables = {SCHEDULE: result.outages, "periods.csv": result.periods, "unit_results.csv": result.units}
    for name, table in result.tables.items():
        file = f"{name}.csv"
        if file in (*tables, *CASE_FILES) or not re.fullmatch(r"[a-z0-9_]+", name):
            raise ValueError(f"table name {name!r} is taken, or is not made of a-z, 0-9 and _")
        tables[file] = table
    return tables


def csv_bytes(table: pd.DataFrame) -> bytes:
    table = table.rename(columns=_guarded)
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = table[column].astype(object).map(_guarded)
    text = table.to_csv(index=False, lineterminator="\r\n")
    # Excel needs the byte order mark to see UTF-8. ASCII is spared it, since it trips simple scripts.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")


def _guarded(cell: object) -> object:
    return spreadsheet_text(cell) if isinstance(cell, str) else cell


def _json(summary: Mapping[str, Any]) -> bytes:
    flat = {key: _scalar(value) for key, value in summary.items()} | {"format_version": FORMAT_VERSION}
    return (json.dumps(flat, indent=2, allow_nan=False) + "\n").encode()


def _scalar(value: object) -> object:
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
