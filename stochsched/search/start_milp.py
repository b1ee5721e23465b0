"""The starts and the rules as a MILP in HiGHS, with the loop that cuts off schedules over the risk limits."""

from collections.abc import Callable
from itertools import count

import numpy as np
from scipy import sparse

from stochsched.arrays import Flags, Floats, Ints
from stochsched.model.allowed_starts import AllowedStarts
from stochsched.model.rules import SLACK, Rules
from stochsched.search import highs
from stochsched.search.incumbent import Deadline, Incumbent, relative_gap
from stochsched.search.risk_cuts import Cut, RiskCuts

LP_ROUNDS = 40
BRIEF_NODES, BRIEF_SOLVES = 50, 3  # a fixed amount of work, which keeps runs repeatable


class StartMilp:
    """Columns: the options, those of `risk_cuts`, then any added. Rows: one option each, the rules, then `cuts`.

    A cost or a row may stop short of the last columns, which then count for nothing.
    """

    def __init__(self, allowed: AllowedStarts, rules: Rules, risk_cuts: RiskCuts | None = None) -> None:
        self.allowed, self.rules, self.risk_cuts = allowed, rules, risk_cuts
        self.options = len(allowed.start)
        self.lower = np.zeros(risk_cuts.width if risk_cuts else self.options)  # [column]
        self.cuts: dict[bytes, Cut] = {}
        self.add(risk_cuts.yearly_rows() if risk_cuts else [])

    def add_free_columns(self, number: int) -> Ints:
        self.lower = np.append(self.lower, np.full(number, -np.inf))
        return np.arange(len(self.lower) - number, len(self.lower))

    def add(self, cuts: list[Cut]) -> bool:
        """Whether any was new."""
        known = len(self.cuts)
        self.cuts.update((cut.key, cut) for cut in cuts)
        return len(self.cuts) > known

    def cap(self, weights: Floats, most: float) -> None:
        """From now on, Σ weights[column] × value is at most this."""
        self.add([Cut.of(weights, most + SLACK)])

    def model(self, cost: Floats, whole: bool = True, kept: Flags | None = None) -> highs.CheckedHighs:
        """`kept` picks among the rules' rows followed by the cuts."""
        cuts, width, ones = self.cuts.values(), len(self.lower), np.ones(len(self.allowed.names))
        widen, ends = sparse.eye_array(self.options, width), np.cumsum([0, *(len(cut.columns) for cut in cuts)])
        weights = np.concatenate([np.zeros(0), *(cut.weights for cut in cuts)])
        columns = np.concatenate([np.zeros(0, np.int64), *(cut.columns for cut in cuts)])
        added = sparse.csr_array((weights, columns, ends), (len(cuts), width))
        matrix = sparse.vstack([self.rules.matrix @ widen, added], format="csr")
        most = np.append(self.rules.limit + SLACK, [cut.most for cut in cuts])
        if kept is not None:
            matrix, most = matrix[np.flatnonzero(kept)], most[kept]
        model = highs.new_model(
            np.pad(cost, (0, width - len(cost))),
            np.where(np.arange(width) < self.options * whole, 1, np.inf),
            sparse.vstack([self.allowed.one_each @ widen, matrix]),
            np.append(ones, np.full(len(most), -np.inf)),
            np.append(ones, most),
            self.options * whole,
        )
        free = np.flatnonzero(self.lower).astype(np.int32)
        model.changeColsBounds(len(free), free, self.lower[free], np.full(len(free), np.inf))
        return model

    def schedule_at(self, point: highs.Point) -> Ints:
        return np.flatnonzero(point.values[: self.options] > 0.5)

    def obeying(
        self, rows: Flags | None = None, open_starts: Flags | None = None, cost: Floats | None = None
    ) -> Ints | None:
        """A schedule that obeys all rows or these, at the least `cost` if one is given. None if there is none."""
        model = self.model(np.zeros(0) if cost is None else cost, kept=rows)
        if open_starts is not None:
            closed = np.flatnonzero(~open_starts).astype(np.int32)
            model.changeColsBounds(len(closed), closed, np.zeros(len(closed)), np.zeros(len(closed)))
        model.setOptionValue("mip_feasibility_tolerance", 1e-9)
        model.setOptionValue("mip_rel_gap", 0.0)
        point = highs.run(model).point
        return None if point is None else self.schedule_at(point)

    def relax(self, cost: Floats, deadline: Deadline) -> tuple[float, Floats | None]:
        """Cut the LP, where a round is cheap. Returns its bound, and the share that it gives each option."""
        assert self.risk_cuts is not None
        bound, shares = -np.inf, None
        for _ in range(LP_ROUNDS):
            lp = self.model(cost, whole=False)
            solved = highs.solve_lp(lp, deadline.seconds_left)
            if solved is None or lp.getModelStatus() != highs.Status.kOptimal:
                break
            shares, bound = solved[0][: self.options], lp.getObjectiveValue() - 1e-7 * abs(lp.getObjectiveValue())
            if not self.add(self.risk_cuts.against(solved[0], deadline)):
                break
        return bound, shares

    def minimise(
        self,
        cost: Floats,
        best: Incumbent,
        *,
        value: Callable[[Ints], float] | None = None,
        gap: float = 0.0,
        bound: float = -np.inf,
        brief: bool = False,
        repair: Callable[[Ints], object] | None = None,
        on_bound: Callable[[float], object] = lambda bound: None,
    ) -> float:
        """Solve, offer each schedule met to `best`, cut off those over the limits, and repeat until `gap` is proven.

        `value` gives a schedule's cost, where added columns bear it. `repair` may make a better schedule of each.
        Each MILP lacks only cuts, so the bound returned is proven. It is infinite if no schedule meets the limits.
        """
        assert self.risk_cuts is not None
        whole_costs, gap = len(cost) == self.options and not (cost % 1).any(), max(gap, 1e-9)

        def proven() -> bool:
            least = np.ceil(bound - 1e-6) if whole_costs else bound
            on_bound(least)
            upper = value(best.schedule) if value else cost[best.schedule].sum()
            return best.within_limits and least > -np.inf and relative_gap(upper, least) <= gap

        for _ in range(BRIEF_SOLVES) if brief else count():
            if proven() or not best.seconds_left:
                break
            run, points = self._solve(cost, best, gap, brief)
            if run.status in highs.INFEASIBLE:
                return bound if best.within_limits else np.inf
            bound = max(bound, run.bound)
            for point in points:
                if repair and not proven():
                    repair(self.schedule_at(point))
            if proven() or not self.add([cut for p in points for cut in self.risk_cuts.excluding(p.values, best)]):
                break
        return bound

    def _solve(self, cost: Floats, best: Incumbent, gap: float, brief: bool) -> tuple[highs.Run, list[highs.Point]]:
        model, points = self.model(cost), list[highs.Point]()
        stops = {"mip_rel_gap": gap, "mip_abs_gap": 1e-7, "time_limit": max(best.seconds_left, 1e-3)}
        for name, setting in (stops | {"mip_feasibility_tolerance": 1e-8}).items():
            model.setOptionValue(name, float(setting))
        if brief:
            model.setOptionValue("mip_max_nodes", BRIEF_NODES)
        if best.within_limits:  # HiGHS works out the other columns
            every = np.arange(self.options, dtype=np.int32)
            model.setSolution(self.options, every, np.isin(every, best.schedule).astype(float))
        try:
            run = highs.run(model, points.append, lambda point: best.rank_of(self.schedule_at(point))[0] > 0)
            points += [] if run.point is None else [run.point]
        finally:  # Ctrl-C must not lose what was found
            distinct = {self.schedule_at(point).tobytes(): point for point in points}
            for point in distinct.values():
                best.offer(self.schedule_at(point))
        return run, list(distinct.values())

    def skip_least(self, skip_aims: Floats, best: Incumbent, repair: Callable[[Ints], object] | None = None) -> bool:
        """Minimise each of `skip_aims[option, aim]` in turn, and hold it there. False if the limits cannot be met."""
        for cost in skip_aims.T[skip_aims.any(axis=0)]:
            if self.minimise(cost, best, bound=0, repair=repair) == np.inf:
                return False
            if best.within_limits:
                self.cap(cost, cost[best.schedule].sum() * (1 + 1e-12))
        return True
