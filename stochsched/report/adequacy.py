"""The report of task=adequacy, and its charts."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from math import ceil, floor, log10

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from stochsched.arrays import Floats
from stochsched.report import words
from stochsched.report.document import Page, Section, Table, render
from stochsched.report.drawing import BLUE, FONT_PT, INK, MUTED, PALE_BLUE, SERIES, SHADES, Boxes, frame, with_legend
from stochsched.report.layout import hover_columns, short_name, steps, width_em
from stochsched.report.words import sampled
from stochsched.results.display import number
from stochsched.results.result import Assessment

EXPLANATION = (
    "Figures are for the whole horizon, and ± is one standard error. Where no shortage was seen, < or > gives a limit "
    "at 95% confidence. Shortage-free operation is the share of time in which all load is served. Loss of load "
    "probability (LOLP) is the chance of a shortage at the peak."
)
CLASSES = 5
LONGEST_NAME = 22
LEFT_IN = 0.9
Z_95 = 1.96


def render_assessment(result: Assessment, command: str | None = None) -> str:
    labels = words.LABELS.items()
    key_figures = [(label, text, unit) for key, (label, unit, _) in labels if (text := sampled(result.figures, key))]
    body = list(_findings(result))
    explanation = f"{EXPLANATION} {words.off_peak(result)}".strip()
    # No limit is checked, so a tick would promise too much.
    page = Page("Adequacy", words.assessment_verdict(result), body, (), key_figures, explanation, mark="i")
    return render(page, result, command, _assumed(result))


def charts(result: Assessment) -> dict[str, Callable[[], Figure]]:
    cells = result.zone_periods
    found: dict[str, Callable[[], Figure]] = {
        "risk": partial(risk_by_period, result.periods),
        "zones": lambda: heat_map(cells, "eens_mwh", risk_tips(cells), "MWh"),
    }
    if cells["mw_in_repair"].any():
        found["repairs"] = partial(repairs_by_zone, cells)
    if result.convergence["eens_mwh"].notna().any():
        found["convergence"] = partial(convergence, result.convergence)
    return found


def _findings(result: Assessment) -> Iterator[Section]:
    draw, several = charts(result), len(result.zones) > 1
    text = "The system is short when any zone is, so only EENS adds up over zones. " * several
    yield Section("Zones", text + "Peak load is net of wind, solar and hydro.", table=_zone_table(result))
    if result.figures["eens_mwh"] is not None:
        text = "Expected energy not served. Point at a cell or a bar for its other figures."
        yield Section("Where and when", text, [draw["zones"]] * several + [draw["risk"]])
    if "repairs" in draw:
        text = f"Mean capacity in planned repair: {words.repairs(result)}."
        yield Section("Planned repairs", text, [draw["repairs"]])
    text = f"Samples: {words.stopping(result)}. Each is one pass through the horizon."
    yield Section("Convergence", text, [draw["convergence"]] if "convergence" in draw else [])


def _zone_table(result: Assessment) -> Table:
    rows = result.zones.to_dict("records")
    if len(rows) > 1:
        whole = {"capacity_mw": result.zones["capacity_mw"].sum(), "peak_load_mw": result.periods["peak_load_mw"].max()}
        rows = [{"zone": "All zones", **whole, **result.figures}, *rows]
    risks = {risk: name for risk, (*_, name) in words.LABELS.items() if name and sampled(result.figures, risk)}
    cells = [[row["zone"], number(row["capacity_mw"]), number(row["peak_load_mw"])] for row in rows]
    for line, row in zip(cells, rows, strict=True):  # a sign must not be parted from its figure
        line += [re.sub("([±<>]) ", "\\1\u00a0", sampled(row, risk)) or "–" for risk in risks]
    return Table(["Zone", "Capacity (MW)", "Peak load (MW)", *risks.values()], cells)


def _assumed(result: Assessment) -> Iterator[tuple[str, str]]:
    case, settings = result.case, result.settings
    error = case.load_error if settings.model.load_error is None else settings.model.load_error
    sequential = settings.adequacy.sampler == "sequential"
    lasting = "they last, by mttr_h" if sequential else "drawn afresh in each row"
    yield "Planned repairs", words.repairs(result).capitalize()
    yield "Failures", f"Independent of each other; {lasting}"
    yield "Load", f"Seven steps round the forecast, {error:.1%} apart" if error else "As forecast"
    yield "Wind, solar and hydro in load.csv", "Taken as given"
    yield "Storage", f"{len(case.storage)} store(s)" if case.storage and sequential else "None"
    if plants := {row.plant for row in case.energy_budgets}:
        yield "Energy budgets", f"{len(plants)} plant(s), kept for shortages" if sequential else "Not used"
    if years := case.year_weights:
        yield "Weather", f"Each sample draws one of {len(years)} year(s), by weight"
    yield "Reliability limits", "Not checked against these figures; task=evaluate checks them"
    if len(result.zones) > 1:
        yield "Network", "A zone is one bus. Flows between zones can be steered, within the lines' limits"
        if case.line_limits:
            yield "Dated limits", f"{len(case.line_limits)} row(s) of line_limits.csv, which hold between zones"
        yield "Dispatch", "For the least total shortage; no zone sheds its own load to help another"


def heat_map(table: pd.DataFrame, column: str, tips: Sequence[str], unit: str, sampled_risk: bool = True) -> Figure:
    """A cell for each zone and period, darker where `column` is larger: by powers of ten, if it is a sampled risk."""
    y, zones = pd.factorize(table["zone"])
    x, values = table["period"].to_numpy(), table[column].to_numpy(float)
    names = [short_name(str(zone)) for zone in zones]
    row_in = float(np.clip(3.6 / len(zones), 0.15, 0.42))
    left_in = max(LEFT_IN, 0.45 + FONT_PT / 72 * max(map(width_em, names)))
    axes = frame(0.95 + row_in * len(zones), left_in, "Period", "Zone")
    filled = values > 0
    edges = _class_edges(values[filled], logarithmic=sampled_risk) if filled.any() else np.array([])
    shades = SHADES(np.linspace(0.12, 1, len(edges))) if len(edges) > 1 else SHADES([0.6])
    colours = shades[np.searchsorted(edges[:-1], values)]
    colours[~filled] = 1
    boxes = [(t - 0.5, t + 0.5, row - 0.5, row + 0.5) for t, row in zip(x, y, strict=True)]
    gap = 0.6 if x.max() <= 120 else 0
    axes.add_collection(Boxes(boxes, tips, facecolor=colours, edgecolor="white", linewidth=gap))
    keys: list[Patch | Line2D] = []
    if not filled.all():
        empty = "none seen" if sampled_risk else "none"
        keys += axes.plot(x[~filled], y[~filled], ".", ms=1.6 if gap else 0.6, color=MUTED, label=empty)
    keys += [Patch(facecolor=shade, label=f"≤ {number(edge)}") for shade, edge in zip(shades, edges, strict=False)]
    if len(edges):
        keys[-1].set_label(f"{keys[-1].get_label()} {unit}")
    axes.grid(False)
    axes.set(xlim=(0.5, x.max() + 0.5), ylim=(len(zones) - 0.5, -0.5))
    axes.set_yticks(range(len(zones)), names, parse_math=False, color=INK)
    return with_legend(axes, handles=keys)


def _class_edges(values: Floats, logarithmic: bool) -> Floats:
    """The top of each class of shade: round figures, rising."""
    if not logarithmic:
        ticks = np.array(MaxNLocator(CLASSES, steps=[1, 2, 2.5, 5, 10]).tick_values(0, values.max()))
        return ticks[ticks > 0]
    top = floor(log10(values.max()))
    steps = (1, 3) if values.max() / np.quantile(values, 0.1) < 1000 else (1,)
    edges = np.array([step * 10.0**power for power in range(top - CLASSES - 1, top + 2) for step in steps])
    return edges[np.searchsorted(edges, values.min()) : np.searchsorted(edges, values.max()) + 1][-CLASSES - 1 :]


def risk_tips(table: pd.DataFrame) -> list[str]:
    tips = []
    for row in table.to_dict("records"):
        where = f"{row['zone']}, period" if "zone" in row else "Period"
        lines = [f"{where} {row['period']}" + (f" (from {row['start_date']})" if "start_date" in row else "")]
        lines += ["No shortage seen; limits at 95% confidence:"] * bool(pd.isna(row["eens_mwh"]))
        lines += [f"Days short {days}"] if (days := sampled(row, "event_days")) else []
        lines += [f"EENS {sampled(row, 'eens_mwh')} MWh", f"LOLE {sampled(row, 'lole_hours')} hours"]
        tips.append("\n".join([*lines, f"LOLP {sampled(row, 'lolp')}", f"In repair {number(row['mw_in_repair'])} MW"]))
    return tips


def risk_by_period(periods: pd.DataFrame) -> Figure:
    axes = frame(2.8, LEFT_IN, "Period", "EENS, MWh")
    x, unseen = periods["period"].to_numpy(), periods["eens_mwh"].isna().to_numpy()
    mean, error = (periods[key].fillna(0).to_numpy() for key in ("eens_mwh", "eens_mwh_se"))
    bars = [(t - 0.4, t + 0.4, 0, mwh) for t, mwh in zip(x, mean, strict=True)]
    axes.add_collection(Boxes(bars, facecolor=BLUE, label="The system's EENS"))
    axes.vlines(x, np.maximum(mean - Z_95 * error, 0), mean + Z_95 * error, color=INK, lw=1, label="95% interval")
    top = 1.05 * (mean + Z_95 * error).max() or 1
    if unseen.any():  # the limits may dwarf what was seen, so they are left to the hover text
        axes.plot(x[unseen], mean[unseen], "o", ms=4, mfc="white", mec=INK, clip_on=False, label="none seen")
    axes.set(xlim=(0.5, len(x) + 0.5), ylim=(0, top))
    hover_columns(axes, risk_tips(periods))
    return with_legend(axes)


def convergence(history: pd.DataFrame) -> Figure:
    axes = frame(3.0, LEFT_IN, "Samples", "EENS, MWh")
    seen = history.dropna()
    x, mean, error = (seen[key].to_numpy(float) for key in ("samples", "eens_mwh", "eens_mwh_se"))
    low, high = np.maximum(mean - Z_95 * error, 0), mean + Z_95 * error
    axes.plot(x, mean, "o-", ms=3 if len(x) <= 60 else 0, color=BLUE, label="Estimate so far")
    axes.fill_between(x, low, high, color=PALE_BLUE, lw=0, label="95% interval")
    axes.vlines(x[-1], low[-1], high[-1], color=BLUE)
    axes.axhline(mean[-1], color=INK, lw=0.8, ls="--", label="Final estimate")
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    # The first few estimates can be wild, and would flatten the rest.
    reach = 1.1 * min(max(high.max() - mean[-1], mean[-1] - low.min()), 6 * Z_95 * error[-1]) + 1e-3 * mean[-1]
    axes.set(xlim=(0, ceil(1.02 * x[-1])), ylim=(max(mean[-1] - reach, 0), mean[-1] + reach))
    return with_legend(axes)


def repairs_by_zone(table: pd.DataFrame) -> Figure:
    """Lines for a few zones, and a heat map for many."""
    zones, told = table.groupby("zone", sort=False), table["mw_in_repair"].map(number) + " MW"
    if len(zones) > len(SERIES) or table["zone"].str.len().max() > LONGEST_NAME:
        tips = table["zone"] + ", period " + table["period"].astype(str) + "\n" + told + " in repair"
        return heat_map(table, "mw_in_repair", list(tips), "MW", sampled_risk=False)
    axes = frame(2.8, LEFT_IN, "Period", "MW in repair")
    keys = []
    for (zone, rows), (colour, _, dashes) in zip(zones, SERIES, strict=False):
        steps(axes, rows["mw_in_repair"], color=colour, ls=dashes, lw=1.6)
        keys.append(Line2D([], [], color=colour, ls=dashes, label=f"Zone {zone}" if len(zones) > 1 else "In repair"))
    lines = (table["zone"] + ": " + told).groupby(table["period"]).agg("\n".join)
    axes.set(xlim=(0.5, len(lines) + 0.5), ylim=(0, 1.05 * table["mw_in_repair"].max()))
    hover_columns(axes, [f"Period {t}\n{text}" for t, text in lines.items()])
    figure = with_legend(axes, handles=keys)
    for text in figure.legends[0].get_texts():
        text.set_parse_math(False)
    return figure
