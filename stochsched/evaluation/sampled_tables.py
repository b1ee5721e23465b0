"""What a sampled evaluation adds: standard errors, shortage by bus and line loading."""

import numpy as np
import pandas as pd

from stochsched.arrays import Floats
from stochsched.evaluation import convolution as conv
from stochsched.evaluation.load import HOURS_PER_DAY
from stochsched.evaluation.sampled import NET_COST, RUNNING_COST, SPILL_MWH, Estimate, PeriodEstimates, SampledSystem

COLUMNS = {
    "profit": NET_COST,
    "production_cost": conv.PRODUCTION_COST,
    "eens_mwh": conv.EENS,
    "lolp": conv.LOLP,
    "lole_hours": conv.LOLE_HOURS,
    "virtual_plant_mwh": conv.VIRTUAL_MWH,
    "backup_mwh": conv.BACKUP_MWH,
    "spill_mwh": SPILL_MWH,
}


def add_errors(
    system: SampledSystem, estimates: list[PeriodEstimates], figures: dict[str, float | int | None], table: pd.DataFrame
) -> None:
    """Give each sampled figure of the summary and of the period table its `_se` twin."""
    noise = np.array([period.figures.noise for period in estimates])
    idle = np.array([period.figures.noise for period in system.baseline_estimates])
    own, base, above = (np.square(values).sum(axis=1) for values in (noise, idle, noise - idle))
    variances = {name: own[:, column] for name, column in COLUMNS.items()} | {
        "objective": above[:, NET_COST],
        "outage_cost": above[:, RUNNING_COST],
        "lole_days": own[:, conv.LOLP] * (system.hours / HOURS_PER_DAY) ** 2,
        "eens_no_maintenance_mwh": base[:, conv.EENS],
        "lolp_no_maintenance": base[:, conv.LOLP],
    }
    if system.dispatcher.least_share.any():
        table["spill_mwh"] = [period.figures.mean[SPILL_MWH] for period in estimates]
        figures["spill_mwh"] = float(table["spill_mwh"].sum())
    for name, variance in variances.items():
        if name in figures:
            figures[f"{name}_se"] = None if figures[name] is None else float(np.sqrt(variance.sum()))
        if name in table:
            table[f"{name}_se"] = np.sqrt(variance)


def network_tables(system: SampledSystem, available_mw: Floats) -> dict[str, pd.DataFrame]:
    if (network := system.network) is None:
        return {}
    case, estimates, hours = system.case, system.estimates(available_mw), system.hours.sum()
    one_bus_mwh = system.one_bus.figures(available_mw).by_period[:, conv.EENS].sum()
    added_mwh, added_se = _total([period.shortage_mwh for period in estimates])
    carried_mwh, carried_se = _total([period.carried_mwh for period in estimates])
    full_hours, full_se = _total([period.full_hours for period in estimates])
    buses = {
        "bus": [bus.name for bus in case.buses],
        "load_mwh": network.share * system.energy_mwh.sum(),
        "eens_mwh": np.maximum(network.share * one_bus_mwh + added_mwh, 0),
        "eens_mwh_se": added_se,
    }
    lines = {
        "from_bus": [line.from_bus for line in case.lines],
        "to_bus": [line.to_bus for line in case.lines],
        "capacity_mw": network.capacity_mw,
        "mean_flow_mw": np.clip(carried_mwh / hours, 0, network.capacity_mw),
        "mean_flow_mw_se": carried_se / hours,
        "max_flow_mw": np.minimum(np.max([period.most_mw for period in estimates], axis=0), network.capacity_mw),
        "share_at_limit": np.clip(full_hours / hours, 0, 1),
        "share_at_limit_se": full_se / hours,
    }
    return {"bus_shortage": pd.DataFrame(buses), "line_loading": pd.DataFrame(lines)}


def _total(periods: list[Estimate]) -> tuple[Floats, Floats]:
    """The sum over independent periods, and its standard error."""
    return np.sum([p.mean for p in periods], axis=0), np.sqrt(np.sum([p.variance for p in periods], axis=0))
