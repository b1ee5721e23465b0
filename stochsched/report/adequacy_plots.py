"""The plots of an assessment. `heat_map` takes any table by zone and period."""

from collections.abc import Sequence
from math import ceil, floor, log10

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from stochsched.arrays import Floats
from stochsched.report.adequacy_words import sampled
from stochsched.report.drawing import BLUE, FONT_PT, INK, MUTED, PALE_BLUE, SERIES, SHADES, Boxes, frame, legend
from stochsched.report.layout import short_name, width_em
from stochsched.results.display import number

CLASSES = 5
LONGEST_NAME = 22
LEFT_IN = 0.9
Z_95 = 1.96


def heat_map(
    table: pd.DataFrame,
    column: str,
    tips: Sequence[str],
    *,
    unit: str = "",
    empty: str = "none seen",
    logarithmic: bool = True,
    marked: tuple[str, str] | None = None,
) -> Figure:
    """A cell for each row of a table with `zone` and `period`, darker where `column` is larger.

    `tips` are the rows' hover texts. `empty` names the cells that are missing or zero, and `marked` is a column of
    flags with its name in the legend.
    """
    y, zones = pd.factorize(table["zone"])
    x, values = table["period"].to_numpy(), table[column].to_numpy(float)
    names = [short_name(str(zone)) for zone in zones]
    row_in = float(np.clip(3.6 / len(zones), 0.15, 0.42))
    left_in = max(LEFT_IN, 0.45 + FONT_PT / 72 * max(map(width_em, names)))
    figure, axes = frame(0.95 + row_in * len(zones), left_in, "Period", "Zone")
    filled = values > 0
    edges = _class_edges(values[filled], logarithmic) if filled.any() else np.array([])
    shades = SHADES(np.linspace(0.12, 1, len(edges))) if len(edges) > 1 else SHADES([0.6])
    colours = shades[np.searchsorted(edges[:-1], values)]
    colours[~filled] = 1
    boxes = [(t - 0.5, t + 0.5, row - 0.5, row + 0.5) for t, row in zip(x, y, strict=True)]
    gap = 0.6 if x.max() <= 120 else 0
    axes.add_collection(Boxes(boxes, tips, facecolor=colours, edgecolor="white", linewidth=gap))
    keys: list[Patch | Line2D] = []
    if not filled.all():
        keys += axes.plot(x[~filled], y[~filled], ".", ms=1.6 if gap else 0.6, color=MUTED, label=empty)
    keys += [Patch(facecolor=shade, label=f"≤ {number(edge)}") for shade, edge in zip(shades, edges, strict=False)]
    if len(edges):
        keys[-1].set_label(f"{keys[-1].get_label()} {unit}".strip())
    if marked and (flags := table[marked[0]].to_numpy(bool)).any():
        keys += axes.plot(x[flags], y[flags], "X", ms=7, mfc="white", mec=INK, mew=0.8, label=marked[1])
    axes.grid(False)
    axes.set(xlim=(0.5, x.max() + 0.5), ylim=(len(zones) - 0.5, -0.5))
    axes.set_yticks(range(len(zones)), names, parse_math=False, color=INK)
    legend(axes, handles=keys)
    return figure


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
    figure, axes = frame(2.8, LEFT_IN, "Period", "EENS, MWh")
    x, unseen = periods["period"].to_numpy(), periods["eens_mwh"].isna().to_numpy()
    mean, error = (periods[key].fillna(0).to_numpy() for key in ("eens_mwh", "eens_mwh_se"))
    bars = [(t - 0.4, t + 0.4, 0, mwh) for t, mwh in zip(x, mean, strict=True)]
    axes.add_collection(Boxes(bars, facecolor=BLUE, label="The system's EENS"))
    axes.vlines(x, np.maximum(mean - Z_95 * error, 0), mean + Z_95 * error, color=INK, lw=1, label="95% interval")
    top = 1.05 * (mean + Z_95 * error).max() or 1
    if unseen.any():  # the limits may dwarf what was seen, so they are left to the hover text
        axes.plot(x[unseen], mean[unseen], "o", ms=4, mfc="white", mec=INK, clip_on=False, label="none seen")
    columns = [(t - 0.5, t + 0.5, 0, top) for t in x]
    axes.add_collection(Boxes(columns, risk_tips(periods), facecolor="white", alpha=0))
    axes.set(xlim=(0.5, len(x) + 0.5), ylim=(0, top))
    legend(axes)
    return figure


def convergence(history: pd.DataFrame) -> Figure:
    figure, axes = frame(3.0, LEFT_IN, "Samples", "EENS, MWh")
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
    legend(axes)
    return figure


def repairs_by_zone(table: pd.DataFrame) -> Figure:
    """Lines for a few zones, and a heat map for many."""
    zones, told = table.groupby("zone", sort=False), table["mw_in_repair"].map(number) + " MW"
    if len(zones) > len(SERIES) or table["zone"].str.len().max() > LONGEST_NAME:
        tips = table["zone"] + ", period " + table["period"].astype(str) + "\n" + told + " in repair"
        return heat_map(table, "mw_in_repair", list(tips), unit="MW", empty="none", logarithmic=False)
    figure, axes = frame(2.8, LEFT_IN, "Period", "MW in repair")
    edges, top = np.arange(table["period"].max() + 1) + 0.5, 1.05 * table["mw_in_repair"].max()
    keys = []
    for (zone, rows), (colour, _, dashes) in zip(zones, SERIES, strict=False):
        axes.stairs(rows["mw_in_repair"], edges, baseline=None, color=colour, ls=dashes, lw=1.6)
        keys.append(Line2D([], [], color=colour, ls=dashes, label=f"Zone {zone}" if len(zones) > 1 else "In repair"))
    lines = (table["zone"] + ": " + told).groupby(table["period"]).agg("\n".join)
    columns = [(left, left + 1, 0, top) for left in edges[:-1]]
    axes.add_collection(
        Boxes(columns, [f"Period {t}\n{text}" for t, text in lines.items()], facecolor="white", alpha=0)
    )
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, top))
    legend(axes, handles=keys)
    for text in figure.legends[0].get_texts():
        text.set_parse_math(False)
    return figure
