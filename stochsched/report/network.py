"""The report's sections on the network: line loading, shortage by bus, and the zones' limits."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stochsched.report.document import Section, from_table, numbers_table
from stochsched.report.drawing import BLUE, INK, ORANGE, PALE_BLUE, frame, with_legend
from stochsched.report.layout import margin_in, name_rows, rows_in, short_name, steps
from stochsched.results.display import number
from stochsched.results.result import Result

MOST_BARS = 20
MOST_CHARTS = 6
LABELS = {"eens_mwh": "EENS (MWh)", "lolp": "LOLP"}


@from_table("line_loading", even_empty=True)
def lines(result: Result, table: pd.DataFrame) -> Section:
    table = _named_lines(table)
    full = int((table["share_at_limit"] > 0).sum())
    text = (
        f"Under model.network={result.settings.model.network}, {full} of {len(table)} lines reach their limit in the "
        "sampled states. Flows count in either direction, and ± is one standard error."
    )
    headings = {"line": "Line", "capacity_mw": "Capacity (MW)"}
    if "highest_limit_mw" in table:
        text += " A line is at its limit when it reaches that of the period and direction."
        headings |= {"reverse_capacity_mw": "Reverse (MW)", "planned_outage_hours": "Planned outage (h)"}
    headings["mean_flow_mw"] = "Mean flow (MW)"
    headings |= {"max_flow_mw": "Highest seen (MW)", "share_at_limit": "Time at the limit (%)"}
    table[table.filter(like="share_at_limit").columns] *= 100
    cells = numbers_table(table, headings, ("mean_flow_mw", "share_at_limit"), aside=len(table) > MOST_BARS)
    return Section("Line loading", text, [partial(loading_chart, result)], cells)


@from_table("bus_shortage")
def buses(result: Result, table: pd.DataFrame) -> Section:
    text = (
        "Energy not served at each bus. Where the lines allow it, buses share a shortage in proportion to their load. "
        "Otherwise this is one of the ways to shed the least."
    )
    table = table[table["load_mwh"] > 0].sort_values("eens_mwh", ascending=False, kind="stable")
    headings = {"bus": "Bus", "load_mwh": "Load (MWh)", "eens_mwh": "EENS (MWh)"}
    return Section("Shortage by bus", text, table=numbers_table(table, headings, ["eens_mwh"]))


def _named_lines(table: pd.DataFrame) -> pd.DataFrame:
    ends = zip(table["from_bus"], table["to_bus"], strict=True)
    return table.assign(line=table.get("line", [f"{start} to {end}" for start, end in ends]))


def loading_chart(result: Result) -> Figure:
    """The lines that are most often full, and then those most loaded."""
    table = _named_lines(result.tables["line_loading"])
    varies = "highest_limit_mw" in table
    percent = 100 / table["highest_limit_mw" if varies else "capacity_mw"].clip(lower=1e-9)
    table = table.assign(mean=table["mean_flow_mw"] * percent, most=table["max_flow_mw"] * percent)
    shown = table.sort_values(["share_at_limit", "mean"], ascending=False, kind="stable").head(MOST_BARS)
    names, y = [short_name(name) for name in shown["line"]], np.arange(len(shown))
    label = "% of the highest limit" if varies else "% of capacity"
    label += f", for the {len(shown)} most loaded lines" if len(shown) < len(table) else ""
    axes = frame(rows_in(len(shown), 1.2), margin_in(names), label)
    axes.barh(y, shown["most"], 0.7, color=PALE_BLUE, label="Highest flow seen")
    axes.barh(y, shown["mean"], 0.4, color=BLUE, label="Mean flow")
    axes.axvline(100, color=ORANGE, linestyle="--", label="Limit")
    axes.set_xlim(0, 102)
    name_rows(axes, names)
    return with_legend(axes)


@from_table("zone_limits")
def zone_limits(result: Result, table: pd.DataFrame) -> Section:
    over, close = table["over_limit"], table["within_error"]
    text = (
        f"Limits on a zone in a period: {len(table)}. Broken: {over.sum()}. Met only within the sampling error: "
        f"{(close & ~over).sum()}. Risks come from {result.settings.iso.zone_samples:,} failure states in each period. "
        "The charts show the larger, independent check sample, with bars of two standard errors; ± is one."
    )
    groups = [rows for _, rows in table.groupby(["zone", "measure"], sort=False)]
    groups.sort(key=lambda rows: (-rows["over_limit"].sum(), -rows["within_error"].sum()))
    if len(groups) > MOST_CHARTS:
        text += f" The {MOST_CHARTS} tightest of {len(groups)} are drawn."
    shown = table.assign(
        period=table["period"].astype(str),
        measure=table["measure"].map(LABELS),
        limit=table["limit"].map(number) + np.where(table["limit_raised"], " (raised)", ""),
        verdict=over.map({True: "broken", False: "met"}) + np.where(close, ", within error", ""),
    )
    headings = {"zone": "Zone", "period": "Period", "measure": "Measure", "risk": "Risk"}
    headings |= {"check_risk": "On the check sample", "limit": "Limit", "verdict": "Verdict"}
    charts = [partial(zone_chart, rows, len(result.periods)) for rows in groups[:MOST_CHARTS]]
    return Section("Zonal limits", text, charts, numbers_table(shown, headings, ("risk", "check_risk")))


def zone_chart(rows: pd.DataFrame, periods: int) -> Figure:
    axes = frame(2.4, 0.9, "Period")
    label = f"{short_name(rows['zone'].iloc[0])}: {LABELS[rows['measure'].iloc[0]]}"
    axes.set_ylabel(label, parse_math=False)
    limit = rows.set_index("period")["check_limit"].reindex(range(1, periods + 1))
    steps(axes, limit, color=INK, linestyle="--", label="Limit")
    over = rows["over_limit"]
    for name, colour, marker, shown in (("Met", BLUE, "o", ~over), ("Broken", ORANGE, "D", over)):
        if len(part := rows[shown]):
            errors = 2 * part["check_risk_se"]
            axes.errorbar(part["period"], part["check_risk"], errors, fmt=marker, ms=3, lw=1, color=colour, label=name)
    axes.set(xlim=(0.5, periods + 0.5), ylim=(0, None))
    axes.locator_params(axis="x", integer=True)
    return with_legend(axes)
