"""What a tangent must give up so that it also lies below the reward for backup, which is not convex.

The reward depends on a schedule only through the MW out below each place in the merit order. So a dynamic
programme over that one number finds its worst case over all sets of outages. By itself that worst case is far
off, at schedules that the running cost rules out. So each step also counts a floor on how far the running cost
has curved above its tangent there.
"""

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.compiled import threaded
from stochsched.evaluation.convolution import DERATED, FAILED, Fleet
from stochsched.evaluation.load import Curves, shortfall_mwh
from stochsched.evaluation.tangents import Tangents, cost_rises, highest_mwh, state_shares
from stochsched.evaluation.weather import Condition
from stochsched.model.problem import Problem

POINTS = 4096
SHIFTS = np.outer([-1, 1], np.geomspace(0.004, 0.4, 8)).ravel()  # as shares of the period's hours


@threaded
def least_over_sets(
    fleet: Fleet,
    curves: Curves,
    period: int,
    capacity_mw: Floats,
    reward: float,
    first_way: Ints,
    way_mw: Floats,
    way_cost: Floats,
    step_mw: float,
    sizes: Ints,
    lines: Floats,
    scratch: Floats,
) -> float:
    """A *way* is one thing that can happen to a unit: nothing, or one of its outages.

    Going down the merit order, `later[point]` is the least that the dearer units add when so many steps are out
    below them. Straight lines between its points stay below the truth, so sizes need not be whole steps.
    """
    later, earlier, convex, kink = scratch[0], scratch[1], scratch[2], scratch[3]
    firm_mw, dearer_rate = capacity_mw.sum(), 0.0
    for unit in range(len(capacity_mw) - 1, -1, -1):
        size, derated = sizes[unit + 1], reward * fleet.chance[unit, DERATED]
        # What a unit loses of the plan is a difference of shortfalls, of which it shares one with the next unit.
        per_mwh = derated + reward * (fleet.chance[unit, FAILED] - dearer_rate)
        for point in range(size + 2):  # from one step before the first point
            convex[point], kink[point] = 0.0, per_mwh * shortfall_mwh(curves, period, firm_mw - (point - 1) * step_mw)
        for line in range(lines.shape[1]):
            height, slope = lines[unit, line, 0], lines[unit, line, 1] * step_mw
            for point in range(size + 2):
                convex[point] = max(convex[point], height + slope * np.int32(point - 1))
        for point in range(size):
            # Less half its second difference, a convex function's chords lie below it.
            bend = convex[point] - 2 * convex[point + 1] + convex[point + 2]
            bend += max(kink[point] - 2 * kink[point + 1] + kink[point + 2], 0.0)
            later[point] += convex[point + 1] + kink[point + 1] - bend / 2
        kink[0] = kink[size - 1] = 0.0
        for point in range(size - 2):
            kink[point + 1] = max(later[point] - 2 * later[point + 1] + later[point + 2], 0.0)
        firm_mw, dearer_rate = firm_mw - capacity_mw[unit], fleet.chance[unit, FAILED]
        for point in range(sizes[unit]):
            earlier[point] = np.inf
        for way in range(first_way[unit], first_way[unit + 1]):
            steps = int(way_mw[way] / step_mw)
            part, there, bent = way_mw[way] / step_mw - steps, later[steps:], kink[steps:]
            kept_mw = max(capacity_mw[unit] - way_mw[way] - fleet.most_lost_mw[unit, DERATED], 0.0)
            for point in range(sizes[unit]):
                value = way_cost[way] + (1 - part) * there[point] + part * there[point + 1]
                if derated > 0:
                    value -= derated * shortfall_mwh(curves, period, firm_mw + kept_mw - point * step_mw)
                earlier[point] = min(earlier[point], value - part * (1 - part) * max(bent[point], bent[point + 1]))
        later, earlier = earlier, later
    return later[0] - reward * dearer_rate * shortfall_mwh(curves, period, 0.0)


def _curvature(tangents: Tangents, condition: Condition, touches_mw: Floats, weights: Floats) -> Floats:
    """[unit, line, height and slope]: lines in the MW out up to each unit, below its rise × (unserved − tangent).

    Each is another tangent, which counts a fixed number of hours more or fewer as short. It differs from the first
    by those hours times the mean capacity; where hours run out, the Cauchy-Schwarz inequality covers the rest.
    """
    system, hours = tangents.system, tangents.short_hours(condition)
    shifted = np.clip(hours - SHIFTS[:, None] * hours[-1], 0, hours[-1])
    gained_mwh = highest_mwh(condition, shifted) - highest_mwh(condition, hours)
    values = np.vstack([gained_mwh, hours - shifted, (hours - shifted) ** 2])
    means = np.tensordot(weights, [tangents.expected(condition, touch_mw, values) for touch_mw in touches_mw], 1)
    gain_mwh, fewer, squared = np.split(means, 3, axis=1)

    capacity_mw = system.capacity_mw[condition.period] * condition.share
    shares, chance = state_shares(system, condition), condition.fleet.chance
    mean = (shares * chance).sum(axis=1)
    # Outages only narrow the spread of capacity, so that with none out bounds it.
    variance = np.cumsum(capacity_mw**2 * np.maximum((shares**2 * chance).sum(axis=1) - mean**2, 0))[:, None]
    height = gain_mwh + fewer * np.cumsum(capacity_mw * mean)[:, None]
    height -= np.sqrt(np.maximum(squared - fewer**2, 0) * variance)
    per_mw_out = np.where(fewer > 0, np.maximum.accumulate(mean)[:, None], np.minimum.accumulate(mean)[:, None])
    return cost_rises(system, condition.period)[:, None, None] * np.stack([height, -fewer * per_mw_out], axis=2)


def reward_floor(
    problem: Problem,
    tangents: Tangents,
    condition: Condition,
    touches_mw: Floats,
    weights: Floats,
    per_outage: Floats,
    curvature_share: float,
) -> float:
    """A constant such that, for every set of outages and the weighted mean of the tangents at `touches_mw`,

    curvature_share × (running cost − tangent) − α × (planned energy expected to be lost) ≥ constant + Σ per_outage.
    """
    system, allowed, period, share = problem.system, problem.allowed, condition.period, condition.share
    offered = int(np.searchsorted(system.fleet.cost_per_mwh, system.virtual_cost[period], side="right"))
    possible = np.unique(allowed.outage[allowed.covering(period)])
    withheld = allowed.unit[possible] >= offered
    outages = possible[~withheld]
    unit = np.append(np.arange(offered), allowed.unit[outages])
    order = np.argsort(unit, kind="stable")
    first_way = np.searchsorted(unit[order], np.arange(offered + 1))
    way_mw = np.append(np.zeros(offered), problem.lost_mw[period, outages] * share[allowed.unit[outages]])[order]
    way_cost = -np.append(np.zeros(offered), per_outage[outages])[order]
    step_mw = system.largest_mw.sum() / POINTS or 1.0
    sizes = np.cumsum(np.append(0, np.maximum.reduceat(way_mw, first_way[:-1]) / step_mw).astype(np.int64) + 1)
    lines = curvature_share * _curvature(tangents, condition, touches_mw, weights)
    least = least_over_sets(
        condition.fleet, condition.curves, condition.number, (system.capacity_mw[period] * share)[:offered],
        system.backup_reward, first_way, way_mw, way_cost, step_mw, sizes, lines, np.zeros((4, sizes[-1] + 2)),
    )  # fmt: skip
    return least - float(np.maximum(per_outage[possible[withheld]], 0).sum())
