"""The CVaR of yearly loss, in Rockafellar and Uryasev's linear form."""

import pyomo.environ as pyo

from stochsched.evaluation.system import System
from stochsched.model.milp.layout import Layout
from stochsched.model.milp.second_stage import hourly_cost
from stochsched.model.scenarios import Scenarios, revenues


def tail_risk(block: pyo.Block, layout: Layout, system: System, scenarios: Scenarios) -> None:
    """Move the share `cvar_weight` of the block's cost from the mean to the CVaR."""
    revenue = revenues(system, scenarios)
    # Revenue counts from its mean, which leaves no constant in the objective.
    terms = {s: [-float(revenue[s - 1] - revenue @ scenarios.share)] for s in block.scenarios}
    for market, state, _ in layout.dispatches():
        cost = market.hours * hourly_cost(block, layout, market, state)
        for scenario in state.scenarios:
            terms[scenario].append(cost)
    block.value_at_risk = pyo.Var()
    block.tail_loss = pyo.Var(block.scenarios, domain=pyo.NonNegativeReals)
    block.tail = pyo.Constraint(
        block.scenarios, rule={s: block.tail_loss[s] >= sum(loss) - block.value_at_risk for s, loss in terms.items()}
    )
    beyond = sum(float(scenarios.share[s - 1]) * block.tail_loss[s] for s in block.scenarios)
    block.cvar = pyo.Expression(expr=block.value_at_risk + beyond / (1 - scenarios.cvar_level))
    block.cost.set_value((1 - scenarios.cvar_weight) * block.cost.expr + scenarios.cvar_weight * block.cvar)
