"""The report's sections on the outages: their Gantt chart, with a row for each unit, and the owners' requests."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stochsched.case import Case
from stochsched.case.planned import Planned, period_dates, planned_outages
from stochsched.report.document import Section, from_table, numbers_table
from stochsched.report.drawing import BLUE, INK, MUTED, OVER, PALE_BLUE, RULE, Box, Boxes, with_legend
from stochsched.report.layout import by_period, name_rows, number_the_top, rows_in
from stochsched.results.display import number
from stochsched.results.result import Result

GANTT_ROWS = 64  # as many as fit a printed page
HALF_BAR = 0.36
LETTER_IN = 0.06
# In the legend's order. One that begins with an underscore is left out of it.
LAYERS: dict[str, dict[str, Any]] = {
    "Outage": {"facecolor": BLUE, "edgecolor": "white", "linewidth": 0.6, "zorder": 3},
    "Partial": {"facecolor": "white", "edgecolor": BLUE, "linewidth": 0.9, "zorder": 3},
    "_share": {"facecolor": BLUE, "zorder": 3.1},
    "Allowed window": {"facecolor": PALE_BLUE, "zorder": 2},
    "Forbidden": {"facecolor": RULE, "edgecolor": "#9aa7b3", "hatch": "\\\\\\\\", "zorder": 1},
}
MARKS: dict[str, dict[str, Any]] = {
    "Fixed": {"marker": "s", "ms": 5, "mfc": INK, "mec": "white"},
    "Requested start": {"marker": "D", "ms": 4.5, "mfc": "white", "mec": INK},
}

Shape = tuple[str, Box, str]  # its layer, its place and its hover text


def outages(result: Result) -> Section:
    count, starts, planned = len(result.outages), result.schedule, planned_outages(result.case)
    left_out = ""
    if result.summary["outages_skipped"]:
        skipped = (o for o in planned if o.may_skip and o.name not in starts)
        left_out = f" Skipped: {', '.join(f'{o.name} (at {number(o.skip_cost or 0)})' for o in skipped)}."
    if not count:
        text = "No unit is taken out: these figures are for a horizon with no maintenance."
        return Section("Outages", text + left_out)
    text = (
        f"{count} planned outage{'s' * (count > 1)}, largest unit first, with at most "
        f"{result.periods['units_out'].max()} at once."
    )
    lost_mw = {outage.name: outage.lost_mw for outage in planned}
    if any(o.lost_mw < o.unit.capacity_mw for o in planned if o.name in starts):
        text += " A partial outage's bar is filled to the share of the unit that it takes."
    lines = len(gantt_rows(result))
    rows = ceil(lines / ceil(lines / GANTT_ROWS))
    charts = [partial(gantt, result, slice(first, first + rows)) for first in range(0, lines, rows)]
    data = result.outages.astype({column: str for column in result.outages if column.endswith("_date")})
    data["mw_out"] = data.get("outage", data["unit"]).map(lost_mw)
    headings = {"unit": "Unit", "outage": "Outage", "mw_out": "MW out", "start": "Start", "end": "End"}
    headings |= {"start_date": "First day", "end_date": "Last day"}
    table = numbers_table(data, headings, aside=True, printed=True)
    text += f"{left_out} Point at a bar for its details."
    # A large fleet's smaller units are folded, or they would bury the rest of the page.
    shown, more = 1 if len(charts) > 2 else None, f"Show the other {lines - rows} units"
    return Section("Outages", text, charts, table, open_figures=shown, more=more)


def gantt_rows(result: Result) -> list[list[Planned]]:
    """Each unit's scheduled outages, largest unit first."""
    starts, rows = result.schedule, defaultdict(list)
    for outage in planned_outages(result.case):
        if outage.name in starts:
            rows[outage.unit.name].append(outage)
    return sorted(rows.values(), key=lambda own: -own[0].unit.capacity_mw)


def gantt(result: Result, rows: slice = slice(None)) -> Figure:
    """Each outage as a bar, largest unit first. `rows` picks some of the units of a long chart."""
    case, starts, horizon, shown = result.case, result.schedule, len(result.periods), gantt_rows(result)[rows]
    axes = by_period(result, rows_in(len(shown), 1.5 if len(shown) <= 12 else 1))
    name_rows(axes, [own[0].unit.name for own in shown])
    name_rows(axes, [f"{number(own[0].unit.capacity_mw)} MW" for own in shown], on_the_right=True)
    if not shown:
        axes.text(0.5, 0.5, "No outages", transform=axes.transAxes, ha="center", va="center", color=MUTED)
        return with_legend(axes)
    axes.grid(axis="x", color=RULE)
    stripes = [(0.5, horizon + 0.5, y - 0.5, y + 0.5) for y in range(0, len(shown), 2)]
    axes.add_collection(Boxes(stripes, facecolor="#f5f7f9", zorder=0))
    shapes: list[Shape] = []
    marks = defaultdict(list)
    for y, own in enumerate(shown):
        shapes += [*_forbidden(case, own, y), *_windows(case, own, y)]
        for outage in own:
            start = starts[outage.name]
            shapes += _bars(case, outage, start, y)
            _name_the_bar(axes, outage, _spans(start, outage.length, horizon), y)
            if outage.fixed_start:
                marks["Fixed"].append((outage.fixed_start - 0.5, y))
            if outage.requested_start not in (None, outage.fixed_start):
                marks["Requested start"].append(((outage.requested_start or 0) - 0.5, y))
    for layer, style in LAYERS.items():
        if drawn := [(box, tip) for name, box, tip in shapes if name == layer]:
            axes.add_collection(Boxes(*zip(*drawn, strict=True), label=layer, **style))
    for label, points in marks.items():
        axes.plot(*np.transpose(points), ls="", label=label, zorder=4, clip_on=False, **MARKS[label])
    if over := [(t - 0.5, t + 0.5, -1, len(shown)) for t in result.periods.query("over_limit")["period"]]:
        axes.add_collection(Boxes(over, label="Risk over its limit", alpha=0.4, zorder=0.9, **OVER))
    if case.first_open_period > 1:
        axes.axvline(case.first_open_period - 0.5, color=INK, lw=1, ls="--", label="Now", zorder=3.5)
    number_the_top(axes)
    return with_legend(axes, gap_em=1.7)


def _spans(first: int, length: int, horizon: int) -> list[tuple[float, float]]:
    """Left and right edges: two pairs if the span runs over the year's end."""
    last = first + min(length, horizon) - 1
    return [(first - 0.5, min(last, horizon) + 0.5), *[(0.5, last - horizon + 0.5)] * (last > horizon)]


def _bars(case: Case, outage: Planned, start: int, y: int) -> Iterator[Shape]:
    share, tip = outage.lost_mw / outage.unit.capacity_mw, _tip(case, outage, start)
    for left, right in _spans(start, outage.length, len(case.periods)):
        yield "Partial" if share < 1 else "Outage", (left, right, y - HALF_BAR, y + HALF_BAR), tip
        if share < 1:
            yield "_share", (left, right, y + HALF_BAR * (1 - 2 * share), y + HALF_BAR), tip


def _name_the_bar(axes: Axes, outage: Planned, spans: list[tuple[float, float]], y: int) -> None:
    """Inside a whole bar that has the room."""
    left, right = max(spans, key=lambda span: span[1] - span[0])
    name = " ".join(outage.name.removeprefix(outage.unit.name).split())
    room_in = (right - left) / np.ptp(axes.get_xlim()) * axes.bbox.width / axes.figure.dpi
    if name and outage.lost_mw >= outage.unit.capacity_mw and LETTER_IN * (len(name) + 2) <= room_in:
        style: dict[str, Any] = {"ha": "center", "va": "center_baseline", "size": 7, "color": "white", "zorder": 3.2}
        axes.text((left + right) / 2, y, name, parse_math=False, usetex=False, **style)


def _windows(case: Case, own: list[Planned], y: int) -> Iterator[Shape]:
    """Those of one unit lie in lanes, since they may overlap."""
    horizon, bounded = len(case.periods), [outage for outage in own if outage.earliest_start or outage.latest_start]
    for lane, outage in enumerate(bounded):
        first, last = outage.earliest_start or 1, outage.latest_start or horizon
        middle, half = y + 0.8 * ((lane + 0.5) / len(bounded) - 0.5), min(0.14, 0.3 / len(bounded))
        spans = _spans(first, last - first + outage.length, horizon)
        for left, right in spans if case.wraps else spans[:1]:
            yield "Allowed window", (left, right, middle - half, middle + half), f"Window of {outage.name}"


def _forbidden(case: Case, own: list[Planned], y: int) -> Iterator[Shape]:
    horizon, unit = len(case.periods), own[0].unit
    barred = [
        (row.periods(horizon), f"Forbidden to {row.unit or 'all units'}")
        for row in case.forbidden
        if any(outage.goes_by(row.unit) for outage in own)
    ]
    barred.append((range(1, unit.online_from or 1), f"{unit.name} is not yet online"))
    barred.append((range((unit.online_until or horizon) + 1, horizon + 1), f"{unit.name} is retired"))
    for span, tip in barred:
        if span:
            yield "Forbidden", (span.start - 0.5, span.stop - 0.5, y - 0.5, y + 0.5), tip


def _tip(case: Case, outage: Planned, start: int) -> str:
    unit, end = outage.unit, outage.periods(start, len(case.periods))[-1]
    lines = [
        unit.name if outage.name == unit.name else f"{unit.name}: {outage.name}",
        f"Out in period {start}" if end == start else f"Out in periods {start} to {end}",
    ]
    if end < start:
        lines[-1] += ", over the year's end"
    if dates := period_dates(case):
        lines.append(f"{dates[start - 1][0]} to {dates[end - 1][1]}")
    part = f"{number(outage.lost_mw)} of " * (outage.lost_mw < unit.capacity_mw)
    cost = f" at {number(unit.cost_per_mwh)} per MWh" * bool(unit.cost_per_mwh)
    lines.append(f"{part}{number(unit.capacity_mw)} MW{cost}")
    details = {
        "Forced outage rate": number(unit.forced_outage_rate),
        "Owner": unit.owner,
        "Earliest start": outage.earliest_start,
        "Latest start": outage.latest_start,
        "Requested start": outage.requested_start,
        "Fixed start": outage.fixed_start,
    }
    return "\n".join([*lines, *(f"{name}: {value}" for name, value in details.items() if value)])


@from_table("owners", even_empty=True)
def requests_by_owner(result: Result, table: pd.DataFrame) -> Section:
    text = (
        f"{table['granted'].sum()} of {table['requests'].sum()} requests are granted as they stand. The change is the "
        f"MW out times the periods moved: {number(table['deviation_mw_periods'].sum())} MW-periods in all."
    )
    if result.summary["bound"] is not None:
        outages = planned_outages(result.case)
        text += f" No schedule within the rules and limits has less than {number(result.summary['bound'])}"
        text += ", unless it skips more." if any(row.skip_cost is not None for row in outages) else "."
    headings = {"owner": "Owner", "requests": "Requests", "granted": "Granted", "moved": "Moved"}
    headings |= {"skipped": "Skipped", "deviation_mw_periods": "Change (MW-periods)"}
    return Section("Requests by owner", text, table=numbers_table(table.replace({"owner": {"": "–"}}), headings))


@from_table("requests")
def requests_not_granted(result: Result, table: pd.DataFrame) -> Section | None:
    if not (table["reason"] != "").any():
        return None
    text = (
        "Each reason is what would happen if that outage alone went back to its requested start. Owners can confirm "
        "or revise their starts in a copy of offers.csv, and responses=FILE then solves the rest again."
    )
    headings = {"outage": "Outage", "owner": "Owner", "mw": "MW", "requested_start": "Requested", "start": "Start"}
    rows = numbers_table(table[table["reason"] != ""], headings | {"reason": "Why"}, numeric=False)
    return Section("Requests not granted", text, table=rows)
