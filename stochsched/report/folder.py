"""What a run folder holds. A new kind of result is one entry in `FILES_OF`."""

import json
import math
import re
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stochsched.case import spreadsheet_text
from stochsched.case.text import excel_encoding
from stochsched.errors import InputError
from stochsched.paths import user_path
from stochsched.report.export import exported_files, schedule_table
from stochsched.report.files import replace_files
from stochsched.report.provenance import Recipe, case_files
from stochsched.results.result import AnyResult, Assessment, Comparison, Imported, Result

FORMAT_VERSION = 1
SUMMARY, SCHEDULE, PAGE, IMPORTED_CASE = "summary.json", "schedule.csv", "report.html", "case"
CASE_FILES = ("units.csv", "load.csv")
_ADVICE = "choose another folder for the results"

# By their paths in the run folder. A table is written as CSV, and text as UTF-8.
Files = dict[str, pd.DataFrame | str | bytes]


def check_folder(folder: str | Path) -> None:
    """Raise InputError if a run cannot be written to `folder`, which need not exist. Changes nothing."""
    folder = user_path(folder)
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


def write_run(result: AnyResult, folder: str | Path, command: str | None = None) -> list[Path]:
    """Write any result's files and return their paths, summary.json last. An earlier run's move to `kept`.

    `command` is shown in the report as the way to repeat the run.
    """
    if isinstance(result, Result):
        return write_run_of(Recipe.behind(result), result, folder, command)
    if not isinstance(result, Comparison | Assessment):
        raise TypeError(f"found a {type(result).__name__}, expected a Result or Comparison or Assessment")
    task = "compare" if isinstance(result, Comparison) else "adequacy"
    return write_run_of(Recipe.of(task, result.case, result.settings, result.given), result, folder, command)


def write_run_of(recipe: Recipe, result: AnyResult, folder: str | Path, command: str | None) -> list[Path]:
    """`write_run` for the command, which knows the inputs and settings as they were given."""
    check_folder(folder)
    contents = next(files_of for kind, files_of in FILES_OF.items() if isinstance(result, kind))(result, command)
    files = {name: _bytes(content) for name, content in contents.items()}
    files |= recipe.files(result.settings)
    files[SUMMARY] = _json(result.summary)
    return replace_files(user_path(folder), files)


def write_failure(summary: Mapping[str, Any], folder: str | Path, recipe: Recipe | None = None) -> list[Path]:
    """Write the summary of a run that has no result. An earlier run's files move to `kept`."""
    files = (recipe.files() if recipe else {}) | {SUMMARY: _json(summary)}
    return replace_files(user_path(folder), files)


def _schedule_files(result: Result, command: str | None) -> Files:
    files: Files = {SCHEDULE: schedule_table(result), "periods.csv": result.periods, "unit_results.csv": result.units}
    for name, table in result.tables.items():
        if f"{name}.csv" in (*files, *CASE_FILES) or not re.fullmatch(r"[a-z0-9_]+", name):
            raise ValueError(f"table name {name!r} is taken, or is not made of a-z, 0-9 and _")
        files[f"{name}.csv"] = table
    files |= exported_files(result)
    if result.settings.report:
        from stochsched.report.page import render_page  # Matplotlib is slow to import

        files[PAGE] = render_page(result, command)
    return files


def _comparison_files(comparison: Comparison, command: str | None) -> Files:
    files: Files = {"comparison.csv": comparison.table}
    for name, result in comparison.results.items():
        stem = f"schedules/{name.replace(':', '.')}"  # Windows takes no colon in a file's name
        files[f"{stem}.csv"] = schedule_table(result)
        files |= {f"{stem}/{file}": content for file, content in exported_files(result).items()}
    if comparison.settings.report:
        from stochsched.report.comparison_page import render_comparison

        page, pdfs = render_comparison(comparison, command)
        files |= {**pdfs, PAGE: page}
    return files


def _assessment_files(result: Assessment, command: str | None) -> Files:
    files: Files = {
        **(
            {SCHEDULE: schedule_table(result.scheduled), **exported_files(result.scheduled)} if result.scheduled else {}
        ),
        "zone_results.csv": result.zones,
        "periods.csv": result.periods,
        "zone_periods.csv": result.zone_periods,
        "convergence.csv": result.convergence,
    }
    if result.settings.report:
        from stochsched.report.adequacy import render_assessment

        files[PAGE] = render_assessment(result, command)
    return files


def _import_files(result: Imported, command: str | None) -> Files:
    rows = [(c.action, c.what, item) for c in result.conversion.changes for item in c.items or ("",)]
    changes = pd.DataFrame(rows, columns=["action", "what", "item"])
    return {**case_files(result.conversion.case, IMPORTED_CASE), "import_changes.csv": changes}


FILES_OF: dict[type, Callable[[Any, str | None], Files]] = {
    Result: _schedule_files,
    Comparison: _comparison_files,
    Assessment: _assessment_files,
    Imported: _import_files,
}


def _bytes(content: pd.DataFrame | str | bytes) -> bytes:
    if isinstance(content, str):
        # A path that is not valid Unicode reaches the command as lone surrogates.
        return content.encode(errors="backslashreplace")
    return content if isinstance(content, bytes) else csv_bytes(content)


def csv_bytes(table: pd.DataFrame) -> bytes:
    def guarded(cell: object) -> object:
        return spreadsheet_text(cell) if isinstance(cell, str) else cell

    table = table.rename(columns=guarded)
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = table[column].astype(object).map(guarded)
    text = table.to_csv(index=False, lineterminator="\r\n")
    return text.encode(excel_encoding(text), "backslashreplace")


def _json(summary: Mapping[str, Any]) -> bytes:
    flat = {key: _scalar(value) for key, value in summary.items()} | {"format_version": FORMAT_VERSION}
    return (json.dumps(flat, indent=2, allow_nan=False) + "\n").encode()


def _scalar(value: object) -> object:
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
