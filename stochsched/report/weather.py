"""The report's sections on the weather years, the room left for outages, and capacity credit."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from stochsched.evaluation.limits import name_periods
from stochsched.report.analyses import COST_SHADES
from stochsched.report.document import Section, from_table, numbers_table
from stochsched.report.drawing import MUTED, ORANGE, PALE_BLUE, Boxes, with_legend
from stochsched.report.layout import by_period, hover, name_rows, period_names, rows_in, stack_bars, steps
from stochsched.results.display import number, with_error
from stochsched.results.result import Result
from stochsched.results.verdict import has_costs, worst_year

MOST_CELLS = 5000  # each carries its own hover text


@from_table("weather_results")
def years(result: Result, table: pd.DataFrame) -> Section:
    summary, cells = result.summary, result.tables["weather_periods"]
    text = f"{worst_year(result)}."
    if summary["worst_year_eens_mwh"]:
        own = cells.loc[cells["weather_year"] == summary["worst_year"], "eens_mwh"].to_numpy()
        text += f" Period {period_names(result)[own.argmax()]} holds {own.max() / own.sum():.0%} of its EENS."
    text += (
        f" The mean over the years is {with_error(summary, 'eens_mwh')} MWh, or {with_error(summary, 'eens_ppm')} "
        "millionths of the energy demanded. The chart gives EENS by period and year; a blank is less than its lowest "
        "shade."
    )
    if len(cells) > MOST_CELLS:
        text += f" At most the {MOST_CELLS:,} highest are drawn, and weather_periods.csv has them all."
    headings = {"weather_year": "Weather year", "weight": "Weight", "eens_mwh": "EENS (MWh)"}
    headings |= {"lole_hours": "LOLE (hours)"} | ({"outage_cost": "Outage cost"} if has_costs(result.case) else {})
    table = table.assign(weight=table["weather_year"].map(result.case.year_weights))
    worst_first = numbers_table(table.sort_values("eens_mwh", ascending=False, kind="stable"), headings)
    return Section("Weather years", text, [partial(years_chart, result)], worst_first)


def years_chart(result: Result) -> Figure:
    """EENS in each period of each weather year, in tenfold steps."""
    names, cells = list(result.case.year_weights), result.tables["weather_periods"]
    axes = by_period(result, rows_in(len(names), 1.6 if len(names) < 15 else 1))
    name_rows(axes, names)
    edges = 10.0 ** (np.floor(np.log10(cells["eens_mwh"].max() or 1)) - np.arange(len(COST_SHADES))[::-1])
    cells = cells[cells["eens_mwh"] >= edges[0]].nlargest(MOST_CELLS, "eens_mwh")
    x, y = cells["period"].to_numpy(), pd.Index(names).get_indexer(pd.Index(cells["weather_year"]))
    when = period_names(result)
    tips = [
        f"Period {when[period - 1]} of {year}\nEENS: {number(eens_mwh)} MWh\nLOLE: {number(lole_hours)} hours"
        for year, period, eens_mwh, lole_hours in cells[["weather_year", "period", "eens_mwh", "lole_hours"]].to_numpy()
    ]
    shades = np.array([to_rgb(colour) for colour in COST_SHADES])
    colours = shades[np.searchsorted(edges, cells["eens_mwh"], side="right") - 1]
    boxes = list(zip(x - 0.46, x + 0.46, y - 0.46, y + 0.46, strict=True))
    axes.add_collection(Boxes(boxes, tips, facecolor=colours))
    scale = [
        Patch(facecolor=c, label=f"{number(edge)} MWh or more") for c, edge in zip(COST_SHADES, edges, strict=True)
    ]
    return with_legend(axes, handles=scale)


def room(result: Result) -> Section | None:
    if "room_mw" not in result.periods:
        return None
    room_mw = result.periods["room_mw"].to_numpy(float)
    text = "The most load that could be added to a period, under this schedule, while its own risk limits still hold."
    if not (known := np.isfinite(room_mw)).any():
        return Section("Room for outages", f"{text} No period has a limit that more load would break.")
    widest = np.where(known, room_mw, -1).argmax()
    if room_mw[widest]:
        text += f" It is greatest in period {period_names(result)[widest]}, at {number(room_mw[widest])} MW."
    if (room_mw == 0).any():
        text += f" There is none in {name_periods(room_mw == 0)}."
    if not known.all():
        text += f" No limit binds {name_periods(~known)}."
    return Section("Room for outages", text, [partial(room_chart, result)])


def room_chart(result: Result) -> Figure:
    """The room left in each period, beside the capacity that is already in maintenance."""
    room_mw, out_mw = (result.periods[column].to_numpy(float) for column in ("room_mw", "mw_out"))
    known, axes = np.isfinite(room_mw), by_period(result, 2.8, "MW")
    drawn_mw = np.where(known, room_mw, 0)
    stack_bars(axes, "Room left", 0 * drawn_mw, drawn_mw, facecolor=PALE_BLUE)
    if out_mw.any():
        steps(axes, out_mw, color=ORANGE, lw=1.3, label="Already in maintenance", zorder=3)
    if len(full := np.flatnonzero(room_mw == 0)):
        axes.plot(full + 1, 0 * full, "x", ms=5, color=MUTED, clip_on=False, label="No room", zorder=4)
    axes.set_ylim(0, 1.09 * max(drawn_mw.max(), out_mw.max()) or 1)
    rooms = (f"{number(mw)} MW" if limited else "no limit" for mw, limited in zip(room_mw, known, strict=True))
    hover(axes, result, (f"Room: {a}\nIn maintenance: {number(b)} MW" for a, b in zip(rooms, out_mw, strict=True)))
    return with_legend(axes)


def capacity_credit(result: Result) -> Section | None:
    if "elcc_mw" not in result.units:
        return None
    others = result.tables.get("capacity_credit")
    table = pd.concat([others, result.units.rename(columns={"unit": "name"})], ignore_index=True)
    table["percent"] = 100 * table["elcc_mw"] / table["capacity_mw"].where(table["capacity_mw"] > 0)
    text = (
        "Effective load carrying capability (ELCC) is the load that each lets the fleet carry, in every hour, with no "
        "rise in the year's EENS. It holds for this schedule."
    )
    headings = {"name": "Name", "capacity_mw": "Capacity (MW)", "elcc_mw": "ELCC (MW)"}
    return Section("Capacity credit", text, table=numbers_table(table, headings | {"percent": "ELCC (% of capacity)"}))
