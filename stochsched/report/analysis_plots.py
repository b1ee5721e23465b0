"""Figures of the moves, the proof and the sampled profit."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from stochsched.arrays import Floats
from stochsched.case.planned import planned_outages
from stochsched.report.drawing import (
    BLUE,
    BOTTOM_IN,
    INK,
    MUTED,
    ORANGE,
    PALE_BLUE,
    TOP_IN,
    Boxes,
    frame,
    legend,
    number,
    signed,
)
from stochsched.report.layout import ROW_IN, by_period, left_in, number_the_top, period_names, short_name
from stochsched.results.result import Result
from stochsched.results.verdict import has_costs

SHADES = ("#d3e3f2", "#9cc0e0", "#5c94c4", BLUE, "#0d2c49")  # each a tenfold step in cost
SAVING = "#eb9a5c"
KEY_IN = 0.3
MOST_STARTS = 366  # drawn for one outage; more would be thinner than a line


def moves(result: Result, rows: slice = slice(None)) -> Figure:
    """The cost of each other start of each outage, largest unit first. `rows` picks a part of a long chart."""
    table = result.tables["moves"].dropna(subset="start")
    size_mw = {outage.name: outage.unit.capacity_mw for outage in planned_outages(result.case)}
    names = sorted(table["unit"].unique(), key=lambda name: -size_mw.get(name, 0))[rows]
    step = starts_apart(result)
    table = table[table["unit"].isin(names) & ((table["start"] - 1) % step == 0)]
    figure, axes = by_period(result, TOP_IN + BOTTOM_IN + KEY_IN + ROW_IN * max(len(names), 3))
    place = axes.get_position()
    axes.set_position((place.x0, place.y0, place.width, place.height - KEY_IN / figure.get_figheight()))
    axes.set(ylim=(max(len(names), 1) - 0.4, -0.6), yticks=[])
    number_the_top(axes)
    axes.set_xlabel("" if result.case.start_date else "Start")
    text: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "va": "center_baseline", "size": 8.5}
    for y, name in enumerate(names):
        axes.text(-0.008, y, short_name(name), ha="right", color=INK, parse_math=False, usetex=False, **text)

    x, change = table["start"].to_numpy(float), move_costs(result, table)
    y_of = table["unit"].map({name: y for y, name in enumerate(names)}).to_numpy(float)
    half = np.where(table["allowed"], 0.46, 0.17)
    edges = 10.0 ** (np.floor(np.log10(change.max(initial=0) or 1)) - np.arange(len(SHADES) - 1)[::-1])
    shade = np.where(change < 0, len(SHADES), np.searchsorted(edges, change, side="right"))
    when, in_money = period_names(result), has_costs(result.case)
    tips = [
        f"{row.unit} to start {when[row.start - 1]}\n"
        + f"Objective: {signed(cost)}\n" * in_money
        + f"EENS: {signed(row.eens_change_mwh)} MWh\n"
        + ("Allowed" if row.allowed else f"Blocked by: {row.blocked_by}")
        for row, cost in zip(table.itertuples(), change, strict=True)
    ]
    cells = list(zip(x - 0.46, x + (step - 1) + 0.46, y_of - half, y_of + half, strict=True))
    colours = np.array([to_rgb(colour) for colour in (*SHADES, SAVING)])[shade]
    axes.add_collection(Boxes(cells, tips, facecolor=colours, clip_on=False))

    starts = result.schedule
    placed = [(starts[name], y) for y, name in enumerate(names) if name in starts]
    axes.plot(*np.reshape(placed, (-1, 2)).T, "D", ms=5.5, mfc="white", mec=INK, label="Present start")
    axes.plot([], [], "s", ms=9, mew=0, color=MUTED, label="Allowed")
    axes.plot([], [], "_", ms=9, mew=3.5, color=MUTED, label="Blocked")
    if (change < 0).any():
        axes.plot(
            x[change < 0],
            y_of[change < 0],
            "o",
            ms=2.5,
            mew=0,
            color=INK,
            label=f"Lowers {'the objective' if in_money else 'EENS'}",
        )
    labels = [
        f"Costs under {number(edges[0])}" if in_money else f"Adds under {number(edges[0])} MWh",
        *(f"{number(edge)} or more" for edge in edges),
    ]
    scale = [Patch(facecolor=colour, label=label) for colour, label in zip(SHADES, labels, strict=True)]
    legend(axes, gap_em=3.6)
    legend(axes, gap_em=1.9, handles=scale)
    return figure


def starts_apart(result: Result) -> int:
    """The periods from one start in the chart of moves to the next."""
    return -(-len(result.periods) // MOST_STARTS)


def move_costs(result: Result, table: pd.DataFrame) -> Floats:
    """Each move's change in the objective, or in EENS if the case gives no costs."""
    summary = result.summary
    if has_costs(result.case):
        changes, scale = table["objective_change"], abs(summary["production_cost"]) + abs(summary["objective"])
    else:
        changes, scale = table["eens_change_mwh"], summary["eens_mwh"]
    # Two starts that tie differ by rounding, which must not show as a saving.
    return np.where(np.abs(changes) <= 1e-13 * scale, 0, changes)


def proof(result: Result) -> Figure:
    """The best objective and the bound closing on each other."""
    table = result.tables["proof"].astype(float).replace([np.inf, -np.inf], np.nan)
    figure, axes = frame(2.8, max(left_in(result), 1.25), "Seconds", "Objective")
    axes.xaxis.set_major_locator(MaxNLocator(10, steps=[1, 2, 5, 10]))
    axes.step(table["seconds"], table["objective"], ".-", where="post", color=BLUE, label="Best schedule")
    axes.step(table["seconds"], table["bound"], ".--", where="post", color=ORANGE, label="Proven bound")
    axes.set_xlim(left=0)
    # The first schedule can be far worse than the rest, and would flatten them.
    both = table.dropna(subset=["objective", "bound"])
    if len(both) and (span := both["objective"].max() - both["bound"].min()) > 1e-9 * both["objective"].abs().max():
        axes.set_ylim(both["bound"].min() - 0.1 * span, both["objective"].max() + span)
    legend(axes)
    return figure


def profit(result: Result) -> Figure:
    """The spread of profit over the sampled histories, with its mean and its lower tail."""
    profits = result.tables["profit_histories"]["profit"].to_numpy(float)
    figure, axes = frame(2.8, left_in(result), "Yearly profit", "Histories")
    counts, edges = np.histogram(profits, min(40, int(np.ceil(np.sqrt(len(profits))))))
    bars = [(low, high, 0, count) for low, high, count in zip(edges, edges[1:], counts, strict=False)]
    tips = [f"{number(low)} to {number(high)}\nHistories: {count}" for low, high, _, count in bars]
    axes.add_collection(Boxes(bars, tips, facecolor=PALE_BLUE, edgecolor="white", linewidth=0.6))
    marks = (
        ("profit_cvar", "CVaR", ORANGE, "--"),
        ("profit_var", "VaR", ORANGE, ":"),
        ("profit_sampled", "Mean", INK, "-"),
    )
    for key, label, colour, style in marks:
        if (value := result.figures.get(key)) is not None:
            axes.axvline(value, color=colour, ls=style, lw=1.5, label=label)
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.05 * counts.max()))
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 12) + 0:,.12g}"))
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    legend(axes)
    return figure
