"""What charts by period share: margins that line them up, the calendar and hover text."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stochsched.arrays import Floats
from stochsched.case.planned import period_dates
from stochsched.methods.result import Result
from stochsched.report.drawing import FONT_PT, INK, MUTED, Boxes, frame

ROW_IN = 0.175
LONGEST_NAME = 26


def short_name(name: str) -> str:
    name = " ".join(name.split())
    # Names that share a beginning differ at the end.
    return name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 9]}…{name[-8:]}"


def left_in(result: Result) -> float:
    longest = max((len(short_name(name)) for name in (*result.schedule, *result.outages["unit"])), default=0)
    return max(0.9, 0.15 + 0.082 * longest)


def by_period(result: Result, height_in: float, ylabel: str = "") -> tuple[Figure, Axes]:
    figure, axes = frame(height_in, left_in(result), "Period", ylabel)
    axes.set_xlim(0.5, len(result.periods) + 0.5)
    if dates := period_dates(result.case):
        years = (dates[-1][0] - dates[0][0]).days > 366
        days = {t: f"{day:%b %Y}" if years else f"{day.day} {day:%b}" for t, (day, _) in enumerate(dates, 1)}
        axes.xaxis.set_major_formatter(lambda t, _: f"{t:.0f}\n{days.get(round(t), '')}")
        axes.set_xlabel("")  # the dates take its place
    return figure, axes


def number_the_top(axes: Axes) -> None:
    """Repeat the periods' numbers above a tall chart."""
    top = axes.secondary_xaxis("top")
    top.set_ticks([t for t in axes.get_xticks() if 0.5 <= t <= axes.get_xlim()[1]])
    top.tick_params(length=0, pad=5, labelsize=FONT_PT, labelcolor=MUTED)
    top.spines["top"].set_visible(False)


def period_edges(result: Result) -> Floats:
    return np.arange(0.5, len(result.periods) + 1, dtype=np.float64)


def period_names(result: Result) -> list[str]:
    """Each period's number, and its dates if the case has them."""
    if dates := period_dates(result.case):
        return [f"{t} ({a if a == b else f'{a} to {b}'})" for t, (a, b) in enumerate(dates, 1)]
    return [str(t) for t in result.periods["period"]]


def hover(axes: Axes, result: Result, details: Iterable[str]) -> None:
    """Show a text for each period, under its name."""
    tips = [f"Period {name}\n{text}" for name, text in zip(period_names(result), details, strict=True)]
    columns = [(t + 0.5, t + 1.5, *axes.get_ylim()) for t in range(len(tips))]
    axes.add_collection(Boxes(columns, tips, facecolor=INK, alpha=0, zorder=5))
