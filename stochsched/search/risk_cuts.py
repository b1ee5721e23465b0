"""The risk limits as linear cuts on the starts. They rest on risk only growing as more goes out."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.model.problem import Problem
from stochsched.search.hulls import ROUNDING, Hulls, highest_plane
from stochsched.search.incumbent import Deadline

WHOLE_LIMIT = 100.0  # a yearly limit, in the units of its columns
VIOLATION = 1e-3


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
