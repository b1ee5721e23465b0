"""Capacity outage tables by plant, and a period's risk in shortage days (the thesis's III.2)."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import reduce

import numpy as np
import pandas as pd

from stochsched.arrays import Floats, Ints
from stochsched.case import Unit
from stochsched.evaluation import convolution as conv
from stochsched.evaluation.load import HOURS_PER_DAY
from stochsched.evaluation.system import System
from stochsched.methods.hydro.year import Year, plant_of
from stochsched.results.outcome import Findings

# From a period and each unit's MW in service.
ShortageDays = Callable[[int, Floats], float]


def plant_tables(units: Sequence[Unit]) -> dict[str, dict[float, float]]:
    """For each plant, the probability of each loss in MW, smallest first. The losses are few, so no grid is used."""
    fleet, tables = conv.fleet_of(units), dict[str, dict[float, float]]()
    losses_mw = fleet.lost_mw(np.array([unit.capacity_mw for unit in units]))
    for unit, losses, chances in zip(units, losses_mw.tolist(), fleet.chance.tolist(), strict=True):
        states = [(mw, chance) for mw, chance in zip(losses, chances, strict=True) if chance]
        joined: dict[float, float] = defaultdict(float)
        for lost_mw, chance in tables.get(plant_of(unit), {0.0: 1.0}).items():
            for more_mw, state_chance in states:
                if chance * state_chance > conv.NEGLIGIBLE:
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


def exact_days(system: System, near: bool = False) -> ShortageDays:
    risks = system.near_risks if near else system.risks
    return lambda t, available_mw: risks(t, available_mw)[conv.LOLP] * system.hours[t] / HOURS_PER_DAY


def classed_days(system: System, step_mw: float) -> ShortageDays:
    """The thesis's shortcut: one table for the period, with firm capacity taken off the load and maintenance added."""
    can_fail = system.fleet.forced_outage_rate + system.fleet.derated_rate > 0
    tables = []
    for capacity_mw in system.capacity_mw:
        units = (
            unit.replace(capacity_mw=mw, min_mw=0, derated_by_mw=min(unit.derated_by_mw, mw))
            for unit, mw in zip(system.units, capacity_mw, strict=True)
            if mw > 0
        )
        tables.append(conv.at_least(in_classes(units, step_mw)))

    def risk(t: int, available_mw: Floats) -> float:
        tabled_mw = system.capacity_mw[t, can_fail].sum()
        peak_mw = system.load[t].load_mw - (available_mw.sum() - tabled_mw)
        days = system.peak_weight[t] * system.hours[t] / HOURS_PER_DAY
        return shortage_days(tables[t], step_mw, tabled_mw, peak_mw, days)

    return risk


def risk_findings(year: Year, schedule: Ints, risk_of: ShortageDays) -> Findings:
    system = year.problem.system
    risks = pd.DataFrame(
        {
            "period": np.arange(1, system.periods + 1),
            "season": [year.seasons[s] for s in year.in_season.argmax(axis=1)],
            "no_maintenance_days": [risk_of(t, mw) for t, mw in enumerate(system.capacity_mw)],
            "shortage_days": [risk_of(t, mw) for t, mw in enumerate(year.problem.available_mw(schedule))],
        }
    )
    mean_rate = system.fleet.forced_outage_rate.tolist()
    units = [unit.replace(forced_outage_rate=mean_rate[system.position[unit.name]]) for unit in system.case.units]
    rows = [
        (plant, *row)
        for plant, table in plant_tables(units).items()
        for row in zip(table, table.values(), conv.at_least(np.array(list(table.values()))), strict=True)
    ]
    outage_tables = pd.DataFrame(rows, columns=["plant", "outage_mw", "probability", "cumulative_probability"])
    figures = {"shortage_days": float(risks["shortage_days"].sum())}
    return Findings(figures, {"levelled_risk": risks, "outage_tables": outage_tables})
