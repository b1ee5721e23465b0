"""The families of constraints in order, and the numbers that change between solves."""

from collections.abc import Iterable

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from stochsched.arrays import Floats
from stochsched.model.milp import first_stage, second_stage
from stochsched.model.milp.layout import lay_out
from stochsched.model.milp.lines import Lines
from stochsched.model.problem import Problem
from stochsched.model.scenarios import Scenarios

SCHEDULE = (
    first_stage.eq14_starts,
    first_stage.eq02_one_start,
    first_stage.eq03_unbroken,
    first_stage.eq04_and_other_rules,
    first_stage.eq09_available_capacity,
    first_stage.eq20_penalty,
)
# Eqs. 10 to 12 and 15 to 17 name each unit's backups. Scenarios need no names: see `methods.pairwise` for those.
OPERATION_WITH_REWARD = (
    second_stage.eq13_probability,
    second_stage.virtual_plant,
    second_stage.eq05_plan_balance,
    second_stage.eq09_plan_limit,
    second_stage.eq09_backup_limit,
    second_stage.eq06_replacement,
    second_stage.eq05_backup_balance,
    second_stage.eq08_minimum_plan,
    second_stage.expected_cost,
)
# At α = 0 it makes no difference which output is plan and which is backup, so eq. 6 is not needed.
OPERATION_WITHOUT_REWARD = (
    second_stage.eq13_probability,
    second_stage.virtual_plant,
    second_stage.eq09_output_limit,
    second_stage.eq05_output_balance,
    second_stage.eq08_minimum_output,
    second_stage.expected_cost,
)


def schedule_model(problem: Problem) -> pyo.ConcreteModel:
    """Stage one, and an empty block `operation` for stage two."""
    model = pyo.ConcreteModel("stochsched")
    model.money_unit, model.lines = problem.money_unit, None
    for family in SCHEDULE:
        family(model, problem)
    model.operation = pyo.Block()
    return model


def build_model(
    problem: Problem,
    scenarios: Scenarios,
    load_blocks: int | None,
    subset: Iterable[int] | None = None,
    lazy: bool = False,
) -> pyo.ConcreteModel:
    """The model of all the scenarios, or of those at the positions `subset`, counted from 0.

    Probabilities start as the nominal ones, rescaled to sum to one over the subset.
    With `lazy`, a large model leaves out most flows, and `model.lines` adds those that a schedule needs.
    """
    members = list(range(len(scenarios))) if subset is None else sorted({int(s) for s in subset})
    if not members or members[0] < 0 or members[-1] >= len(scenarios):
        raise ValueError(f"subset must hold one or more positions from 0 to {len(scenarios) - 1}")
    if scenarios.cvar_weight and len(members) < len(scenarios):
        raise ValueError("a CVaR weight ties all the scenarios together, so it takes no subset")
    with PauseGC():
        layout = lay_out(problem.system, scenarios, members, load_blocks)
        model = schedule_model(problem)
        for family in OPERATION_WITH_REWARD if layout.backup_reward else OPERATION_WITHOUT_REWARD:
            family(model.operation, layout)
        if layout.has_lines:  # eq. 7, and eq. 5 at each bus
            lines = Lines(model.operation, layout, problem.system, lazy)
            model.lines = lines if lazy else None
        if scenarios.cvar_weight:
            second_stage.tail_risk(model.operation, layout, problem.system, scenarios)
        first_stage.eq01_and_eq21_objective(model, problem)
    nominal = scenarios.probabilities(scenarios.weights())
    set_probabilities(model, nominal / np.maximum(nominal[:, members].sum(axis=1, keepdims=True), 1e-300))
    return model


def set_probabilities(model: pyo.ConcreteModel, probabilities: Floats) -> None:
    """`probabilities[period, scenario]` spans the whole set, whichever scenarios the model holds."""
    for (scenario, t), probability in model.operation.eq13_probability.items():
        probability.value = float(probabilities[t - 1, scenario - 1])


def set_penalty(model: pyo.ConcreteModel, per_excess_mwh: float, per_outage_period: Floats | None) -> None:
    model.excess_price.value = float(per_excess_mwh)
    for outage, name in enumerate(model.outages):
        for t in model.periods:
            price = 0.0 if per_outage_period is None else per_outage_period[outage, t - 1]
            model.eq19_outage_price[name, t] = float(price)
