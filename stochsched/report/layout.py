"""Margins that leave room for a result's names, so that periods line up from chart to chart."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stochsched.methods.result import Result
from stochsched.report.drawing import frame

ROW_IN = 0.175
LONGEST_NAME = 26


def short_name(name: str) -> str:
    name = " ".join(name.split())
    # Names that share a beginning differ at the end.
    return name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 9]}…{name[-8:]}"


def left_in(result: Result) -> float:
    longest = max((len(short_name(name)) for name in result.schedule), default=0)
    return max(0.9, 0.15 + 0.082 * longest)


def by_period(result: Result, height_in: float, ylabel: str = "") -> tuple[Figure, Axes]:
    figure, axes = frame(height_in, left_in(result), "Period", ylabel)
    axes.set_xlim(0.5, len(result.periods) + 0.5)
    return figure, axes
