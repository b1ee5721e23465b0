"""What a run folder holds."""

import json
import math
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stochsched.case import spreadsheet_text
from stochsched.case.text import excel_encoding
from stochsched.errors import InputError
from stochsched.paths import user_path
from stochsched.report.files import replace_files
from stochsched.report.forms import CASE_FILES, form_of
from stochsched.report.provenance import Recipe
from stochsched.results.result import AnyResult

FORMAT_VERSION = 1
SUMMARY = "summary.json"
_ADVICE = "choose another folder for the results"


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
    return write_run_of(form_of(result).recipe(result), result, folder, command)


def write_run_of(recipe: Recipe, result: AnyResult, folder: str | Path, command: str | None) -> list[Path]:
    """`write_run` for the command, which knows the inputs and settings as they were given."""
    check_folder(folder)
    form = form_of(result)
    contents = {**form.data(result), **(form.report(result, command) if result.settings.report else {})}
    files = {name: _bytes(content) for name, content in contents.items()}
    files |= recipe.files(result.settings)
    files[SUMMARY] = _json(result.summary)
    return replace_files(user_path(folder), files)


def write_failure(summary: Mapping[str, Any], folder: str | Path, recipe: Recipe | None = None) -> list[Path]:
    """Write the summary of a run that has no result. An earlier run's files move to `kept`."""
    files = (recipe.files() if recipe else {}) | {SUMMARY: _json(summary)}
    return replace_files(user_path(folder), files)


def _bytes(content: pd.DataFrame | str | bytes) -> bytes:
    if isinstance(content, str):
        # A path that is not valid Unicode reaches the command as lone surrogates.
        return content.encode(errors="backslashreplace")
    return content if isinstance(content, bytes) else csv_bytes(content)


def csv_bytes(table: pd.DataFrame) -> bytes:
    table = table.rename(columns=_guarded)
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = table[column].astype(object).map(_guarded)
    text = table.to_csv(index=False, lineterminator="\r\n")
    return text.encode(excel_encoding(text), "backslashreplace")


def _guarded(cell: object) -> object:
    return spreadsheet_text(cell) if isinstance(cell, str) else cell


def _json(summary: Mapping[str, Any]) -> bytes:
    flat = {key: _scalar(value) for key, value in summary.items()} | {"format_version": FORMAT_VERSION}
    return (json.dumps(flat, indent=2, allow_nan=False) + "\n").encode()


def _scalar(value: object) -> object:
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
