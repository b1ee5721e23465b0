"""What a sweep's folder holds, besides its jobs."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from stochsched.report.files import replace_files
from stochsched.report.folder import csv_bytes
from stochsched.report.sweep.table import Row, sweep_table, swept_keys

TABLE, PAGE = "sweep.csv", "sweep.html"
# Apart from a run's, so that neither clears away the other's files.
MANIFEST = ".stochsched-sweep-files"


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
