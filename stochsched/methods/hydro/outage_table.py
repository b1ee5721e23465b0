"""Capacity outage tables by plant, and shortage days from a table in coarse classes (the thesis's III.2)."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np

from stochsched.arrays import Floats
from stochsched.case import Unit
from stochsched.evaluation.convolution import NEGLIGIBLE, fleet_of
from stochsched.methods.hydro.year import plant_of


def plant_tables(units: Sequence[Unit]) -> dict[str, dict[float, float]]:
    """For each plant, the probability of each loss in MW, smallest first. The losses are few, so no grid is used."""
    fleet, tables = fleet_of(units), dict[str, dict[float, float]]()
    losses_mw = fleet.lost_mw(np.array([unit.capacity_mw for unit in units]))
    for unit, losses, chances in zip(units, losses_mw.tolist(), fleet.chance.tolist(), strict=True):
        states = [(mw, chance) for mw, chance in zip(losses, chances, strict=True) if chance]
        joined: dict[float, float] = defaultdict(float)
        for lost_mw, chance in tables.get(plant_of(unit), {0.0: 1.0}).items():
            for more_mw, state_chance in states:
                if chance * state_chance > NEGLIGIBLE:
                    joined[round(lost_mw + more_mw, 2)] += chance * state_chance
        tables[plant_of(unit)] = dict(sorted(joined.items()))
    return tables


def in_classes(units: Iterable[Unit], step_mw: float) -> Floats:
    """[class]: the probability of losing that many steps. Each plant's losses go to the nearest step, halves up."""
    classed = (
        np.bincount([int(lost_mw / step_mw + 0.5) for lost_mw in table], list(table.values()))
        for table in plant_tables(list(units)).values()
    )
    return reduce(np.convolve, classed, np.ones(1))


def shortage_days(cumulative: Floats, step_mw: float, capacity_mw: float, peak_mw: Floats, days: Floats) -> float:
    """Σ days × P(loss ≥ capacity − peak), with the capacity at its nearest class and each peak at the class below."""
    margin = int(capacity_mw / step_mw + 0.5) - np.floor(peak_mw / step_mw + 1e-9).astype(int)
    return float(days @ np.append(cumulative, 0)[margin.clip(0, len(cumulative))])
