"""What the figures share: colours, the frame, hover text and the way into a page."""

import io
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any, cast

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

# These differ in lightness, and a shape or hatch always says the same as the colour.
INK, MUTED, RULE = "#1b2733", "#566573", "#e3e8ed"
BLUE, PALE_BLUE, ORANGE, PALE_ORANGE = "#1f5f99", "#b9d3ea", "#b84a00", "#fbe3cf"
SERIES = ((BLUE, "o", "-"), (ORANGE, "s", "--"), (INK, "^", ":"), ("#4f9a94", "D", "-."), ("#8d7bb8", "v", (0, (5, 1))))
SHADES = LinearSegmentedColormap.from_list("shades", ["#eef4fa", "#7fadd6", "#123c63"])
WIDTH_IN, RIGHT_IN, TOP_IN, BOTTOM_IN = 10.0, 0.75, 0.45, 0.5
FONT_PT = 9
OVER: dict[str, Any] = {"facecolor": PALE_ORANGE, "edgecolor": ORANGE, "hatch": "/////", "linewidth": 0.8}
# Matplotlib takes its SVG options from process-wide settings only.
SETTINGS_LOCK = threading.Lock()

Box = tuple[float, float, float, float]  # left, right, bottom, top


class Boxes(PolyCollection):
    """Rectangles, each with a text that a page shows on hover."""

    def __init__(self, boxes: Sequence[Box], tips: Sequence[str] = (), **style: Any) -> None:
        self.corners = np.reshape(boxes, (-1, 4))[:, [[0, 2], [1, 2], [1, 3], [0, 3]]]  # [box, corner, x or y]
        super().__init__(cast(Any, self.corners), **{"linewidth": 0, **style})
        self.tips = tips

    def in_figure(self) -> list[list[float]]:
        """Each box's left, bottom, right and top, as shares of the figure."""
        axes = cast(Axes, self.axes)
        corners = self.get_transform().transform(self.corners.reshape(-1, 2))
        if self.get_clip_on():
            corners = corners.clip(axes.bbox.min, axes.bbox.max)
        corners = corners.reshape(-1, 4, 2) / axes.figure.bbox.size
        return np.hstack([corners.min(axis=1), corners.max(axis=1)]).tolist()


class Chart(Figure):
    """A figure that a notebook shows by itself. A plain one needs pyplot to have been imported."""

    def _repr_svg_(self) -> str:
        # As text, names are drawn by the browser, in any script.
        with SETTINGS_LOCK, matplotlib.rc_context({"svg.fonttype": "none"}):
            return saved(self, "svg").decode()

    def _repr_png_(self) -> bytes:
        return saved(self, "png")


def saved(figure: Figure, kind: str, **options: Any) -> bytes:
    data = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support|constrained_layout")
        figure.savefig(data, format=kind, **options)
    return data.getvalue()


def plain_number(value: float, _position: object = None) -> str:
    """A tick's label, never in powers of ten."""
    return f"{round(value, 12) + 0:,.12g}"


def frame(height_in: float, left_in: float, xlabel: str, ylabel: str = "") -> Axes:
    """A new figure with fixed margins, so that periods line up down the page and no layout pass is needed."""
    figure = Chart(figsize=(WIDTH_IN, height_in))
    width_in, inner_in = WIDTH_IN - left_in - RIGHT_IN, height_in - TOP_IN - BOTTOM_IN
    axes = figure.add_axes((left_in / WIDTH_IN, BOTTOM_IN / height_in, width_in / WIDTH_IN, inner_in / height_in))
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(MUTED)
    axes.tick_params(length=0, pad=5, labelsize=FONT_PT, labelcolor=MUTED)
    axes.set_axisbelow(True)
    axes.grid(axis="y", color=RULE)
    axes.xaxis.set_major_locator(MaxNLocator(14, integer=True, steps=[1, 2, 4, 5, 10], min_n_ticks=1))
    axes.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(plain_number)
    axes.set_xlabel(xlabel, color=MUTED, size=FONT_PT)
    axes.set_ylabel(ylabel, color=MUTED, size=FONT_PT)
    return axes


def with_legend(axes: Axes, gap_em: float = 0.3, handles: Sequence[Artist] = ()) -> Figure:
    """The figure, with its legend in one row above the plot, where it hides nothing."""
    if handles := handles or axes.get_legend_handles_labels()[0]:
        spacing: dict[str, Any] = {"borderaxespad": 0, "borderpad": 0.2, "columnspacing": 1.4, "handletextpad": 0.5}
        anchor = (0, 1 + gap_em * FONT_PT / 72 * axes.figure.dpi / axes.bbox.height)
        place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": anchor, "bbox_transform": axes.transAxes}
        axes.figure.legend(handles=handles, ncols=len(handles), frameon=False, fontsize=FONT_PT, **place, **spacing)
    return cast(Figure, axes.figure)


def as_pdf(draw: Callable[[], Figure]) -> tuple[Figure, bytes]:
    """Draw a figure for print: TrueType fonts embedded, and no date, so that the same data give the same bytes."""
    with matplotlib.style.context(["default", {"pdf.fonttype": 42}]):
        figure = draw()
        data = saved(figure, "pdf", metadata=dict.fromkeys(["Creator", "Producer", "CreationDate"]))
    figure.set_layout_engine("none")  # it is laid out now, and doing so again would be most of a second drawing
    return figure, data
