"""A result's figures. Each is a Matplotlib `Figure` of its own: save it with `savefig`."""

from typing import Any, Literal

import numpy as np
from matplotlib.figure import Figure

from stochsched.arrays import Floats
from stochsched.report.analysis_plots import moves, profit, proof
from stochsched.report.drawing import (
    BLUE,
    FONT_PT,
    INK,
    MUTED,
    ORANGE,
    OVER,
    PALE_BLUE,
    Boxes,
    frame,
    legend,
    number,
)
from stochsched.report.gantt import gantt
from stochsched.report.layout import by_period, hover, hover_columns, left_in, period_edges
from stochsched.report.resources import resource
from stochsched.results.result import Result

__all__ = ["capacity", "gantt", "iso", "moves", "profit", "proof", "resource", "risk", "swarm"]

FAR_LIMIT = 20  # a limit this many times the highest risk would flatten every bar
RISKS = {
    "eens": ("EENS (MWh)", "eens_mwh", "eens_no_maintenance_mwh", "eens_limit_mwh"),
    "lolp": ("LOLP", "lolp", "lolp_no_maintenance", "lolp_limit"),
}


def capacity(result: Result) -> Figure:
    """The capacity left in service in each period, against peak and mean load."""
    table = result.periods
    figure, axes = by_period(result, 3.2, "MW")
    edges, available = period_edges(result), table["available_mw"]
    installed = available + table["mw_out"]
    axes.stairs(available, edges, fill=True, color=PALE_BLUE, alpha=0.5, lw=0, label="In service")
    if table["mw_out"].any():
        axes.stairs(installed, edges, baseline=available, fill=True, color=BLUE, lw=0, label="In maintenance")
    axes.stairs(table["peak_load_mw"], edges, baseline=None, color=INK, lw=1.6, label="Peak load")
    axes.stairs(table["mean_load_mw"], edges, baseline=None, color=MUTED, ls=":", lw=1.3, label="Mean load")
    needed = _needed_mw(result)
    if np.isfinite(needed).any():
        axes.stairs(needed, edges, baseline=None, color=ORANGE, ls="--", lw=1.3, label="Peak + reserve required")
    tightest = table.loc[table["reserve_mw"].idxmin()]
    ends, label = (
        [tightest["peak_load_mw"], tightest["available_mw"]],
        f"Least reserve: {number(tightest['reserve_mw'])} MW",
    )
    axes.plot([tightest["period"]] * 2, ends, "o-", ms=4, mfc="white", color=ORANGE, lw=1.6, label=label)
    axes.set_ylim(0, 1.03 * np.nanmax([installed, table["peak_load_mw"], needed]))
    tips = (
        f"In service: {number(row.available_mw)} MW\n"
        f"In maintenance: {number(row.mw_out)} MW, {row.units_out} unit(s)\n"
        f"Peak load: {number(row.peak_load_mw)} MW\nReserve: {number(row.reserve_mw)} MW"
        + ("" if np.isnan(least) else f"\nReserve required: {number(least - row.peak_load_mw)} MW")
        for row, least in zip(table.itertuples(), needed, strict=True)
    )
    hover(axes, result, tips)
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
        ("Over the limit", limit, np.where(over, value, limit), OVER),
    ]
    for name, low, high, style in layers:
        if bars := [(t - 0.4, t + 0.4, a, b) for t, a, b in zip(period, low, high, strict=True) if b > a]:
            axes.add_collection(Boxes(bars, label=name, **style))
    top = np.fmax(value, limit).max() or 1
    if np.isfinite(limit).any():
        name = "Limit"
        if 0 < FAR_LIMIT * value.max() < np.nanmin(limit):
            top, name = value.max(), f"Limit: {number(np.nanmin(limit))} at its lowest, far above this chart"
        axes.stairs(limit, period_edges(result), baseline=None, color=INK, lw=1.3, label=name, zorder=3)
    if raised.any():
        axes.plot(period[raised], limit[raised] + 0.04 * top, "^", ms=5, color=INK, label="Limit raised")
    axes.set_ylim(0, 1.09 * top)
    hover(
        axes,
        result,
        (
            f"{label}: {number(v)}{', over the limit' if o else ''}\n"
            f"With no maintenance: {number(f)}\nLimit: {'none' if np.isnan(m) else number(m)}"
            f"{' (raised)' if r else ''}"
            for v, f, m, o, r in zip(value, floor, limit, over, raised, strict=True)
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
    steps = table.groupby(x)
    tips = [
        f"Round {rows['round'].iloc[0]}, step {rows['step'].iloc[0]}\nBest so far: {number(rows['best_fitness'].min())}"
        f"\nParticles: {number(rows['fitness'].min())} to {number(rows['fitness'].max())}"
        for _, rows in steps
    ]
    hover_columns(axes, tips)
    legend(axes)
    return figure


def iso(result: Result) -> Figure:
    """By how much each round's schedule was over the limits."""
    table = result.tables["iso_rounds"]
    figure, axes = frame(2.3, left_in(result), "ISO round", "Over the limits (MWh)")
    bars = axes.bar(table["round"], table["excess_mwh"], width=min(0.6, 0.08 * len(table)), **OVER)
    labels = [number(excess) if excess else "limits met" for excess in table["excess_mwh"]]
    axes.bar_label(bars, labels, padding=3, size=FONT_PT, color=INK)
    axes.set(xlim=(0.5, len(table) + 0.5), ylim=(0, 1.1 * table["excess_mwh"].max() or 1))
    return figure


def _needed_mw(result: Result) -> Floats:
    """[period]: the peak load plus the least reserve that the case asks for, or NaN."""
    peak_mw, periods = result.periods["peak_load_mw"].to_numpy(), result.case.periods
    reserve_mw, margin = np.array([(p.min_reserve_mw, p.min_reserve_margin) for p in periods], float).T
    needed_mw: Floats = peak_mw + np.fmax(reserve_mw, margin * peak_mw)
    needed_mw[: result.case.first_open_period - 1] = np.nan
    return needed_mw
