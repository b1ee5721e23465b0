"""A sweep's figures, a column wide and legible in grey. Each takes a table like sweep.csv."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import ceil, floor, log10
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from stochsched.arrays import Floats, Ints
from stochsched.report.drawing import INK, MUTED, RULE, SERIES, SHADES
from stochsched.report.layout import short_name

# Only these jobs' figures count. Those of a stopped or infeasible job describe no answer to its question.
COUNTED = ("ok", "limit_not_met")
COLUMN_IN, PAGE_IN, FONT_PT = 3.5, 7.16, 8
HEADLINES = {"outage_cost": "Outage cost", "profit": "Expected profit", "eens_mwh": "EENS, MWh"}
KEY_NAMES = {"model.max_simultaneous": "Most units out at once, n", "model.shortage_penalty": "Shortage penalty, K"}
MOST_PANELS = 12
# Users' text is never read as mathematics.
TEXT: dict[str, Any] = {"parse_math": False, "fontsize": FONT_PT}
OVER_LIMIT: dict[str, Any] = {"marker": "o", "ms": 8, "mfc": "none", "mec": INK, "mew": 0.8, "ls": ""}
FAILED: dict[str, Any] = {"marker": "x", "ms": 5, "mew": 1.2, "ls": ""}


@dataclass(frozen=True)
class Levels:
    """A key's values: numbers in rising order, anything else as it first came. `of_row` indexes them."""

    key: str
    labels: list[str]
    numbers: Floats | None
    of_row: Ints

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def name(self) -> str:
        return KEY_NAMES.get(self.key, self.key)


def levels(table: pd.DataFrame, key: str) -> Levels:
    values = list(table[key])
    numeric = all(isinstance(v, Real) and not isinstance(v, bool) and np.isfinite(float(v)) for v in values)
    labels = list(dict.fromkeys(map(spelled, sorted(values) if numeric else values)))
    of_row = np.array([labels.index(spelled(value)) for value in values])
    return Levels(key, labels, np.array(labels, dtype=float) if numeric else None, of_row)


def spelled(value: object) -> str:
    """As on the command line."""
    if value is None or value is pd.NA or (isinstance(value, float) and np.isnan(value)):
        return "null"
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return f"{value:.15g}" if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class Jobs:
    """One figure of each job: NaN where it has none that counts."""

    values: Floats
    over_limit: np.ndarray
    failed: np.ndarray

    @classmethod
    def of(cls, table: pd.DataFrame, column: str) -> "Jobs":
        status = table["status"] if "status" in table else pd.Series("ok", index=table.index)
        values = pd.to_numeric(table[column], errors="coerce").to_numpy(float, na_value=np.nan)
        failed = ~status.isin(COUNTED).to_numpy()
        over_limit = (status == "limit_not_met").to_numpy()
        return cls(np.where(failed | ~np.isfinite(values), np.nan, values), over_limit, failed)

    def known(self, rows: np.ndarray | None = None) -> Floats:
        values = self.values if rows is None else self.values[rows]
        return values[~np.isnan(values)]


def points(table: pd.DataFrame, keys: Sequence[str]) -> dict[tuple[str, ...], np.ndarray]:
    """Each combination of the keys' values that occurs, with a mask of its rows."""
    axes = [levels(table, key) for key in keys]
    codes = [tuple(axis.of_row[row] for axis in axes) for row in range(len(table))]
    return {
        tuple(axis.labels[i] for axis, i in zip(axes, code, strict=True)): np.array([c == code for c in codes])
        for code in sorted(set(codes))
    }


def figures(table: pd.DataFrame, keys: Sequence[str], column: str) -> dict[str, Callable[[], Figure]]:
    """The plots that suit the swept `keys`, by the stem of their file. Seeds are averaged, unless swept alone."""
    if column not in table or not Jobs.of(table, column).known().size:
        return {}
    keys = [key for key in keys if key != "seed"] or list(keys) or ["folder"]
    if len(keys) == 1:
        return {column: partial(lines, table, keys[0], column)}
    x, y, *rest = sorted(keys, key=lambda key: (levels(table, key).numbers is None, -len(levels(table, key))))
    if len(points(table, rest)) > MOST_PANELS:
        return {column: partial(main_effects, table, keys, column)}
    found: dict[str, Callable[[], Figure]] = {column: partial(heat_map, table, x, y, column, rest)}
    if not rest and len(levels(table, y)) <= len(SERIES):
        found[f"{column}_lines"] = partial(lines, table, x, column, y)
    return found


def lines(table: pd.DataFrame, key: str, column: str, series: str | None = None, label: str | None = None) -> Figure:
    """`column` against `key`, with a line for each value of `series`. Several jobs at a point give mean and range."""
    figure = Figure(figsize=(COLUMN_IN, 2.8 if series else 2.5), layout="constrained")
    axes, jobs, x = figure.add_subplot(), Jobs.of(table, column), levels(table, key)
    groups = points(table, [series] if series else [])
    handles, spread = [], False
    for n, (name, rows) in enumerate(groups.items()):
        spread |= _draw_series(axes, jobs, x, rows, n, len(groups))
        colour, marker, dashes = SERIES[n % len(SERIES)]
        style: Any = dashes if x.numbers is not None else ""
        handles += [Line2D([], [], c=colour, marker=marker, ms=4, ls=style, lw=1, label=short_name(s)) for s in name]
    _dress(axes, x, jobs, label or HEADLINES.get(column, column))
    _legend(figure, handles, "outside upper center", series and KEY_NAMES.get(series, series))
    _legend(figure, _marks(jobs, spread), "outside lower center")
    return figure


def main_effects(table: pd.DataFrame, keys: Sequence[str], column: str, label: str | None = None) -> Figure:
    """A panel for each key, with the mean and range over all the others."""
    figure, panels = _panels(len(keys), 2.0, sharey=True)
    jobs = Jobs.of(table, column)
    for n, (axes, key) in enumerate(zip(panels, keys, strict=True)):
        _draw_series(axes, jobs, levels(table, key), np.ones(len(table), bool), 0, 1)
        first = axes.get_subplotspec().is_first_col()  # type: ignore[union-attr]
        _dress(axes, levels(table, key), jobs, (label or HEADLINES.get(column, column)) * first, room=not n)
    _legend(figure, _marks(jobs, True), "outside lower center")
    return figure


def heat_map(
    table: pd.DataFrame, x_key: str, y_key: str, column: str, panel_keys: Sequence[str] = (), label: str | None = None
) -> Figure:
    """The mean of `column` over two keys, on one scale, with a panel for each combination of `panel_keys`."""
    jobs, x, y = Jobs.of(table, column), levels(table, x_key), levels(table, y_key)
    groups = points(table, panel_keys)
    figure, panels = _panels(len(groups), min(1.3 + 0.33 * len(y), 4.5))
    cells = {
        (n, i, j): rows & (y.of_row == i) & (x.of_row == j)
        for n, rows in enumerate(groups.values())
        for i, j in np.ndindex(len(y), len(x))
    }
    means = np.full((len(groups), len(y), len(x)), np.nan)
    for cell, rows in cells.items():
        means[cell] = jobs.known(rows).mean() if jobs.known(rows).size else np.nan
    low, high = np.nanmin(means), np.nanmax(means)
    margin = 0 if high - low > 1e-9 * abs(high) else max(abs(high) / 100, 1e-3)
    norm, (scale, unit) = Normalize(low - margin, high + margin), _scale(jobs.known())
    digits = int(np.clip(2 - floor(log10((high - low + margin) / scale)), 0, 6))
    digits = min(digits, max(0, 3 - floor(log10(max(abs(high), abs(low), 1e-9) / scale))))
    cell_in = (figure.get_figwidth() - 1.5) / panels[0].get_gridspec().ncols / len(x)  # type: ignore[union-attr]
    fits = 0.062 * (len(f"{high / scale:,.{digits}f}") + 1) <= cell_in and len(y) <= 14
    for axes, name, grid in zip(panels, groups, means, strict=True):
        edges = np.arange(len(x) + 1) - 0.5, np.arange(len(y) + 1) - 0.5
        mesh = axes.pcolormesh(*edges, grid, cmap=SHADES, norm=norm, edgecolors="white", linewidth=0.5)
        _name_ticks(axes.xaxis, x, cell_in * len(x))
        _name_ticks(axes.yaxis, y)
        axes.set_xlabel(x.name, **TEXT)
        axes.set_ylabel(y.name, **TEXT)
        axes.set_title("\n".join(f"{k}={short_name(v)}" for k, v in zip(panel_keys, name, strict=True)), **TEXT)
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0)
    for (n, i, j), rows in cells.items():
        known, mean = jobs.known(rows), means[n, i, j]
        text = f"{mean / scale:,.{digits}f}" if fits and known.size else ""
        text += " ○" * bool(jobs.over_limit[rows].any()) + "×" * bool(jobs.failed[rows].any())
        if fits and known.size > 1 and len(y) <= 9:
            text += f"\n±{known.std(ddof=1) / scale:,.{digits}f}"
        ink = "white" if known.size and norm(mean) > 0.65 else "black"
        panels[n].text(j, i, text, ha="center", va="center", color=ink, fontsize=FONT_PT - 1.5)
    bar = figure.colorbar(mesh, ax=panels, aspect=25 * ceil(len(panels) / 3), pad=0.03)
    bar.ax.yaxis.set_major_formatter(_formatter(scale))
    bar.ax.tick_params(labelsize=FONT_PT, length=2)
    bar.ax.spines[:].set_visible(False)
    bar.solids.set_rasterized(False)  # type: ignore[union-attr]
    bar.solids.set_edgecolor("face")  # type: ignore[union-attr]
    bar.set_label((label or HEADLINES.get(column, column)) + unit, **TEXT)
    several = any(jobs.known(rows).size > 1 for rows in cells.values())
    notes = {
        "mean ± s.d." if fits and len(y) <= 9 else "means": several,
        "○ over a limit": jobs.over_limit.any(),
        "× no result": jobs.failed.any(),
    }
    if any(notes.values()):
        figure.supxlabel("; ".join(note for note, shown in notes.items() if shown), fontsize=FONT_PT - 1)
    return figure


def _panels(count: int, height_in: float, sharey: bool = False) -> tuple[Figure, list[Axes]]:
    across = 2 if count == 4 else min(count, 3)
    down = ceil(count / across)
    figure = Figure(figsize=(COLUMN_IN if count == 1 else PAGE_IN, height_in * down + 0.2), layout="constrained")
    grid = list(figure.subplots(down, across, squeeze=False, sharey=sharey).flat)
    for spare in grid[count:]:
        spare.remove()
    return figure, grid[:count]


def _draw_series(axes: Axes, jobs: Jobs, x: Levels, rows: np.ndarray, n: int, of: int) -> bool:
    """Returns whether any point stands for several jobs."""
    colour, marker, dashes = SERIES[n % len(SERIES)]
    places = x.numbers if x.numbers is not None else np.arange(len(x)) + 0.5 * (n - (of - 1) / 2) / of
    at = [rows & (x.of_row == i) for i in range(len(x))]
    known = [jobs.known(mask) for mask in at]
    low, mean, high = np.array([(v.min(), v.mean(), v.max()) if v.size else (np.nan,) * 3 for v in known]).T
    joined = x.numbers is not None and x.key != "seed"
    axes.plot(places, mean, c=colour, marker=marker, ms=3.5, lw=1, ls=dashes if joined else "", zorder=3)
    spread = any(values.size > 1 for values in known)
    if spread:
        axes.errorbar(places, low, [0 * low, high - low], fmt="none", ecolor=colour, lw=0.7, capsize=2, capthick=0.7)
    if x.key == "seed" and jobs.known(rows).size > 1:
        centre, deviation = jobs.known(rows).mean(), jobs.known(rows).std(ddof=1)
        axes.axhspan(centre - deviation, centre + deviation, color=RULE, lw=0, zorder=0)
        axes.axhline(centre, color=MUTED, lw=0.8, ls="--")
        axes.set_title("Dashes and band: mean ± s.d.", fontsize=FONT_PT - 1)
    over = [jobs.over_limit[mask].any() for mask in at]
    axes.plot(places[over], mean[over], zorder=4, **OVER_LIMIT)
    failed = places[[jobs.failed[mask].any() for mask in at]]
    heights = np.full(len(failed), 0.04 + 0.05 * n * joined)
    axes.plot(failed, heights, c=colour, transform=axes.get_xaxis_transform(), scaley=False, **FAILED)
    return spread


def _dress(axes: Axes, x: Levels, jobs: Jobs, label: str, room: bool = True) -> None:
    scale, unit = _scale(jobs.known())
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color=RULE, lw=0.6)
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=FONT_PT, length=2)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(_formatter(scale))
    axes.set_xlabel(x.name, **TEXT)
    axes.set_ylabel(label and label + unit, **TEXT)
    if x.numbers is None:
        _name_ticks(axes.xaxis, x, 2.4)
        axes.set_xlim(-0.5, len(x) - 0.5)
    else:
        if x.numbers[0] > 0 and x.numbers[-1] >= 100 * x.numbers[0] and np.median(x.numbers) < x.numbers[-1] / 4:
            axes.set_xscale("log")
            axes.xaxis.set_minor_locator(NullLocator())
        else:
            whole = bool(np.all(x.numbers % 1 == 0))
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=whole, steps=[1, 2, 5, 10], min_n_ticks=1))
        axes.xaxis.set_major_formatter(_formatter(1))
        axes.update_datalim([(value, jobs.known()[0]) for value in x.numbers[[0, -1]] if jobs.known().size])
        axes.autoscale_view()
    if room and jobs.failed.any():  # the crosses get a strip of their own
        bottom, top = axes.get_ylim()
        axes.set_ylim(bottom - 0.15 * (top - bottom), top)


def _name_ticks(axis: Any, values: Levels, width_in: float | None = None) -> None:
    shown = range(0, len(values), ceil(len(values) / 14))
    labels = (values.labels[i] for i in shown)
    names = [short_name(text.replace("'", "") if text.startswith("['") else text) for text in labels]
    crowded = width_in is not None and 0.07 * (max(map(len, names)) + 1) * len(names) > width_in
    slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axis.set_ticks(list(shown), names, **TEXT, **slant)
    if crowded and axis.axes is axis.figure.axes[0]:  # or the names would squeeze the plot and clip its label
        axis.figure.set_figheight(axis.figure.get_figheight() + 0.035 * max(map(len, names)))


def _marks(jobs: Jobs, spread: bool) -> list[Line2D]:
    marks = [
        (spread, Line2D([], [], c=INK, marker="|", ms=8, ls="", label="least to most")),
        (jobs.over_limit.any(), Line2D([], [], label="over a limit", **OVER_LIMIT)),
        (jobs.failed.any(), Line2D([], [], c=INK, label="no result", **FAILED)),
    ]
    return [mark for shown, mark in marks if shown]


def _legend(figure: Figure, handles: list[Line2D], place: Any, title: str | None = None) -> None:
    if not handles:
        return
    across = max(1, int(COLUMN_IN / (0.45 + 0.052 * max(len(str(handle.get_label())) for handle in handles))))
    spacing: dict[str, Any] = {"columnspacing": 1, "handletextpad": 0.4, "borderpad": 0, "frameon": False}
    # Matplotlib drops a label that begins with an underscore, so the names go in afterwards.
    legend = figure.legend(handles, ["x"] * len(handles), loc=place, ncols=across, title=title, fontsize=7, **spacing)
    for text, handle in zip(legend.get_texts(), handles, strict=True):
        text.set(text=handle.get_label(), parse_math=False)
    legend.get_title().set(**TEXT)


def _scale(values: Floats) -> tuple[float, str]:
    largest = np.abs(values).max(initial=0)
    return (1e6, " (millions)") if largest >= 1e6 else (1e3, " (thousands)") if largest >= 1e4 else (1, "")


def _formatter(scale: float) -> FuncFormatter:
    return FuncFormatter(lambda value, _: f"{round(value / scale, 12) + 0:,.10g}")
