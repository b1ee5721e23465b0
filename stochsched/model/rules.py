"""The scheduling rules, each written once as linear rows over the options.

The search, the Pyomo model and the bounds all read these rows, so a new rule is one function here and its
restatement in the checker.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stochsched.arrays import Flags, Floats, Ints
from stochsched.case import Relation
from stochsched.case.planned import all_relations
from stochsched.evaluation.starts import bars
from stochsched.evaluation.system import System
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


def _under_way(options: Options, rule: str, amount: Floats, limits: Iterable[float | None]) -> Iterator[Row]:
    """For each period with a limit, a row on the sum of `amount[outage]`, or `amount[period, outage]`, under way."""
    amount = np.broadcast_to(amount, (options.periods, len(options.names)))
    for t, limit in enumerate(limits):
        if limit is not None and limit < np.inf:
            yield Row(rule, t, options.covers[:, t] * amount[t, options.outage], limit)


def _lost_mw(system: System, options: Options) -> Floats:
    """[period, outage]."""
    return np.minimum(options.lost_mw, system.capacity_mw[:, options.unit])


def simultaneous_outages(system: System, options: Options) -> Iterator[Row]:
    """At most n units are out in a period (eq. 4)."""
    return _under_way(options, "max_simultaneous", np.ones(1), system.max_simultaneous)


def barred_starts(system: System, options: Options) -> Iterator[Row]:
    """Windows, fixed starts and forbidden periods, for such barred starts as are among the options."""
    for number, outage in enumerate(system.outages):
        own = np.array([option for option in options.of(number) if options.length[option]], np.int64)
        for rule, barred in bars(system.case, outage):
            if barred[options.start[own]].any():
                use = np.zeros(len(options.start))
                use[own] = barred[options.start[own]]
                yield Row(rule, None, use, 0)


def one_outage_of_a_unit(system: System, options: Options) -> Iterator[Row]:
    """Bounds and linear models add up a unit's lost MW, so this holds in the past too, and is never loosened."""
    for unit in np.flatnonzero(np.bincount(options.unit) > 1):
        rule = f"one outage of {system.units[unit].name} at a time"
        yield from _under_way(options, rule, 1.0 * (options.unit == unit), [1] * options.periods)


def group_caps(system: System, options: Options) -> Iterator[Row]:
    for group in system.case.groups:
        member = np.array([group.has(outage.unit) for outage in system.outages], float)
        span = group.periods(options.periods)
        for column, amount in (("max_units_out", member), ("max_mw_out", member * _lost_mw(system, options))):
            limits = [getattr(group, column) if t + 1 in span else None for t in range(options.periods)]
            yield from _under_way(options, f"{column} of {group.name}", amount, limits)


def least_reserve(system: System, options: Options) -> Iterator[Row]:
    """Where the reserve is short even with no maintenance, no capacity may be out."""
    return _under_way(options, "the least reserve", _lost_mw(system, options), np.maximum(system.spare_mw, 0))


def resource_supply(system: System, options: Options) -> Iterator[Row]:
    case, horizon = system.case, options.periods
    for name in dict.fromkeys(row.name for row in case.resources):
        supply = np.full(horizon, np.inf)
        for row in sorted(case.resources, key=lambda row: bool(row.first_period or row.last_period)):
            if row.name == name:
                supply[np.array(row.periods(horizon)) - 1] = row.supply
        by_step = np.zeros((len(options.names), horizon))
        for use in case.resource_use:
            for number, outage in enumerate(system.outages):
                if use.resource == name and outage.goes_by(use.unit):
                    by_step[number, np.array(use.steps(outage.length), int) - 1] += use.amount
        for t in np.flatnonzero(supply < np.inf).tolist():
            amount = options.covers[:, t] * by_step[options.outage, (t - options.start) % horizon]
            yield Row(f"the supply of {name}", t, amount, supply[t])


def relations(system: System, options: Options) -> Iterator[Row]:
    """Each row holds starts of two outages of which at most one can be taken. A skipped outage clashes with none."""
    number = {name: outage for outage, name in enumerate(options.names)}
    for first, relation, second in all_relations(system.case):
        ours, theirs = (np.array(options.of(number[outage.name])) for outage in (first, second))
        ours, theirs = ours[options.length[ours] > 0], theirs[options.length[theirs] > 0]
        gaps = [f"{field} {gap}" for field in ("min_gap", "max_gap") if (gap := getattr(relation, field)) is not None]
        kind = "apart from" if relation.relation == "apart" else relation.relation
        rule = f"{first.name} {kind} {second.name}" + (f" ({', '.join(gaps)})" if gaps else "")
        for clash in _clashes(options, ours, relation, theirs, system.case.wraps):
            patterns = np.unique(clash[clash.any(axis=1)], axis=0)
            # Every start that clashes with at least the same ones joins the row, which tightens the LP.
            for pattern in patterns:
                use = np.zeros(len(options.start))
                use[ours[clash[:, pattern].all(axis=1)]] = use[theirs[pattern]] = 1
                yield Row(rule, None, use, 1)


def _clashes(options: Options, ours: Ints, relation: Relation, theirs: Ints, wraps: bool) -> Iterator[Flags]:
    """[our option, their option], once for each way in which the relation can fail."""
    shared = options.covers[ours].astype(float) @ options.covers[theirs].T
    ahead = options.start[theirs] - options.start[ours, None]
    gap = ahead - options.length[ours, None]
    back = -ahead - options.length[theirs]
    least, year = relation.min_gap or 0, options.periods
    if relation.relation == "overlaps":
        yield shared == 0
    elif relation.relation == "during":
        yield shared < options.length[ours, None]
    elif relation.relation == "apart" and wraps:
        yield (gap + year * (ahead < 0) < least) | (back + year * (ahead >= 0) < least)
    elif relation.relation == "apart":
        yield (gap < least) & (back < least)
    else:
        yield gap < least
        if relation.max_gap is not None:
            yield gap > relation.max_gap
        if wraps:
            yield back + year < least


RULES = (
    simultaneous_outages,
    barred_starts,
    one_outage_of_a_unit,
    group_caps,
    least_reserve,
    resource_supply,
    relations,
)


def list_rules(system: System, options: Options) -> Rules:
    """Periods before the first open one have no rules of their own, since nothing in them can change."""
    rows = (
        row
        for family in RULES
        for row in family(system, options)
        if row.period is None or row.period + 1 >= system.case.first_open_period or family is one_outage_of_a_unit
    )
    return gather(rows, options)
