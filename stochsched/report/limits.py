"""The report's sections on what limits a schedule in each period: capacity, risk and resources."""

from functools import partial
from typing import Literal

import numpy as np
from matplotlib.figure import Figure

from stochsched.arrays import Floats
from stochsched.case.planned import planned_outages
from stochsched.evaluation.checker import ROUNDING
from stochsched.evaluation.limits import in_ranges, on_the_calendar, period_word
from stochsched.report.document import Section, Table
from stochsched.report.drawing import BLUE, FONT_PT, INK, MUTED, ORANGE, OVER, PALE_BLUE, with_legend
from stochsched.report.layout import by_period, hover, period_names, short_name, stack_bars, steps
from stochsched.results.display import number
from stochsched.results.result import Result

FAR_LIMIT = 20  # a limit this many times the highest risk would flatten every bar
RISKS = {
    "eens": ("EENS (MWh)", "eens_mwh", "eens_no_maintenance_mwh", "eens_limit_mwh"),
    "lolp": ("LOLP", "lolp", "lolp_no_maintenance", "lolp_limit"),
}
MOST_CHARTS = 8


def capacity(result: Result) -> Section:
    tightest = result.periods.loc[result.periods["reserve_mw"].idxmin()]
    when = f"{period_word(result.case)} {period_names(result)[tightest['period'] - 1]}"
    text = (
        "Reserve is the capacity in service less the peak load, before any failure. "
        f"It is lowest in {when}, at {number(tightest['reserve_mw'])} MW."
    )
    text += " A period's peak is the mean of its peaks in the weather years." * (len(result.case.year_weights) > 1)
    return Section("Capacity and load", text, [partial(capacity_chart, result)])


def risk(result: Result) -> Section:
    text = "Expected energy not served (EENS) is the load that failures leave unmet, on average."
    figures = [partial(risk_chart, result, "eens")]
    if result.periods["lolp_limit"].notna().any():
        text += " Loss of load probability (LOLP) is the chance that capacity falls short of the peak."
        figures.append(partial(risk_chart, result, "lolp"))
    if result.periods["limit_raised"].any():
        text += (
            f" A triangle marks a {period_word(result.case)} that cannot meet its limit even with no maintenance. "
            "The line there is the risk with no maintenance, which outages must not add to."
        )
    if result.periods["over_limit"].any():
        over = on_the_calendar(result.case, result.periods["over_limit"].to_numpy())
        text += f" Hatching marks the excess over the limit, in {over}."
    rows = [
        [
            name[0].upper() + name[1:],
            number(value),
            number(limit) + " (raised)" * raised,
        ]
        for name, value, limit, raised in result.evaluation.totals
    ]
    return Section("Risk", text, figures, Table(["Whole horizon", "This schedule", "Limit"], rows) if rows else None)


def capacity_chart(result: Result) -> Figure:
    """The capacity left in service in each period, against peak and mean load."""
    table = result.periods
    axes = by_period(result, 3.2, "MW")
    available = table["available_mw"]
    installed = available + table["mw_out"]
    steps(axes, available, baseline=0, fill=True, color=PALE_BLUE, alpha=0.5, lw=0, label="In service")
    if table["mw_out"].any():
        steps(axes, installed, baseline=available, fill=True, color=BLUE, lw=0, label="In maintenance")
    steps(axes, table["peak_load_mw"], color=INK, lw=1.6, label="Peak load")
    steps(axes, table["mean_load_mw"], color=MUTED, ls=":", lw=1.3, label="Mean load")
    needed = _needed_mw(result)
    if np.isfinite(needed).any():
        steps(axes, needed, color=ORANGE, ls="--", lw=1.3, label="Peak + reserve required")
    tightest = table.loc[table["reserve_mw"].idxmin()]
    ends = [tightest["peak_load_mw"], tightest["available_mw"]]
    label = f"Least reserve: {number(tightest['reserve_mw'])} MW"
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
    return with_legend(axes)


def risk_chart(result: Result, measure: Literal["eens", "lolp"] = "eens") -> Figure:
    """EENS or LOLP in each period, against its limit and its value with no maintenance."""
    label, *columns = RISKS[measure]
    table = result.periods
    period = table["period"].to_numpy()
    value, floor, limit = (table[column].to_numpy() for column in columns)
    # The table's flags are for either measure.
    over = table["over_limit"].to_numpy() & (value > limit)
    raised = table["limit_raised"].to_numpy() & (limit <= floor)
    axes = by_period(result, 3.2, label)
    stack_bars(axes, "With no maintenance", 0 * floor, floor, facecolor=PALE_BLUE)
    stack_bars(axes, "Added by maintenance", floor, np.fmin(value, limit), facecolor=BLUE)
    stack_bars(axes, "Over the limit", limit, np.where(over, value, limit), **OVER)
    top = np.fmax(value, limit).max() or 1
    if np.isfinite(limit).any():
        name = "Limit"
        if 0 < FAR_LIMIT * value.max() < np.nanmin(limit):
            top, name = value.max(), f"Limit: {number(np.nanmin(limit))} at its lowest, far above this chart"
        steps(axes, limit, color=INK, lw=1.3, label=name, zorder=3)
    if raised.any():
        axes.plot(
            period[raised], limit[raised] + 0.04 * top, "^", ms=5, color=INK, label="Over even with no maintenance"
        )
    axes.set_ylim(0, 1.09 * top)
    tips = (
        f"{label}: {number(v)}{', over the limit' if o else ''}\n"
        f"With no maintenance: {number(f)}\nLimit: {'none' if np.isnan(m) else number(m)}{' (raised)' if r else ''}"
        for v, f, m, o, r in zip(value, floor, limit, over, raised, strict=True)
    )
    hover(axes, result, tips)
    return with_legend(axes)


def _needed_mw(result: Result) -> Floats:
    """[period]: the peak load plus the least reserve that the case asks for, or NaN."""
    peak_mw, periods = result.periods["peak_load_mw"].to_numpy(), result.case.periods
    reserve_mw, margin = np.array([(p.min_reserve_mw, p.min_reserve_margin) for p in periods], float).T
    needed_mw: Floats = peak_mw + np.fmax(reserve_mw, margin * peak_mw)
    needed_mw[: result.case.first_open_period - 1] = np.nan
    return needed_mw


def use_and_supply(result: Result) -> dict[str, tuple[Floats, Floats]]:
    """Each resource's, by period. The supply is NaN where it has no limit, as in the past."""
    case, starts, horizon = result.case, result.schedule, len(result.periods)
    found = {row.name: (np.zeros(horizon), np.full(horizon, np.nan)) for row in case.resources}
    for row in sorted(case.resources, key=lambda row: bool(row.first_period or row.last_period)):
        found[row.name][1][[t - 1 for t in row.periods(horizon) if t >= case.first_open_period]] = row.supply
    for outage in planned_outages(case):
        for use in case.resource_use:
            if outage.name in starts and outage.goes_by(use.unit):
                periods = outage.periods(starts[outage.name], horizon)
                found[use.resource][0][[periods[step - 1] - 1 for step in use.steps(outage.length)]] += use.amount
    return found


def resources(result: Result) -> Section | None:
    found = use_and_supply(result)
    if not found or not result.schedule:
        return None
    rows, full = [], {}
    for name, (used, supply) in found.items():
        full[name] = np.flatnonzero((used > 0) & (abs(used - supply) <= ROUNDING)) + 1
        over = np.flatnonzero(used > supply + ROUNDING) + 1
        rows.append([name, number(used.max()), in_ranges(full[name]) or "–", in_ranges(over) or "–"])
    text = "What the outages use of each resource, against its supply."
    if len(found) > MOST_CHARTS:
        text += f" The charts show the {MOST_CHARTS} that are most often used up."
    tightest = sorted(found, key=lambda name: -(found[name][0] >= found[name][1] - ROUNDING).sum())[:MOST_CHARTS]
    charts = [partial(resource_chart, result, name) for name in found if name in tightest]
    table = Table(["Resource", "Most in use", "Used up in periods", "Over its supply in periods"], rows)
    return Section("Resources", text, charts, table)


def resource_chart(result: Result, name: str) -> Figure:
    """The use of one resource in each period, against its supply."""
    used, supply = use_and_supply(result)[name]
    axes = by_period(result, 2.1)
    axes.set_title(short_name(name), loc="right", size=FONT_PT + 1, color=INK, parse_math=False, usetex=False)
    stack_bars(axes, "In use", 0 * used, np.fmin(used, supply), facecolor=BLUE)
    stack_bars(axes, "Over", supply, np.where(used > supply + ROUNDING, used, supply), **OVER)
    if np.isfinite(supply).any():
        steps(axes, supply, color=INK, lw=1.3, label="Supply", zorder=3)
    axes.set_ylim(0, 1.1 * np.fmax(used, supply).max() or 1)
    axes.locator_params(axis="y", nbins=4, integer=True)
    limits = ("no limit" if np.isnan(most) else number(most) for most in supply)
    hover(axes, result, (f"In use: {number(n)}\nSupply: {most}" for n, most in zip(used, limits, strict=True)))
    return with_legend(axes)
