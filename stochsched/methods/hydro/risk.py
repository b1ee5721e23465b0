"""A period's risk in shortage days, as a function of the capacity in service."""

from collections.abc import Callable

from stochsched.arrays import Floats
from stochsched.evaluation import convolution as conv
from stochsched.evaluation.load import HOURS_PER_DAY
from stochsched.evaluation.system import System
from stochsched.methods.hydro.outage_table import in_classes, shortage_days

# From a period and each unit's MW in service.
ShortageDays = Callable[[int, Floats], float]


def exact_days(system: System) -> ShortageDays:
    return lambda t, available_mw: system.risks(t, available_mw)[conv.LOLP] * system.hours[t] / HOURS_PER_DAY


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
