"""The least deviation from the requests, and its proof."""

import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.evaluation.limits import name_periods
from stochsched.methods.requests.cuts import CutModel
from stochsched.methods.requests.drafts import DeadEndError, Drafter
from stochsched.methods.requests.measure import DEVIATION
from stochsched.model.problem import Problem
from stochsched.search import highs
from stochsched.search.conflicts import irreducible
from stochsched.search.feasibility import any_schedule, check_each_outage
from stochsched.search.incumbent import relative_gap
from stochsched.settings import ExactSettings

LP_ROUNDS = 40
NAMING_S = 10  # for narrowing down which limits conflict
EMPTY = (highs.Status.kInfeasible, highs.Status.kUnboundedOrInfeasible)


class LeastDeviation:
    """Every MILP lacks only cuts, so its bound is proven. `bound` is on deviation, given the least skipping."""

    def __init__(self, problem: Problem, stop: ExactSettings, on_change: Callable[["LeastDeviation"], None]) -> None:
        self.problem, self.stop, self.on_change = problem, stop, on_change
        self.deadline = time.perf_counter() + stop.time_limit_s
        self.drafter = Drafter(problem)
        self.model = CutModel(problem, self.drafter.sets)
        self.schedule = any_schedule(problem)
        self.rank = self._rank(self.schedule)
        self.bound: float | None = None
        self.conflict: str | None = None
        self.closed = self.interrupted = False

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.perf_counter(), 0.0)

    def upper(self, aim: int = DEVIATION) -> float:
        return np.inf if self.rank[0] else self.rank[1 + aim]

    def _rank(self, schedule: Ints) -> tuple[float, ...]:
        return tuple(self.drafter.placed(schedule, self.drafter.order).rank[0].tolist())

    def offer(self, schedule: Ints) -> None:
        if not len(self.problem.rules.broken(schedule)) and (rank := self._rank(schedule)) < self.rank:
            self.schedule, self.rank = schedule, rank
            self.on_change(self)

    def solve(self) -> None:
        try:
            self._repair(None)
            self.closed = all(self._minimise(aim) for aim in range(DEVIATION + 1))
            self._settle()
        except KeyboardInterrupt:
            self.interrupted = True

    def _repair(self, wanted: Ints | None) -> None:
        """Largest first, keep each start that fits, and take the nearest to the request for the others."""
        draft = self.drafter.blank()
        with suppress(DeadEndError):
            for outage in self.drafter.order:
                draft = self.drafter.nearest(draft, outage, None if wanted is None else int(wanted[outage]))
            self.offer(draft.schedule[0])

    def _settle(self) -> None:
        """Bring back each outage that can come nearer by itself, and give the safest start to those with no request."""
        drafter, before = self.drafter, None
        while self.rank != before:
            before = self.rank
            for outage in drafter.order:
                others = drafter.placed(self.schedule, [other for other in drafter.order if other != outage])
                place = drafter.nearest if self.problem.system.outages[outage].requested_start else drafter.safest
                schedule = place(others, outage).schedule[0]
                if (rank := self._rank(schedule)) <= self.rank:
                    self.schedule, self.rank = schedule, rank

    def _minimise(self, aim: int) -> bool:
        """Whether the aim's least value was proven. It then holds for the later aims."""
        model, cost = self.model, self.drafter.aims[:, aim]
        if aim != DEVIATION and not cost.any():
            return True
        gap, bound = max(self.stop.gap if aim == DEVIATION else 0, 1e-9), 0.0

        def proven(new: float) -> bool:
            nonlocal bound
            whole = np.array_equal(cost, cost.round())
            bound = min(max(bound, float(np.ceil(new - 1e-6)) if whole else new), self.upper(aim))
            if aim == DEVIATION and bound != self.bound:
                self.bound = bound
                self.on_change(self)
            return self.upper(aim) < np.inf and relative_gap(self.upper(aim), bound) <= gap

        done = proven(0.0) or proven(self._relax(cost))
        while not done and self.seconds_left:
            cuts, run = len(model.rows), self._branch(cost, gap)
            if run.status in EMPTY and self.upper(aim) == np.inf:
                self.bound = None
                self.conflict = check_each_outage(self.problem) or self._name_conflict()
                return False
            done = proven(run.bound if np.isfinite(run.bound) else 0.0)
            if len(model.rows) == cuts:  # nothing was wrong with its schedule
                done = done or (run.status == highs.Status.kOptimal and self.upper(aim) < np.inf)
                break
        if done and aim != DEVIATION:
            model.add(np.pad(cost, (0, model.width - model.starts)), self.upper(aim) + 1e-6, -1)
        return done

    def _relax(self, cost: Floats) -> float:
        """Cut the LP first, where a round is cheap. Returns its bound."""
        model, bound, values = self.model, 0.0, None
        for _ in range(LP_ROUNDS):
            lp, cuts = model.build(cost, whole=False), len(model.rows)
            solved = highs.solve_lp(lp, self.seconds_left)
            if solved is None or lp.getModelStatus() != highs.Status.kOptimal:
                break
            values, bound = solved[0], lp.getObjectiveValue() * (1 - 1e-7)
            for period in range(self.problem.allowed.periods):
                if self.seconds_left:
                    model.tighten(values, period)
            if len(model.rows) == cuts:
                break
        if values is not None:
            first = self.problem.allowed.first
            likeliest = [part.argmax() for part in np.split(values[: model.starts], first[1:-1])]
            self._repair(first[:-1] + np.array(likeliest, np.int64))
        return bound

    def _branch(self, cost: Floats, gap: float) -> highs.Run:
        model, points = self.model, list[highs.Point]()
        milp = model.build(cost, whole=True)
        for name, value in (("mip_rel_gap", gap), ("mip_abs_gap", 0.0), ("time_limit", self.seconds_left)):
            milp.setOptionValue(name, value)
        if not self.rank[0]:
            highs.set_start(milp, highs.Point(0.0, model.values(self.schedule)))

        def found(point: highs.Point) -> None:
            points.append(point)
            schedule = np.flatnonzero(point.values[: model.starts] > 0.5)
            self.offer(schedule)
            self._repair(schedule)

        run = highs.run(milp, found)
        if run.point is not None:
            found(run.point)
        for point in points:
            if self.seconds_left:
                model.exclude(point.values)
        return run

    def _name_conflict(self) -> str:
        """Leave out rules and periods' limits for as long as the rest are still proven to conflict."""
        model, rules, limits = self.model, self.problem.rules, self.problem.limits
        labels = [*rules.rule, *model.source]
        groups = list(dict.fromkeys(labels))
        number = {label: place for place, label in enumerate(groups)}
        of_row = np.array([number[label] for label in labels])
        self.deadline = min(self.deadline, time.perf_counter() + NAMING_S)

        def may_hold(chosen: list[int]) -> bool:
            if not self.seconds_left:
                return True
            milp = model.build(np.zeros(model.starts), True, np.isin(of_row, chosen))
            milp.setOptionValue("time_limit", self.seconds_left)
            return highs.run(milp).status not in EMPTY

        blamed = [groups[group] for group in irreducible([], list(range(len(groups))), may_hold)]
        periods = np.array([period in blamed for period in range(len(limits.ceiling))])
        if -1 in blamed:  # its cuts take each period's own limits for granted
            periods |= model.limited
        where = f" in {name_periods(periods)}" if periods.any() else ""
        named = [label for label in blamed if isinstance(label, str)]
        obeying = f" and obey {'; '.join(named)}" if named else ""
        return (
            "No schedule meets the limits: at their allowed starts, the outages cannot keep the "
            f"{limits.describe(periods)}{where}{obeying}. Loosen one of these, widen a window, or free a fixed or "
            "confirmed start."
        )
