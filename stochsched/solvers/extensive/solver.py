"""The two-stage MILP as one Pyomo model, solved by HiGHS or by `milp.solver`."""

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException

from stochsched.arrays import Floats, Ints
from stochsched.errors import InfeasibleError
from stochsched.model.milp import build_model, set_penalty, set_probabilities
from stochsched.model.milp.first_stage import start_index
from stochsched.model.problem import Problem
from stochsched.model.scenarios import Scenarios
from stochsched.search.feasibility import any_schedule
from stochsched.search.highs import Point, Status, run, set_start
from stochsched.settings import MilpSettings
from stochsched.solvers.extensive.other_solvers import check_solver, solve_by_name
from stochsched.solvers.extensive.program import Program
from stochsched.solvers.extensive.risk_cuts import OutageSet, RiskCuts
from stochsched.solvers.interface import Penalty, Solution

OnIncumbent = Callable[[float, Ints], None]


class NoIncumbentError(InfeasibleError):
    """Time ran out before any schedule was found. One may well exist."""


class ExtensiveSolver:
    """`model` is the Pyomo model. Every solve reads it afresh, so constraints may be added at any time.

    `on_incumbent(seconds, schedule)` hears of each better schedule, with the time since the solve began.
    """

    def __init__(
        self,
        problem: Problem,
        scenarios: Scenarios,
        load_blocks: int | None,
        milp: MilpSettings,
        seed: int,
        on_incumbent: OnIncumbent | None = None,
    ) -> None:
        check_solver(milp.solver)
        self.problem, self.scenarios, self.milp, self.seed = problem, scenarios, milp, seed
        self.on_incumbent = on_incumbent
        self.model = build_model(problem, scenarios, load_blocks, lazy=True)
        self.cuts = RiskCuts(problem, self.model)

    def solve(self, weights: Floats, penalty: Penalty, start: Ints | None) -> Solution:
        """A start that breaks a constraint is passed over. The model's variables keep the solution."""
        search = _Search(self, penalty.per_excess_mwh if self.problem.limits.any else 0.0)
        interrupted = False
        try:
            set_probabilities(self.model, self.scenarios.probabilities(weights))
            set_penalty(self.model, penalty.per_excess_mwh, penalty.per_outage_period)
            search.run(start)
        except KeyboardInterrupt:
            if search.best is None:
                raise
            interrupted = True
        except InfeasibleConstraintException as error:
            raise _why_infeasible(self.problem) from error
        best = search.best
        if best is None:
            raise NoIncumbentError(
                f"The MILP solver found no schedule within milp.time_limit_s={self.milp.time_limit_s:g}, though one "
                "may exist. Raise the limit, set milp.warm_start=true, or use solver=decomposed."
            )
        best.program.store(best.point)
        bound = min(search.bound, best.value) if np.isfinite(search.bound) else None
        return Solution(best.schedule, best.value, bound, search.timed_out, interrupted)

    def pricing(self, weights: Floats) -> "Pricing":
        set_probabilities(self.model, self.scenarios.probabilities(weights))
        set_penalty(self.model, 0.0, None)
        return Pricing(self.problem, self.model)


class Pricing:
    """Given schedules, each with its cheapest operation. `baseline` is the cost with no maintenance."""

    def __init__(self, problem: Problem, model: pyo.ConcreteModel) -> None:
        self.starts = [model.start[index] for index in start_index(problem.allowed)]
        self.problem, self.model, self.program = problem, model, Program(model)
        self.baseline = _baseline(self.program, model)

    def value(self, schedule: Ints) -> float:
        """Above the baseline, and infinite if the schedule breaks a constraint."""
        if _add_flows(self.problem, self.model, schedule):
            self.program = Program(self.model)
        point = self.program.complete(self.starts, np.isin(np.arange(len(self.starts)), schedule).astype(float))
        return np.inf if point is None else point.objective - self.baseline


def _add_flows(problem: Problem, model: pyo.ConcreteModel, schedule: Ints) -> bool:
    """Give the model the flows that it needs to price a schedule. Returns whether it lacked any."""
    needed = [] if model.lines is None else model.lines.needed(problem.available_mw(schedule))
    if needed:
        model.lines.add(needed)
    return bool(needed)


def _baseline(program: Program, model: pyo.ConcreteModel) -> float:
    point = program.block_optimum(model.operation, model.available_mw.values())
    if point is None:
        raise InfeasibleError("The constraints of model.operation fail even with no maintenance. Loosen them.")
    return point.objective - program.offset


def _why_infeasible(problem: Problem) -> InfeasibleError:
    any_schedule(problem)  # raises with the reason, if the rules alone are to blame
    return InfeasibleError(
        "No schedule exists: the case's rules can be met, but not with the constraints added to the model. "
        "Loosen those."
    )


@dataclass(frozen=True, eq=False)
class _Incumbent:
    schedule: Ints
    value: float  # under the true hinge, whatever the cuts charged
    program: Program
    point: Point


class _Search:
    """One solve: rounds of HiGHS, with cuts added between them."""

    program: Program

    def __init__(self, solver: ExtensiveSolver, excess_price: float) -> None:
        self.solver, self.cuts, self.excess_price = solver, solver.cuts, excess_price
        self.starts = [solver.model.start[index] for index in start_index(solver.problem.allowed)]
        self.excess = list(solver.model.excess_mwh.values())
        self.began = perf_counter()
        self.best: _Incumbent | None = None
        self.baseline: float | None = None
        self.bound, self.timed_out = -np.inf, False
        self.unpriced: Ints | None = None  # the latest schedule that HiGHS charged too little, for want of flows

    @property
    def seconds_left(self) -> float:
        return max(self.solver.milp.time_limit_s - (perf_counter() - self.began), 0.0)

    def run(self, start: Ints | None) -> None:
        wanted: list[OutageSet] = []
        if self.excess_price:
            wanted = self.cuts.singles()
            if start is not None:
                wanted += self.cuts.violated(start, np.zeros(len(self.excess)))
        while True:
            self.cuts.add(wanted)
            if start is not None:
                _add_flows(self.solver.problem, self.solver.model, start)
            self._compile()
            first = None if start is None else self._price(start)
            if self.timed_out:  # this round was only to price a schedule
                break
            wanted = self._branch_and_bound(first)
            if self.unpriced is not None:
                start, self.unpriced = self.unpriced, None
                continue
            if self.best is None:
                return
            self.timed_out |= bool(wanted) and not self.seconds_left
            if self.timed_out or not wanted:
                break
            start = self.best.schedule
        if self.best is not None and self.best.point is not first:
            # HiGHS may stop at a solution whose dispatch is not the cheapest for its schedule.
            self._price(self.best.schedule)

    def _compile(self) -> None:
        """The cost with no maintenance goes in as an offset, so that gaps are on the cost above it."""
        model = self.solver.model
        self.program = Program(model)
        if self.baseline is None:
            self.baseline = _baseline(self.program, model)
        self.program.offset -= self.baseline

    def _price(self, schedule: Ints) -> Point | None:
        point = self.program.complete(self.starts, np.isin(np.arange(len(self.starts)), schedule).astype(float))
        if point is not None:
            self._offer(point)
        return point

    def _branch_and_bound(self, first: Point | None) -> list[OutageSet]:
        """Returns the sets to cut before the next round, or none if there is no need of one."""
        solver, seen = self.solver, list[OutageSet]()

        def found(point: Point) -> None:
            if self._lacks_flows(point):
                self.unpriced = self._choice(point)
            else:
                self._offer(point)
            seen.extend(self._violated(point))

        if solver.milp.solver == "highs":
            highs = self.program.load(
                time_limit=self.seconds_left, mip_rel_gap=solver.milp.gap, random_seed=solver.seed % 2**31
            )
            if first is not None:
                set_start(highs, first)
            result = run(highs, found, lambda point: bool(self._violated(point)) or self._lacks_flows(point))
        else:
            result = solve_by_name(solver.milp.solver, self.program, self.seconds_left, solver.milp.gap)
        if result.status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            raise _why_infeasible(solver.problem)
        if result.status not in (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt):
            raise RuntimeError(f"HiGHS stopped with the status {result.status.name}.")
        self.bound, self.timed_out = max(self.bound, result.bound), result.status == Status.kTimeLimit
        if result.point is None:
            return []
        found(result.point)
        if self._lacks_flows(result.point):
            return seen
        self.unpriced = None
        assert self.best is not None
        settled = result.status == Status.kOptimal and not self._violated(result.point)
        close = self.best.value - self.bound <= solver.milp.gap * abs(self.best.value)
        return [] if settled or close else seen

    def _choice(self, point: Point) -> Ints:
        return np.flatnonzero(self.program.read(self.starts, point) > 0.5)

    def _lacks_flows(self, point: Point) -> bool:
        lines = self.solver.model.lines
        return lines is not None and bool(lines.needed(self.solver.problem.available_mw(self._choice(point))))

    def _violated(self, point: Point) -> list[OutageSet]:
        if not self.excess_price:
            return []
        return self.cuts.violated(self._choice(point), self.program.read(self.excess, point))

    def _offer(self, point: Point) -> None:
        schedule, value, last = self._choice(point), point.objective, self.best
        if self.excess_price:
            uncharged_mwh = self.cuts.excess_mwh(schedule) - self.program.read(self.excess, point)
            value += self.excess_price * float(uncharged_mwh.sum())
        if last is None or value < last.value:
            self.best = _Incumbent(schedule, value, self.program, point)
            if self.solver.on_incumbent and (last is None or not np.array_equal(schedule, last.schedule)):
                self.solver.on_incumbent(perf_counter() - self.began, schedule)
