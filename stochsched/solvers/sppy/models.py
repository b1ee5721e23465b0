"""One Pyomo model for each scenario, in the form that mpi-sppy takes."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochsched.arrays import Floats
from stochsched.model.milp.builder import build_model, set_penalty, set_probabilities
from stochsched.model.milp.components import constraints
from stochsched.model.milp.layout import Market, by_factors, lay_out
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
        self._share_plan(model)
        return model

    def weigh(self, model: pyo.ConcreteModel, name: str, probabilities: Floats, penalty: Penalty) -> Any:
        """Set the objective afresh, and return its first stage.

        mpi-sppy has one probability for a scenario, so each period's ratio to it goes into the costs. It makes cuts
        and multipliers from the objective, so that is itself put in the unit of money.
        """
        overall = np.maximum(probabilities.mean(axis=0), 1e-12)
        overall /= overall.sum()
        model._mpisppy_probability = float(overall[self.names.index(name)])
        set_probabilities(model, probabilities / overall)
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
                if network.can_bind(market.load_mw):
                    flows.carry_plan(q, layout, market)
        model.shared_link = constraints({i: q[i] == model.operation.plan[i] for i in q if i in model.operation.plan})
