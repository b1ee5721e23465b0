"""The scheduling rules, each written once as linear rows over the options.

The search, the Pyomo model and the bounds all read these rows, so a new rule is one function here and its
restatement in the checker.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stochsched.arrays import Floats, Ints
from stochsched.case import Case
from stochsched.model.options import Options

SLACK = 1e-9


@dataclass(frozen=True, eq=False)
class Row:
    """Σ use[option] over the chosen options is at most `limit`."""

    rule: str  # in the user's words
    period: int | None
    use: Floats
    limit: float


@dataclass(frozen=True, eq=False)
class Rules:
    """`matrix @ chosen <= limit`, with the rule and period that each row stands for."""

    matrix: sparse.csr_array
    limit: Floats
    rule: tuple[str, ...]
    period: tuple[int | None, ...]

    def broken(self, choice: Ints) -> Ints:
        """The rows that a choice breaks."""
        return np.flatnonzero(self.matrix[:, choice].sum(axis=1) > self.limit + SLACK)


def gather(rows: Iterable[Row], options: Options) -> Rules:
    columns, values, limit, rule, period = [np.zeros(0, np.int64)], [np.zeros(0)], [], [], []
    for row in rows:
        columns.append(np.flatnonzero(row.use))
        values.append(row.use[columns[-1]].astype(float))
        limit.append(row.limit)
        rule.append(row.rule)
        period.append(row.period)
    matrix = sparse.csr_array(
        (np.concatenate(values), np.concatenate(columns), np.cumsum([len(part) for part in columns])),
        shape=(len(limit), len(options.start)),
    )
    return Rules(matrix, np.array(limit, float), tuple(rule), tuple(period))


def simultaneous_outages(case: Case, options: Options, override: int | None) -> Iterator[Row]:
    """At most n units are out in a period (eq. 4)."""
    for t, period in enumerate(case.periods):
        allowed = period.max_simultaneous if override is None else override
        if allowed is not None:
            yield Row("max_simultaneous", t, options.covers[:, t].astype(float), allowed)


def list_rules(case: Case, options: Options, max_simultaneous: int | None) -> Rules:
    return gather(simultaneous_outages(case, options, max_simultaneous), options)
