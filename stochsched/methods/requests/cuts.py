"""The MILP over starts, in which the risk limits are cuts that are added as they are found to be broken."""

import numpy as np
from scipy import sparse

from stochsched.arrays import Flags, Floats, Ints
from stochsched.methods.requests.hulls import ROUNDING, Hulls, highest_plane
from stochsched.methods.requests.measure import OutageSets
from stochsched.model.problem import Problem
from stochsched.model.rules import SLACK
from stochsched.search import highs

WHOLE_LIMIT = 100.0  # a limit on the horizon, in the units of its columns
VIOLATION = 1e-3


class CutModel:
    """Columns: the options, then for each limit on the horizon, each period's use of it.

    Every row but the rules' comes from a limit: `source` is its period, or -1 for those on the horizon.
    """

    def __init__(self, problem: Problem, sets: OutageSets) -> None:
        self.problem, self.sets, self.hulls = problem, sets, Hulls(problem, sets.kind)
        limits, allowed = problem.limits, problem.allowed
        self.totals = np.flatnonzero(np.isfinite(limits.total)).tolist()
        self.starts = len(allowed.start)
        self.width = self.starts + len(self.totals) * allowed.periods
        self.limited = np.isfinite(limits.ceiling).sum(axis=1) > 0
        # Columns hold the risk that maintenance adds, as a share of what it may add.
        room = limits.total_ceiling - (limits.total_weight * limits.floor).sum(axis=0)
        self.scale = limits.total_weight * WHOLE_LIMIT / np.maximum(room, 1e-30)
        self.rows, self.limit, self.source = list[sparse.csr_array](), list[float](), list[int]()
        self._known: set[bytes] = set()
        for place in range(len(self.totals)):
            row = np.zeros(self.width)
            row[self._column(place, 0) : self._column(place + 1, 0)] = 1
            self.add(row, WHOLE_LIMIT, -1)

    def _column(self, total: int, period: int) -> int:
        return self.starts + total * self.problem.allowed.periods + period

    def _use(self, total: int, period: int, risks: Floats) -> Floats:
        """Anything above the whole limit is as bad as twice it, which keeps the rows well scaled."""
        risk = self.totals[total]
        added = risks[..., risk] / ROUNDING - self.problem.limits.floor[period, risk]
        return np.clip(added * self.scale[period, risk], 0, 2 * WHOLE_LIMIT)

    def add(self, row: Floats, limit: float, source: int) -> None:
        used = np.flatnonzero(row)
        key = np.concatenate([used, row[used], [limit]]).round(9).tobytes()
        if key not in self._known:
            self._known.add(key)
            self.rows.append(sparse.csr_array((row[used], used, [0, len(used)]), (1, self.width)))
            self.limit.append(limit)
            self.source.append(source)

    def _under_way(self, period: int, weight: Floats | Flags) -> Floats:
        """The row that sums `weight[outage]` over those under way."""
        allowed, row = self.problem.allowed, np.zeros(self.width)
        row[: self.starts] = allowed.covers[:, period] * weight[allowed.outage]
        return row

    def build(self, cost: Floats, whole: bool, kept: Flags | None = None) -> highs.CheckedHighs:
        """`kept` picks among the rules' rows followed by the cuts."""
        allowed, rules = self.problem.allowed, self.problem.rules
        widen = sparse.eye_array(self.starts, self.width)
        matrix = sparse.vstack([rules.matrix @ widen, *self.rows], format="csr")
        limit, ones = np.append(rules.limit + SLACK, self.limit), np.ones(len(allowed.names))
        if kept is not None:
            matrix, limit = matrix[np.flatnonzero(kept)], limit[kept]
        return highs.new_model(
            cost @ widen,
            np.append(np.ones(self.starts), np.full(self.width - self.starts, np.inf)),
            sparse.vstack([allowed.one_each @ widen, matrix]),
            np.append(ones, np.full(len(limit), -np.inf)),
            np.append(ones, limit),
            self.starts * whole,
        )

    def values(self, schedule: Ints) -> Floats:
        """A schedule as columns."""
        values, covers = np.zeros(self.width), self.problem.allowed.covers[schedule]
        values[schedule] = 1
        for total in range(len(self.totals)):
            for t, out in enumerate(covers.T):
                risks = self.sets.risks_of(t, tuple(np.flatnonzero(out).tolist()))
                values[self._column(total, t)] = self._use(total, t, risks)
        return values

    def tighten(self, values: Floats, period: int) -> None:
        """Cut off a solution, whole or not, if it lies outside the hull of what the period allows."""
        allowed = self.problem.allowed
        share = allowed.one_each @ (allowed.covers[:, period] * values[: self.starts])
        if share.max() < 1e-6 or not (self.limited[period] or self.totals):
            return
        listed = self.hulls.around(period, share)
        at = listed.member @ share
        if not (listed.fullest >= np.ceil(at - 1e-6)).all(axis=1).any():
            constant, slopes = highest_plane(listed.fullest, np.zeros(len(listed.fullest)), at, 1.0)
            if constant + slopes @ at > VIOLATION:
                self.add(self._under_way(period, slopes @ listed.member), -constant, period)
        for total in range(len(self.totals)):
            use = self._use(total, period, listed.risks)
            constant, slopes = highest_plane(listed.counts, use, at, 2 * WHOLE_LIMIT)
            if constant + slopes @ at > values[self._column(total, period)] + VIOLATION:
                row = self._under_way(period, slopes @ listed.member)
                row[self._column(total, period)] = -1
                self.add(row, -constant, -1)

    def exclude(self, values: Floats) -> None:
        """Cut off a whole solution for certain, if it breaks a limit or, within tolerances, a rule."""
        allowed, limits = self.problem.allowed, self.problem.limits
        schedule = np.flatnonzero(values[: self.starts] > 0.5)
        outs = [tuple(np.flatnonzero(out).tolist()) for out in allowed.covers[schedule].T]
        risks = np.array([self.sets.risks_of(t, out) for t, out in enumerate(outs)])
        for t in np.flatnonzero(limits.period_excess_mwh(risks)).tolist():
            self.tighten(values, t)
            by_size = sorted(outs[t], key=lambda outage: allowed.lost_mw[outage])
            for order in (by_size, by_size[::-1]):
                self._cover(t, order)
        over_total = limits.total_excess_mwh(risks).any()
        for t, out in enumerate(outs if over_total else ()):
            self.tighten(values, t)
            for total in range(len(self.totals)):
                use = float(self._use(total, t, risks[t]))
                if use > values[self._column(total, t)] + VIOLATION:
                    row = np.multiply(use, self._under_way(t, np.isin(np.arange(len(schedule)), out)))
                    row[self._column(total, t)] = -1
                    self.add(row, use * (len(out) - 1), -1)
        if over_total or len(self.problem.rules.broken(schedule)):
            self.add(np.isin(np.arange(self.width), schedule).astype(float), len(schedule) - 1, -1)

    def _cover(self, period: int, out: list[int]) -> None:
        """Shrink a set that breaks a limit until none can be spared, and bar it wherever it breaks one."""
        ceiling, cover = self.problem.limits.ceiling, tuple(out)
        for outage in out:
            rest = tuple(other for other in cover if other != outage)
            if (self.sets.risks_of(period, rest) > ceiling[period]).any():
                cover = rest
        member = np.isin(np.arange(len(self.sets.kind)), cover)
        for t in np.flatnonzero(self.hulls.reach[list(cover)].all(axis=0)).tolist():
            if abs(t - period) <= 2 and (self.sets.risks_of(t, cover) > ceiling[t]).any():
                self.add(self._under_way(t, member), len(cover) - 1, t)
