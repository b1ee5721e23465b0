"""Every figure reported for a schedule, whichever method found it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from stochsched.arrays import Floats
from stochsched.case import Case
from stochsched.case.planned import period_dates
from stochsched.evaluation import convolution as conv
from stochsched.evaluation.checker import broken_rules
from stochsched.evaluation.limits import Limits
from stochsched.evaluation.load import HOURS_PER_DAY
from stochsched.evaluation.sampled import SampledSystem, add_errors, network_tables
from stochsched.evaluation.starts import cheapest_start_cost, deviations_mw_periods, start_costs
from stochsched.evaluation.system import Figures, System, maintenance_mw
from stochsched.evaluation.years import demanded_mwh, year_figures


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A schedule's totals (`figures`, under their keys in the summary), tables and broken rules."""

    schedule: Mapping[str, int]
    figures: dict[str, Any]
    outages: pd.DataFrame
    periods: pd.DataFrame
    units: pd.DataFrame
    broken_rules: tuple[str, ...]
    broken_totals: tuple[str, ...] = ()  # limits on the whole horizon
    tables: dict[str, pd.DataFrame] = field(
        default_factory=dict
    )  # a network's and the weather's, by the name of their file
    totals: tuple[tuple[str, float, float, bool], ...] = ()  # as `Limits.totals` gives them


def under_way(system: System, schedule: Mapping[str, int]) -> Floats:
    return maintenance_mw(system.outages, schedule, system.periods, system.position)


def available_mw(system: System, schedule: Mapping[str, int]) -> Floats:
    """[period, unit]: the capacity that is not in maintenance."""
    return np.maximum(system.capacity_mw - under_way(system, schedule), 0)


def evaluate_schedule(system: System, limits: Limits, schedule: Mapping[str, int] | None) -> Evaluation:
    """Score a schedule. `None` is the year with no maintenance, to which the rules do not apply."""
    broken = () if schedule is None else broken_rules(system, schedule)
    scheduled = [outage for outage in system.outages if schedule and outage.name in schedule]
    skipped = [o for o in system.outages if schedule is not None and o.name not in schedule and o.may_skip]
    starts = {outage.name: int(schedule[outage.name]) for outage in scheduled if schedule}
    available = available_mw(system, starts)
    exact = system.figures(available)
    risks = limits.risks(available, exact)
    periods = _period_table(system, limits, starts, available, exact)
    periods["over_limit"] = limits.period_excess_mwh(risks) > 0
    if limits.measure is not None:
        periods["model_shortage_mwh"] = risks[:, conv.EENS]
    totals = exact.by_period.sum(axis=0)
    deviations = [deviations_mw_periods(system.case, o)[starts[o.name] - 1] for o in scheduled if o.requested_start]
    paid = sum(start_costs(system, o)[starts[o.name] - 1] for o in scheduled) + sum(o.skip_cost or 0 for o in skipped)
    avoidable = paid - sum(cheapest_start_cost(system, outage) for outage in (*scheduled, *skipped))
    revenue = system.price_per_mwh @ system.energy_mwh
    days = system.hours / HOURS_PER_DAY
    figures: dict[str, Any] = {
        "objective": float((exact.net_cost - system.baseline.net_cost).sum() + avoidable),
        "outage_cost": float((exact.running_cost - system.baseline.running_cost).sum()),
        "profit": float(revenue - exact.net_cost.sum() - paid),
        "production_cost": float(totals[conv.PRODUCTION_COST]),
        "eens_mwh": float(totals[conv.EENS]),
        "virtual_plant_mwh": float(totals[conv.VIRTUAL_MWH]),
        "backup_mwh": float(totals[conv.BACKUP_MWH]),
        "lole_hours": float(totals[conv.LOLE_HOURS]),
        "lole_days": float(days @ exact.by_period[:, conv.LOLP]) if system.hourly else None,
        "periods_over_limit": int(periods["over_limit"].sum()),
        "deviation_mw_periods": float(sum(deviations)) if deviations else None,
        "least_reserve_mw": float(periods["reserve_mw"].min()),
        "maintenance_cost": float(paid),
        "outages_skipped": len(skipped),
    }
    if limits.measure is not None:
        figures["model_shortage_mwh"] = float(risks[:, conv.EENS].sum())
    if not system.grid.exact:
        least = exact.least_risks
        periods["eens_mwh_at_least"], periods["lolp_at_least"], periods["lole_hours_at_least"] = least.T
        figures["eens_mwh_at_least"], _, figures["lole_hours_at_least"] = least.sum(axis=0).tolist()
        figures["lole_days_at_least"] = float(days @ least[:, conv.LOLP]) if system.hourly else None
    tables = {}
    if isinstance(system, SampledSystem):
        add_errors(system, system.estimates(available), figures, periods)
        tables = network_tables(system, available)
    if system.case.year_weights or system.varies:
        _add_weather(system.one_bus, available, figures, tables)
    return Evaluation(
        starts,
        figures,
        _outage_table(system, starts),
        periods,
        _unit_table(system, exact),
        tuple(broken),
        tuple(limits.broken_totals(risks)),
        tables,
        tuple(limits.totals(risks)),
    )


def _add_weather(system: System, available: Floats, figures: dict[str, Any], tables: dict[str, pd.DataFrame]) -> None:
    """EENS as a share of the demand; and if there are weather years, each one's figures and the worst of them."""
    per_mwh = 1e6 / (demanded_mwh(system.case) or np.inf)
    figures |= {f"eens_ppm{end}": per_mwh * figures[key] for end in ("", "_se") if (key := f"eens_mwh{end}") in figures}
    if not (years := list(system.case.year_weights)):
        return
    columns = {name: values.ravel() for name, values in year_figures(system, [available])._asdict().items()}
    rows = pd.MultiIndex.from_product([years, range(1, system.periods + 1)], names=["weather_year", "period"])
    by_period = pd.DataFrame(columns, rows)
    by_year = by_period.groupby("weather_year", sort=False).sum()
    tables |= {"weather_results": by_year.reset_index(), "weather_periods": by_period.reset_index()}
    figures |= {"worst_year": by_year["eens_mwh"].idxmax(), "worst_year_eens_mwh": float(by_year["eens_mwh"].max())}


def _outage_table(system: System, starts: Mapping[str, int]) -> pd.DataFrame:
    """Unit, start and end; then the outage's name if some unit has several, and dates if the case has them."""
    scheduled = [outage for outage in system.outages if outage.name in starts]
    rows = [(o.unit.name, starts[o.name], o.periods(starts[o.name], system.periods)[-1]) for o in scheduled]
    table = pd.DataFrame(rows, columns=["unit", "start", "end"])
    if any(outage.name != outage.unit.name for outage in system.outages):
        table["outage"] = [outage.name for outage in scheduled]
    if dates := period_dates(system.case):
        table["start_date"] = [dates[start - 1][0] for _, start, _ in rows]
        table["end_date"] = [dates[end - 1][1] for _, _, end in rows]
    return table


def period_columns(case: Case) -> dict[str, np.ndarray]:
    """Each period's number, and its dates if the case has them."""
    dates = pd.DataFrame(period_dates(case) or [], columns=["start_date", "end_date"])
    return {"period": np.arange(1, len(case.periods) + 1)} | {key: dates[key].to_numpy() for key in dates if len(dates)}


def _period_table(
    system: System, limits: Limits, starts: Mapping[str, int], available: Floats, exact: Figures
) -> pd.DataFrame:
    stated = np.where(np.isfinite(limits.per_period), limits.per_period, np.nan)
    return pd.DataFrame(
        {
            **period_columns(system.case),
            "units_out": (under_way(system, starts) > 0).sum(axis=1),
            "max_simultaneous": pd.array(system.max_simultaneous, dtype="Int64"),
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
