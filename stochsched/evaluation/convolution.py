"""A unit's states, and expectations over all of them, by adding units one at a time to a capacity outage table.

`add_unit` is the one convolution. For a period's figures, the table is the outage table summed twice: point x holds
the expected loss beyond x steps. The energy not served at any reserve is then one look-up, and the chance of a
shortage is the table's slope (Baleriaux and Booth).
"""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.case import Unit
from stochsched.compiled import inlined, kernel, threaded
from stochsched.evaluation.load import EQUAL_MW, Curves, first_row_above, shortfall_mwh

HEALTHY, DERATED, FAILED = range(3)
STATES = 3

# Columns of a period's figures. The risks come first: limits are indexed the same way.
EENS, LOLP, LOLE_HOURS, PRODUCTION_COST, VIRTUAL_MWH, BACKUP_MWH = range(6)
RISKS, FIGURES = 3, 6

# What becomes of a loss that lies between two points. Rounding it DOWN or UP bounds every risk. A SPLIT keeps its
# mean, so it is very near for energy and cost, and never too low; but it can misplace a step such as loss of load.
# These four are NumPy's integers, since Numba compiles a function anew for each plain one that it is given.
SPLIT, DOWN, UP = cast(Sequence[int], np.arange(3))
EMPTY_SIZE = cast(int, np.int64(1))  # of a table with no units
ON_POINT = 1e-7  # in steps

# States rarer than this are far below the rounding of any figure, and most of a large fleet's table.
NEGLIGIBLE = 1e-30


class Fleet(NamedTuple):
    """Each unit's cost and states. The units fail independently."""

    cost_per_mwh: Floats
    chance: Floats  # [unit, state]
    most_lost_mw: Floats  # [unit, state]: a state loses this, or all that is in service if that is less

    @property
    def forced_outage_rate(self) -> Floats:
        return self.chance[:, FAILED]

    @property
    def derated_rate(self) -> Floats:
        return self.chance[:, DERATED]

    @property
    def derated_by_mw(self) -> Floats:
        return self.most_lost_mw[:, DERATED]

    def lost_mw(self, available_mw: Floats) -> Floats:
        """[..., unit, state]: what each state takes from `available_mw[..., unit]`."""
        return np.minimum(self.most_lost_mw, available_mw[..., None])


def fleet_of(units: Sequence[Unit]) -> Fleet:
    rows = [(unit.cost_per_mwh, unit.forced_outage_rate, unit.derated_rate, unit.derated_by_mw) for unit in units]
    cost, failed, derated, derated_by_mw = np.array(rows, float).reshape(-1, 4).T.copy()
    most_lost_mw = np.column_stack([np.zeros(len(rows)), derated_by_mw, np.full(len(rows), np.inf)])
    return Fleet(cost, np.column_stack([1 - failed - derated, derated, failed]), most_lost_mw)


@inlined
def in_steps(mw: float, step_mw: float) -> tuple[int, float]:
    """The whole steps, and the part of one more."""
    whole = int(mw / step_mw + ON_POINT)
    part = mw / step_mw - whole
    return whole, part if part > ON_POINT else 0.0


@inlined
def dot(first: Floats, second: Floats, size: int) -> float:
    total = 0.0
    for point in range(size):
        total += first[point] * second[point]
    return total


@inlined
def add_scaled(target: Floats, factor: float, source: Floats, size: int) -> None:
    for point in range(size):
        target[point] += factor * source[point]


@inlined
def add_state(
    source: Floats, size: int, target: Floats, new_size: int, chance: float, steps: int, edge: float, slope: float
) -> None:
    """Add a state that loses `steps`. Before point 0, the source is `edge` + `slope` × the distance from it."""
    if chance > 0:
        for point in range(min(steps, new_size) if edge or slope else 0):
            target[point] += chance * (edge + slope * np.int32(steps - point))  # 32 bits convert in vector instructions
        add_scaled(target[steps:], chance, source, min(size, new_size - steps))


@kernel
def add_unit(
    chance: Floats,
    lost_mw: Floats,
    mw: float,
    step_mw: float,
    rounding: int,
    edge: float,
    slope: float,
    source: Floats,
    size: int,
    target: Floats,
    most: int,
) -> int:
    """Convolve a unit's states into a table, of which `most` points are needed. Returns the new size; a zero follows.

    No state loses more than `mw`, and the healthy one less than a step. `edge` and `slope` say what kind of table it
    is, as in `add_state`: 0 and 0 for the chance of each loss, 1 and 0 for the chance of a larger one, and the mean
    loss and 1 for the expected loss beyond each point.
    """
    new_size = min(size + int(mw / step_mw) + 1, most)
    for state in range(STATES):
        if state != HEALTHY and chance[state] == 0:
            continue
        steps, part = in_steps(min(lost_mw[state], mw), step_mw)
        upper = part if rounding == SPLIT else 1.0 if rounding == UP and part > 0 else 0.0
        lower_chance = chance[state] * (1 - upper)
        if state == HEALTHY:  # overwrites what the target held
            for point in range(size):
                target[point] = lower_chance * source[point]
            rest = target[size:]
            for point in range(new_size + 1 - size):
                rest[point] = 0.0
        else:
            add_state(source, size, target, new_size, lower_chance, steps, edge, slope)
        add_state(source, size, target, new_size, chance[state] * upper, steps + 1, edge, slope)
    while new_size > 1 and target[new_size - 1] < NEGLIGIBLE:
        new_size -= 1
        target[new_size] = 0.0
    return new_size


def with_unit(table: Floats, chance: Floats, lost_mw: Floats, step_mw: float) -> Floats:
    """[steps]: the chance of each loss, once a unit with `chance[state]` and `lost_mw[state]` has joined `table`."""
    mw = float(lost_mw[FAILED])
    most = len(table) + int(mw / step_mw) + 1
    target = np.empty(most + 1)
    return target[: add_unit(chance, lost_mw, mw, step_mw, SPLIT, 0.0, 0.0, table, len(table), target, most)]


def at_least(table: Floats) -> Floats:
    """From the chance of each loss to that of it or a larger one."""
    return np.cumsum(table[::-1])[::-1]


@inlined
def read_risks(
    curves: Curves, period: int, firm_mw: float, step_mw: float, mean: float, table: Floats, size: int, tail: Floats
) -> tuple[float, float, float]:
    """EENS, LOLP and LOLE when losses come off `firm_mw`. `tail` is the table's slope, if that is kept apart."""
    above = first_row_above(curves, period, firm_mw + EQUAL_MW)
    hours, peaks = curves.hours_from[above], curves.peaks_from[above]
    short, per_mw = 0.0, 1 / step_mw
    for row in range(above - 1, curves.first_row[period] - 1, -1):
        reserve = (firm_mw - curves.load_mw[row]) * per_mw
        point = int(reserve + EQUAL_MW * per_mw)
        if point >= size:
            break
        chance = tail[point] if len(tail) else table[point] - table[point + 1]
        short += curves.hours[row] * (table[point] - (reserve - point) * chance)
        hours, peaks = hours + curves.hours[row] * chance, peaks + curves.peaks[row] * chance
    sure_mwh = curves.mwh_from[above] - (firm_mw - mean * step_mw) * curves.hours_from[above]
    return sure_mwh + short * step_mw, min(peaks, 1.0), hours


@inlined
def lost_plan_mwh(fleet: Fleet, curves: Curves, period: int, unit: int, below_mw: float, mw: float) -> float:
    """The expected planned energy that a unit fails to give, when `below_mw` is cheaper than it."""
    after, lost = shortfall_mwh(curves, period, below_mw + mw), 0.0
    for state in range(DERATED, STATES):
        if fleet.chance[unit, state] > 0:
            kept_mw = max(mw - fleet.most_lost_mw[unit, state], 0.0)
            lost += fleet.chance[unit, state] * (shortfall_mwh(curves, period, below_mw + kept_mw) - after)
    return lost


@inlined
def unmet_by_plan_mwh(fleet: Fleet, curves: Curves, period: int, offered_mw: Floats) -> float:
    """The expected load that planned output does not meet: what is planned and lost, and what is not planned."""
    firm_mw, lost = 0.0, 0.0
    for unit in range(len(offered_mw)):
        if offered_mw[unit] > 0:
            lost += lost_plan_mwh(fleet, curves, period, unit, firm_mw, offered_mw[unit])
            firm_mw += offered_mw[unit]
    return lost + shortfall_mwh(curves, period, firm_mw)


@threaded
def period_figures(
    fleet: Fleet,
    curves: Curves,
    periods: Ints,
    virtual_cost: Floats,
    available_mw: Floats,
    step_mw: float,
    rounding: int,
    tables: Floats,
    figures: Floats,
) -> tuple[int, int]:
    """Fill in a row of `figures` for each of the `periods` and their `virtual_cost`. They share one convolution.

    The width of `figures` says how much is wanted: the risks; all figures; or also each unit's output and then its
    backup energy. A unit's output is the drop in expected unserved energy when it joins the table.
    Returns which of `tables` is the whole fleet's, and its size.
    """
    units, width, most, no_tail = len(available_mw), figures.shape[1], 0, tables[0, :0]
    for place in range(len(periods)):
        largest_reserve_mw = max(available_mw.sum() - curves.load_mw[curves.first_row[periods[place]]], 0.0)
        most = max(most, int(largest_reserve_mw / step_mw) + 3)
        for column in range(width):
            figures[place, column] = 0.0
        if width > RISKS:
            figures[place, VIRTUAL_MWH] = shortfall_mwh(curves, periods[place], 0.0)
    tables[0, 0] = tables[0, 1] = 0.0
    size, table, spare, side, firm_mw = EMPTY_SIZE, tables[0], tables[1], 0, 0.0
    for unit in range(units):
        mw = available_mw[unit]
        if mw <= 0:
            continue
        chance, lost_mw = fleet.chance[unit], fleet.most_lost_mw[unit]
        size = add_unit(chance, lost_mw, mw, step_mw, rounding, table[0], 1.0, table, size, spare, most)
        table, spare, side = spare, table, 1 - side
        for place in range(len(periods) if width > RISKS else 0):
            period, row = periods[place], figures[place]
            if fleet.cost_per_mwh[unit] <= virtual_cost[place]:
                left = read_risks(curves, period, firm_mw + mw, step_mw, table[0], table, size, no_tail)[0]
                output, row[VIRTUAL_MWH] = row[VIRTUAL_MWH] - left, left
                planned = shortfall_mwh(curves, period, firm_mw) - shortfall_mwh(curves, period, firm_mw + mw)
                backup = output - planned + lost_plan_mwh(fleet, curves, period, unit, firm_mw, mw)
                row[PRODUCTION_COST] += fleet.cost_per_mwh[unit] * output
                row[BACKUP_MWH] += backup
                if width > FIGURES:
                    row[FIGURES + unit], row[FIGURES + units + unit] = output, backup
        firm_mw += mw
    for place in range(len(periods)):
        row = figures[place]
        row[EENS], row[LOLP], row[LOLE_HOURS] = read_risks(
            curves, periods[place], firm_mw, step_mw, table[0], table, size, no_tail
        )
    return side, size
