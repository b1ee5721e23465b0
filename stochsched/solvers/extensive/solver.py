"""The two-stage MILP as one Pyomo model, and the loop of solve, check and cut that every Pyomo model uses."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException

from stochsched.arrays import Floats, Ints
from stochsched.errors import InfeasibleError
from stochsched.model.milp.builder import build_model, set_penalty, set_probabilities
from stochsched.model.problem import Problem
from stochsched.model.scenarios import Scenarios
from stochsched.search.feasibility import any_schedule
from stochsched.search.highs import Point, Status, run, set_start
from stochsched.search.incumbent import Deadline
from stochsched.settings import MilpSettings
from stochsched.solvers.extensive.periods import MOST_DISPATCHES, NotByPeriod, PeriodCuts, PeriodLps
from stochsched.solvers.extensive.program import Program, check_solver, dive, solve_by_name
from stochsched.solvers.extensive.risk_cuts import OutageSet, RiskCuts
from stochsched.solvers.interface import Penalty, Solution
from stochsched.solvers.scenario_costs import ScenarioCosts

OnIncumbent = Callable[[float, Ints], None]
FEW_BINARIES = 100  # with these, branching alone is quicker than HiGHS's heuristics


@dataclass(frozen=True, eq=False)
class Checked:
    schedule: Ints
    value: float  # with the penalty on its exact excess, whatever the cuts charged
    program: Program
    point: Point


class CutLoop:
    """One solve of `cuts.model`, whose objective charges `excess_price` for each MWh over the limits.

    Values, bounds and gaps are above `baseline`, which is by default the cost of operation with no maintenance.
    With `periods`, their cuts stand in for stage two.
    """

    program: Program

    def __init__(
        self,
        cuts: RiskCuts,
        excess_price: float,
        seconds: float,
        baseline: float = np.nan,
        periods: PeriodCuts | None = None,
    ) -> None:
        self.cuts, self.model, self.problem, self.periods = cuts, cuts.model, cuts.problem, periods
        self.excess_price = excess_price if self.problem.limits.any else 0.0
        self.deadline, self.baseline = Deadline(seconds), baseline
        self.starts, self.excess = list(self.model.start.values()), list(self.model.excess_mwh.values())
        self.on_incumbent: OnIncumbent | None = None
        self.best: Checked | None = None
        self.operated: Point | None = None  # the last that `operate` returned
        self.wanted: list[OutageSet] = []  # the sets to cut before the next round
        self.bound, self.timed_out = -np.inf, False

    def rounds(self, start: Ints | None) -> Iterator[Program]:
        """The model, again and again, each time with the cuts that `check` has asked for."""
        if self.excess_price:
            self.wanted = self.cuts.singles()
            self.wanted += [] if start is None else self.cuts.violated(start, np.zeros(len(self.excess)))
        while True:
            self.cuts.add(self.wanted)
            self.wanted = []
            yield self.compile()

    def compile(self) -> Program:
        self.program = program = self.periods.program() if self.periods else Program(self.model)
        if np.isnan(self.baseline):
            point = program.block_optimum(self.model.operation, self.model.available_mw.values())
            if point is None:
                raise InfeasibleError("The constraints of model.operation fail even with no maintenance. Loosen them.")
            self.baseline = point.objective - program.offset
        program.offset -= self.baseline
        return program

    def check(self, point: Point, unpaid: float = 0.0) -> None:
        """Note the cuts that a solution calls for, and keep it if it is the best. `unpaid` adds to its value."""
        self.wanted += self._violated(point)
        schedule, value, last = self.schedule_at(point), point.objective + unpaid, self.best
        if self.excess_price:
            uncharged_mwh = self.cuts.excess_mwh(schedule) - self.program.read(self.excess, point)
            value += self.excess_price * float(uncharged_mwh.sum())
        if not self._unpriced(point) and (last is None or value < last.value - 1e-12 * abs(value)):
            self.best = Checked(schedule, value, self.program, point)
            if self.on_incumbent and (last is None or not np.array_equal(schedule, last.schedule)):
                self.on_incumbent(self.deadline.seconds, schedule)

    def operate(self, schedule: Ints) -> Point | None:
        """A schedule with its cheapest operation, or None if it breaks a constraint."""
        if self.prepare(schedule):
            self.compile()
        self.operated = self.program.complete(self.starts, self.taken(schedule))
        if self.operated is not None:
            self.check(self.operated)
        return self.operated

    def prepare(self, schedule: Ints | None) -> bool:
        """Give the model the flows that it needs to price a schedule. Returns whether it lacked any."""
        lines = self.model.lines
        if needed := lines is not None and schedule is not None and lines.needed(self.problem.available_mw(schedule)):
            lines.add(needed)
        return bool(needed)

    def root(self, start: Ints | None, diving: bool = True) -> Ints | None:
        """Cut the LP by period, for a first bound. Returns the schedule that a dive from it finds, if any."""
        assert self.periods is not None
        program = next(self.rounds(start))
        self.bound, highs = self.periods.root(program, self.deadline)
        dived = dive(highs, program.columns(self.starts), self.problem.allowed) if diving else None
        self.timed_out = not self.deadline.seconds_left
        fixed = [option for option, variable in enumerate(self.starts) if variable.fixed and variable.value]
        return None if dived is None else np.union1d(dived, fixed).astype(np.int64)

    def branch_and_cut(self, start: Ints | None, solver: str, gap: float, seed: int, small: bool = False) -> None:
        """Solve to the gap or the deadline. HiGHS stops a round early once a good solution calls for a cut.

        A `small` model is quicker to solve than to watch, so its rounds run to the end and its start is only a hint.
        """
        self.prepare(start)
        for program in self.rounds(start):
            first = None if start is None or small else self.operate(start)
            if self.timed_out:  # this round was only to price a schedule
                return
            if self.periods and self.best and first is not None and (self.best.schedule != start).any():
                first = self.operate(self.best.schedule)  # the start proved dearer than its cuts had said
            if solver == "highs":
                highs = program.load(time_limit=self.deadline.seconds_left, mip_rel_gap=gap, random_seed=seed % 2**31)
                if small and program.whole.sum() <= FEW_BINARIES:
                    for heuristic in ("feasibility_jump", "rins", "rens", "root_reduced_cost"):
                        highs.setOptionValue(f"mip_heuristic_run_{heuristic}", False)
                if first is not None:
                    set_start(highs, first)
                elif small and start is not None:
                    highs.setSolution(len(self.starts), program.columns(self.starts).astype("i"), self.taken(start))
                result = run(highs) if small else run(highs, self.check, self._calls_for_more)
            else:
                result = solve_by_name(solver, program, self.deadline.seconds_left, gap)
            if result.status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
                raise why_infeasible(self.problem)
            if result.status not in (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt):
                raise RuntimeError(f"HiGHS stopped with the status {result.status.name}.")
            self.bound, self.timed_out = max(self.bound, result.bound), result.status == Status.kTimeLimit
            if result.point is None:
                return
            self.check(result.point)
            if self.prepare(start := self.schedule_at(result.point)):
                continue
            assert self.best is not None
            settled = result.status == Status.kOptimal and not self._violated(result.point)
            if settled or not self.wanted or self.best.value - self.bound <= gap * abs(self.best.value):
                return
            self.timed_out |= not self.deadline.seconds_left
            if self.timed_out:
                return
            start = self.best.schedule

    def schedule_at(self, point: Point) -> Ints:
        return np.flatnonzero(self.program.read(self.starts, point) > 0.5)

    def taken(self, schedule: Ints) -> Floats:
        """The values of `starts`."""
        return np.isin(np.arange(len(self.starts)), schedule).astype(float)

    def _calls_for_more(self, point: Point) -> bool:
        return bool(self._violated(point)) or self._unpriced(point)

    def _unpriced(self, point: Point) -> bool:
        lines = self.model.lines
        return lines is not None and bool(lines.needed(self.problem.available_mw(self.schedule_at(point))))

    def _violated(self, point: Point) -> list[OutageSet]:
        if not self.excess_price:
            return []
        return self.cuts.violated(self.schedule_at(point), self.program.read(self.excess, point))


class PeriodLoop(CutLoop):
    """The L-shaped method within one process. A schedule counts once the cuts are exact at it."""

    periods: PeriodCuts

    def __init__(self, cuts: RiskCuts, excess_price: float, seconds: float, periods: PeriodCuts) -> None:
        super().__init__(cuts, excess_price, seconds, periods=periods)
        self._priced: set[bytes] = set()

    def compile(self) -> Program:
        if np.isnan(self.baseline):
            full_mw = np.array([link.ub for link in self.periods.links], float)
            constant, slope = self.periods.tangents(full_mw)
            self.baseline = float(constant.sum() + slope @ full_mw) * self.problem.money_unit
        return super().compile()

    def search(self, start: Ints | None, descend: Callable[[Ints], Ints], milp: MilpSettings, seed: int) -> None:
        """Price the start, cut the root LP, dive, descend, and then branch."""
        if start is not None:
            self.operate(start)
        # A network's sampled risks are too dear to cut in a large model, and the quick solver has heeded them.
        brief = self.model.lines is not None and milp.warm_start and self.best is not None
        dived = self.root(start, diving=not brief)
        if brief or (self.timed_out and self.best):
            return
        dived = any_schedule(self.problem) if dived is None else dived
        if self.operate(descend(dived)) is None:  # the descent knows only the case's own rules
            self.operate(dived)
        best = self.best
        if best is None or best.value - self.bound > milp.gap * abs(best.value):
            self.branch_and_cut(best.schedule if best else None, milp.solver, milp.gap, seed)

    def prepare(self, schedule: Ints | None) -> bool:
        if schedule is None or schedule.tobytes() in self._priced:
            return False
        if super().prepare(schedule):
            self.periods.tangents = PeriodLps(self.model)
        order = [self.problem.system.position[name] for name in self.model.units]
        self.periods.cut(self.problem.available_mw(schedule).T[order].ravel())
        self._priced.add(schedule.tobytes())
        return True

    def _unpriced(self, point: Point) -> bool:
        return self.schedule_at(point).tobytes() not in self._priced


def why_infeasible(problem: Problem) -> InfeasibleError:
    any_schedule(problem)  # raises with the reason, if the rules alone are to blame
    return InfeasibleError(
        "No schedule exists: the case's rules can be met, but not with the constraints added to the model. "
        "Loosen those."
    )


class NoIncumbentError(InfeasibleError):
    """Time ran out before any schedule was found. One may well exist."""


class ExtensiveSolver:
    """`model` is the Pyomo model. Every solve reads it afresh, so constraints may be added at any time.
    Only if it is solved `by_period` is stage two read once for each set of weights.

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
        self.on_incumbent, self.load_blocks = on_incumbent, load_blocks
        self.model = build_model(problem, scenarios, load_blocks, lazy=True)
        self.cuts = RiskCuts(problem, self.model)
        self.by_period = len(self.model.operation.virtual) > MOST_DISPATCHES and not scenarios.cvar_weight
        self._kept: tuple[Floats, PeriodCuts] | None = None  # the last weights, and their cuts

    def solve(self, weights: Floats, penalty: Penalty, start: Ints | None) -> Solution:
        """A start that breaks a constraint is passed over. The model's variables keep the solution.

        Those of stage two do not, if the model is solved by period.
        """
        try:
            return self._solve(weights, penalty, start)
        except NotByPeriod:
            self.by_period = False
            return self.solve(weights, penalty, start)
        except InfeasibleConstraintException as error:
            raise why_infeasible(self.problem) from error

    def _solve(self, weights: Floats, penalty: Penalty, start: Ints | None) -> Solution:
        def descend(schedule: Ints) -> Ints:
            costs = ScenarioCosts(self.problem.on_one_bus, self.scenarios, self.load_blocks)
            return costs.descend(schedule, weights, penalty)

        loop, interrupted = self._loop(weights, penalty, self.milp.time_limit_s, start), False
        loop.on_incumbent = self.on_incumbent
        try:
            if isinstance(loop, PeriodLoop):
                loop.search(start, descend, self.milp, self.seed)
            else:
                loop.branch_and_cut(start, self.milp.solver, self.milp.gap, self.seed)
            if loop.best is not None and loop.best.point is not loop.operated:
                # HiGHS may stop at a solution whose dispatch is not the cheapest for its schedule.
                loop.operate(loop.best.schedule)
        except KeyboardInterrupt:
            if loop.best is None:
                raise
            interrupted = True
        if (best := loop.best) is None:
            raise NoIncumbentError(
                f"The MILP solver found no schedule within milp.time_limit_s={self.milp.time_limit_s:g}, though one "
                "may exist. Raise the limit, set milp.warm_start=true, or use solver=decomposed."
            )
        best.program.store(best.point)
        bound = min(loop.bound, best.value) if np.isfinite(loop.bound) else None
        return Solution(best.schedule, best.value, bound, loop.timed_out, interrupted)

    def pricing(self, weights: Floats) -> CutLoop:
        """The model with no penalty, ready to `operate` given schedules, and with its `baseline` known."""
        loop = self._loop(weights, Penalty(), np.inf, None)
        loop.compile()
        return loop

    def _loop(self, weights: Floats, penalty: Penalty, seconds: float, start: Ints | None) -> CutLoop:
        set_probabilities(self.model, self.scenarios.probabilities(weights))
        set_penalty(self.model, penalty.per_excess_mwh, penalty.per_outage_period)
        loop = CutLoop(self.cuts, penalty.per_excess_mwh, seconds)
        if not self.by_period:
            return loop
        if loop.prepare(start) or self._kept is None or not np.array_equal(self._kept[0], weights):
            self._kept = weights.copy(), PeriodCuts(self.problem, self.model, PeriodLps(self.model))
        return PeriodLoop(self.cuts, penalty.per_excess_mwh, loop.deadline.seconds_left, self._kept[1])
