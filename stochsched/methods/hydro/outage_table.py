"""Capacity outage tables by plant, and shortage days from a table in coarse classes (the thesis's III.2)."""

from collections import defaultdict
from collections.abc import Iterable
from functools import reduce

import numpy as np

from stochsched.arrays import Floats
from stochsched.case import Unit
from stochsched.evaluation.convolution import NEGLIGIBLE, fleet_of, outage_table
from stochsched.methods.hydro.year import plant_of


def plant_tables(units: Iterable[Unit]) -> dict[str, dict[float, float]]:
    """For each plant, the probability of each loss in MW, to two decimals, smallest first."""
    listed, tables = list(units), {}
    plants: dict[str, list[int]] = defaultdict(list)
    for position, unit in enumerate(listed):
        plants[plant_of(unit)].append(position)
    fleet = fleet_of(listed)
    for plant, own in plants.items():
        lost = np.round(100 * np.minimum(fleet.most_lost_mw[own], [[listed[unit].capacity_mw] for unit in own]))
        step = float(np.gcd.reduce(lost.astype(np.int64), axis=None) or 1)  # in hundredths of a MW
        table = outage_table(fleet.chance[own], lost, step)
        tables[plant] = {point * step / 100: table[point] for point in np.flatnonzero(table > NEGLIGIBLE).tolist()}
    return tables


def in_classes(units: Iterable[Unit], step_mw: float) -> Floats:
    """[class]: the probability of losing that many steps. Each plant's losses go to the nearest step, halves up."""
    classed = (
        np.bincount([int(lost_mw / step_mw + 0.5) for lost_mw in table], list(table.values()))
        for table in plant_tables(units).values()
    )
    return reduce(np.convolve, classed, np.ones(1))


def shortage_days(cumulative: Floats, step_mw: float, capacity_mw: float, peak_mw: Floats, days: Floats) -> float:
    """Σ days × P(loss ≥ capacity − peak), with the capacity at its nearest class and each peak at the class below."""
    margin = int(capacity_mw / step_mw + 0.5) - np.floor(peak_mw / step_mw + 1e-9).astype(int)
    return float(days @ np.append(cumulative, 0)[margin.clip(0, len(cumulative))])
