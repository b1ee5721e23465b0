"""Expectations over all failure states, by adding units one at a time to a capacity outage table."""

from typing import NamedTuple

import numpy as np

from stochsched.arrays import Floats
from stochsched.compiled import inlined, kernel
from stochsched.evaluation.load import Curves, shortfall_mwh

# Columns of a period's figures. The risks come first: limits are indexed the same way.
EENS, LOLP, LOLE_HOURS, PRODUCTION_COST, VIRTUAL_MWH, BACKUP_MWH = range(6)
RISKS, FIGURES = 3, 6

# States rarer than this are far below the rounding of any figure, and most of a large fleet's table.
NEGLIGIBLE = 1e-30


class Fleet(NamedTuple):
    """The units in merit order."""

    cost_per_mwh: Floats
    forced_outage_rate: Floats
    derated_rate: Floats
    derated_by_mw: Floats


class Grid(NamedTuple):
    """Risk at each firm capacity. Point 0 is the largest, so that a table of losses lines up with it."""

    step_mw: float
    risk: Floats  # [period, risk, point]


@inlined
def whole_steps(mw: float, step_mw: float) -> int:
    return int(np.ceil(mw / step_mw - 1e-9))


@inlined
def add_state(source: Floats, target: Floats, size: int, probability: float, lost_steps: float) -> None:
    """Add one state of a unit. A loss between two grid points is split so as to keep its mean."""
    low = int(lost_steps + 1e-9)
    upper_share = lost_steps - low
    if upper_share < 1e-9:
        upper_share = 0.0
    for shift in range(2):
        weight = probability * (upper_share if shift else 1 - upper_share)
        if weight > 0:
            shifted = target[low + shift :]
            for point in range(size):
                shifted[point] += weight * source[point]


@kernel
def add_unit(fleet: Fleet, unit: int, mw: float, step_mw: float, source: Floats, target: Floats, size: int) -> int:
    """Convolve a unit into the first `size` points of a table of losses. Returns the new size."""
    steps = whole_steps(mw, step_mw)
    rounding = max(steps - mw / step_mw, 0.0)
    failed, derated = fleet.forced_outage_rate[unit], fleet.derated_rate[unit]
    for point in range(size + steps):
        target[point] = 0.0
    add_state(source, target, size, 1 - failed - derated, rounding)
    add_state(source, target, size, derated, rounding + min(fleet.derated_by_mw[unit], mw) / step_mw)
    add_state(source, target, size, failed, float(steps))
    size += steps
    while size > 1 and target[size - 1] < NEGLIGIBLE:
        size -= 1
    return size


@inlined
def dot(first: Floats, second: Floats, size: int) -> float:
    total = 0.0
    for point in range(size):
        total += first[point] * second[point]
    return total


@inlined
def lost_plan_mwh(fleet: Fleet, curves: Curves, period: int, unit: int, below_mw: float, mw: float) -> float:
    """The expected planned energy that a unit fails to give, when `below_mw` is cheaper than it."""
    after = shortfall_mwh(curves, period, below_mw + mw)
    lost = fleet.forced_outage_rate[unit] * (shortfall_mwh(curves, period, below_mw) - after)
    if fleet.derated_rate[unit] > 0:
        kept_mw = max(mw - fleet.derated_by_mw[unit], 0.0)
        lost += fleet.derated_rate[unit] * (shortfall_mwh(curves, period, below_mw + kept_mw) - after)
    return lost


@kernel
def period_risks(fleet: Fleet, grid: Grid, period: int, available_mw: Floats, tables: Floats, figures: Floats) -> None:
    """Fill in a period's risks alone, which is quicker than all of its figures."""
    tables[0, 0] = 1.0
    size, side, first = 1, 0, grid.risk.shape[2] - 1
    for unit in range(len(available_mw)):
        mw = available_mw[unit]
        if mw > 0:
            size = add_unit(fleet, unit, mw, grid.step_mw, tables[side], tables[1 - side], size)
            side, first = 1 - side, first - whole_steps(mw, grid.step_mw)
    for risk in range(RISKS):
        figures[risk] = dot(tables[side], grid.risk[period, risk, first:], size)


@kernel
def period_figures(
    fleet: Fleet,
    grid: Grid,
    curves: Curves,
    period: int,
    virtual_cost: float,
    available_mw: Floats,
    tables: Floats,
    figures: Floats,
    by_unit_mwh: Floats,
) -> None:
    """Fill in a period's figures, and each unit's expected output and backup energy.

    `tables` is scratch space for two outage tables. A unit's output is the drop in expected unserved
    energy when it joins the table.
    """
    tables[0, 0] = 1.0
    size, side, first = 1, 0, grid.risk.shape[2] - 1
    unserved = grid.risk[period, EENS, first]
    cost, backup, firm_mw = 0.0, 0.0, 0.0
    for unit in range(len(available_mw)):
        mw = available_mw[unit]
        by_unit_mwh[0, unit] = by_unit_mwh[1, unit] = 0.0
        if mw <= 0:
            continue
        size = add_unit(fleet, unit, mw, grid.step_mw, tables[side], tables[1 - side], size)
        side, first = 1 - side, first - whole_steps(mw, grid.step_mw)
        if fleet.cost_per_mwh[unit] > virtual_cost:
            continue
        left = dot(tables[side], grid.risk[period, EENS, first:], size)
        output, unserved = unserved - left, left
        planned = shortfall_mwh(curves, period, firm_mw) - shortfall_mwh(curves, period, firm_mw + mw)
        extra = output - planned + lost_plan_mwh(fleet, curves, period, unit, firm_mw, mw)
        by_unit_mwh[0, unit], by_unit_mwh[1, unit] = output, extra
        cost += fleet.cost_per_mwh[unit] * output
        backup, firm_mw = backup + extra, firm_mw + mw
    for risk in range(RISKS):
        figures[risk] = dot(tables[side], grid.risk[period, risk, first:], size)
    figures[PRODUCTION_COST], figures[VIRTUAL_MWH], figures[BACKUP_MWH] = cost, unserved, backup
