"""One solve on one rank: its clock, its best schedule and bound, and the MILPs that mpi-sppy asks for."""

import math
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochsched.arrays import Floats, Ints
from stochsched.model.milp.builder import build_model, set_penalty, set_probabilities
from stochsched.model.milp.layout import Market, by_factors, constraints, lay_out
from stochsched.model.milp.lines import Flows
from stochsched.model.milp.second_stage import output_range
from stochsched.model.problem import Problem
from stochsched.model.scenarios import Scenarios
from stochsched.search.incumbent import Deadline
from stochsched.settings import Settings
from stochsched.solvers.extensive.periods import MOST_DISPATCHES, PeriodCuts
from stochsched.solvers.extensive.risk_cuts import RiskCuts
from stochsched.solvers.extensive.solver import CutLoop, ExtensiveSolver
from stochsched.solvers.interface import Penalty
from stochsched.solvers.scenario_costs import ScenarioCosts

BUNDLE_VARIABLES = 100_000  # about the most in one bundle of scenarios
LPS_PER_OFFER = 2  # at α > 0, where a price takes an LP over all scenarios


class ScenarioModels:
    """mpi-sppy's scenarios, by its `names`. Each is one of ours, or in a `large` model a bundle of them.

    `markets` are those whose plan several of them share, at α > 0.
    """

    def __init__(self, problem: Problem, scenarios: Scenarios, load_blocks: int | None, ranks: int, least: int) -> None:
        """There are at `least` so many bundles, and as many on each of the `ranks` that share them out."""
        self.problem, self.scenarios, self.load_blocks = problem, scenarios, load_blocks
        self.money_unit, count, network = problem.money_unit, len(scenarios), problem.system.network
        self.layout = layout = lay_out(problem.system, scenarios, [0], load_blocks)  # refuses a model that is too large
        self.large = count * len(layout.dispatches) > MOST_DISPATCHES
        if self.large:
            flows = 0 if network is None else len(network.limit_mw) + len(network.share) + len(layout.tiers)
            size = count * len(layout.dispatches) * (len(layout.tiers) + 1 + flows)
            count = min(count, ranks * math.ceil(max(least, size / BUNDLE_VARIABLES) / ranks))
        self.members = {f"scenario{first}": list(range(first, len(scenarios), count)) for first in range(count)}
        self.names = list(self.members)
        self.markets = self._shared_markets() if problem.system.backup_reward and count > 1 else []

    def build(self, name: str) -> pyo.ConcreteModel:
        model = build_model(self.problem, self.scenarios, self.load_blocks, self.members[name])
        self._share_plan(model)
        return model

    def weigh(self, model: pyo.ConcreteModel, name: str, probabilities: Floats, penalty: Penalty) -> Any:
        """Set the objective afresh, and return its first stage.

        mpi-sppy has one probability for a scenario, so each period's ratio to it goes into the costs. It makes cuts
        and multipliers from the objective, so that is itself put in the unit of money.
        """
        overall = np.maximum(probabilities.mean(axis=0), 1e-12)
        model._mpisppy_probability = own = float(overall[self.members[name]].sum() / overall.sum())
        set_probabilities(model, probabilities / own)
        set_penalty(model, penalty.per_excess_mwh, penalty.per_outage_period)
        model.cost.expr, model.money_unit = (model.eq20_penalty + model.eq01_cost) / self.money_unit, 1.0
        return (model.eq20_penalty + model.start_cost) / self.money_unit

    def _shared_markets(self) -> list[Market]:
        system, every = self.problem.system, range(len(self.scenarios))
        groups = {t: by_factors(self.scenarios, every, t) for t in range(1, system.periods + 1)}
        shared = {(t, first) for t in groups for first, members in groups[t].items() if len(members) > 1}
        return [
            market
            for first in sorted({first for _, first in shared})
            for market in lay_out(system, self.scenarios, [first - 1], self.load_blocks).markets
            if market.index[2] == first and (market.period, first) in shared and market.units
        ]

    def _share_plan(self, model: pyo.ConcreteModel) -> None:
        """A first-stage copy of the plan, which costs nothing itself and leaves every scenario feasible.

        The plan's cost differs by scenario, and mpi-sppy would read first-stage costs from the first one alone.
        """
        layout, network, held = self.layout, self.problem.system.network, self.layout.least_share
        ranges = {(u, *m.index): output_range(model, layout, m, u) for m in self.markets for u in m.units}
        model.shared_plan = q = pyo.Var(
            list(ranges), bounds=lambda _, *index: model.available_mw[index[:2]].bounds, initialize=0.0
        )
        model.shared_limit = constraints({i: q[i] <= most for i, (_, most) in ranges.items()})
        model.shared_minimum = constraints({i: q[i] >= least for i, (least, _) in ranges.items() if i[0] in held})
        model.shared_total = constraints(
            {m.index: sum(q[u, m.index] for u in m.units) <= m.load_mw for m in self.markets if not held}
        )
        if network is not None:
            flows = Flows(model, self.problem.system)
            for market in self.markets:
                if flows.can_bind(market):
                    flows.carry_plan(q, layout, market)
        block = model.operation
        block.shared_link = constraints({i: q[i] == block.plan[i] for i in q if i in block.plan})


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
    def _on_one_bus(self) -> ScenarioCosts:
        return ScenarioCosts(self.problem.on_one_bus, self.models.scenarios, self.prices.load_blocks)

    @cached_property
    def lone_cost(self) -> Floats:
        """[option]: what it costs on one bus when it is the only outage."""
        allowed = self.problem.allowed
        none_out = np.zeros((len(allowed.names), allowed.periods), bool)
        return allowed.cost + allowed.total(self._on_one_bus.margins(none_out, self.weights))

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
        """Keep the best. Those of a large model come from few cuts or few scenarios, so they descend first."""
        fresh = list({c.tobytes(): c for c in schedules if c.tobytes() not in self._seen}.values())
        if self.models.large and self.seconds_left:
            self._seen.update(c.tobytes() for c in fresh)
            fresh += [self._on_one_bus.descend(c, self.weights, self.penalty) for c in fresh]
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

    def solve_milp(
        self, cuts: RiskCuts, seconds: float | None, periods: PeriodCuts | None = None
    ) -> tuple[Ints | None, float]:
        """Solve `cuts.model`, and leave the solution in it. Returns its schedule and a bound.

        With no `seconds` it does not branch: the bound is the root LP's, and the schedule is a dive's.
        """
        milp, unit = self.settings.milp, self.money_unit
        loop = CutLoop(cuts, self.penalty.per_excess_mwh / unit, seconds or 0.0, self.baseline / unit, periods)
        if seconds is None and not self.expired():
            loop.deadline = self
            if (dived := loop.root(self.schedule)) is not None:
                loop.compile()
                loop.operate(dived)
        elif not self.expired():
            with self._open_to_ctrl_c():
                loop.branch_and_cut(self.schedule, milp.solver, milp.gap / 2, self.settings.seed, small=True)
        self.timed_out |= loop.timed_out and not self.interrupted
        if (best := loop.best) is not None:
            best.point.values[best.program.whole] = best.point.values[best.program.whole].round()
            best.program.store(best.point)
        return None if best is None else best.schedule, loop.bound + loop.baseline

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
