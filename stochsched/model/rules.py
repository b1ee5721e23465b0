"""The scheduling rules, each written once as linear rows over the options.

The search, the Pyomo model and the bounds all read these rows, so a new rule is one function here and its
restatement in the checker.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.case import Relation
from stochsched.case.planned import all_relations
from stochsched.evaluation.starts import bars
from stochsched.evaluation.system import System
from stochsched.model.allowed_starts import AllowedStarts, check_fits

if TYPE_CHECKING:  # task=check is spared these imports
    from scipy import sparse

SLACK = 1e-9
MOST_ENTRIES = 100_000_000  # of `Rules.matrix`


class Runs(NamedTuple):
    """A sparse matrix over the options. In its row, each option from `low` to `high` - 1 has the entry `use`.

    The starts of one outage that cover a period are neighbours, so a rule has only a few such runs for each period.
    """

    row: Ints
    low: Ints
    high: Ints
    use: Floats

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        none = np.zeros(0, np.int64)
        return cls(*map(np.concatenate, zip((none, none, none, np.zeros(0)), *parts, strict=True)))

    def where(self, kept: Flags) -> Self:
        return self._replace(low=self.low[kept], high=self.high[kept], row=self.row[kept], use=self.use[kept])

    def among(self, own: range) -> Self:
        """The runs of one outage, given its options."""
        return self.where((self.low >= own.start) & (self.low < own.stop))

    def column(self, option: int, rows: int) -> Floats:
        """[row]: one option's entries."""
        held = (self.low <= option) & (option < self.high)
        return np.bincount(self.row[held], self.use[held], rows).astype(float)

    def holding(self, own: range) -> Ints:
        """[option of one outage]: how many runs hold it. All runs must be that outage's."""
        begun, ended = (np.bincount(edge - own.start, minlength=len(own) + 1) for edge in (self.low, self.high))
        return np.cumsum(begun - ended)[:-1]

    def matrix(self, shape: tuple[int, int]) -> "sparse.csr_array":
        from scipy import sparse

        run, option = _spread(self.low, self.high)
        return sparse.csr_array((self.use[run], (self.row[run], option)), shape)

    def spans(self, allowed: int) -> tuple[Ints, Ints, Ints]:
        """`first, begin, end`: option k is in the runs begin[s] to end[s] - 1, for s from first[k] to first[k + 1] - 1.

        The spans are few as long as each run holds much the same options as the one before it.
        """

        def edges(other_low: Ints, other_high: Ints) -> tuple[Ints, Ints]:
            """Each run with the options that its neighbour lacks, in order of option."""
            below = _spread(self.low, np.minimum(self.high, other_low))
            above = _spread(np.maximum(self.low, other_high), self.high)
            run, option = np.append(below[0], above[0]), np.append(below[1], above[1])
            order = np.lexsort((run, option))
            return run[order], option[order]

        begin, option = edges(np.append(0, self.low)[:-1], np.append(0, self.high)[:-1])
        last, _ = edges(np.append(self.low, 0)[1:], np.append(self.high, 0)[1:])
        return np.searchsorted(option, np.arange(allowed + 1)), begin, last + 1


def _spread(low: Ints, high: Ints) -> tuple[Ints, Ints]:
    """Every member of every range: the range's number, and the member."""
    size = np.maximum(high - low, 0)
    number = np.repeat(np.arange(len(size)), size)
    return number, np.arange(len(number)) + (low + size - np.cumsum(size))[number]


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

    runs: Runs
    limit: Floats
    rule: tuple[str, ...]
    period: tuple[int | None, ...]
    columns: int  # one for each option
    family: dict[str, str] = field(default_factory=dict)  # [rule]: its function in `RULES`, and its name in Pyomo

    @property
    def entries(self) -> int:
        return int((self.runs.high - self.runs.low).sum())

    @property
    def fit_a_matrix(self) -> bool:
        return self.entries <= MOST_ENTRIES

    @cached_property
    def matrix(self) -> "sparse.csr_array":
        """[row, option]. It grows with the square of the periods, so it is for linear models only."""
        check_fits(self.entries, MOST_ENTRIES, "the rules as a matrix over the starts")
        return self.runs.matrix((len(self.limit), self.columns))

    def used(self, schedule: Ints) -> Floats:
        """[row]: `matrix @ chosen`."""
        runs, before = self.runs, np.cumsum(np.bincount(schedule + 1, minlength=self.columns + 1))
        return np.bincount(runs.row, runs.use * (before[runs.high] - before[runs.low]), len(self.limit)).astype(float)

    def broken(self, schedule: Ints) -> Ints:
        """The rows that a schedule breaks."""
        return np.flatnonzero(self.used(schedule) > self.limit + SLACK)


def stack(parts: Iterable[Rules], allowed: AllowedStarts) -> Rules:
    runs, limit, rule, period = list[Runs](), list[float](), list[str](), list[int | None]()
    family: dict[str, str] = {}
    for part in parts:
        family |= part.family
        runs.append(part.runs._replace(row=part.runs.row + len(limit)))
        limit += part.limit.tolist()
        rule += part.rule
        period += part.period
    return Rules(Runs.joined(runs), np.array(limit, float), tuple(rule), tuple(period), len(allowed.start), family)


def gather(rows: Iterable[Row], allowed: AllowedStarts) -> Rules:
    """For a few rows, written out in full."""

    def single(row: Row) -> Rules:
        option = np.flatnonzero(row.use)
        runs = Runs(np.zeros_like(option), option, option + 1, row.use[option].astype(float))
        return Rules(runs, np.array([row.limit]), (row.rule,), (row.period,), len(allowed.start))

    return stack(map(single, rows), allowed)


def _under_way(
    allowed: AllowedStarts,
    rule: str,
    amount: Floats,
    limits: Iterable[float | None],
    first_period: int,
    stages: tuple[Ints, Ints, Ints] | None = None,
) -> Rules:
    """For each period with a limit, a row on the sum of `amount[stage]`, or `amount[period, stage]`, under way.

    A stage is an outage from one step up to another, and by default each whole outage.
    """
    count, horizon = len(allowed.names), allowed.periods
    outage, begin, end = stages or (np.arange(count), np.zeros(count, np.int64), allowed.length[allowed.first[:-1]])
    limit = np.array(list(limits), float)
    periods = np.flatnonzero((limit < np.inf) & (np.arange(horizon) + 1 >= first_period))
    use = np.broadcast_to(amount, (horizon, len(outage)))[periods].T
    stage, row = np.nonzero(use)
    parts = []
    for after in (periods[row] + 1 + horizon, periods[row] + 1):  # outages begun the year before, then the others
        low, high = (allowed.first_from(outage[stage], after - step[stage]) for step in (end, begin))
        parts.append(Runs(row, low, high, use[stage, row]).where(low < high))
    names = (rule,) * len(periods)
    return Rules(Runs.joined(parts), limit[periods], names, tuple(periods.tolist()), len(allowed.start))


def _edges(flags: Flags) -> Ints:
    """Where each stretch of true values begins, and where it has ended, by turns."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False))


def _lost_mw(system: System, allowed: AllowedStarts) -> Floats:
    """[period, outage]."""
    return np.minimum(allowed.lost_mw, system.capacity_mw[:, allowed.unit])


def eq04_max_simultaneous(system: System, allowed: AllowedStarts) -> Iterator[Rules]:
    """At most n units are out in a period (eq. 4)."""
    yield _under_way(allowed, "max_simultaneous", np.ones(1), system.max_simultaneous, system.case.first_open_period)


def barred_starts(system: System, allowed: AllowedStarts) -> Iterator[Rules]:
    """Windows, fixed starts and forbidden periods, for such barred starts as are among the options."""
    for number, outage in enumerate(system.outages):
        own = _taken(allowed, number)
        for rule, barred in bars(system.case, outage):
            if barred[allowed.start[own]].any():
                use = np.zeros(len(allowed.start))
                use[own] = barred[allowed.start[own]]
                yield gather([Row(rule, None, use, 0)], allowed)


def one_outage_of_a_unit(system: System, allowed: AllowedStarts) -> Iterator[Rules]:
    """Bounds and linear models add up a unit's lost MW, so this holds in the past too, and is never loosened."""
    for unit in np.flatnonzero(np.bincount(allowed.unit) > 1):
        rule = f"one outage of {system.units[unit].name} at a time"
        yield _under_way(allowed, rule, 1.0 * (allowed.unit == unit), [1] * allowed.periods, 1)


def group_caps(system: System, allowed: AllowedStarts) -> Iterator[Rules]:
    for group in system.case.groups:
        member = np.array([group.has(outage.unit) for outage in system.outages], float)
        span = group.periods(allowed.periods)
        for column, amount in (("max_units_out", member), ("max_mw_out", member * _lost_mw(system, allowed))):
            limits = [getattr(group, column) if t + 1 in span else None for t in range(allowed.periods)]
            yield _under_way(allowed, f"{column} of {group.name}", amount, limits, system.case.first_open_period)


def least_reserve(system: System, allowed: AllowedStarts) -> Iterator[Rules]:
    """Where the reserve is short even with no maintenance, no capacity may be out."""
    spare_mw = np.maximum(system.spare_mw, 0)
    yield _under_way(allowed, "the least reserve", _lost_mw(system, allowed), spare_mw, system.case.first_open_period)


def resource_supply(system: System, allowed: AllowedStarts) -> Iterator[Rules]:
    case, horizon = system.case, allowed.periods
    for name in dict.fromkeys(row.name for row in case.resources):
        supply = np.full(horizon, np.inf)
        for row in sorted(case.resources, key=lambda row: bool(row.first_period or row.last_period)):
            if row.name == name:
                supply[np.array(row.periods(horizon)) - 1] = row.supply
        by_step = np.zeros((len(allowed.names), horizon + 1))
        for use in case.resource_use:
            for number, outage in enumerate(system.outages):
                if use.resource == name and outage.goes_by(use.unit):
                    by_step[number, np.array(use.steps(outage.length), int) - 1] += use.amount
        # A stage lasts from one change in use to the next. An outage's last change is to none, which adds no entry.
        user, step = np.nonzero(np.diff(by_step, prepend=0))
        stages = user, step, np.roll(step, -1)
        yield _under_way(allowed, f"the supply of {name}", by_step[user, step], supply, case.first_open_period, stages)


def relations(system: System, allowed: AllowedStarts) -> Iterator[Rules]:
    """Each row holds starts of two outages of which at most one can be taken. A skipped outage clashes with none."""
    number, ahead = {name: k for k, name in enumerate(allowed.names)}, np.arange(1 - allowed.periods, allowed.periods)
    for first, relation, second in all_relations(system.case):
        ours, theirs = (_taken(allowed, number[outage.name]) for outage in (first, second))
        gaps = [f"{key} {gap}" for key in ("min_gap", "max_gap") if (gap := getattr(relation, key)) is not None]
        kind = "apart from" if relation.relation == "apart" else relation.relation
        rule = f"{first.name} {kind} {second.name}" + (f" ({', '.join(gaps)})" if gaps else "")
        for clash in _clashes(system, first.length, relation, second.length, ahead):
            # [edge, our option]: the stretches of their options that it clashes with.
            edges = np.searchsorted(allowed.start[theirs], allowed.start[ours] + ahead[0] + _edges(clash)[:, None])
            if rows := list(_exclusive(edges, ours, theirs)):
                yield _at_most_one(allowed, rule, rows)


def _taken(allowed: AllowedStarts, outage: int) -> Ints:
    """An outage's options, but for its skip."""
    own = np.arange(allowed.first[outage], allowed.first[outage + 1])
    return own[allowed.length[own] > 0]


def _clashes(system: System, ours: int, relation: Relation, theirs: int, ahead: Ints) -> Iterator[Flags]:
    """Whether outages of these lengths clash if theirs starts so far ahead, for each way that the relation fails."""
    least, year, wraps = relation.min_gap or 0, system.periods, system.case.wraps
    turns = ahead + year * np.arange(-1, 2)[:, None]
    shared = (np.clip(turns + theirs, 0, ours) - np.clip(turns, 0, ours)).sum(axis=0)
    gap, back = ahead - ours, -ahead - theirs
    if relation.relation == "overlaps":
        yield shared == 0
    elif relation.relation == "during":
        yield shared < ours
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


def _exclusive(edges: Ints, ours: Ints, theirs: Ints) -> Iterator[Ints]:
    """For each set of their options that one of ours clashes with, the edges of a row's runs."""
    # Stretches that touch are one, and an empty one is none: either way an edge comes twice.
    sets = {tuple(edge for edge in own if own.count(edge) % 2) for own in edges.T.tolist()}
    distinct = {tuple(dict.fromkeys(own)) for own in sets} - {()}
    for own in sorted(distinct, key=lambda own: [edge if k % 2 else -edge for k, edge in enumerate(own)]):
        # Every start that clashes with at least the same ones joins the row, which tightens the LP.
        stretches = list(zip(own[::2], own[1::2], strict=True))
        before = np.sum([edges.clip(low, high) for low, high in stretches], axis=0)
        joins = np.sum(before[1::2] - before[::2], axis=0) == sum(high - low for low, high in stretches)
        yield np.append(ours[0] + _edges(joins), theirs[0] + np.array(own))


def _at_most_one(allowed: AllowedStarts, rule: str, rows: Sequence[Ints]) -> Rules:
    row, low, high = np.array(
        sorted((k, row, *run) for row, edges in enumerate(rows) for k, run in enumerate(edges.reshape(-1, 2).tolist()))
    ).T[1:]  # like runs of neighbouring rows lie side by side, which keeps `Runs.spans` short
    count = len(rows)
    return Rules(
        Runs(row, low, high, np.ones(len(row))), np.ones(count), (rule,) * count, (None,) * count, len(allowed.start)
    )


RULES = (
    eq04_max_simultaneous,
    barred_starts,
    one_outage_of_a_unit,
    group_caps,
    least_reserve,
    resource_supply,
    relations,
)


def list_rules(system: System, allowed: AllowedStarts) -> Rules:
    """Periods before the first open one have no rules of their own, since nothing in them can change."""
    parts = ((part, family.__name__) for family in RULES for part in family(system, allowed))
    return stack((replace(part, family=dict.fromkeys(part.rule, name)) for part, name in parts), allowed)
