"""The tables and summary keys of `task=hydro`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stochsched.arrays import Flags, Floats, Ints
from stochsched.evaluation.convolution import at_least
from stochsched.methods.hydro.operation import Operation, Row
from stochsched.methods.hydro.outage_table import plant_tables
from stochsched.methods.hydro.risk import ShortageDays
from stochsched.methods.hydro.year import Year
from stochsched.results.outcome import Findings


def operation_findings(operations: Sequence[Operation], weights: Floats, chosen: Floats) -> Findings:
    costs, dispatch, levels, water, shares = [], [], [], list[Row](), []
    for operation, weight in zip(operations, weights, strict=True):
        given, year = operation.given, operation.given.year
        own_dispatch, own_levels = list(operation.dispatch()), list(operation.levels())
        dispatch += own_dispatch
        levels += own_levels
        water += operation.water()
        links = {link.plant_group for link in given.case.imports}
        load_mwh = sum(row["load_mw"] * row["hours"] for row in own_levels)
        costs.append(
            given.scenario.names
            | {
                "weight": weight,
                "cost": operation.cost,
                "cost_per_mwh": operation.cost / load_mwh if load_mwh else np.nan,
                "schedule_cost": operation.cost_of(chosen),
                "load_mwh": load_mwh,
                "import_mwh": sum((r["energy_mwh"] for r in own_dispatch if r["plant_group"] in links), 0.0),
                "unserved_mwh": sum(row["unserved_mw"] * row["hours"] for row in own_levels),
            }
        )
        shares.append(_by_season(year, share=year.shares(operation.taken)).assign(**given.scenario.names))
    table = pd.DataFrame(costs)
    mean = {key: float(weights @ table[key]) for key in ("cost", "schedule_cost", "load_mwh", "unserved_mwh")}
    figures = {
        "seasonal_cost": mean["cost"],
        "seasonal_cost_per_mwh": mean["cost"] / mean["load_mwh"] if mean["load_mwh"] else None,
        "seasonal_schedule_cost": mean["schedule_cost"],
        "seasonal_unserved_mwh": mean["unserved_mwh"],
        "water_balance_error_hm3": None,
    }
    tables = {
        "seasonal_costs": table,
        "seasonal_dispatch": pd.DataFrame(dispatch),
        "seasonal_levels": pd.DataFrame(levels),
        "seasonal_shares": pd.concat(shares, ignore_index=True)[
            ["water", "load", "delay", "plant_group", "season", "share"]
        ],
    }
    if water:
        tables["water_balance"] = balance = pd.DataFrame(water)
        came = balance[["start_hm3", "inflow_hm3", "from_upstream_hm3"]].sum(axis=1)
        went = balance[["release_hm3", "spill_hm3", "end_hm3"]].sum(axis=1)
        figures["water_balance_error_hm3"] = float((came - went).abs().max())
    return Findings(figures, tables)


def _by_season(year: Year, **columns: Floats | Flags) -> pd.DataFrame:
    """Arrays [group, season] as rows, for the groups that have maintenance."""
    index = pd.MultiIndex.from_product([year.groups, year.seasons], names=["plant_group", "season"])
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()
    return table[table["plant_group"].isin([year.groups[g] for g in set(year.option_group)])].reset_index(drop=True)


def pattern_findings(year: Year, taken: Floats, is_open: Flags, chosen: Floats) -> Findings:
    outside = chosen * (year.mw_periods * ~is_open[year.option_group]).sum(axis=1)
    table = _by_season(year, share=year.shares(taken), open=is_open, scheduled_share=year.shares(chosen))
    groups = [year.groups[g] for g in np.unique(year.option_group[outside > 0])]
    note = f"The rules or limits put {outside.sum():g} MW-periods outside the seasonal pattern, in {', '.join(groups)}."
    return Findings(
        {"outside_pattern_mw_periods": float(outside.sum())}, {"maintenance_pattern": table}, (note,) if groups else ()
    )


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
    rows = [
        (plant, *row)
        for plant, table in plant_tables(system.case.units).items()
        for row in zip(table, table.values(), at_least(np.array(list(table.values()))), strict=True)
    ]
    outage_tables = pd.DataFrame(rows, columns=["plant", "outage_mw", "probability", "cumulative_probability"])
    figures = {"shortage_days": float(risks["shortage_days"].sum())}
    return Findings(figures, {"levelled_risk": risks, "outage_tables": outage_tables})
