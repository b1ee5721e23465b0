"""Every figure reported for a schedule, whichever method found it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from stochsched.arrays import Floats
from stochsched.evaluation import convolution as conv
from stochsched.evaluation.checker import broken_rules
from stochsched.evaluation.limits import Limits
from stochsched.evaluation.load import HOURS_PER_DAY
from stochsched.evaluation.sampled import SampledSystem
from stochsched.evaluation.sampled_tables import add_errors, network_tables
from stochsched.evaluation.system import Figures, System


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A schedule's totals (`figures`, under their keys in the summary), tables and broken rules."""

    schedule: Mapping[str, int]
    figures: dict[str, float | int | None]
    outages: pd.DataFrame
    periods: pd.DataFrame
    units: pd.DataFrame
    broken_rules: tuple[str, ...]
    broken_totals: tuple[str, ...] = ()  # limits on the whole horizon
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # a network's, by the name of their file


def available_mw(system: System, schedule: Mapping[str, int]) -> Floats:
    """[period, unit]: the capacity that is not in maintenance."""
    available = system.capacity_mw.copy()
    for name, start in schedule.items():
        position = system.position[name]
        available[start - 1 : start - 1 + system.units[position].maintenance_periods, position] = 0
    return available


def evaluate_schedule(
    system: System, limits: Limits, schedule: Mapping[str, int] | None, max_simultaneous: int | None = None
) -> Evaluation:
    """Score a schedule. `None` is the year with no maintenance, to which the rules do not apply."""
    broken = () if schedule is None else broken_rules(system.case, schedule, max_simultaneous)
    scheduled = [unit for unit in system.case.units if schedule and unit.name in schedule]
    starts = {unit.name: int(schedule[unit.name]) for unit in scheduled if schedule}
    available = available_mw(system, starts)
    exact = system.figures(available)
    risks = limits.risks(available, exact)
    periods = _period_table(system, limits, available, exact, max_simultaneous)
    periods["over_limit"] = limits.period_excess_mwh(risks) > 0
    if limits.measure is not None:
        periods["model_shortage_mwh"] = risks[:, conv.EENS]
    totals = exact.by_period.sum(axis=0)
    deviations = [
        unit.capacity_mw * abs(starts[unit.name] - unit.requested_start)
        for unit in scheduled
        if unit.requested_start is not None
    ]
    revenue = system.price_per_mwh @ system.energy_mwh
    days = system.hours / HOURS_PER_DAY
    figures = {
        "objective": float((exact.net_cost - system.baseline.net_cost).sum()),
        "outage_cost": float((exact.running_cost - system.baseline.running_cost).sum()),
        "profit": float(revenue - exact.net_cost.sum() - sum(unit.maintenance_cost for unit in scheduled)),
        "production_cost": float(totals[conv.PRODUCTION_COST]),
        "eens_mwh": float(totals[conv.EENS]),
        "virtual_plant_mwh": float(totals[conv.VIRTUAL_MWH]),
        "backup_mwh": float(totals[conv.BACKUP_MWH]),
        "lole_hours": float(totals[conv.LOLE_HOURS]),
        "lole_days": float(days @ exact.by_period[:, conv.LOLP]) if system.hourly else None,
        "periods_over_limit": int(periods["over_limit"].sum()),
        "deviation_mw_periods": float(sum(deviations)) if deviations else None,
    }
    if limits.measure is not None:
        figures["model_shortage_mwh"] = float(risks[:, conv.EENS].sum())
    tables = {}
    if isinstance(system, SampledSystem):
        add_errors(system, system.estimates(available), figures, periods)
        tables = network_tables(system, available)
    outages = pd.DataFrame(
        [(unit.name, starts[unit.name], starts[unit.name] + unit.maintenance_periods - 1) for unit in scheduled],
        columns=["unit", "start", "end"],
    )
    return Evaluation(
        starts,
        figures,
        outages,
        periods,
        _unit_table(system, exact),
        tuple(broken),
        tuple(limits.broken_totals(risks)),
        tables,
    )


def _period_table(
    system: System, limits: Limits, available: Floats, exact: Figures, max_simultaneous: int | None
) -> pd.DataFrame:
    stated = np.where(np.isfinite(limits.per_period), limits.per_period, np.nan)
    allowed = [p.max_simultaneous if max_simultaneous is None else max_simultaneous for p in system.case.periods]
    return pd.DataFrame(
        {
            "period": np.arange(1, system.periods + 1),
            "units_out": (available < system.capacity_mw).sum(axis=1),
            "max_simultaneous": pd.array(allowed, dtype="Int64"),
            "mw_out": (system.capacity_mw - available).sum(axis=1),
            "available_mw": available.sum(axis=1),
            "peak_load_mw": system.peak_mw,
            "mean_load_mw": system.energy_mwh / system.hours,
            "reserve_mw": available.sum(axis=1) - system.peak_mw,
            "eens_mwh": exact.by_period[:, conv.EENS],
            "eens_no_maintenance_mwh": system.baseline.by_period[:, conv.EENS],
            "eens_limit_mwh": stated[:, conv.EENS],
            "lolp": exact.by_period[:, conv.LOLP],
            "lolp_no_maintenance": system.baseline.by_period[:, conv.LOLP],
            "lolp_limit": stated[:, conv.LOLP],
            "limit_raised": limits.raised.any(axis=1),
            "lole_hours": exact.by_period[:, conv.LOLE_HOURS],
            "outage_cost": exact.running_cost - system.baseline.running_cost,
            "virtual_plant_mwh": exact.by_period[:, conv.VIRTUAL_MWH],
            "backup_mwh": exact.by_period[:, conv.BACKUP_MWH],
        }
    )


def _unit_table(system: System, exact: Figures) -> pd.DataFrame:
    units = system.case.units
    order = [system.position[unit.name] for unit in units]
    backup_mwh = exact.unit_backup_mwh[order]
    return pd.DataFrame(
        {
            "unit": [unit.name for unit in units],
            "capacity_mw": [unit.capacity_mw for unit in units],
            "output_mwh": exact.output_mwh.sum(axis=0)[order],
            "backup_mwh": backup_mwh,
            "reward": system.backup_reward * backup_mwh,
        }
    )
