"""The risk limits as linear cuts on the starts. They rest on risk only growing as more goes out.

A period's exact risk is tabled for combinations of its outages, with identical units counted together. A small LP
finds a plane between a solution and every combination within the limit, which holds whatever the other outages do.
A yearly limit uses planes under each period's risk. Combinations that would use up all of it in one period are left
out of the table, which makes those planes much higher. Each whole solution is checked exactly, and barred if it fails.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from stochsched.arrays import Flags, Floats, Ints
from stochsched.evaluation import convolution as conv
from stochsched.evaluation.weather import Condition
from stochsched.model.problem import Problem
from stochsched.search import highs
from stochsched.search.incumbent import Deadline

MOST_COMBINATIONS = 1 << 15
ROUNDING = 1 + 1e-10  # these risks are summed in another order than the evaluator's
ROWS_AT_ONCE = 40

# For each class of twins: the class, and the units of it that take part.
Support = tuple[tuple[int, tuple[int, ...]], ...]
WHOLE_LIMIT = 100.0  # a yearly limit, in the units of its columns
VIOLATION = 1e-3


@dataclass(frozen=True, eq=False)
class Combinations:
    """Those that keep a period within its limits, as counts of each class."""

    member: Floats  # [class, outage]
    counts: Floats  # [combination, class]
    risks: Floats  # [combination, risk]: only those with a limit are filled in
    fullest: Floats  # the rows of `counts` to which nothing can be added


class Hulls:
    """Lists the combinations of outages whose risks are within `ceiling[period, risk]`."""

    def __init__(self, problem: Problem, ceiling: Floats) -> None:
        self.problem, self.ceiling, self.kind = problem, ceiling, problem.classes.tolist()
        allowed = problem.allowed
        self.reach = allowed.one_each @ allowed.covers.astype(float) > 0  # [outage, period]
        self._listed = lru_cache(4 * allowed.periods)(self._list)
        self._states = lru_cache(None)(self._unit_states)

    def around(self, period: int, share: Floats) -> Combinations:
        """`share[outage]` is how far each is under way. Those that are come first, then their twins, then by size."""
        allowed, kind = self.problem.allowed, self.problem.classes
        units: dict[int, list[int]] = {}
        size, taken = 1, set[int]()
        for outage in np.lexsort((-allowed.lost_mw, ~np.isin(kind, kind[share > 1e-6]), -share * allowed.lost_mw)):
            unit, count = int(allowed.unit[outage]), len(units.get(self.kind[outage], ()))
            larger = size // (count + 1) * (count + 2)
            if self.reach[outage, period] and unit not in taken and larger <= MOST_COMBINATIONS:
                units.setdefault(self.kind[outage], []).append(unit)
                size = larger
                taken.add(unit)
        return self._listed(period, tuple((kind, tuple(sorted(units[kind]))) for kind in sorted(units)))

    def _unit_states(self, kind: int, unit: int, mw: float) -> list[tuple[int, float]]:
        """A unit's capacity in grid steps, with each probability. Rounding up keeps every cut valid."""
        system = self.problem.system
        mw, step_mw = mw * system.kinds.share[kind, unit], system.grid.step_mw
        states = zip(mw - system.fleet.most_lost_mw[unit], system.kinds.chance[kind, unit], strict=True)
        return [(int(np.ceil(max(left, 0) / step_mw - conv.ON_POINT)), chance) for left, chance in states if chance > 0]

    def _with_unit(self, table: Floats, weather: Condition, unit: int, mw: float, of_risk: bool) -> Floats:
        """Add a unit to tables over capacity: of the risk still to be covered, or of probability."""
        result, points = np.zeros_like(table), table.shape[-1]
        for steps, probability in self._states(weather.kind, unit, mw):
            low, high = slice(points - steps), slice(steps, points)
            result[..., low if of_risk else high] += probability * table[..., high if of_risk else low]
        return result

    def _with_classes(self, table: Floats, weather: Condition, support: Support, of_risk: bool) -> Floats:
        """A table for each combination of counts, in C order along the first axis."""
        system, tables = self.problem.system, table[None]
        for kind, units in support:
            mw = float(system.capacity_mw[weather.period, units[0]])
            left_mw = mw - float(self.problem.allowed.lost_mw[self.kind.index(kind)])
            by_count = [tables]
            for _ in units:
                one_more_out = self._with_unit(by_count[-1], weather, units[0], left_mw, of_risk)
                by_count = [*(self._with_unit(each, weather, units[0], mw, of_risk) for each in by_count), one_more_out]
            tables = np.stack(by_count, axis=1).reshape(-1, *table.shape)
        return tables

    def _list(self, period: int, support: Support) -> Combinations:
        """Two halves are tabled apart, and one matrix product gives the risk of every pair."""
        system, allowed = self.problem.system, self.problem.allowed
        capacity_mw = system.capacity_mw[period]
        support = tuple(sorted(support, key=lambda entry: -capacity_mw[entry[1][0]]))
        shape = [len(units) + 1 for _, units in support]
        half = int(np.searchsorted(np.cumprod(shape), np.sqrt(np.prod(shape)), side="right"))
        limited = np.flatnonzero(np.isfinite(self.ceiling[period]))

        def points(classes: Support) -> int:
            return 1 + sum(int(np.ceil(capacity_mw[u] / system.grid.step_mw)) for _, units in classes for u in units)

        risks = np.zeros((int(np.prod(shape)), conv.RISKS))
        for weather in system.conditions[period]:
            risk = system.risk_table(weather)[limited, ::-1]
            for unit in sorted(set(range(len(capacity_mw))).difference(*(units for _, units in support))):
                risk = self._with_unit(risk, weather, unit, float(capacity_mw[unit]), True)
            width = min(points(support[half:]), risk.shape[1])
            large = self._with_classes(risk[:, : points(support)], weather, support[:half], True)[..., :width]
            small = self._with_classes(np.eye(1, width)[0], weather, support[half:], False)
            for place, column in enumerate(limited):
                risks[:, column] += (large[:, place] @ small.T).ravel()
        within = (risks <= self.ceiling[period] * ROUNDING).all(axis=1)
        grid = within.reshape(shape)
        fullest = grid.copy()
        for axis in range(len(shape)):
            np.moveaxis(fullest, axis, 0)[:-1] &= ~np.moveaxis(grid, axis, 0)[1:]
        member = [(self.problem.classes == kind) & np.isin(allowed.unit, units) for kind, units in support]
        counts, most = (np.argwhere(where).astype(float) for where in (grid, fullest))
        return Combinations(np.array(member, float), counts, risks[within], most)


def highest_plane(points: Floats, values: Floats, at: Floats, depth: float) -> tuple[float, Floats]:
    """The constant and slopes of the plane that is highest `at` one place, and nowhere above `values`.

    The constant is at least about -`depth`, and is set last from every point, so the plane owes nothing to LP
    tolerances.
    """
    size = len(at)
    # A slight pull on every slope lifts the outages that are not under way now.
    pull = at + 1e-4
    steepest = np.append(2 * depth + values.max(), np.full(size, 4 * depth))
    nothing = np.zeros(0)
    lp = highs.new_model(-np.append(1 + 1e-4 * size, pull), steepest, sparse.csc_array((0, size + 1)), nothing, nothing)
    lp.setOptionValue("presolve", "off")
    if not values.any():
        lp.changeColBounds(0, 0, 0)  # a cut through the limit has no scale of its own
    index = np.arange(size + 1, dtype=np.int32)
    added: Ints = np.zeros(0, np.int64)
    while True:
        lp.run()
        solution = np.array(lp.getSolution().col_value)
        slopes = np.where(solution[1:] > 1e-7 * depth, solution[1:], 0)
        room = values - points @ slopes
        above = np.setdiff1d(np.flatnonzero(room < solution[0] - depth * (1 + 1e-6)), added)
        if not len(above):
            return float(room.min()), slopes
        worst = above[np.argsort(room[above], kind="stable")[:ROWS_AT_ONCE]]
        for point in worst:
            lp.addRow(-np.inf, values[point] + depth, size + 1, index, np.append(1, points[point]))
        added = np.append(added, worst)


class Cut(NamedTuple):
    """Σ weights × the columns' values is at most `most`. `period` is that of the limit, if it comes from one."""

    columns: Ints
    weights: Floats
    most: float
    period: int | None

    @classmethod
    def of(cls, row: Floats, most: float, period: int | None = None) -> Self:
        return cls(np.flatnonzero(row), row[row != 0], float(most), period)

    @property
    def key(self) -> bytes:
        return np.concatenate([self.columns, self.weights, [self.most]]).round(9).tobytes()


class RiskCuts:
    """Columns: the options, then for each yearly limit, what maintenance in each period uses of it."""

    def __init__(self, problem: Problem) -> None:
        self.problem, limits, allowed = problem, problem.limits, problem.allowed
        self.yearly: list[int] = np.flatnonzero(np.isfinite(limits.total)).tolist()
        self.options = len(allowed.start)
        self.width = self.options + len(self.yearly) * allowed.periods
        self.use_column = np.arange(self.options, self.width).reshape(-1, allowed.periods)  # [yearly limit, period]
        spare = np.maximum(limits.total_ceiling - (limits.total_weight * limits.floor).sum(axis=0), 1e-30)
        self.scale = limits.total_weight * WHOLE_LIMIT / spare
        # No period may use more than the whole of a yearly limit.
        self.hulls = Hulls(problem, np.minimum(limits.ceiling, limits.floor + spare / limits.total_weight))

    def yearly_rows(self) -> list[Cut]:
        return [Cut(columns, np.ones(len(columns)), WHOLE_LIMIT, None) for columns in self.use_column]

    def against(self, values: Floats, deadline: Deadline) -> list[Cut]:
        """Cuts that a fractional solution breaks."""
        limited = np.flatnonzero(np.isfinite(self.hulls.ceiling).any(axis=1)).tolist()
        return [cut for period in limited if deadline.seconds_left for cut in self._planes(values, period)]

    def excluding(self, values: Floats, deadline: Deadline) -> Iterator[Cut]:
        """Cuts that bar a whole solution for certain, if it breaks a limit or, within tolerances, a rule."""
        problem, limits = self.problem, self.problem.limits
        schedule = np.flatnonzero(values[: self.options] > 0.5)
        outs, risks = problem.allowed.under_way(schedule).T, problem.risks.of(schedule)
        over, over_year = limits.period_excess_mwh(risks) > 0, limits.total_excess_mwh(risks).any()
        for period, out in enumerate(outs):
            if (over[period] or over_year) and deadline.seconds_left:
                yield from self._planes(values, period)
                yield from self._covers(period, out) if over[period] else ()
                for risk, column in zip(self.yearly, self.use_column[:, period], strict=True):
                    if (use := self._use(risk, period, risks[period])) > values[column] + VIOLATION:
                        yield self._cut(period, use * out, float(use) * (out.sum() - 1), column)
        if over_year or len(problem.rules.broken(schedule)):
            yield Cut(schedule, np.ones(len(schedule)), len(schedule) - 1, None)

    def _use(self, risk: int, period: int, risks: Floats) -> Floats:
        """Anything above the whole limit is as bad as twice it, which keeps the rows well scaled."""
        added = risks[..., risk] / ROUNDING - self.problem.limits.floor[period, risk]
        return np.clip(added * self.scale[period, risk], 0, 2 * WHOLE_LIMIT)

    def _cut(self, period: int, weight: Floats | Flags, most: float, use_column: int | None = None) -> Cut:
        """Σ weight[outage] over those under way is at most `most`, plus a column of use."""
        allowed, row = self.problem.allowed, np.zeros(self.width)
        row[: self.options] = allowed.covers[:, period] * weight[allowed.outage]
        if use_column is not None:
            row[use_column] = -1
        return Cut.of(row, most, period if use_column is None else None)

    def _planes(self, values: Floats, period: int) -> Iterator[Cut]:
        """Faces of the hull of what a period allows, and of its risk, that a solution lies beyond."""
        allowed = self.problem.allowed
        share = allowed.one_each @ (allowed.covers[:, period] * values[: self.options])
        if share.max() < 1e-6:
            return
        listed = self.hulls.around(period, share)
        at = listed.member @ share
        if not (listed.fullest >= np.ceil(at - 1e-6)).all(axis=1).any():
            constant, slopes = highest_plane(listed.fullest, np.zeros(len(listed.fullest)), at, 1.0)
            if constant + slopes @ at > VIOLATION:
                yield self._cut(period, slopes @ listed.member, -constant)
        for risk, column in zip(self.yearly, self.use_column[:, period], strict=True):
            constant, slopes = highest_plane(listed.counts, self._use(risk, period, listed.risks), at, 2 * WHOLE_LIMIT)
            if constant + slopes @ at > values[column] + VIOLATION:
                yield self._cut(period, slopes @ listed.member, -constant, column)

    def _covers(self, period: int, out: Flags) -> Iterator[Cut]:
        """Shrink a set that breaks a limit until none can be spared, and bar it nearby wherever it breaks one."""
        problem = self.problem

        def breaks(t: int, members: Flags) -> bool:
            return bool((problem.risks.at(t, members) > problem.limits.ceiling[t]).any())

        by_size = np.flatnonzero(out)[np.argsort(problem.allowed.lost_mw[out], kind="stable")]
        for order in (by_size, by_size[::-1]):
            cover = out.copy()
            for outage in order:
                cover[outage] = False
                cover[outage] = not breaks(period, cover)
            for t in np.flatnonzero(self.hulls.reach[cover].all(axis=0)).tolist():
                if abs(t - period) <= 2 and breaks(t, cover):
                    yield self._cut(t, cover, cover.sum() - 1)
