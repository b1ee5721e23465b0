"""The report's sections on line loading and shortage by bus."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stochsched.report.drawing import BLUE, BOTTOM_IN, INK, ORANGE, PALE_BLUE, TOP_IN, frame, legend
from stochsched.report.layout import ROW_IN, margin_in, short_name
from stochsched.report.parts import Section, Table
from stochsched.results.display import number, with_error
from stochsched.results.result import Result

MOST_BARS = 20


def lines(result: Result) -> Section | None:
    table = result.tables.get("line_loading")
    if table is None:
        return None
    table = named_lines(table)
    full = int((table["share_at_limit"] > 0).sum())
    text = (
        f"Under model.network={result.settings.model.network}, {full} of {len(table)} lines reach their limit in the "
        "sampled states. Flows count in either direction, and ± is one standard error."
    )
    rows = [
        [
            row["line"],
            number(row["capacity_mw"]),
            with_error(row, "mean_flow_mw"),
            number(row["max_flow_mw"]),
            with_error(row, "share_at_limit", 100),
        ]
        for row in _records(table)
    ]
    headings = ["Line", "Capacity (MW)", "Mean flow (MW)", "Highest seen (MW)", "Time at the limit (%)"]
    return Section("Line loading", text, [partial(loading, table)], Table(headings, rows, aside=len(rows) > MOST_BARS))


def buses(result: Result) -> Section | None:
    table = result.tables.get("bus_shortage")
    if table is None:
        return None
    text = (
        "Energy not served at each bus. Where the lines allow it, buses share a shortage in proportion to their load. "
        "Otherwise this is one of the ways to shed the least."
    )
    table = table[table["load_mwh"] > 0].sort_values("eens_mwh", ascending=False, kind="stable")
    rows = [[row["bus"], number(row["load_mwh"]), with_error(row, "eens_mwh")] for row in _records(table)]
    return Section("Shortage by bus", text, table=Table(["Bus", "Load (MWh)", "EENS (MWh)"], rows))


def named_lines(table: pd.DataFrame) -> pd.DataFrame:
    ends = zip(table["from_bus"], table["to_bus"], strict=True)
    return table.assign(line=[f"{start} to {end}" for start, end in ends])


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return [{str(key): value for key, value in row.items()} for row in table.to_dict("records")]


def loading(table: pd.DataFrame) -> Figure:
    """The lines that are most often full, and then those most loaded."""
    percent = 100 / table["capacity_mw"].clip(lower=1e-9)
    table = table.assign(mean=table["mean_flow_mw"] * percent, most=table["max_flow_mw"] * percent)
    shown = table.sort_values(["share_at_limit", "mean"], ascending=False, kind="stable").head(MOST_BARS)
    names, y = [short_name(name) for name in shown["line"]], np.arange(len(shown))
    label = "% of capacity" + (f", for the {len(shown)} most loaded lines" if len(shown) < len(table) else "")
    left_in = margin_in(names)
    figure, axes = frame(TOP_IN + BOTTOM_IN + 1.2 * ROW_IN * max(len(shown), 3), left_in, label)
    axes.barh(y, shown["most"], 0.7, color=PALE_BLUE, label="Highest flow seen")
    axes.barh(y, shown["mean"], 0.4, color=BLUE, label="Mean flow")
    axes.axvline(100, color=ORANGE, linestyle="--", label="Limit")
    axes.set(xlim=(0, 102), ylim=(len(shown) - 0.4, -0.6), yticks=[])
    text: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "va": "center_baseline", "size": 8.5}
    for row, name in enumerate(names):
        axes.text(-0.008, row, name, ha="right", color=INK, parse_math=False, usetex=False, **text)
    legend(axes)
    return figure
