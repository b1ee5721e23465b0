"""model.storage=level: stores and energy budgets flatten the net load, in each period of each weather year.

They minimise the time-weighted sum of the squares of its positive part. One plant's best output, given the others',
is found exactly. The sum is convex and smooth and each plant has limits of its own, so taking them in turn until
none can do better reaches the joint optimum.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.case import Case
from stochsched.compiled import inlined, inner, threaded
from stochsched.errors import InputError
from stochsched.evaluation.load import LoadRows, LoadStep

# Columns of a table of plants. A budget is a plant that cannot charge.
POWER_MW, CHARGE_MW, ENERGY_MWH, EFFICIENCY = range(4)
SETTLED = 1e-11  # as a share of the largest MW: no plant moves the load by more than this in the last round
ROUNDING = 1e-14
DECIMALS = 6  # of a levelled MW, so that a load that is level at a capacity does not lie a hair above it
MOST_ROUNDS = 1_000_000
MOST_STEPS = 200  # in the search for a worth; halving alone would need fewer


class Scratch(NamedTuple):
    output_mw: Floats  # [plant, row]
    earlier_mw: Floats  # [plant, row]: the outputs a round before
    worth: Floats  # [plant, row]: of a stored MWh, as the load above which the plant gives
    # These run through the period twice, so that a stretch of a cycle is a slice.
    load_mw: Floats  # what the other plants leave
    hours: Floats
    held_mwh: Floats  # before the row, where that is known to be 0 or full, and else -1


@inlined
def _output_mw(plant: Floats, load_mw: float, worth: float) -> float:
    """A plant gives down to a load of `worth`, and charges up to that times its efficiency."""
    given_mw = min(max(load_mw - max(worth, 0.0), 0.0), plant[POWER_MW])
    return given_mw - min(max(plant[EFFICIENCY] * worth - load_mw, 0.0), plant[CHARGE_MW])


@inlined
def _gain_mw(plant: Floats, output_mw: float) -> float:
    return -output_mw * (plant[EFFICIENCY] if output_mw < 0 else 1.0)


@inlined
def _next_bend(plant: Floats, load_mw: Floats, worth: float, rising: bool) -> float:
    """Where no row's output follows the worth: a little past the nearest worth, up or down, at which one starts to."""
    sign, nearest = 1.0 if rising else -1.0, np.inf
    for row in range(len(load_mw)):
        to_give = sign * (max(load_mw[row] - (plant[POWER_MW] if rising else 0.0), 0.0) - worth)
        to_charge = sign * ((load_mw[row] + (0.0 if rising else plant[POWER_MW])) / plant[EFFICIENCY] - worth)
        nearest = min(nearest, to_give if to_give >= 0 else np.inf, to_charge if to_charge >= 0 else np.inf)
    return worth + sign * (nearest + plant[POWER_MW] / 4)


@inner
def _find_worth(plant: Floats, load_mw: Floats, hours: Floats, gain_mwh: float, worth: float, most_mw: float) -> float:
    """The one worth at which a plant gains so much over these rows. Newton's method, kept in a bracket."""
    efficiency = plant[EFFICIENCY]
    low, high = -most_mw / efficiency, most_mw / efficiency
    for _ in range(MOST_STEPS):
        excess_mwh, slope, length_h = -gain_mwh, 0.0, 0.0
        giving_slope, charging_slope = 1.0 if worth > 0 else 0.0, efficiency * efficiency
        for row in range(len(hours)):
            mw = _output_mw(plant, load_mw[row], worth)
            excess_mwh += hours[row] * _gain_mw(plant, mw)
            free = (mw != 0) & (abs(mw) < plant[POWER_MW])
            slope += hours[row] * ((giving_slope if mw > 0 else charging_slope) if free else 0.0)
            length_h += hours[row]
        if abs(excess_mwh) <= ROUNDING * most_mw * length_h:
            break
        low, high = (low, worth) if excess_mwh > 0 else (worth, high)
        worth = worth - excess_mwh / slope if slope > 0 else _next_bend(plant, load_mw, worth, excess_mwh < 0)
        if not low < worth < high:
            worth = (low + high) / 2
    return worth


@inner
def _spend_budget(plant: Floats, load_mw: Floats, hours: Floats, most_mw: float, worth: Floats) -> None:
    useful_mwh, found = 0.0, 0.0
    for row in range(len(hours)):
        useful_mwh += hours[row] * _output_mw(plant, load_mw[row], 0.0)
    if useful_mwh > plant[ENERGY_MWH]:
        found = _find_worth(plant, load_mw, hours, -plant[ENERGY_MWH], worth[0], most_mw)
    for row in range(len(hours)):
        worth[row] = found


@inner
def _cycle_store(plant: Floats, rows: int, most_mw: float, worth: Floats, scratch: Scratch) -> None:
    """Fill in the worth in each row. It changes only where the store is full or empty.

    A stretch between two such places is tried at one worth. If the store then overflows or runs dry, the optimum
    is full, or empty, just where that is worst, which splits the stretch. The first stretch is the whole cycle.
    """
    held_mwh, full_mwh = scratch.held_mwh, plant[ENERGY_MWH]
    for place in range(2 * rows):
        held_mwh[place] = -1.0
    first, end = 0, rows
    while first < end:
        last, whole = first + 1, held_mwh[first] < 0
        while last < end and held_mwh[last] < 0:
            last += 1
        load_mw, hours = scratch.load_mw[first:last], scratch.hours[first:last]
        found = _find_worth(plant, load_mw, hours, held_mwh[last] - held_mwh[first], worth[first % rows], most_mw)
        level_mwh = highest_mwh = lowest_mwh = held_mwh[first]
        highest = lowest = first
        for row in range(len(hours) - 1):
            level_mwh += hours[row] * _gain_mw(plant, _output_mw(plant, load_mw[row], found))
            if level_mwh > highest_mwh:
                highest_mwh, highest = level_mwh, first + row + 1
            if level_mwh < lowest_mwh:
                lowest_mwh, lowest = level_mwh, first + row + 1
        if whole and highest_mwh - lowest_mwh > full_mwh:
            first, end = highest, highest + rows
            held_mwh[first] = held_mwh[end] = full_mwh
            held_mwh[lowest if lowest > first else lowest + rows] = 0.0
        elif not whole and (highest_mwh > full_mwh or lowest_mwh < 0):
            if highest_mwh > full_mwh:
                held_mwh[highest] = full_mwh
            if lowest_mwh < 0:
                held_mwh[lowest] = 0.0
        else:
            for place in range(first, last):
                worth[place if place < rows else place - rows] = found
            first = last


@threaded
def level(plants: Floats, net_mw: Floats, hours: Floats, scratch: Scratch) -> bool:
    """Level one period's `net_mw` in place. Returns whether it settled."""
    rows, load_mw, most_mw = len(hours), scratch.load_mw, 0.0
    for row in range(rows):
        most_mw = max(most_mw, abs(net_mw[row]))
        scratch.hours[row] = scratch.hours[rows + row] = hours[row]
    for number in range(len(plants)):
        most_mw += plants[number, POWER_MW]
        for row in range(rows):
            scratch.output_mw[number, row] = scratch.earlier_mw[number, row] = 0.0
            scratch.worth[number, row] = net_mw[row]
    run = 0
    for _ in range(MOST_ROUNDS):
        moved_mw = onward = 0.0
        for number in range(len(plants)):
            plant, output_mw, worth = plants[number], scratch.output_mw[number], scratch.worth[number]
            for row in range(rows):
                load_mw[row] = load_mw[rows + row] = net_mw[row] + output_mw[row]
            if plant[CHARGE_MW]:
                _cycle_store(plant, rows, 4 * most_mw, worth, scratch)
            else:
                _spend_budget(plant, load_mw, hours, 4 * most_mw, worth)
            for row in range(rows):
                mw = _output_mw(plant, load_mw[row], worth[row])
                moved_mw = max(moved_mw, abs(max(load_mw[row] - mw, 0.0) - max(net_mw[row], 0.0)))
                onward += hours[row] * (mw - output_mw[row]) * (mw - scratch.earlier_mw[number, row])
                output_mw[row], net_mw[row] = mw, load_mw[row] - mw
        if len(plants) == 1 or moved_mw <= SETTLED * most_mw:
            return True
        # Plants can hand work to each other in many small steps, so the next round starts further along that way
        # (Nesterov's momentum), until a round turns back. Each plant is then solved afresh, within its limits.
        run = run + 1 if onward > 0 else 0
        momentum = max(run - 1, 0) / (run + 2)
        for number in range(len(plants)):
            output_mw, earlier_mw = scratch.output_mw[number], scratch.earlier_mw[number]
            for row in range(rows):
                ahead_mw, earlier_mw[row] = momentum * (output_mw[row] - earlier_mw[row]), output_mw[row]
                output_mw[row] += ahead_mw
                net_mw[row] -= ahead_mw
    return False


def in_one_row(by_step: Sequence[Sequence[Floats]]) -> Floats:
    """From [step][period][row] to the order of `System.load`, with one period after another."""
    return np.concatenate([rows for period in zip(*by_step, strict=True) for rows in period])


def _plants(case: Case, year: str | None, period: int) -> Floats:
    """[plant, column], with those that lose least first. Plants that differ only in scale act as one."""
    budgets = case.budgets_in(year, period + 1)
    plants = [(row.power_mw, 0.0, row.energy_mwh, 1.0) for row in budgets.values() if row.power_mw and row.energy_mwh]
    plants += [(store.power_mw, store.power_mw, store.energy_mwh, store.efficiency) for store in case.storage]
    alike: dict[tuple[bool, float, float], Floats] = {}
    for power_mw, charge_mw, energy_mwh, efficiency in sorted(plants):
        key = charge_mw > 0, -efficiency, round(energy_mwh / power_mw, 12)
        alike.setdefault(key, np.array([0, 0, 0, efficiency], float))[:EFFICIENCY] += power_mw, charge_mw, energy_mwh
    return np.array([alike[key] for key in sorted(alike)])


class Levelling:
    """Levels a net load that is `in_one_row`. Outputs are set on each year's forecast, and its error comes on top."""

    def __init__(self, case: Case, steps: Sequence[LoadStep]) -> None:
        self.hours = in_one_row([[rows.hours for rows in step.load] for step in steps])
        sizes = np.array([[len(rows) for rows in step.rows] for step in steps]).T  # [period, step]
        self.first: Ints = sizes.cumsum().reshape(sizes.shape) - sizes
        forecasts = {step.year: number for number, step in enumerate(steps) if not step.deviations}
        own_forecast = self.first[:, [forecasts[step.year] for step in steps]]
        self.forecast_row = np.arange(sizes.sum()) + np.repeat(own_forecast - self.first, sizes.ravel())
        years: list[str | None] = [*case.year_weights] or [None]
        self.pieces = [
            (t, slice(self.first[t, number], self.first[t, number] + sizes[t, number]), plants)
            for t in range(len(sizes))
            for year, number in forecasts.items()
            if len(plants := _plants(case, years[year], t))
        ]
        shape = max((len(plants) for *_, plants in self.pieces), default=0), sizes.max()
        self.scratch = Scratch(*np.empty((3, *shape)), *np.empty((3, 2 * shape[1])))

    def __call__(self, net_mw: Floats) -> Floats:
        level_mw = net_mw.copy()
        for period, rows, plants in self.pieces:
            if not level(plants, level_mw[rows], self.hours[rows], self.scratch):
                raise InputError(
                    f"model.storage=level: the stores and budgets of period {period + 1} did not settle in "
                    f"{MOST_ROUNDS:,} rounds. Merge those that are nearly alike."
                )
        shift_mw = (level_mw - net_mw)[self.forecast_row]
        return np.where(shift_mw.round(DECIMALS), (net_mw + shift_mw).round(DECIMALS), net_mw)


def levelled(case: Case, steps: Sequence[LoadStep]) -> list[LoadStep]:
    """The same steps, once the stores and budgets have done their work."""
    levelling = Levelling(case, steps)
    parts = np.split(levelling(in_one_row([step.net_mw for step in steps])), levelling.first.ravel()[1:])
    found = []
    for number, step in enumerate(steps):
        net_mw = parts[number :: len(steps)]
        load = [LoadRows(np.maximum(mw, 0), rows.hours) for mw, rows in zip(net_mw, step.load, strict=True)]
        found.append(step._replace(load=load, net_mw=net_mw))
    return found
