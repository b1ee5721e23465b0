"""The risks and cost of many sets of outages in many periods, on the search grid, and never too high.

Losses are rounded down to the grid, which can only lower the chance of a shortage. Within the states that are still
short, the table keeps the true losses. That is a tangent to the convex shortage: below it, and off only in the second
order. Where the grid holds every capacity, all is exact.
"""

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.compiled import inlined, kernel
from stochsched.evaluation import convolution as conv
from stochsched.evaluation.convolution import DOWN, RISKS, Fleet, add_state, add_unit, in_steps, read_risks
from stochsched.evaluation.load import Curves
from stochsched.evaluation.system import System


def value_sets(system: System, offered: int, available_mw: Floats, wanted: Flags) -> Floats:
    """[set, period]: the risks and then the net cost of `available_mw[set, unit]`, where `wanted` asks for them.

    Those periods must agree on how many units are `offered`. They then share one convolution: cost is
    Σ (rise in marginal cost) × (unserved energy), so the outage tables can be summed before they meet a load.
    """
    curves, step_mw = system.curves, system.grid.step_mw
    # No table reaches loads above the whole fleet, so those all take the point just above it.
    points = np.ceil(np.minimum(curves.load_mw / step_mw - conv.ON_POINT, system.points + 1))
    top = int(points[curves.hours > 0].max(initial=0))
    below_top = np.maximum(top - points, 0).astype(np.int64)
    values, tables = np.zeros((*wanted.shape, RISKS + 1)), np.empty((2, 2, system.points + 8))
    _value_sets(
        system.fleet, curves, step_mw, top, below_top, system.virtual_cost, system.backup_reward, offered,
        available_mw, wanted, tables, np.empty((2, below_top.max() + 1)), values,
    )  # fmt: skip
    return values


@inlined
def _add_unit(
    fleet: Fleet, unit: int, mw: float, step_mw: float, old: Floats, size: int, mean: float, new: Floats, most: int
) -> tuple[int, float]:
    """Row 0 is the expected loss beyond each point, and row 1 its chance. Returns the size and the mean loss."""
    chance, lost_mw = fleet.chance[unit], fleet.most_lost_mw[unit]
    add_unit(chance, lost_mw, mw, step_mw, DOWN, 1.0, 0.0, old[1], size, new[1], most)
    new_size = add_unit(chance, lost_mw, mw, step_mw, DOWN, mean, 1.0, old[0], size, new[0], most)
    for state in range(conv.DERATED, conv.STATES):  # give back what rounding down took from the losses
        steps, part = in_steps(min(lost_mw[state], mw), step_mw)
        add_state(old[1], size, new[0], new_size, chance[state] * part, steps, 1.0, 0.0)
        mean += chance[state] * (steps + part)
    return new_size, mean


@inlined
def _mix(tables: Floats, size: int, mean: float, first: int, part: float, rise: float, mixed: Floats) -> None:
    """Add `rise` × the shortage, and its slope, at each load from the top down. That load has the reserve `first`."""
    count = mixed.shape[1]
    sure = min(max(-first, 0), count)
    short, slope = mixed[0], mixed[1]
    for point in range(sure):
        short[point] += rise * (mean - part - first - point)
        slope[point] += rise
    short, slope, beyond, chance = short[sure:], slope[sure:], tables[0, max(first, 0) :], tables[1, max(first, 0) :]
    for point in range(min(count - sure, size - max(first, 0))):
        short[point] += rise * (beyond[point] - part * chance[point])
        slope[point] += rise * chance[point]


@kernel
def _value_sets(
    fleet: Fleet,
    curves: Curves,
    step_mw: float,
    top: int,
    below_top: Ints,
    virtual_cost: Floats,
    reward: float,
    offered: int,
    available_mw: Floats,
    wanted: Flags,
    tables: Floats,
    mixed: Floats,
    values: Floats,
) -> None:
    # No reserve is larger than that at the lowest load.
    units, most = available_mw.shape[1], tables.shape[2] - 3 - (top - mixed.shape[1])
    for number in range(len(available_mw)):
        for point in range(mixed.shape[1]):
            mixed[0, point] = mixed[1, point] = 0.0
        tables[0, 0, 0] = tables[0, 1, 0] = 0.0
        size, side, mean, firm_mw, marginal = conv.EMPTY_SIZE, 0, 0.0, 0.0, 0.0
        for unit in range(units + 1):
            table = tables[side]
            for period in range(wanted.shape[1] if unit in (offered, units) else 0):
                if wanted[number, period]:
                    row = values[number, period]
                    row[conv.EENS], row[conv.LOLP], row[conv.LOLE_HOURS] = read_risks(
                        curves, period, firm_mw, step_mw, mean, table[0], size, table[1]
                    )
                    if unit == offered:  # backup is the plan that is lost, less what the virtual plant gives instead
                        row[RISKS] = (virtual_cost[period] - marginal + reward) * row[conv.EENS]
            mw = available_mw[number, unit] if unit < units else 0.0
            if mw > 0:
                if unit < offered and fleet.cost_per_mwh[unit] != marginal:
                    rise, marginal = fleet.cost_per_mwh[unit] - marginal, fleet.cost_per_mwh[unit]
                    whole, part = in_steps(firm_mw, step_mw)
                    _mix(table, size, mean, whole - top, part, rise, mixed)
                size, mean = _add_unit(fleet, unit, mw, step_mw, table, size, mean, tables[1 - side], most)
                side, firm_mw = 1 - side, firm_mw + mw
        for period in range(wanted.shape[1]):
            if wanted[number, period]:
                cost = 0.0
                for at in range(curves.first_row[period], curves.first_row[period + 1] - 1):
                    point = below_top[at]
                    above_mw = curves.load_mw[at] - (top - point) * step_mw
                    cost += curves.hours[at] * (mixed[0, point] * step_mw + above_mw * mixed[1, point])
                if reward != 0:
                    cost -= reward * conv.unmet_by_plan_mwh(fleet, curves, period, available_mw[number, :offered])
                values[number, period, RISKS] += cost
