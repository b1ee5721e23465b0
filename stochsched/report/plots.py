"""A result's figures. Each is a Matplotlib `Figure` of its own: save it with `savefig`."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stochsched.case import Unit
from stochsched.methods.result import Result
from stochsched.report.analysis_plots import moves, profit, proof
from stochsched.report.drawing import (
    BLUE,
    BOTTOM_IN,
    FONT_PT,
    INK,
    MUTED,
    ORANGE,
    PALE_BLUE,
    PALE_ORANGE,
    RULE,
    TOP_IN,
    Boxes,
    frame,
    legend,
    number,
)
from stochsched.report.layout import ROW_IN, by_period, left_in, short_name

__all__ = ["capacity", "gantt", "iso", "moves", "profit", "proof", "risk", "swarm"]

RISKS = {
    "eens": ("EENS (MWh)", "eens_mwh", "eens_no_maintenance_mwh", "eens_limit_mwh"),
    "lolp": ("LOLP", "lolp", "lolp_no_maintenance", "lolp_limit"),
}
_OVER: dict[str, Any] = {"facecolor": PALE_ORANGE, "edgecolor": ORANGE, "hatch": "/////", "linewidth": 0.8}


def gantt(result: Result, rows: slice = slice(None)) -> Figure:
    """Each outage as a bar, largest unit first. `rows` picks a part of a long chart."""
    starts, horizon = result.schedule, len(result.periods)
    units = sorted((u for u in result.case.units if u.name in starts), key=lambda u: -u.capacity_mw)[rows]
    figure, axes = by_period(result, TOP_IN + BOTTOM_IN + ROW_IN * max(len(units), 3))
    axes.set(ylim=(max(len(units), 1) - 0.4, -0.6), yticks=[])
    if not units:
        axes.text(0.5, 0.5, "No outages", transform=axes.transAxes, ha="center", va="center", color=MUTED)
        return figure
    axes.grid(axis="x", color=RULE)
    stripes = [(0.5, horizon + 0.5, y - 0.5, y + 0.5) for y in range(0, len(units), 2)]
    axes.add_collection(Boxes(stripes, facecolor="#f5f7f9", zorder=0))
    bars, tips, windows, requests = [], [], [], []
    text: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "va": "center_baseline", "size": 8.5}
    for y, unit in enumerate(units):
        start, length = starts[unit.name], unit.maintenance_periods
        bars.append((start - 0.5, start + length - 0.5, y - 0.36, y + 0.36))
        tips.append(_outage_tip(unit, start))
        if unit.earliest_start or unit.latest_start:
            last = (unit.latest_start or horizon) + length - 1
            windows.append(((unit.earliest_start or 1) - 0.5, last + 0.5, y - 0.14, y + 0.14))
        if unit.requested_start:
            requests.append((unit.requested_start - 0.5, y))
        axes.text(-0.008, y, short_name(unit.name), ha="right", color=INK, parse_math=False, usetex=False, **text)
        axes.text(1.008, y, f"{number(unit.capacity_mw)} MW", color=MUTED, **text)
    axes.add_collection(Boxes(bars, tips, facecolor=BLUE, label="Outage", zorder=3))
    if windows:
        axes.add_collection(Boxes(windows, facecolor=PALE_BLUE, label="Allowed window", zorder=2))
    if requests:
        axes.plot(*np.transpose(requests), "D", ms=4.5, mfc="white", mec=INK, label="Requested start", zorder=4)
    if over := [(t - 0.5, t + 0.5, -1, len(units)) for t in result.periods.query("over_limit")["period"]]:
        axes.add_collection(Boxes(over, label="Risk over its limit", alpha=0.4, **_OVER))
    axes.tick_params(labeltop=True)
    legend(axes, gap_em=1.7)
    return figure


def capacity(result: Result) -> Figure:
    """The capacity left in service in each period, against peak and mean load."""
    table = result.periods
    figure, axes = by_period(result, 3.2, "MW")
    edges, available = _edges(table), table["available_mw"]
    installed = available + table["mw_out"]
    axes.stairs(available, edges, fill=True, color=PALE_BLUE, alpha=0.5, lw=0, label="In service")
    if table["mw_out"].any():
        axes.stairs(installed, edges, baseline=available, fill=True, color=BLUE, lw=0, label="In maintenance")
    axes.stairs(table["peak_load_mw"], edges, baseline=None, color=INK, lw=1.6, label="Peak load")
    axes.stairs(table["mean_load_mw"], edges, baseline=None, color=MUTED, ls=":", lw=1.3, label="Mean load")
    axes.set_ylim(0, 1.03 * max(installed.max(), table["peak_load_mw"].max()))
    _hover(
        axes,
        (
            f"Period {row.period}\nIn service: {number(row.available_mw)} MW\n"
            f"In maintenance: {number(row.mw_out)} MW, {row.units_out} unit(s)\n"
            f"Peak load: {number(row.peak_load_mw)} MW\nReserve: {number(row.reserve_mw)} MW"
            for row in table.itertuples()
        ),
    )
    legend(axes)
    return figure


def risk(result: Result, measure: Literal["eens", "lolp"] = "eens") -> Figure:
    """EENS or LOLP in each period, against its limit and its value with no maintenance."""
    label, *columns = RISKS[measure]
    table = result.periods
    period = table["period"].to_numpy()
    value, floor, limit = (table[column].to_numpy() for column in columns)
    # The table's flags are for either measure.
    over = table["over_limit"].to_numpy() & (value > limit)
    raised = table["limit_raised"].to_numpy() & (limit <= floor)
    figure, axes = by_period(result, 3.2, label)
    layers: list[tuple[str, Any, Any, dict[str, Any]]] = [
        ("With no maintenance", 0 * floor, floor, {"facecolor": PALE_BLUE}),
        ("Added by maintenance", floor, np.fmin(value, limit), {"facecolor": BLUE}),
        ("Over the limit", limit, np.where(over, value, limit), _OVER),
    ]
    for name, low, high, style in layers:
        if bars := [(t - 0.4, t + 0.4, a, b) for t, a, b in zip(period, low, high, strict=True) if b > a]:
            axes.add_collection(Boxes(bars, label=name, **style))
    if np.isfinite(limit).any():
        axes.stairs(limit, _edges(table), baseline=None, color=INK, lw=1.3, label="Limit", zorder=3)
    top = np.fmax(value, limit).max() or 1
    if raised.any():
        axes.plot(period[raised], limit[raised] + 0.04 * top, "^", ms=5, color=INK, label="Limit raised")
    axes.set_ylim(0, 1.09 * top)
    _hover(
        axes,
        (
            f"Period {t}\n{label}: {number(v)}{', over the limit' if o else ''}\n"
            f"With no maintenance: {number(f)}\nLimit: {'none' if np.isnan(m) else number(m)}"
            f"{' (raised)' if r else ''}"
            for t, v, f, m, o, r in zip(period, value, floor, limit, over, raised, strict=True)
        ),
    )
    legend(axes)
    return figure


def swarm(result: Result) -> Figure:
    """Each particle's fitness and the best so far, step by step through the ISO's rounds."""
    table = result.tables["swarm"]
    x = table.groupby(["round", "step"]).ngroup() + 1
    figure, axes = frame(3.0, max(left_in(result), 1.25), "Swarm step, through all rounds", "Fitness")
    axes.plot(x, table["fitness"], "o", ms=4, mfc="none", mec=BLUE, alpha=0.7, label="Particle")
    for position, (round_, rows) in enumerate(table.groupby("round")):
        best = rows["best_fitness"].groupby(x[rows.index]).min()
        axes.plot(best.index, best, ".-", color=INK, label=None if position else "Best in the round")
        left = best.index[0] - 0.5
        axes.axvline(left, color=MUTED, lw=0.6, ls=":")
        name = f"Round {round_}" if table["round"].nunique() <= 8 else f"{round_}"
        axes.text(left, 0.98, f" {name}", transform=axes.get_xaxis_transform(), va="top", size=8, color=MUTED)
    axes.set_xlim(0.5, x.max() + 0.5)
    axes.margins(y=0.15)
    legend(axes)
    return figure


def iso(result: Result) -> Figure:
    """By how much each round's schedule was over the limits."""
    table = result.tables["iso_rounds"]
    figure, axes = frame(2.3, left_in(result), "ISO round", "Over the limits (MWh)")
    bars = axes.bar(table["round"], table["excess_mwh"], width=min(0.6, 0.08 * len(table)), **_OVER)
    labels = [number(excess) if excess else "limits met" for excess in table["excess_mwh"]]
    axes.bar_label(bars, labels, padding=3, size=FONT_PT, color=INK)
    axes.set(xlim=(0.5, len(table) + 0.5), ylim=(0, 1.1 * table["excess_mwh"].max() or 1))
    return figure


def _edges(periods: pd.DataFrame) -> np.ndarray:
    return np.arange(len(periods) + 1) + 0.5


def _hover(axes: Axes, period_tips: Iterable[str]) -> None:
    tips = list(period_tips)
    columns = [(t + 0.5, t + 1.5, *axes.get_ylim()) for t in range(len(tips))]
    axes.add_collection(Boxes(columns, tips, facecolor=INK, alpha=0, zorder=5))


def _outage_tip(unit: Unit, start: int) -> str:
    end = start + unit.maintenance_periods - 1
    details = {
        "Owner": unit.owner,
        "Earliest start": unit.earliest_start,
        "Latest start": unit.latest_start,
        "Requested start": unit.requested_start,
    }
    lines = [
        unit.name,
        f"Out in periods {start} to {end}" if end > start else f"Out in period {start}",
        f"{number(unit.capacity_mw)} MW at {number(unit.cost_per_mwh)} per MWh",
        f"Forced outage rate: {number(unit.forced_outage_rate)}",
        *(f"{name}: {value}" for name, value in details.items() if value),
    ]
    return "\n".join(lines)
