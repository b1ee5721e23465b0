"""Expectations over all failure states, by adding units one at a time to a capacity outage table.

The table here is the outage table summed twice: point x holds the expected loss beyond x steps. The energy not
served at any reserve is then one look-up, and the chance of a shortage is the table's slope (Baleriaux and Booth).
"""

from typing import NamedTuple

from stochsched.arrays import Floats, Ints
from stochsched.compiled import inlined, inner, kernel
from stochsched.evaluation.load import EQUAL_MW, Curves, first_row_above, shortfall_mwh

# Columns of a period's figures. The risks come first: limits are indexed the same way.
EENS, LOLP, LOLE_HOURS, PRODUCTION_COST, VIRTUAL_MWH, BACKUP_MWH = range(6)
RISKS, FIGURES = 3, 6

# What becomes of a loss that lies between two points. Rounding it DOWN or UP bounds every risk. A SPLIT keeps its
# mean, so it is very near for energy and cost, and never too low; but it can misplace a step such as loss of load.
SPLIT, DOWN, UP = range(3)
ON_POINT = 1e-7  # in steps

# States rarer than this are far below the rounding of any figure, and most of a large fleet's table.
NEGLIGIBLE = 1e-30
WIDEST_RANGE = 1.1  # a risk is known well enough for a search when its bounds are within this factor
RARE_RISK = 1e-7  # or when it is below this


class Fleet(NamedTuple):
    """The units in merit order."""

    cost_per_mwh: Floats
    forced_outage_rate: Floats
    derated_rate: Floats
    derated_by_mw: Floats


@inlined
def in_steps(mw: float, step_mw: float) -> tuple[int, float]:
    """The whole steps, and the part of one more."""
    whole = int(mw / step_mw + ON_POINT)
    part = mw / step_mw - whole
    return whole, part if part > ON_POINT else 0.0


@inlined
def scale_table(source: Floats, size: int, target: Floats, new_size: int, chance: float) -> None:
    """Begin a convolution with the state in which the unit loses nothing. The table ends in a zero."""
    for point in range(size):
        target[point] = chance * source[point]
    rest = target[size:]
    for point in range(new_size + 1 - size):
        rest[point] = 0.0


@inlined
def add_state(
    source: Floats, size: int, target: Floats, new_size: int, chance: float, steps: int, edge: float, slope: float
) -> None:
    """Add a state that loses `steps`. Before point 0, the source is `edge` + `slope` × the distance from it."""
    if chance > 0:
        for point in range(min(steps, new_size)):
            target[point] += chance * (edge + slope * (steps - point))
        shifted = target[steps:]
        for point in range(min(size, new_size - steps)):
            shifted[point] += chance * source[point]


@inlined
def trimmed(table: Floats, size: int) -> int:
    while size > 1 and table[size - 1] < NEGLIGIBLE:
        size -= 1
        table[size] = 0.0
    return size


@inner
def add_unit(
    fleet: Fleet,
    unit: int,
    mw: float,
    step_mw: float,
    rounding: int,
    source: Floats,
    size: int,
    target: Floats,
    most: int,
) -> int:
    """Convolve a unit into a table of expected losses, of which `most` points are needed. Returns the new size."""
    failed, derated = fleet.forced_outage_rate[unit], fleet.derated_rate[unit]
    new_size = min(size + int(mw / step_mw) + 1, most)
    scale_table(source, size, target, new_size, 1 - failed - derated)
    for chance, lost_mw in ((failed, mw), (derated, min(fleet.derated_by_mw[unit], mw))):
        steps, part = in_steps(lost_mw, step_mw)
        upper = part if rounding == SPLIT else 1.0 if rounding == UP and part > 0 else 0.0
        add_state(source, size, target, new_size, chance * (1 - upper), steps, source[0], 1.0)
        add_state(source, size, target, new_size, chance * upper, steps + 1, source[0], 1.0)
    return trimmed(target, new_size)


@inlined
def points_needed(curves: Curves, period: int, total_mw: float, step_mw: float) -> int:
    """No reserve is larger than that at the lowest load."""
    return int(max(total_mw - curves.load_mw[curves.first_row[period]], 0.0) / step_mw) + 3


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
    after = shortfall_mwh(curves, period, below_mw + mw)
    lost = fleet.forced_outage_rate[unit] * (shortfall_mwh(curves, period, below_mw) - after)
    if fleet.derated_rate[unit] > 0:
        kept_mw = max(mw - fleet.derated_by_mw[unit], 0.0)
        lost += fleet.derated_rate[unit] * (shortfall_mwh(curves, period, below_mw + kept_mw) - after)
    return lost


@kernel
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
) -> None:
    """Fill in a row of `figures` for each of the `periods`, which share one convolution.

    The width of `figures` says how much is wanted: the risks; all figures; or also each unit's output and then its
    backup energy. A unit's output is the drop in expected unserved energy when it joins the table.
    """
    units, width, most, no_tail = len(available_mw), figures.shape[1], 0, tables[0, :0]
    for place in range(len(periods)):
        most = max(most, points_needed(curves, periods[place], available_mw.sum(), step_mw))
        for column in range(width):
            figures[place, column] = 0.0
        if width > RISKS:
            figures[place, VIRTUAL_MWH] = shortfall_mwh(curves, periods[place], 0.0)
    tables[0, 0] = tables[0, 1] = 0.0
    size, side, firm_mw = 1, 0, 0.0
    for unit in range(units):
        mw = available_mw[unit]
        if mw <= 0:
            continue
        size = add_unit(fleet, unit, mw, step_mw, rounding, tables[side], size, tables[1 - side], most)
        side = 1 - side
        for place in range(len(periods) if width > RISKS else 0):
            period, row = periods[place], figures[place]
            if fleet.cost_per_mwh[unit] <= virtual_cost[period]:
                left = read_risks(curves, period, firm_mw + mw, step_mw, tables[side, 0], tables[side], size, no_tail)[
                    0
                ]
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
            curves, periods[place], firm_mw, step_mw, tables[side, 0], tables[side], size, no_tail
        )


class Judge(NamedTuple):
    """What `judged_risks` reads, and its scratch space."""

    fleet: Fleet
    curves: Curves
    steps_mw: Floats  # from the coarsest to the finest
    exact: bool  # whether the finest holds every capacity
    eens_only: bool  # the other risks are not wanted, and only a close call on EENS is checked
    period: Ints  # [1]
    tables: Floats
    bounds: Floats  # [rounding, 1, risk]


@kernel
def judged_risks(judge: Judge, period: int, available_mw: Floats, ceiling: Floats, risks: Floats) -> None:
    """Risks that are near the exact ones, and on the same side of each ceiling. A close call takes a finer step."""
    bounds, last = judge.bounds, len(judge.steps_mw) - 1
    judge.period[0] = period
    for level in range(last + 1):
        exact, settled = judge.exact and level == last, True
        for rounding in range(1 if exact else 3):
            period_figures(
                judge.fleet, judge.curves, judge.period, ceiling, available_mw, judge.steps_mw[level], rounding,
                judge.tables, bounds[rounding],
            )  # fmt: skip
            # A split is never too low in EENS, and very near to it.
            if judge.eens_only and not ceiling[EENS] < bounds[SPLIT, 0, EENS] < WIDEST_RANGE * ceiling[EENS]:
                exact = True
                break
        for risk in range(RISKS):
            risks[risk] = bounds[SPLIT, 0, risk]
            if not exact:
                low, high = bounds[DOWN, 0, risk], risks[risk] if risk == EENS else bounds[UP, 0, risk]
                wide = high > WIDEST_RANGE * low + RARE_RISK and not judge.eens_only
                if low <= ceiling[risk] < high or wide:
                    risks[risk], settled = high, False
                elif level == last:
                    risks[risk] = high
        if settled:
            return


@kernel
def state_figures(judge: Judge, periods: Ints, virtual_cost: Floats, available_mw: Floats, figures: Floats) -> None:
    """Fill in a row of `figures` for each period and row of `available_mw`, on the finest step."""
    for state in range(len(periods)):
        period_figures(
            judge.fleet, judge.curves, periods[state : state + 1], virtual_cost, available_mw[state],
            judge.steps_mw[-1], SPLIT, judge.tables, figures[state : state + 1],
        )  # fmt: skip
