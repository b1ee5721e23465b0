"""The Pyomo model that picks the schedule: the paper's own, with identical units merged into kinds, and y relaxed.

As in the paper, kind i backs up kind m at level r. Kinds, levels, periods and rows count from 1. The form has no
lines and no minimum output, so eqs. 7 and 8 are left out.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from stochsched.arrays import Floats, Ints
from stochsched.errors import InputError
from stochsched.evaluation.load import LoadRows
from stochsched.methods.pairwise.roster import backup_gain, plan_cost, rates_in, rho_factors
from stochsched.model.milp.builder import schedule_model
from stochsched.model.milp.first_stage import eq01_and_eq21_objective
from stochsched.model.milp.layout import MOST_VARIABLES, constraints, non_negative
from stochsched.model.problem import Problem
from stochsched.model.states import label


@dataclass(frozen=True, eq=False)
class Kind:
    """Identical units that are offered in one period."""

    unit: int  # the first of them
    size: int
    rate: float  # FOR
    capacity_mw: float  # of each
    plan_cost: float
    backup_gain: float
    available_mw: Any  # of all
    in_service: Any  # how many are not wholly out


@dataclass(frozen=True, eq=False)
class Market:
    """A load row."""

    at: tuple[int, int]  # period and row
    load_mw: float
    hours: float
    virtual_cost: float
    kinds: dict[int, Kind]
    backups: dict[int, list[int]]  # for each kind that can fail, those that can cover it
    levels: range
    rho_factors: list[float]  # [level - 1]

    def pairs(self) -> list[tuple[int, int, int]]:
        return [(i, m, r) for m, backups in self.backups.items() for i in backups for r in self.levels]


def eq05_balance(block: pyo.Block, markets: list[Market]) -> None:
    """Σ q + Q = D. Backup only replaces plan that fails, so it is not in the balance."""
    block.plan = q = non_negative(sorted((i, *t.at) for t in markets for i in t.kinds))
    block.plan_virtual = virtual = non_negative(t.at for t in markets)
    block.held = non_negative(sorted((*pair, *t.at) for t in markets for pair in t.pairs()))
    block.eq05_balance = constraints(
        {t.at: sum(q[i, t.at] for i in t.kinds) + virtual[t.at] == t.load_mw for t in markets}
    )


def eq09_capacity(block: pyo.Block, markets: list[Market]) -> None:
    """A kind's plan and all that it holds fit its available capacity."""
    block.eq09_capacity = constraints(
        {
            (i, *t.at): block.plan[i, t.at]
            + sum(block.held[i, m, r, t.at] for m in t.backups if i in t.backups[m] for r in t.levels)
            <= t.kinds[i].available_mw
            for t in markets
            for i in t.kinds
        }
    )


def eq11_eq12_one_backup(block: pyo.Block, markets: list[Market]) -> None:
    """Σᵢ y ≤ 1 for each unit of m that is in service. The paper sums over m, but its prose means this.

    A relaxed y is the least that eq. 11 allows: the MW held, over the most that the pair could hold.
    """
    most = {
        (i, m, t.at[0]): min(t.kinds[i].capacity_mw, t.kinds[m].capacity_mw) for t in markets for i, m, _ in t.pairs()
    }
    block.eq11_most_mw = most = pyo.Param(list(most), initialize=most)
    block.eq12_one_backup = constraints(
        {
            (m, r, *t.at): sum(block.held[i, m, r, t.at] / most[i, m, t.at[0]] for i in backups)
            <= t.kinds[m].in_service
            for t in markets
            for m, backups in t.backups.items()
            for r in t.levels
        }
    )


def eq06_within_plan(block: pyo.Block, markets: list[Market]) -> None:
    """A level holds at most the plan that it covers. The paper has at least, which a short reserve cannot meet."""
    block.eq06_within_plan = constraints(
        {
            (m, r, *t.at): sum(block.held[i, m, r, t.at] for i in backups) <= block.plan[m, t.at]
            for t in markets
            for m, backups in t.backups.items()
            for r in t.levels
        }
    )


def eq10_one_level(block: pyo.Block, markets: list[Market]) -> None:
    """Σᵣ y ≤ 1: each unit of i holds m's plan at one level at most. With a unit for every level, eq. 6 implies it."""
    block.eq10_one_level = constraints(
        {
            (m, i, *t.at): sum(block.held[i, m, r, t.at] for r in t.levels) <= others * block.plan[m, t.at]
            for t in markets
            for m, backups in t.backups.items()
            for i in backups
            if (others := t.kinds[i].size - (i == m)) < len(t.levels)
        }
    )


def eq13_probability(block: pyo.Block, markets: list[Market]) -> None:
    """P = (1 − FORᵢ)·FORₘ·ρ. The paper makes ρ linear in y by eqs. 15 to 17; here it is a guess, which is given."""
    rho = block.eq15_to_17_rho
    chance = {
        (i, m, r, t.at[0]): (1 - t.kinds[i].rate) * t.kinds[m].rate * t.rho_factors[r - 1] * rho[t.kinds[m].unit, r]
        for t in markets
        if t.at[1] == 1
        for i, m, r in t.pairs()
    }
    block.eq13_probability = pyo.Expression(list(chance), rule=chance)


def expected_cost(block: pyo.Block, markets: list[Market]) -> None:
    """Stage two's part of eq. 1: the plan's cost with no backup, less each backup's gain times P."""

    def hourly(t: Market) -> Any:
        planned = sum(kind.plan_cost * block.plan[i, t.at] for i, kind in t.kinds.items())
        gained = sum(
            t.kinds[i].backup_gain * block.eq13_probability[i, m, r, t.at[0]] * block.held[i, m, r, t.at]
            for i, m, r in t.pairs()
        )
        return t.virtual_cost * block.plan_virtual[t.at] + planned - gained

    block.cost = pyo.Expression(expr=sum(t.hours * hourly(t) for t in markets))


OPERATION = (
    eq05_balance,
    eq09_capacity,
    eq11_eq12_one_backup,
    eq06_within_plan,
    eq10_one_level,
    eq13_probability,
    expected_cost,
)


def build_relaxed(problem: Problem, load: list[LoadRows], levels: int) -> pyo.ConcreteModel:
    """ρ starts at 1: see `set_rho`."""
    system = problem.system
    kind_of = label(system.traits)
    count = int(kind_of.max()) + 1
    if (size := count**2 * levels * sum(len(rows.hours) for rows in load)) > MOST_VARIABLES:
        raise InputError(
            f"model.backup=chains on {count} different units would have about {size:,} variables, and the limit is "
            f"{MOST_VARIABLES:,}. Use fewer model.backup_levels or model.load_blocks, or model.backup=scenarios."
        )
    with PauseGC():
        model, each_level, markets = schedule_model(problem), range(1, levels + 1), []
        model.operation.eq15_to_17_rho = pyo.Param(range(len(kind_of)), each_level, initialize=1.0, mutable=True)
        for t, rows in enumerate(load, 1):
            kinds, virtual_cost = _kinds(model, problem, kind_of, t), float(system.virtual_cost[t - 1])
            able = {m: [i for i in kinds if i != m or kinds[i].size > 1] for m in kinds if kinds[m].rate > 0}
            backups = {m: others for m, others in able.items() if others}
            factors = rho_factors(system, t - 1, levels).tolist()
            for row, (mw, hours) in enumerate(np.column_stack(rows).tolist(), 1):
                markets.append(Market((t, row), mw, hours, virtual_cost, kinds, backups, each_level, factors))
        for family in OPERATION:
            family(model.operation, markets)
        eq01_and_eq21_objective(model, problem)
    return model


def set_rho(model: pyo.ConcreteModel, rho: Floats) -> None:
    for (unit, level), value in model.operation.eq15_to_17_rho.items():
        value.value = float(rho[unit, level - 1])


def row_order(constraint: Any) -> tuple[Any, ...]:
    """Stage one, stage two by load row and kind, then the cuts. The LP has many optima, and this order picks one."""
    block = constraint.parent_block()
    if block.local_name != "operation":
        return (0 if block.parent_block() is None else 2,)
    *own, period, row = constraint.index()
    return 1, period, row, len(own), own[:1], constraint.parent_component() is block.eq10_one_level, own


def _kinds(model: pyo.Block, problem: Problem, kind_of: Ints, t: int) -> dict[int, Kind]:
    system, allowed, kinds = problem.system, problem.allowed, {}
    traits = (rates_in(system, t - 1), system.capacity_mw[t - 1], system.mean_share[t - 1], plan_cost(system, t - 1))
    for number in range(kind_of.max() + 1):
        units = np.flatnonzero(kind_of == number).tolist()
        rate, mw, share, cost, gain = (float(values[units[0]]) for values in (*traits, backup_gain(system, t - 1)))
        if mw * share <= 0 or system.fleet.cost_per_mwh[units[0]] > system.virtual_cost[t - 1]:
            continue
        available = {unit: model.available_mw[system.units[unit].name, t] for unit in units}
        partial = set(allowed.unit[allowed.lost_mw < mw].tolist())
        in_service = sum(1 if unit in partial else left / mw for unit, left in available.items())
        there_mw = share * sum(available.values())
        kinds[number + 1] = Kind(units[0], len(units), rate, share * mw, cost, gain, there_mw, in_service)
    return kinds
