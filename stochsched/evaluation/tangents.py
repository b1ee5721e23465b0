"""Tangents to a period's expected cost, when each unit's capacity is scaled by the share that is in service.

Expected unserved energy is convex in those capacities, and equals the true value when every share is 0 or 1.
So a tangent at any shares lies below it for every schedule.
"""

from dataclasses import dataclass

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.compiled import threaded
from stochsched.evaluation.convolution import DOWN, FAILED, STATES, add_scaled, add_unit, dot
from stochsched.evaluation.load import EQUAL_MW
from stochsched.evaluation.system import System
from stochsched.evaluation.weather import Condition

# Leaving out rare states only lowers a sum of terms that are never negative, so a tangent stays below.
RARE = 1e-16
# A coarser grid only moves the point where a tangent touches, so it too leaves the tangent below.
MOST_POINTS = 4096


@dataclass(frozen=True, eq=False)
class Tangent:
    """Σ weight × unserved energy is at least `constant + slope @ available_mw`."""

    constant: float
    slope: Floats  # [unit]


@threaded
def forward(
    values: Floats, first: Ints, lost: Floats, chance: Floats, tables: Floats, ends: Ints, means: Floats
) -> bool:
    """Build the table of losses after each unit, one behind the other. False if `tables` is too short.

    `lost[unit, state]` is a whole number of steps, and `chance[unit, state]` its probability.
    `means[unit, row]` gets the expectation of `values[row, first[unit] + loss]`.
    """
    tables[0], ends[0], ends[1] = 1.0, 0, 1
    for unit in range(len(lost)):
        size, full = ends[unit + 1] - ends[unit], lost[unit, FAILED]
        source, target, most = tables[ends[unit] :], tables[ends[unit + 1] :], size + int(full)
        if most >= len(target):
            return False
        size = add_unit(chance[unit], lost[unit], full, 1.0, DOWN, 0.0, 0.0, source, size, target, most)
        while size > 1 and target[size - 1] < RARE:
            size -= 1
        ends[unit + 2] = ends[unit + 1] + size
        for row in range(len(values)):
            means[unit, row] = dot(target, values[row, first[unit] :], size)
    return True


@threaded
def backward(
    hours: Floats,
    first: Ints,
    lost: Ints,
    chance: Floats,
    weight: Floats,
    tables: Floats,
    ends: Ints,
    worth: Floats,
    slopes: Floats,
) -> None:
    """`slopes[unit, state]`: the change in the weighted sum for one more MW in that state.

    `worth` is scratch space for what a MW is worth at each loss, given the units still to come.
    """
    side = 0
    for point in range(worth.shape[1]):
        worth[0, point] = 0.0
    for unit in range(len(lost) - 1, -1, -1):
        size, before, full = ends[unit + 2] - ends[unit + 1], ends[unit + 1] - ends[unit], lost[unit, FAILED]
        later, earlier = worth[side], worth[1 - side]
        add_scaled(later, weight[unit], hours[first[unit] :], size)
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
        side = 1 - side


def cost_rises(system: System, period: int) -> Floats:
    """[unit]: the rise in marginal cost after it. Running cost is a constant plus Σ rise × unserved energy."""
    return np.diff(np.minimum(np.append(system.fleet.cost_per_mwh, np.inf), system.virtual_cost[period]))


def state_shares(system: System, condition: Condition) -> Floats:
    """[unit, state]: the share that is left of the capacity which the weather allows.

    A partial outage leaves a derated unit less than this share, so the tangents stay below.
    """
    capacity_mw = np.maximum(system.capacity_mw[condition.period] * condition.share, 1e-300)[:, None]
    return np.maximum(capacity_mw - system.fleet.most_lost_mw, 0) / capacity_mw


class Tangents:
    """For any y, the energy that a capacity C leaves unserved is at least that of the y highest hours, less y × C.

    A tangent takes for y, in each state of the fleet, the hours that are short at the point where it touches.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self.step_mw = system.grid.step_mw * np.ceil(system.points / MOST_POINTS)
        margin = len(system.units) + 1  # each unit's rounding can add a step at either end
        self.top = int(system.largest_mw.sum() / self.step_mw) + margin
        self.firm_mw = np.arange(self.top, -margin - 1, -1) * self.step_mw
        self.tables, self.worth = np.empty(1 << 16), np.zeros((2, len(self.firm_mw)))

    def at(self, period: int, available_mw: Floats, *weights: Floats) -> list[Tangent]:
        """One for each array of weights, touching near `available_mw`."""
        constants, slopes = np.zeros(len(weights)), np.zeros((len(weights), len(available_mw)))
        for condition in self.system.conditions[period]:
            hours, shares = self.short_hours(condition), state_shares(self.system, condition)
            energy_mwh, first, lost, ends = self._convolve(condition, available_mw, highest_mwh(condition, hours))
            by_state, steps = np.empty(lost.shape), lost.astype(np.int64)
            for number, weight in enumerate(weights):
                backward(hours, first, steps, condition.fleet.chance, weight, self.tables, ends, self.worth, by_state)
                constants[number] += weight @ energy_mwh[:, 0]
                slopes[number] += (by_state * shares).sum(axis=1) * condition.share
        return list(map(Tangent, constants.tolist(), slopes))

    def short_hours(self, condition: Condition) -> Floats:
        """[point]."""
        return hours_above(condition, self.firm_mw + EQUAL_MW)

    def expected(self, condition: Condition, available_mw: Floats, values: Floats) -> Floats:
        """[unit, row]: the mean of `values[row, point]` over the states of the fleet up to that unit."""
        return self._convolve(condition, available_mw, values)[0]

    def _convolve(
        self, condition: Condition, available_mw: Floats, values: Floats
    ) -> tuple[Floats, Ints, Floats, Ints]:
        chance, values = condition.fleet.chance, np.atleast_2d(values)
        there_mw = np.maximum(available_mw, 0) * condition.share
        steps = there_mw[:, None] * state_shares(self.system, condition) / self.step_mw
        lost = np.round(steps[:, :1] - steps)
        # Each table is placed at its true mean, so that roundings do not add up.
        first = self.top - np.round(np.cumsum((chance * (steps + lost)).sum(axis=1))).astype(np.int64)
        ends, means = np.zeros(len(lost) + 2, np.int64), np.empty((len(lost), len(values)))
        while not forward(values, first, lost, chance, self.tables, ends, means):
            self.tables = np.empty(2 * len(self.tables))
        return means, first, lost, ends


def highest_mwh(condition: Condition, hours: Floats) -> Floats:
    """The energy of the condition's highest hours."""
    curves = condition.curves
    rows = slice(*curves.first_row[condition.number : condition.number + 2])
    return np.interp(hours, curves.hours_from[rows][::-1], curves.mwh_from[rows][::-1])


def plan_slope(system: System, condition: Condition, available_mw: Floats, lost_share: Floats) -> Floats:
    """[unit]: the change, for one more MW of it, in Σ lost_share × planned energy."""
    offered = system.fleet.cost_per_mwh <= system.virtual_cost[condition.period]
    hours = hours_above(condition, np.cumsum(available_mw * condition.share * offered))
    return condition.share * offered * np.cumsum((hours * -np.diff(lost_share * offered, append=0))[::-1])[::-1]


def hours_above(condition: Condition, firm_mw: Floats) -> Floats:
    curves = condition.curves
    rows = slice(*curves.first_row[condition.number : condition.number + 2])
    return curves.hours_from[rows][np.searchsorted(curves.load_mw[rows], firm_mw, side="right")]
