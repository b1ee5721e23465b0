"""The Pyomo model that picks the schedule: identical units merged into kinds, and y relaxed.

A relaxed y is the MW held over the most that the pair could hold, so it needs no variable of its own.
Kinds, levels, periods and rows count from 1.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from stochsched.arrays import Floats, Ints
from stochsched.errors import InputError
from stochsched.evaluation.load import LoadRows
from stochsched.methods.pairwise.roster import backup_gain, plan_cost
from stochsched.model.milp.builder import SCHEDULE
from stochsched.model.milp.components import constraints
from stochsched.model.milp.layout import MOST_VARIABLES
from stochsched.model.problem import Problem
from stochsched.model.symmetry import label


@dataclass(frozen=True, eq=False)
class Kind:
    """Identical units that are offered in one period."""

    number: int
    unit: int  # the first of them
    size: int
    capacity_mw: float  # of each
    available_mw: Any  # of all
    in_service: Any  # how many are not wholly out


def build_relaxed(problem: Problem, load: list[LoadRows], levels: int) -> pyo.ConcreteModel:
    """ρ starts at 1: see `set_rho`."""
    system = problem.system
    kind_of = label(traits.tobytes() for traits in np.column_stack([*system.fleet, system.capacity_mw.T]))
    count = int(kind_of.max()) + 1
    if (size := count**2 * levels * sum(len(rows.hours) for rows in load)) > MOST_VARIABLES:
        raise InputError(
            f"model.backup=chains on {count} different units would have about {size:,} variables, and the limit is "
            f"{MOST_VARIABLES:,}. Use fewer model.backup_levels or model.load_blocks, or model.backup=scenarios."
        )
    model = pyo.ConcreteModel("stochsched")
    with PauseGC():
        for family in SCHEDULE:
            family(model, problem)
        model.operation = block = pyo.Block()
        block.rho = pyo.Param(range(len(kind_of)), range(1, levels + 1), initialize=1.0, mutable=True)
        block.plan = pyo.Var(pyo.Any, dense=False, domain=pyo.NonNegativeReals)
        block.plan_virtual = pyo.Var(pyo.Any, dense=False, domain=pyo.NonNegativeReals)
        block.held = pyo.Var(pyo.Any, dense=False, domain=pyo.NonNegativeReals)
        rows: list[tuple[tuple[Any, ...], Any]] = []
        cost = 0
        for t, period_load in enumerate(load, 1):
            kinds = _kinds(model, problem, kind_of, t)
            for row, (load_mw, hours) in enumerate(np.column_stack(period_load).tolist(), 1):
                pairs = _pairs(block, problem, kinds, levels, (t, row))
                rows += _plan_rows(block, kinds, pairs, load_mw, (t, row)) + _backup_rows(block, pairs, (t, row))
                cost += hours * _hourly_cost(block, problem, kinds, pairs, (t, row))
        block.rules = constraints(rows)
        block.cost = pyo.Expression(expr=cost)
    model.cost = pyo.Objective(expr=model.first_stage_cost + block.cost)
    return model


def set_rho(model: pyo.ConcreteModel, rho: Floats) -> None:
    for (unit, level), value in model.operation.rho.items():
        value.value = float(rho[unit, level - 1])


def _kinds(model: pyo.Block, problem: Problem, kind_of: Ints, t: int) -> list[Kind]:
    system, allowed, kinds = problem.system, problem.allowed, []
    for number in range(kind_of.max() + 1):
        units = np.flatnonzero(kind_of == number).tolist()
        capacity_mw = float(system.capacity_mw[t - 1, units[0]])
        if capacity_mw <= 0 or system.fleet.cost_per_mwh[units[0]] > system.virtual_cost[t - 1]:
            continue
        available = {unit: model.available_mw[system.units[unit].name, t] for unit in units}
        partial = set(allowed.unit[allowed.lost_mw < capacity_mw].tolist())
        in_service = sum(1 if unit in partial else mw / capacity_mw for unit, mw in available.items())
        kinds.append(Kind(number + 1, units[0], len(units), capacity_mw, sum(available.values()), in_service))
    return kinds


# The MW that one kind holds for another at a level, by the kind that is covered.
Pairs = dict[Kind, dict[tuple[Kind, int], Any]]


def _pairs(block: pyo.Block, problem: Problem, kinds: list[Kind], levels: int, at: tuple[int, int]) -> Pairs:
    return {
        covered: {
            (backup, level): block.held[backup.number, covered.number, level, *at]
            for backup in kinds
            if backup is not covered or backup.size > 1
            for level in range(1, levels + 1)
        }
        for covered in kinds
        if problem.system.fleet.forced_outage_rate[covered.unit] > 0
    }


def _plan_rows(block: pyo.Block, kinds: list[Kind], pairs: Pairs, load_mw: float, at: tuple[int, int]) -> list[Any]:
    """The plan meets the load, and a kind's plan and all that it holds fit its capacity."""
    used = {kind: block.plan[kind.number, *at] for kind in kinds}
    rows = [(("balance", 0, 0, *at), sum(used.values()) + block.plan_virtual[at] == load_mw)]
    for held in pairs.values():
        for (backup, _), mw in held.items():
            used[backup] = used[backup] + mw
    return rows + [(("capacity", kind.number, 0, *at), mw <= kind.available_mw) for kind, mw in used.items()]


def _backup_rows(block: pyo.Block, pairs: Pairs, at: tuple[int, int]) -> list[Any]:
    """A level has one backup and holds no more than the plan. A backup serves a unit at one level."""
    rows = []
    for covered, held in pairs.items():
        plan, levels = block.plan[covered.number, *at], sorted({level for _, level in held})
        backups = list(dict.fromkeys(backup for backup, _ in held))
        for level in levels:
            named = sum(held[b, level] / min(b.capacity_mw, covered.capacity_mw) for b in backups)
            rows.append((("one_backup", covered.number, level, *at), named <= covered.in_service))
            rows.append((("within_plan", covered.number, level, *at), sum(held[b, level] for b in backups) <= plan))
        for backup in backups:
            if (others := backup.size - (backup is covered)) < len(levels):
                total = sum(held[backup, level] for level in levels)
                rows.append((("one_level", covered.number, backup.number, *at), total <= others * plan))
    return rows


def _hourly_cost(block: pyo.Block, problem: Problem, kinds: list[Kind], pairs: Pairs, at: tuple[int, int]) -> Any:
    """The plan's cost with no backup, less each backup's gain times P of eq. 13."""
    system, period = problem.system, at[0] - 1
    rates, planned = system.fleet.forced_outage_rate.tolist(), plan_cost(system, period).tolist()
    gains = backup_gain(system, period).tolist()
    calls = [
        (gains[backup.unit], (1 - rates[backup.unit]) * rates[covered.unit] * block.rho[covered.unit, level], mw)
        for covered, held in pairs.items()
        for (backup, level), mw in held.items()
    ]
    cost = float(system.virtual_cost[period]) * block.plan_virtual[at]
    cost += sum(planned[kind.unit] * block.plan[kind.number, *at] for kind in kinds)
    return cost + sum(-gain * probability * mw for gain, probability, mw in calls)
