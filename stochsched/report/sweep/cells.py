"""A sweep's table as its figures see it: the values of each key, and the jobs at each point."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from stochsched.arrays import Floats, Ints

# Only these jobs' figures count. Those of a stopped or infeasible job describe no answer to its question.
COUNTED = ("ok", "limit_not_met")


@dataclass(frozen=True)
class Levels:
    """A key's values: numbers in rising order, anything else as it first came. `of_row` indexes them."""

    key: str
    labels: list[str]
    numbers: Floats | None
    of_row: Ints

    def __len__(self) -> int:
        return len(self.labels)


def levels(table: pd.DataFrame, key: str) -> Levels:
    values = list(table[key])
    numeric = all(isinstance(v, Real) and not isinstance(v, bool) and np.isfinite(float(v)) for v in values)
    labels = list(dict.fromkeys(map(spelled, sorted(values) if numeric else values)))
    of_row = np.array([labels.index(spelled(value)) for value in values])
    return Levels(key, labels, np.array(labels, dtype=float) if numeric else None, of_row)


def spelled(value: object) -> str:
    """As on the command line."""
    if value is None or value is pd.NA or (isinstance(value, float) and np.isnan(value)):
        return "null"
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return f"{value:.15g}" if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class Jobs:
    """One figure of each job: NaN where it has none that counts."""

    values: Floats
    over_limit: np.ndarray
    failed: np.ndarray

    @classmethod
    def of(cls, table: pd.DataFrame, column: str) -> "Jobs":
        status = table["status"] if "status" in table else pd.Series("ok", index=table.index)
        values = pd.to_numeric(table[column], errors="coerce").to_numpy(float, na_value=np.nan)
        failed = ~status.isin(COUNTED).to_numpy()
        over_limit = (status == "limit_not_met").to_numpy()
        return cls(np.where(failed | ~np.isfinite(values), np.nan, values), over_limit, failed)

    def known(self, rows: np.ndarray | None = None) -> Floats:
        values = self.values if rows is None else self.values[rows]
        return values[~np.isnan(values)]


def points(table: pd.DataFrame, keys: Sequence[str]) -> dict[tuple[str, ...], np.ndarray]:
    """Each combination of the keys' values that occurs, with a mask of its rows."""
    axes = [levels(table, key) for key in keys]
    codes = [tuple(axis.of_row[row] for axis in axes) for row in range(len(table))]
    return {
        tuple(axis.labels[i] for axis, i in zip(axes, code, strict=True)): np.array([c == code for c in codes])
        for code in sorted(set(codes))
    }
