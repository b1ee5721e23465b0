"""Tangents to a period's expected cost, when each unit's capacity is scaled by the share that is in service.

Expected unserved energy is convex in those capacities, and equals the true value when every share is 0 or 1.
So a tangent at any shares lies below it for every schedule.
"""

from dataclasses import dataclass

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.compiled import kernel
from stochsched.evaluation.convolution import DOWN, EENS, FAILED, HEALTHY, LOLE_HOURS, STATES, add_scaled, add_unit, dot
from stochsched.evaluation.system import System

# Leaving out rare states only lowers a sum of terms that are never negative, so a tangent stays below.
RARE = 1e-16
# Columns of `Tangent.moments`, for the fleet up to each unit.
UNSERVED, HOURS, HOURS_SQUARED, HOURS_TIMES_MW = range(4)


@dataclass(frozen=True, eq=False)
class Tangent:
    """Σ weight × unserved energy is at least `constant + slope @ available_mw`."""

    constant: float
    slope: Floats  # [unit]
    moments: Floats  # [unit, moment]


@kernel
def forward(
    risk: Floats, step_mw: float, lost: Floats, chance: Floats, tables: Floats, ends: Ints, moments: Floats
) -> bool:
    """Build the table of losses after each unit, one behind the other. False if `tables` is too short.

    `lost[unit, state]` is a whole number of steps, and `chance[unit, state]` its probability.
    """
    tables[0], ends[0], ends[1] = 1.0, 0, 1
    first = risk.shape[1] - 1
    for unit in range(len(lost)):
        size, full = ends[unit + 1] - ends[unit], lost[unit, FAILED]
        source, target, most = tables[ends[unit] :], tables[ends[unit + 1] :], size + int(full)
        if most >= len(target):
            return False
        size = add_unit(chance[unit], lost[unit], full, 1.0, DOWN, 0.0, 0.0, source, size, target, most)
        first -= int(full)
        while size > 1 and target[size - 1] < RARE:
            size -= 1
        ends[unit + 2] = ends[unit + 1] + size
        hours, top = risk[LOLE_HOURS, first:], risk.shape[1] - 1 - first
        mean, squared, weighted = 0.0, 0.0, 0.0
        for point in range(size):
            part = target[point] * hours[point]
            mean, squared, weighted = mean + part, squared + part * hours[point], weighted + part * (top - point)
        moments[unit, UNSERVED], moments[unit, HOURS] = dot(target, risk[EENS, first:], size), mean
        moments[unit, HOURS_SQUARED], moments[unit, HOURS_TIMES_MW] = squared, weighted * step_mw
    return True


@kernel
def backward(
    risk: Floats, lost: Ints, chance: Floats, weight: Floats, tables: Floats, ends: Ints, worth: Floats, slopes: Floats
) -> None:
    """`slopes[unit, state]`: the change in the weighted sum for one more MW in that state.

    `worth` is scratch space for what a MW is worth at each loss, given the units still to come.
    """
    first, side = risk.shape[1] - 1, 0
    for unit in range(len(lost)):
        first -= lost[unit, FAILED]
    for point in range(worth.shape[1]):
        worth[0, point] = 0.0
    for unit in range(len(lost) - 1, -1, -1):
        size, before, full = ends[unit + 2] - ends[unit + 1], ends[unit + 1] - ends[unit], lost[unit, FAILED]
        later, earlier, hours = worth[side], worth[1 - side], risk[LOLE_HOURS, first:]
        add_scaled(later, weight[unit], hours, size)
        for point in range(size, before + full):
            later[point] = 0.0
        for point in range(before):
            earlier[point] = 0.0
        for state in range(STATES):
            slopes[unit, state] = 0.0
            if chance[unit, state] > 0:
                shifted = later[lost[unit, state] :]
                slopes[unit, state] = -chance[unit, state] * dot(tables[ends[unit] :], shifted, before)
                add_scaled(earlier, chance[unit, state], shifted, before)
        first, side = first + full, 1 - side


def cost_rises(system: System, period: int) -> Floats:
    """[unit]: the rise in marginal cost after it. Running cost is a constant plus Σ rise × unserved energy."""
    return np.diff(np.minimum(np.append(system.fleet.cost_per_mwh, np.inf), system.virtual_cost[period]))


def state_shares(system: System, period: int) -> Floats:
    """[unit, state]: the share of capacity that is left.

    A partial outage leaves a derated unit less than this share, so the tangents stay below.
    """
    capacity_mw = np.maximum(system.capacity_mw[period], 1e-300)[:, None]
    return np.maximum(capacity_mw - system.fleet.most_lost_mw, 0) / capacity_mw


class Tangents:
    """Holds the scratch space, which runs to 100 MB for 1000 units."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.tables, self.worth = np.empty(1 << 16), np.zeros((2, system.points + 2))

    def at(self, period: int, available_mw: Floats, *weights: Floats) -> list[Tangent]:
        """One for each array of weights, touching at the grid point nearest to `available_mw`."""
        grid, risk, units = self.system.grid, self.system.risk_table(period), len(available_mw)
        shares, chance = state_shares(self.system, period), self.system.fleet.chance
        steps = np.round(np.maximum(available_mw, 0)[:, None] * shares / grid.step_mw)
        lost = steps[:, HEALTHY, None] - steps
        ends, moments = np.zeros(units + 2, np.int64), np.empty((units, 4))
        while not forward(risk, grid.step_mw, lost, chance, self.tables, ends, moments):
            self.tables = np.empty(2 * len(self.tables))
        tangents, slopes = [], np.empty((units, STATES))
        for weight in weights:
            backward(risk, lost.astype(np.int64), chance, weight, self.tables, ends, self.worth, slopes)
            constant = weight @ moments[:, UNSERVED] - (slopes * steps).sum() * grid.step_mw
            tangents.append(Tangent(float(constant), (slopes * shares).sum(axis=1), moments))
        return tangents


def plan_slope(system: System, period: int, available_mw: Floats, lost_share: Floats) -> Floats:
    """[unit]: the change, for one more MW of it, in Σ lost_share × planned energy."""
    offered = system.fleet.cost_per_mwh <= system.virtual_cost[period]
    hours = hours_above(system, period, np.cumsum(available_mw * offered))
    return offered * np.cumsum((hours * -np.diff(lost_share * offered, append=0))[::-1])[::-1]


def hours_above(system: System, period: int, firm_mw: Floats) -> Floats:
    curves = system.curves
    rows = slice(*curves.first_row[period : period + 2])
    return curves.hours_from[rows][np.searchsorted(curves.load_mw[rows], firm_mw, side="right")]
