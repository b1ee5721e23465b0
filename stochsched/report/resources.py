"""The report's section on crews and other resources."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from stochsched.arrays import Floats
from stochsched.case.planned import planned_outages
from stochsched.evaluation.checker import ROUNDING
from stochsched.evaluation.limits import in_ranges
from stochsched.report.drawing import BLUE, FONT_PT, INK, OVER, Boxes, legend
from stochsched.report.layout import by_period, hover, period_edges, short_name
from stochsched.report.parts import Section, Table
from stochsched.results.display import number
from stochsched.results.result import Result

MOST_CHARTS = 8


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
    charts = [partial(resource, result, name) for name in found if name in tightest]
    table = Table(["Resource", "Most in use", "Used up in periods", "Over its supply in periods"], rows)
    return Section("Resources", text, charts, table)


def resource(result: Result, name: str) -> Figure:
    """The use of one resource in each period, against its supply."""
    used, supply = use_and_supply(result)[name]
    figure, axes = by_period(result, 2.1)
    axes.set_title(short_name(name), loc="right", size=FONT_PT + 1, color=INK, parse_math=False, usetex=False)
    within = np.fmin(used, supply)
    for label, low, high, style in (("In use", 0 * used, within, {"facecolor": BLUE}), ("Over", within, used, OVER)):
        if bars := [(t + 0.6, t + 1.4, low[t], high[t]) for t in np.flatnonzero(high > low + ROUNDING)]:
            axes.add_collection(Boxes(bars, label=label, **style))
    if np.isfinite(supply).any():
        axes.stairs(supply, period_edges(result), baseline=None, color=INK, lw=1.3, label="Supply", zorder=3)
    axes.set_ylim(0, 1.1 * np.fmax(used, supply).max() or 1)
    axes.locator_params(axis="y", nbins=4, integer=True)
    limits = ("no limit" if np.isnan(most) else number(most) for most in supply)
    hover(axes, result, (f"In use: {number(n)}\nSupply: {most}" for n, most in zip(used, limits, strict=True)))
    legend(axes)
    return figure
