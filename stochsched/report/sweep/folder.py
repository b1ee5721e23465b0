"""What a sweep's folder holds besides its jobs: sweep.csv, with a row for each job, and the page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from stochsched.report.files import replace_files
from stochsched.report.folder import csv_bytes
from stochsched.results.result import SUMMARY_KEYS

# A setting that shares its name with a figure of the summary, and the column that it gets instead.
RENAMED = {"bound": "bound_setting"}
TABLE, PAGE = "sweep.csv", "sweep.html"
# Apart from a run's, so that neither clears away the other's files.
MANIFEST = ".stochsched-sweep-files"
STUDY_FILES = ("study.csv", "study.pdf", "study.png", "study.json")


@dataclass(frozen=True)
class Row:
    overrides: Mapping[str, Any]
    summary: Mapping[str, Any]
    folder: str  # relative to the sweep's


def sweep_table(rows: Sequence[Row]) -> pd.DataFrame:
    """Overrides, then the summary, then the folder. Cells keep their own types, so a whole number stays whole."""
    overrides = [_overrides(row) for row in rows]
    figures = [key for row in rows for key in row.summary if key != "format_version"]
    columns = dict.fromkeys([*(key for given in overrides for key in given), *SUMMARY_KEYS, *figures, "folder"])
    cells = [{**row.summary, **given, "folder": row.folder} for row, given in zip(rows, overrides, strict=True)]
    return pd.DataFrame([[row.get(key) for key in columns] for row in cells], columns=list(columns), dtype=object)


def swept_keys(rows: Sequence[Row]) -> list[str]:
    """The columns of the overrides that differ between jobs."""
    overrides = [_overrides(row) for row in rows]
    keys = dict.fromkeys(key for given in overrides for key in given)
    return [key for key in keys if len({repr(given.get(key)) for given in overrides}) > 1]


def _overrides(row: Row) -> dict[str, Any]:
    return {RENAMED.get(key, key): value for key, value in row.overrides.items()}


def write_sweep(rows: Sequence[Row], folder: Path, command: str) -> pd.DataFrame:
    """Write the table, the page and the figures, and return the table."""
    cells = sweep_table(rows)
    table, data = pd.DataFrame(cells.to_dict("list")), csv_bytes(cells)
    files: dict[str, bytes] = {}
    try:
        from stochsched.report.sweep.page import render_sweep

        page, files = render_sweep(table, swept_keys(rows), command)
        files[PAGE] = page.encode(errors="backslashreplace")
    finally:  # the table is wanted whatever becomes of the drawing
        replace_files(folder, files | {TABLE: data}, keep=False, manifest=MANIFEST)
    return table
