"""What a sweep's folder holds besides its jobs: sweep.csv, with a row for each job, and the page."""

from collections.abc import Mapping, Sequence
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


def write_sweep(
    overrides: Sequence[Mapping[str, Any]], summaries: Sequence[Mapping[str, Any]], folder: Path, command: str
) -> pd.DataFrame:
    """Write the table, the page and the figures, and return the table. Each summary names its job's `folder`."""
    given = [{RENAMED.get(key, key): value for key, value in job.items()} for job in overrides]
    keys = dict.fromkeys(key for job in given for key in job)
    swept = [key for key in keys if len({repr(job.get(key)) for job in given}) > 1]
    figures = [key for summary in summaries for key in summary if key not in ("format_version", "folder")]
    columns = list(dict.fromkeys([*keys, *SUMMARY_KEYS, *figures, "folder"]))
    rows = [{**summary, **job, "folder": summary["folder"]} for job, summary in zip(given, summaries, strict=True)]
    # Cells keep their own types, so a whole number stays whole.
    cells = pd.DataFrame([[row.get(key) for key in columns] for row in rows], columns=columns, dtype=object)
    table, data = pd.DataFrame(cells.to_dict("list")), csv_bytes(cells)
    files: dict[str, bytes] = {}
    try:
        from stochsched.report.sweep.page import render_sweep

        page, files = render_sweep(table, swept, command)
        files[PAGE] = page.encode(errors="backslashreplace")
    finally:  # the table is wanted whatever becomes of the drawing
        replace_files(folder, files | {TABLE: data}, keep=False, manifest=MANIFEST)
    return table
