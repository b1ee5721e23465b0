"""What charts by period share: margins that line them up, the calendar and hover text."""

import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import StepPatch

from stochsched.arrays import Floats
from stochsched.case.planned import period_dates
from stochsched.evaluation.limits import period_word
from stochsched.report.drawing import BOTTOM_IN, FONT_PT, INK, MUTED, TOP_IN, Boxes, frame
from stochsched.results.result import Result

ROW_IN = 0.175
NAME_PT, LONGEST_NAME_EM = 8.5, 16.5


def width_em(text: str) -> float:
    """A generous guess, since the reader's browser picks the font."""

    def of(letter: str) -> float:
        if unicodedata.combining(letter):
            return 0
        if unicodedata.east_asian_width(letter) in "WF" or letter in "MWmw@%…ЖШЩЮжшщю":
            return 1.05
        return 0.4 if letter in "fijlrtI .,:;-'()" else 0.76 if letter.isupper() else 0.64

    return sum(map(of, text))


def short_name(name: str) -> str:
    name = " ".join(name.split())
    if width_em(name) <= LONGEST_NAME_EM:
        return name
    # Names that share a beginning differ at the end.
    shorter = (f"{name[: 2 * n]}…{name[-n:]}" for n in range(12, 0, -1) if 3 * n < len(name))
    return next(text for text in shorter if width_em(text) <= LONGEST_NAME_EM)


def margin_in(names: Iterable[str]) -> float:
    """The room that short names need, left of a chart."""
    return max(0.9, 0.15 + NAME_PT / 72 * max(map(width_em, names), default=0))


def rows_in(count: int, stretch: float = 1) -> float:
    """The height of a chart with this many rows."""
    return TOP_IN + BOTTOM_IN + stretch * ROW_IN * max(count, 3)


def left_in(result: Result) -> float:
    return margin_in(map(short_name, {*result.schedule, *result.outages["unit"]}))


def by_period(result: Result, height_in: float, ylabel: str = "") -> Axes:
    axes = frame(height_in, left_in(result), period_word(result.case).capitalize(), ylabel)
    axes.set_xlim(0.5, len(result.periods) + 0.5)
    if dates := period_dates(result.case):
        years = (dates[-1][0] - dates[0][0]).days > 366
        days = {t: f"{day:%b %Y}" if years else f"{day.day} {day:%b}" for t, (day, _) in enumerate(dates, 1)}
        axes.xaxis.set_major_formatter(lambda t, _: f"{t:.0f}\n{days.get(round(t), '')}")
        axes.set_xlabel("")  # the dates take its place
    return axes


def name_rows(axes: Axes, names: Sequence[str], on_the_right: bool = False) -> None:
    """Label a chart's rows, from the top down. Ticks would take several times as long to draw."""
    axes.set(ylim=(max(len(names), 1) - 0.4, -0.6), yticks=[])
    x, side, colour = (1.008, "left", MUTED) if on_the_right else (-0.008, "right", INK)
    place: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "ha": side, "va": "center_baseline"}
    for y, name in enumerate(names):
        axes.text(x, y, short_name(name), size=NAME_PT, color=colour, parse_math=False, usetex=False, **place)


def stack_bars(axes: Axes, label: str, low: Floats, high: Floats, **style: Any) -> None:
    """A bar from `low` to `high` in each period where there is room for one."""
    if bars := [(t + 0.6, t + 1.4, low[t], high[t]) for t in np.flatnonzero(high > low)]:
        axes.add_collection(Boxes(bars, label=label, **style))


def steps(axes: Axes, values: Any, baseline: Any = None, **style: Any) -> None:
    """A level for each period: a line, unless it is filled from a `baseline`."""
    # `axes.stairs` finds its own extent by solving for the turning points of every step.
    patch = StepPatch(values, np.arange(len(values) + 1) + 0.5, baseline=baseline, **{"fill": False, **style})
    axes.add_artist(patch)
    axes.update_datalim(patch.get_path().vertices)
    axes.autoscale_view()


def number_the_top(axes: Axes) -> None:
    """Repeat the periods' numbers above a tall chart."""
    top = axes.secondary_xaxis("top")
    top.set_ticks([t for t in axes.get_xticks() if 0.5 <= t <= axes.get_xlim()[1]])
    top.tick_params(length=0, pad=5, labelsize=FONT_PT, labelcolor=MUTED)
    top.spines["top"].set_visible(False)


def period_names(result: Result) -> list[str]:
    """Each period's number, and its dates if the case has them."""
    if dates := period_dates(result.case):
        return [f"{t} ({a if a == b else f'{a} to {b}'})" for t, (a, b) in enumerate(dates, 1)]
    return [str(t) for t in result.periods["period"]]


def hover(axes: Axes, result: Result, details: Iterable[str]) -> None:
    """Show a text for each period, under its name."""
    hover_columns(axes, [f"Period {name}\n{text}" for name, text in zip(period_names(result), details, strict=True)])


def hover_columns(axes: Axes, tips: list[str]) -> None:
    """Show a text for each whole number along the chart, from 1."""
    columns = [(t + 0.5, t + 1.5, *axes.get_ylim()) for t in range(len(tips))]
    axes.add_collection(Boxes(columns, tips, facecolor=INK, alpha=0, zorder=5), autolim=False)
