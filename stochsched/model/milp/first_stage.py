"""Stage one: the schedule. Components are indexed by the user's names, and by periods from 1."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochsched.model.allowed_starts import AllowedStarts
from stochsched.model.milp.components import constraints
from stochsched.model.problem import Problem


def start_index(allowed: AllowedStarts) -> list[tuple[str, int]]:
    """[option]: its index in `model.start`."""
    return [(allowed.names[o], int(t) + 1) for o, t in zip(allowed.outage, allowed.start, strict=True)]


def starts(model: pyo.Block, problem: Problem) -> None:
    """Each outage takes exactly one of its allowed starts."""
    allowed, index = problem.allowed, start_index(problem.allowed)
    model.periods = pyo.RangeSet(allowed.periods)
    model.units = pyo.Set(initialize=[unit.name for unit in problem.system.case.units])
    model.outages = pyo.Set(initialize=allowed.names)
    model.start = pyo.Var(index, domain=pyo.Binary)
    model.one_start = pyo.Constraint(
        model.outages,
        rule={name: sum(model.start[index[k]] for k in allowed.of(o)) == 1 for o, name in enumerate(allowed.names)},
    )


def outages_under_way(model: pyo.Block, problem: Problem) -> None:
    """The paper's x. Whole starts make it whole."""
    allowed, index = problem.allowed, start_index(problem.allowed)
    model.out = pyo.Var(model.outages, model.periods, domain=pyo.UnitInterval)
    model.under_way = constraints(
        ((name, t), model.out[name, t] == sum(model.start[index[k]] for k in allowed.of(o) if covered[k]))
        for o, name in enumerate(allowed.names)
        for t, covered in enumerate(allowed.covers.T, 1)
    )


def scheduling_rules(model: pyo.Block, problem: Problem) -> None:
    """The rows of `problem.rules`, indexed by rule, period (0 for none) and a count from 1 within those."""
    rules, index = problem.rules, start_index(problem.allowed)
    matrix, counts, rows = rules.matrix, dict[tuple[str, int], int](), []
    for row, (rule, period) in enumerate(zip(rules.rule, rules.period, strict=True)):
        key = (rule, 0 if period is None else period + 1)
        counts[key] = counts.get(key, 0) + 1
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        terms = zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True)
        use = sum(amount * model.start[index[option]] for option, amount in terms)
        limit = float(rules.limit[row])
        if span.start < span.stop:
            rows.append(((*key, counts[key]), use <= limit))
        elif limit < 0:
            rows.append(((*key, counts[key]), pyo.Constraint.Infeasible))
    model.rules = constraints(rows)


def _losses(model: pyo.Block, problem: Problem) -> Iterator[tuple[tuple[str, int], float, Any, float]]:
    """For each unit and period: its index, its capacity, the MW in maintenance and the most that can be."""
    system, allowed = problem.system, problem.allowed
    for position, unit in enumerate(system.units):
        own = np.flatnonzero(allowed.unit == position)
        for t, capacity_mw in enumerate(system.capacity_mw[:, position].tolist(), 1):
            sizes_mw = {allowed.names[o]: min(float(allowed.lost_mw[o]), capacity_mw) for o in own}
            lost = sum(mw * model.out[name, t] for name, mw in sizes_mw.items())
            yield (unit.name, t), capacity_mw, lost, sum(sizes_mw.values())


def available_capacity(model: pyo.Block, problem: Problem) -> None:
    """Capacity less the outages under way, or zero (`idle`) if outages that overlap take more than all."""
    losses = list(_losses(model, problem))
    capacity_mw = {index: mw for index, mw, _, _ in losses}
    model.available_mw = pyo.Var(model.units, model.periods, bounds=lambda _, *index: (0, capacity_mw[index]))
    model.idle = pyo.Var([index for index, mw, _, most_mw in losses if most_mw > mw], domain=pyo.Binary)
    plain, floored = [], []
    for index, mw, lost, most_mw in losses:
        available = model.available_mw[index]
        if index not in model.idle:
            plain.append((index, available == mw - lost))
            continue
        floored += [
            ((*index, "at_least"), available >= mw - lost),
            ((*index, "at_most"), available <= mw - lost + (most_mw - mw) * model.idle[index]),
            ((*index, "idle"), available <= mw * (1 - model.idle[index])),
        ]
    model.availability = constraints(plain)
    model.overlap = constraints(floored)


def first_stage_cost(model: pyo.Block, problem: Problem) -> None:
    """The starts' own costs and the ISO's penalty. Cuts from the exact risks hold `excess_mwh` up."""
    allowed = problem.allowed
    model.outage_price = pyo.Param(model.outages, model.periods, initialize=0.0, mutable=True)
    model.excess_price = pyo.Param(initialize=0.0, mutable=True)
    # Index 0 is the excess over the limits on the whole horizon.
    model.excess_mwh = pyo.Var([*model.periods, 0], domain=pyo.NonNegativeReals, initialize=0.0)
    costs = zip(start_index(allowed), allowed.cost.tolist(), strict=True)
    model.first_stage_cost = pyo.Expression(
        expr=sum(cost * model.start[index] for index, cost in costs if cost)
        + sum(model.outage_price[index] * out for index, out in model.out.items())
        + model.excess_price * sum(model.excess_mwh.values())
    )
