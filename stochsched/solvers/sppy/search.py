"""One solve on one rank: its clock, its best schedule and bound, and the MILPs that mpi-sppy asks for."""

import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from time import perf_counter

import numpy as np
import pyomo.environ as pyo

from stochsched.arrays import Floats, Ints
from stochsched.model.milp.first_stage import start_index
from stochsched.search.highs import Run, Status, run
from stochsched.settings import Settings
from stochsched.solvers.extensive.other_solvers import solve_by_name
from stochsched.solvers.extensive.program import Program
from stochsched.solvers.extensive.risk_cuts import RiskCuts
from stochsched.solvers.extensive.solver import ExtensiveSolver
from stochsched.solvers.interface import Penalty
from stochsched.solvers.pricing import MeritOrderPrices
from stochsched.solvers.sppy.models import ScenarioModels

LPS_PER_OFFER = 2  # at α > 0, where a price takes an LP over all scenarios


class OutOfTime(Exception):
    """Only a lone process raises this. Ranks must finish each step together, and skip its work instead."""


class Search:
    """`value` and `bound` are above `baseline`, the cost with no maintenance. They are in the case's money, and the
    objectives of the scenario models are in `money_unit`.

    `whole` is the model of all scenarios, if prices need it to choose the plan.
    """

    def __init__(
        self,
        models: ScenarioModels,
        prices: MeritOrderPrices,
        whole: ExtensiveSolver | None,
        settings: Settings,
        alone: bool,
        weights: Floats,
        penalty: Penalty,
        start: Ints,
    ) -> None:
        self.deadline = perf_counter() + settings.milp.time_limit_s
        self.models, self.prices, self.settings, self.alone = models, prices, settings, alone
        self.problem, self.weights, self.penalty = models.problem, weights, penalty
        self.money_unit = models.money_unit
        self.probabilities = models.scenarios.probabilities(weights)
        self.hinged = bool(penalty.per_excess_mwh and self.problem.limits.any)
        self.timed_out = self.interrupted = self._solving = False
        self.baseline, self.lone_cost = prices.idle(weights)
        self._lp = None if whole is None else whole.pricing(weights)
        if self._lp is not None:
            self.baseline = self._lp.baseline
        self.schedule, self.value, self.bound = start, self._price(start), -np.inf
        self._seen = {start.tobytes()}

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.interrupted else max(self.deadline - perf_counter(), 0.0)

    def expired(self) -> bool:
        over = not self.seconds_left
        self.timed_out |= over and not self.interrupted
        return over

    def check_clock(self) -> None:
        if self.alone and self.expired():
            raise OutOfTime

    def closed(self, value: float = np.inf) -> bool:
        """Whether the best value, here or elsewhere, is within the gap of the bound."""
        value = min(value, self.value)
        return value - self.bound <= self.settings.milp.gap * abs(value) + 1e-10 * abs(self.baseline)

    def prove(self, whole_cost: float) -> None:
        if whole_cost > -1e15:  # mpi-sppy has a huge number for no bound
            self.bound = max(self.bound, float(whole_cost) * self.money_unit - self.baseline)

    def offer(self, schedules: Iterable[Ints]) -> None:
        fresh = list({c.tobytes(): c for c in schedules if c.tobytes() not in self._seen}.values())
        if self._lp is not None:
            fresh = sorted(fresh, key=lambda c: self.prices.value(self.weights, c) + self._charge(c))[:LPS_PER_OFFER]
        for schedule in fresh:
            self._seen.add(schedule.tobytes())
            value = self._price(schedule)
            if value < self.value - 1e-12 * abs(self.value):
                self.schedule, self.value = schedule, value

    def offer_first_stages(self, rows: Floats) -> None:
        """Each row is a scenario's first stage, starts first. Each obeys the rules, which their mean need not."""
        self.offer([np.flatnonzero(row[: len(self.problem.allowed.start)] > 0.5) for row in rows])

    def _price(self, schedule: Ints) -> float:
        value = self.prices.value(self.weights, schedule) if self._lp is None else self._lp.value(schedule)
        return value + self._charge(schedule)

    def _charge(self, schedule: Ints) -> float:
        total = self.penalty.per_excess_mwh * self.problem.score(schedule).excess_mwh.sum() if self.hinged else 0.0
        if self.penalty.per_outage_period is not None:
            total += (self.penalty.per_outage_period * self.problem.allowed.covers[schedule]).sum()
        return float(total)

    def solve_milp(self, model: pyo.ConcreteModel, cuts: RiskCuts, seconds: float) -> tuple[Ints | None, float]:
        """Solve under the true hinge, and leave the solution in the model. Returns its schedule and a bound."""
        until, schedule, bound = perf_counter() + seconds, None, -np.inf
        baseline = self.baseline / self.money_unit
        starts = [model.start[index] for index in start_index(self.problem.allowed)]
        wanted = cuts.singles() + cuts.violated(self.schedule, np.zeros(len(model.excess_mwh))) if self.hinged else []
        while not self.expired():
            cuts.add(wanted)
            program = Program(model)
            program.offset -= baseline  # so that the gap is on the cost above it
            hint = program.columns(starts), np.isin(np.arange(len(starts)), self.schedule).astype(float)
            result = self._run(program, max(until - perf_counter(), 0.0), hint=hint)
            if result.status not in (Status.kOptimal, Status.kTimeLimit):
                raise RuntimeError(f"A scenario's MILP ended with the status {result.status.name}.")
            bound = max(bound, result.bound + baseline)
            if result.point is None:
                break
            whole = program.whole
            result.point.values[whole] = result.point.values[whole].round()
            program.store(result.point)
            schedule = np.flatnonzero(program.read(starts, result.point) > 0.5)
            charged_mwh = program.read(list(model.excess_mwh.values()), result.point)
            wanted = cuts.violated(schedule, charged_mwh) if self.hinged else []
            if not wanted or result.status != Status.kOptimal:
                break
        return schedule, bound

    def solve_lp(self, program: Program) -> tuple[Run, Floats]:
        """The program with nothing whole, and its rows' duals. HiGHS solves it, as some solvers give none."""
        duals, program.whole = np.zeros(len(program.row_lower)), np.zeros_like(program.whole)
        return self._run(program, self.seconds_left, duals=duals), duals

    def _run(
        self, program: Program, seconds: float, hint: tuple[Ints, Floats] | None = None, duals: Floats | None = None
    ) -> Run:
        milp, result = self.settings.milp, Run(Status.kTimeLimit, None, -np.inf)
        with nullcontext() if self.alone else suppress(KeyboardInterrupt):
            self._solving = True
            if milp.solver != "highs" and duals is None:
                result = solve_by_name(milp.solver, program, seconds, milp.gap / 2)
            else:
                highs = program.load(
                    time_limit=seconds, mip_rel_gap=milp.gap / 2, random_seed=self.settings.seed % 2**31
                )
                if hint is not None:
                    highs.setSolution(len(hint[0]), hint[0].astype(np.int32), hint[1])
                result = run(highs)
                if duals is not None and result.status == Status.kOptimal:
                    duals[:] = highs.getSolution().row_dual
            self._solving = False
        self.timed_out |= result.status == Status.kTimeLimit and not self.interrupted
        return result

    @contextmanager
    def deferring_ctrl_c(self) -> Iterator[None]:
        """Among ranks, Ctrl-C ends the MILP in hand and runs out the clock, so that all stop at the same step."""

        def pressed(number: int, frame: object) -> None:
            self.interrupted = True
            if self._solving:
                self._solving = False
                raise KeyboardInterrupt

        if self.alone or threading.current_thread() is not threading.main_thread():
            yield
            return
        before = signal.signal(signal.SIGINT, pressed)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, before)
