"""The report's sections on water: the reserve under each water condition, and a hydro-thermal year."""

from functools import partial
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stochsched.report.document import Section, from_table, numbers_table
from stochsched.report.drawing import BLUE, INK, MUTED, ORANGE, PALE_BLUE, Boxes, frame, with_legend
from stochsched.report.layout import by_period, margin_in, rows_in, short_name, steps
from stochsched.results.display import number
from stochsched.results.result import Result

OWN_WATER = "As in the case"
STYLES = ((BLUE, "-"), (INK, "--"), (ORANGE, "-."), (MUTED, ":"))
SCENARIO = ["water", "load", "delay"]


@from_table("interval_risk")
def interval_risk(result: Result, table: pd.DataFrame) -> Section:
    text = (
        "A period's risk is the chance that forced outages reach its reserve, read from one table of the whole fleet "
        f"in steps of {number(result.settings.levelling.step_mw)} MW. Interval risk is their sum. Surplus is the "
        "capacity expected after failures, less the peak. The schedule is the same under every water condition."
    )
    if result.bounded == "least_reserve_mw" and (bound_mw := result.summary["bound"]) is not None:
        text += f" The least reserve is proven to be at most {number(bound_mw)} MW."
    headings = {
        "condition": "Water",
        "least_reserve_mw": "Least reserve (MW)",
        "mean_reserve_mw": "Mean reserve (MW)",
        "least_surplus_mw": "Least surplus (MW)",
        "interval_risk": "Interval risk",
        "eens_mwh": "EENS (MWh)",
    }
    cells = numbers_table(_named(table), headings)
    return Section("Reserve and interval risk", text, [partial(reserve_chart, result)], cells)


@from_table("reserves")
def reserves(result: Result, table: pd.DataFrame) -> Section:
    text = "Room is the reserve with no maintenance. LOLP is exact: it leaves out the units in maintenance."
    headings = {"condition": "Water", "period": "Period", "room_mw": "Room (MW)", "reserve_mw": "Reserve (MW)"}
    headings |= {"surplus_mw": "Surplus (MW)", "risk": "Risk", "lolp": "LOLP"}
    return Section("Reserve by period", text, table=numbers_table(_named(table), headings))


def reserve_chart(result: Result) -> Figure:
    """Each condition's reserve by period."""
    axes = by_period(result, 3.2, "Reserve (MW)")
    conditions = _named(result.tables["reserves"]).groupby("condition", sort=False)
    for (name, rows), (colour, dashes) in zip(conditions, cycle(STYLES)):
        label = " " + short_name(str(name)).replace("$", r"\$")  # neither hidden by a leading _ nor read as maths
        steps(axes, rows["reserve_mw"], color=colour, ls=dashes, lw=1.6, label=label)
    axes.set_ylim(bottom=min(0, 1.05 * result.tables["reserves"]["reserve_mw"].min()))
    return with_legend(axes)


def _named(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(condition=table["condition"].replace("", OWN_WATER))


@from_table("seasonal_costs")
def costs(result: Result, table: pd.DataFrame) -> Section:
    least, ours = result.figures["seasonal_cost"], result.figures["seasonal_schedule_cost"]
    text = (
        f"With maintenance free to suit each scenario, the year costs {number(least)} on average. With this one "
        f"schedule it costs {number(ours)}. Both figures allow for limited water and the caps on energy."
    )
    headings = {"water": "Water", "load": "Load", "delay": "Delay", "weight": "Weight", "cost": "Least cost"}
    headings |= {"cost_per_mwh": "Per MWh", "schedule_cost": "With this schedule", "unserved_mwh": "Unserved (MWh)"}
    return Section("Cost by scenario", text, table=numbers_table(table.round({"unserved_mwh": 3}), headings))


@from_table("maintenance_pattern")
def pattern(result: Result, table: pd.DataFrame) -> Section:
    text = (
        "How each group's maintenance is shared among the seasons. Pale bars show the share that suits the scenarios, "
        "weighted by their probabilities, and dark bars show this schedule. It puts "
        f"{number(result.figures['outside_pattern_mw_periods'])} MW-periods in seasons that the pattern closes."
    )
    return Section("Seasonal pattern", text, [partial(seasons_chart, result)])


@from_table("levelled_risk")
def levelled_risk(result: Result, table: pd.DataFrame) -> Section:
    text = (
        f"Expected days on which capacity falls short of the peak: {number(result.figures['shortage_days'])} in all, "
        f"against {number(table['no_maintenance_days'].sum())} with no maintenance."
    )
    return Section("Levelled risk", text, [partial(shortage_days_chart, result)])


@from_table("water_balance")
def water(result: Result, table: pd.DataFrame) -> Section:
    likeliest, names = _likeliest(result, table)
    totals = dict.fromkeys(["inflow_hm3", "from_upstream_hm3", "release_hm3", "spill_hm3"], "sum")
    year = likeliest.groupby("reservoir", sort=False).agg({"start_hm3": "first", **totals, "end_hm3": "last"})
    headings = {"reservoir": "Reservoir", "start_hm3": "Start", "inflow_hm3": "Inflow"}
    headings |= {"from_upstream_hm3": "From upstream", "release_hm3": "Released", "spill_hm3": "Spilled"}
    text = f"The year's water in hm³, in the likeliest scenario ({names})."
    return Section("Water", text, table=numbers_table(year.round(6).reset_index(), headings | {"end_hm3": "End"}))


@from_table("seasonal_dispatch")
def dispatch(result: Result, table: pd.DataFrame) -> Section:
    likeliest, names = _likeliest(result, table)
    energy = likeliest.pivot_table("energy_mwh", "plant_group", "season", "sum", sort=False).round()
    headings = {"plant_group": "Plant group"} | {f"s{n}": str(season) for n, season in enumerate(energy.columns)}
    energy.columns = pd.Index(list(headings)[1:])
    text = f"Each group's energy in MWh, in the likeliest scenario ({names})."
    return Section("Energy by season", text, table=numbers_table(energy.reset_index(), headings))


def _likeliest(result: Result, table: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    scenarios = result.tables["seasonal_costs"]
    names = scenarios[SCENARIO].iloc[int(scenarios["weight"].argmax())]
    return table[(table[SCENARIO] == names).all(axis=1)], ", ".join(f"{kind} {name}" for kind, name in names.items())


def seasons_chart(result: Result) -> Figure:
    table = result.tables["maintenance_pattern"]
    groups, seasons = list(table["plant_group"].unique()), list(table["season"].unique())
    names = [short_name(name) for name in groups]
    axes = frame(rows_in(len(groups), 1.6), margin_in(names), "Season (a full cell is 100%)")
    x, y = table["season"].map(seasons.index).to_numpy(), table["plant_group"].map(groups.index).to_numpy()
    axes.barh(y, 0.94, 0.86, x, color="none", edgecolor=PALE_BLUE, linewidth=0.5)
    axes.barh(y, 0.94 * table["share"], 0.86, x, color=PALE_BLUE, label="Best for the scenarios")
    axes.barh(y, 0.94 * table["scheduled_share"], 0.3, x, color=BLUE, label="This schedule")
    closed = ~table["open"].to_numpy()
    if closed.any():
        axes.plot(x[closed] + 0.9, y[closed], "x", color=ORANGE, markersize=4, label="Closed season")
    tips = [
        f"{r.plant_group}, {r.season}: {r.share:.1%}, scheduled {r.scheduled_share:.1%}" for r in table.itertuples()
    ]
    cells = [(left, left + 0.94, row - 0.43, row + 0.43) for left, row in zip(x, y, strict=True)]
    axes.add_collection(Boxes(cells, tips, facecolor=INK, alpha=0))
    axes.grid(False)
    axes.set(xlim=(-0.02, len(seasons)), ylim=(len(groups) - 0.4, -0.6))
    axes.set_xticks(np.arange(len(seasons)) + 0.47, map(short_name, seasons), parse_math=False, usetex=False)
    axes.set_yticks(range(len(groups)), names, color=INK, parse_math=False, usetex=False)
    return with_legend(axes)


def shortage_days_chart(result: Result) -> Figure:
    table = result.tables["levelled_risk"]
    axes = by_period(result, 2.8, "Shortage days")
    axes.bar(table["period"], table["shortage_days"], 0.8, color=BLUE, label="This schedule")
    axes.bar(table["period"], table["no_maintenance_days"], 0.8, color=PALE_BLUE, label="No maintenance")
    return with_legend(axes)
