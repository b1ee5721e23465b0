"""Put the families together, and set the numbers that change between solves."""

from collections.abc import Iterable

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from stochsched.arrays import Floats
from stochsched.evaluation.sampled import SampledSystem
from stochsched.model.milp import first_stage, must_run, second_stage
from stochsched.model.milp.layout import lay_out
from stochsched.model.milp.lines import Lines
from stochsched.model.milp.tail_risk import tail_risk
from stochsched.model.problem import Problem
from stochsched.model.scenarios import Scenarios

SCHEDULE = (
    first_stage.starts,
    first_stage.outages_under_way,
    first_stage.scheduling_rules,
    first_stage.available_capacity,
    first_stage.first_stage_cost,
)
OPERATION_WITH_REWARD = (
    second_stage.virtual_plant,
    second_stage.plan_balance,
    second_stage.plan_limits,
    second_stage.backup_limits,
    second_stage.backup_balance,
    second_stage.plan_and_backup_cost,
)
# At α = 0 it makes no difference which output is plan and which is backup.
OPERATION_WITHOUT_REWARD = (
    second_stage.virtual_plant,
    second_stage.tier_capacity,
    second_stage.output_limits,
    second_stage.output_balance,
    second_stage.output_cost,
)


def build_model(
    problem: Problem,
    scenarios: Scenarios,
    load_blocks: int | None,
    subset: Iterable[int] | None = None,
    lazy: bool = False,
) -> pyo.ConcreteModel:
    """The model of all the scenarios, or of those at the positions `subset`, counted from 0.

    Probabilities start as the nominal ones, rescaled to sum to one over the subset. The objective is the
    whole expected cost, with no constant, since the L-shaped method would count one in every scenario.
    With `lazy`, a large model leaves out most flows, and `model.lines` adds those that a schedule needs.
    """
    members = list(range(len(scenarios))) if subset is None else sorted({int(s) for s in subset})
    if not members or members[0] < 0 or members[-1] >= len(scenarios):
        raise ValueError(f"subset must hold one or more positions from 0 to {len(scenarios) - 1}")
    if scenarios.cvar_weight and len(members) < len(scenarios):
        raise ValueError("a CVaR weight ties all the scenarios together, so it takes no subset")
    model = pyo.ConcreteModel("stochsched")
    model.money_unit = problem.money_unit
    with PauseGC():
        layout = lay_out(problem.system, scenarios, members, load_blocks)
        for schedule_family in SCHEDULE:
            schedule_family(model, problem)
        model.operation = block = pyo.Block()
        block.scenarios = pyo.Set(initialize=[scenario + 1 for scenario in members])
        block.probability = pyo.Param(block.scenarios, model.periods, initialize=0.0, mutable=True)
        families = OPERATION_WITH_REWARD if layout.backup_reward else OPERATION_WITHOUT_REWARD
        minimum = must_run.minimum_plan if layout.backup_reward else must_run.minimum_output
        for family in (must_run.spills, *families, minimum) if layout.least_share else families:
            family(block, layout)
        system = problem.system
        lines = Lines(block, layout, system, lazy) if isinstance(system, SampledSystem) and layout.has_lines else None
        model.lines = lines if lazy else None
        if scenarios.cvar_weight:
            tail_risk(block, layout, problem.system, scenarios)
            model.in_money = (block.value_at_risk, *block.tail_loss.values())
    model.cost = pyo.Objective(expr=model.first_stage_cost + block.cost)
    nominal = scenarios.probabilities(scenarios.weights())
    set_probabilities(model, nominal / np.maximum(nominal[:, members].sum(axis=1, keepdims=True), 1e-300))
    return model


def set_probabilities(model: pyo.ConcreteModel, probabilities: Floats) -> None:
    """`probabilities[period, scenario]` spans the whole set, whichever scenarios the model holds."""
    for (scenario, t), probability in model.operation.probability.items():
        probability.value = float(probabilities[t - 1, scenario - 1])


def set_penalty(model: pyo.ConcreteModel, per_excess_mwh: float, per_outage_period: Floats | None) -> None:
    model.excess_price.value = float(per_excess_mwh)
    for outage, name in enumerate(model.outages):
        for t in model.periods:
            price = 0.0 if per_outage_period is None else per_outage_period[outage, t - 1]
            model.outage_price[name, t] = float(price)
