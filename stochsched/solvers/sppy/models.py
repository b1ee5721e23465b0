"""One Pyomo model for each scenario, in the form that mpi-sppy takes."""

from collections import Counter

import numpy as np
import pyomo.environ as pyo

from stochsched.arrays import Floats
from stochsched.evaluation.sampled import SampledSystem
from stochsched.model.milp import build_model, set_penalty, set_probabilities
from stochsched.model.milp.components import constraints
from stochsched.model.milp.layout import Market, lay_out
from stochsched.model.milp.lines import Flows
from stochsched.model.milp.second_stage import output_range
from stochsched.model.problem import Problem
from stochsched.model.scenarios import Scenarios
from stochsched.solvers.interface import Penalty


class ScenarioModels:
    """`names` are mpi-sppy's. `markets` are those whose plan several scenarios share, at α > 0."""

    def __init__(self, problem: Problem, scenarios: Scenarios, load_blocks: int | None) -> None:
        self.problem, self.scenarios, self.load_blocks = problem, scenarios, load_blocks
        self.money_unit = problem.money_unit
        self.names = [f"scenario{position}" for position in range(len(scenarios))]
        self.layout = lay_out(problem.system, scenarios, [0], load_blocks)  # refuses a model that is too large
        self.markets = self._shared_markets() if problem.system.backup_reward else []

    def build(self, name: str) -> pyo.ConcreteModel:
        model = build_model(self.problem, self.scenarios, self.load_blocks, [self.names.index(name)])
        # mpi-sppy makes cuts and multipliers from the objective, so that is itself put in the unit of money.
        model.cost.expr, model.money_unit = model.cost.expr / self.money_unit, 1.0
        self._share_plan(model)
        return model

    def weigh(self, model: pyo.ConcreteModel, name: str, probabilities: Floats, penalty: Penalty) -> None:
        """mpi-sppy has one probability for a scenario, so each period's ratio to it goes into the costs."""
        overall = np.maximum(probabilities.mean(axis=0), 1e-12)
        overall /= overall.sum()
        model._mpisppy_probability = float(overall[self.names.index(name)])
        set_probabilities(model, probabilities / overall)
        set_penalty(model, penalty.per_excess_mwh, penalty.per_outage_period)

    def _shared_markets(self) -> list[Market]:
        system, scenarios, shared = self.problem.system, self.scenarios, set()
        for t, factors in enumerate((scenarios.load_factor + 1j * scenarios.price_factor).tolist()):
            shared |= {(t + 1, factors.index(pair) + 1) for pair, count in Counter(factors).items() if count > 1}
        return [
            market
            for first in sorted({first for _, first in shared})
            for market in lay_out(system, scenarios, [first - 1], self.load_blocks).markets
            if market.index[2] == first and (market.period, first) in shared and market.tiers
        ]

    def _share_plan(self, model: pyo.ConcreteModel) -> None:
        """A first-stage copy of the plan, which costs nothing itself and leaves every scenario feasible.

        The plan's cost differs by scenario, and mpi-sppy would read first-stage costs from the first one alone.
        """
        own = {m.index: [(name, *m.index) for tier in m.tiers for name in tier.units] for m in self.markets}
        model.shared_plan = plan = pyo.Var(
            [index for indices in own.values() for index in indices],
            bounds=lambda _, *index: model.available_mw[index[:2]].bounds,
            initialize=0.0,
        )
        layout, system = self.layout, self.problem.system
        ranges = {
            (name, *m.index): output_range(model, layout, m, tier, name)
            for m in self.markets
            for tier in m.tiers
            for name in tier.units
        }
        model.shared_limit = constraints((index, plan[index] <= most) for index, (_, most) in ranges.items())
        model.shared_minimum = constraints(
            (index, plan[index] >= least) for index, (least, _) in ranges.items() if index[0] in layout.least_share
        )
        model.shared_total = constraints(
            (m.index, sum(plan[index] for index in own[m.index]) <= m.load_mw)
            for m in self.markets
            if not layout.least_share
        )
        if isinstance(system, SampledSystem) and system.network is not None:
            flows = Flows(model, system)
            for market in self.markets:
                if system.network.can_bind(market.load_mw):
                    flows.carry_plan(model, plan, layout, market)
        model.shared_link = constraints(
            (index, q == model.operation.plan[index]) for index, q in plan.items() if index in model.operation.plan
        )
