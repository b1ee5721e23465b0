"""One solve on one rank: its clock, its best schedule and bound, and the MILPs that mpi-sppy asks for."""

import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cached_property

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.search.highs import Run, Status, run
from stochsched.search.incumbent import Deadline
from stochsched.settings import Settings
from stochsched.solvers.extensive.cut_loop import CutLoop
from stochsched.solvers.extensive.program import Program
from stochsched.solvers.extensive.risk_cuts import RiskCuts
from stochsched.solvers.extensive.solver import ExtensiveSolver
from stochsched.solvers.interface import Penalty
from stochsched.solvers.scenario_costs import ScenarioCosts
from stochsched.solvers.sppy.models import ScenarioModels

LPS_PER_OFFER = 2  # at α > 0, where a price takes an LP over all scenarios


class OutOfTime(Exception):
    """Only a lone process raises this. Ranks must finish each step together, and skip its work instead."""


class RankSolve(Deadline):
    """`value` and `bound` are above `baseline`, the cost with no maintenance. They are in the case's money, and the
    objectives of the scenario models are in `money_unit`.

    `whole` is the model of all scenarios, if prices need it to choose the plan.
    """

    def __init__(
        self,
        models: ScenarioModels,
        prices: ScenarioCosts,
        whole: ExtensiveSolver | None,
        settings: Settings,
        alone: bool,
        weights: Floats,
        penalty: Penalty,
        start: Ints,
    ) -> None:
        super().__init__(settings.milp.time_limit_s)
        self.models, self.prices, self.settings, self.alone = models, prices, settings, alone
        self.problem, self.weights, self.penalty = models.problem, weights, penalty
        self.money_unit = models.money_unit
        self.probabilities = models.scenarios.probabilities(weights)
        self.timed_out = self.interrupted = self._solving = False
        self.baseline = float((prices.idle * weights).sum())
        self._lp = None if whole is None else whole.pricing(weights)
        if self._lp is not None:
            self.baseline = self._lp.baseline
        self.schedule, self.value, self.bound = start, self._price(start), -np.inf
        self._seen = {start.tobytes()}

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.interrupted else super().seconds_left

    @cached_property
    def lone_cost(self) -> Floats:
        """[option]: what it costs on one bus when it is the only outage."""
        allowed, costs = (
            self.problem.allowed,
            ScenarioCosts(self.problem.on_one_bus, self.models.scenarios, self.prices.load_blocks),
        )
        none_out = np.zeros((len(allowed.names), allowed.periods), bool)
        return allowed.cost + allowed.total(costs.margins(none_out, self.weights))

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
            fresh = sorted(fresh, key=lambda c: self.prices.objective(c, self.weights) + self._charge(c))[
                :LPS_PER_OFFER
            ]
        for schedule in fresh:
            self._seen.add(schedule.tobytes())
            value = self._price(schedule)
            if value < self.value - 1e-12 * abs(self.value):
                self.schedule, self.value = schedule, value

    def offer_first_stages(self, rows: Floats) -> None:
        """Each row is a scenario's first stage, starts first. Each obeys the rules, which their mean need not."""
        self.offer([np.flatnonzero(row[: len(self.problem.allowed.start)] > 0.5) for row in rows])

    def _price(self, schedule: Ints) -> float:
        if self._lp is None:
            return self.prices.objective(schedule, self.weights) + self._charge(schedule)
        point = self._lp.operate(schedule)
        return np.inf if point is None else point.objective + self._charge(schedule)

    def _charge(self, schedule: Ints) -> float:
        charged = self.penalty.per_excess_mwh and self.problem.limits.any
        excess_mwh = self.problem.score(schedule).excess_mwh.sum() if charged else 0
        return self.penalty.paid(self.problem.allowed, schedule, excess_mwh)

    def solve_milp(self, cuts: RiskCuts, seconds: float) -> tuple[Ints | None, float]:
        """Solve `cuts.model`, and leave the solution in it. Returns its schedule and a bound."""
        milp, unit = self.settings.milp, self.money_unit
        loop = CutLoop(cuts, self.penalty.per_excess_mwh / unit, seconds, self.baseline / unit)
        if not self.expired():
            with self._open_to_ctrl_c():
                loop.branch_and_cut(self.schedule, milp.solver, milp.gap / 2, self.settings.seed, small=True)
        self.timed_out |= loop.timed_out and not self.interrupted
        if (best := loop.best) is not None:
            best.point.values[best.program.whole] = best.point.values[best.program.whole].round()
            best.program.store(best.point)
        return None if best is None else best.schedule, loop.bound + loop.baseline

    def solve_lp(self, program: Program) -> tuple[Run, Floats]:
        """The program with nothing whole, and its rows' duals. HiGHS solves it, as some solvers give none."""
        result, program.whole = Run(Status.kTimeLimit, None, -np.inf), np.zeros_like(program.whole)
        highs = program.load(time_limit=self.seconds_left, random_seed=self.settings.seed % 2**31)
        with self._open_to_ctrl_c():
            result = run(highs)
        self.timed_out |= result.status == Status.kTimeLimit and not self.interrupted
        return result, np.array(highs.getSolution().row_dual if result.status == Status.kOptimal else [])

    @contextmanager
    def _open_to_ctrl_c(self) -> Iterator[None]:
        with nullcontext() if self.alone else suppress(KeyboardInterrupt):
            self._solving = True
            yield
            self._solving = False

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
