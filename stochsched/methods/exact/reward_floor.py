"""What a tangent must give up so that it also lies below the reward for backup, which is not convex.

The reward depends on a schedule only through the MW out below each place in the merit order. So a dynamic
programme over that one number finds its worst case over all sets of outages. By itself that worst case is far
off, at schedules that the running cost rules out. So each step also counts a floor on how far the running cost
has curved above its tangent there, which follows from Jensen's and the Cauchy-Schwarz inequalities.
"""

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.compiled import kernel
from stochsched.evaluation.convolution import HEALTHY, Fleet, lost_plan_mwh
from stochsched.evaluation.load import Curves, first_row_above, shortfall_mwh
from stochsched.evaluation.tangents import (
    HOURS,
    HOURS_SQUARED,
    HOURS_TIMES_MW,
    UNSERVED,
    Tangent,
    cost_rises,
    state_shares,
)
from stochsched.model.problem import Problem

MOST_POINTS = 65_536
# Columns of `curvature`, by unit.
RISE, MEAN_MW, MEAN_HOURS, LOWEST_AT_MW, OFFSET = range(5)


@kernel
def least_over_sets(
    fleet: Fleet,
    curves: Curves,
    period: int,
    capacity_mw: Floats,
    reward: float,
    first_way: Ints,
    way_mw: Floats,
    way_steps: Ints,
    way_cost: Floats,
    way_slack: Floats,
    step_mw: float,
    curvature: Floats,
    mean_loss: Floats,
    values: Floats,
) -> float:
    """A *way* is one thing that can happen to a unit: nothing, or one of its outages.

    `mean_loss` holds the least and the most mean capacity lost per MW out, and the sum of all rounding in MW.
    """
    values[0, 0] = 0.0
    size, side, below_mw = 1, 0, 0.0
    for unit in range(len(curvature)):
        old, new, grown = values[side], values[1 - side], size
        for way in range(first_way[unit], first_way[unit + 1]):
            grown = max(grown, size + way_steps[way])
        for point in range(grown):
            new[point] = np.inf
        for way in range(first_way[unit], first_way[unit + 1]):
            mw, shifted = capacity_mw[unit] - way_mw[way], new[way_steps[way] :]
            for point in range(size):
                value, firm_mw = old[point] + way_cost[way], below_mw - point * step_mw
                if mw > 0:
                    value -= reward * lost_plan_mwh(fleet, curves, period, unit, firm_mw, mw)
                if way_slack[way] > 0:
                    value -= way_slack[way] * curves.hours_from[first_row_above(curves, period, firm_mw - mean_loss[2])]
                shifted[point] = min(shifted[point], value)
        size, side, below_mw = grown, 1 - side, below_mw + capacity_mw[unit]
        terms = curvature[unit]
        if terms[RISE] > 0:
            for point in range(size):
                low_mw = terms[MEAN_MW] - mean_loss[1] * (point * step_mw + mean_loss[2])
                high_mw = terms[MEAN_MW] - mean_loss[0] * (point * step_mw - mean_loss[2])
                mean_mw = min(max(terms[LOWEST_AT_MW], low_mw), high_mw)
                above = shortfall_mwh(curves, period, mean_mw) + terms[MEAN_HOURS] * mean_mw - terms[OFFSET]
                new[point] += terms[RISE] * max(above, 0.0)
    least = np.inf
    for point in range(size):
        least = min(least, values[side, point])
    return least


def reward_floor(problem: Problem, period: int, tangent: Tangent, per_outage: Floats) -> float:
    """A constant such that, for every set of outages,

    (running cost − its tangent) − α × (planned energy expected to be lost) ≥ constant + Σ per_outage.
    """
    system, allowed, curves = problem.system, problem.allowed, problem.system.curves
    offered = int(np.searchsorted(system.fleet.cost_per_mwh, system.virtual_cost[period], side="right"))
    capacity_mw = system.capacity_mw[period]
    step_mw = system.grid.step_mw * np.ceil(system.points / MOST_POINTS)
    possible = np.unique(allowed.outage[allowed.covers[:, period]])
    withheld = allowed.unit[possible] >= offered
    outages = possible[~withheld]
    unit = np.append(np.arange(offered), allowed.unit[outages])
    way_mw = np.append(np.zeros(offered), np.minimum(allowed.lost_mw[outages], capacity_mw[allowed.unit[outages]]))
    way_steps = np.round(way_mw / step_mw).astype(np.int64)
    rounding_mw = np.abs(way_steps * step_mw - way_mw)
    # Rounding an outage moves the plan above it by that many MW, in the hours when the load reaches so high.
    # Each MWh moved is lost at no more than the highest rate up there.
    rate = np.maximum.accumulate(1 - system.fleet.chance[::-1, HEALTHY])[::-1]
    way_cost = -np.append(np.zeros(offered), per_outage[outages])
    way_slack = system.backup_reward * rate[unit] * rounding_mw
    order = np.argsort(unit, kind="stable")

    shares, chance = state_shares(system, period), system.fleet.chance
    mean = (shares * chance).sum(axis=1)
    # Outages only narrow the spread of capacity, so that with none out bounds it.
    spread_mw = np.sqrt(np.cumsum(capacity_mw**2 * np.maximum((shares**2 * chance).sum(axis=1) - mean**2, 0)))
    moments = tangent.moments
    spread_hours = np.sqrt(np.maximum(moments[:, HOURS_SQUARED] - moments[:, HOURS] ** 2, 0))
    rows = slice(*curves.first_row[period : period + 2])
    # The load at which the hours above fall to their mean: there shortfall + mean hours × capacity is least.
    lowest = np.searchsorted(-curves.hours_from[rows][1:], -moments[:, HOURS], side="left")
    curvature = np.column_stack(
        [
            cost_rises(system, period),
            np.cumsum(capacity_mw * mean),
            moments[:, HOURS],
            curves.load_mw[rows][lowest],
            moments[:, UNSERVED] + moments[:, HOURS_TIMES_MW] + spread_hours * spread_mw,
        ]
    )
    least = least_over_sets(
        system.fleet, curves, period, capacity_mw, system.backup_reward,
        np.searchsorted(unit[order], np.arange(offered + 1)), way_mw[order], way_steps[order],
        way_cost[order], way_slack[order],
        float(step_mw), curvature[:offered], np.array([mean.min(), mean.max(), rounding_mw.sum()]),
        np.empty((2, way_steps.sum() + 1)),
    )  # fmt: skip
    return least - float(np.maximum(per_outage[possible[withheld]], 0).sum())
