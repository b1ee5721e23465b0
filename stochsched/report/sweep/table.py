"""sweep.csv: a row for each job."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from stochsched.results.result import SUMMARY_KEYS

# A setting that shares its name with a figure of the summary, and the column that it gets instead.
RENAMED = {"bound": "bound_setting"}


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
