"""A figure as part of a page, with its hover text. It needs no script."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from html import escape

import matplotlib.style
from markupsafe import Markup
from matplotlib.figure import Figure

from stochsched.report.drawing import NO_GLYPH, SETTINGS_LOCK, Boxes

MOST_SPOTS = 500  # a denser chart keeps to the browser's own tooltips, which weigh half as much


def inline_svg(draw: Callable[[], Figure], label: str) -> Markup:
    """Draw a figure as markup, whatever the user's Matplotlib settings. `label` is unique in the page."""
    # Text stays text: the browser shapes every script, and finds glyphs that Matplotlib's font lacks.
    options = {"svg.fonttype": "none", "svg.hashsalt": label, "text.hinting": "none"}
    text, tips = io.StringIO(), list[str]()
    with SETTINGS_LOCK, matplotlib.style.context(["default", options]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", NO_GLYPH)
        figure = draw()
        told = [c for axes in figure.axes for c in axes.collections if isinstance(c, Boxes) and c.tips]
        for boxes in told:
            boxes.set_urls([str(len(tips) + n) for n in range(len(boxes.tips))])
            tips += boxes.tips
        figure.savefig(text, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    # A link is the only wrapper that Matplotlib puts round each member of a collection.
    svg = _compact(text.getvalue()[text.getvalue().index("<svg") :]).replace("</a>", "</g>")
    svg = re.sub(
        r'<a xlink:href="(\d+)"[^>]*>', lambda m: f'<g class="tip"><title>{escape(tips[int(m[1])])}</title>', svg
    )
    svg = svg.replace("<svg", f'<svg role="img" aria-label="{escape(label)}"', 1)
    spots = "".join(_spots(figure, told)) if len(tips) <= MOST_SPOTS else ""
    return Markup(f'<div class="chart">{svg}{spots}</div>')


def _compact(svg: str) -> str:
    """Drop ids, indents and digits too fine to see. Each pattern starts at a tag, so users' text is not touched."""

    def outline(match: re.Match[str]) -> str:
        return '<path d="' + re.sub(r"\s*([MLCQz])\s*", r"\1", re.sub(r"(\.\d\d)\d+", r"\1", match[1]))

    svg = re.sub(r'<path d="([^"]*)', outline, re.sub(r'<g id="[^"]*"', "<g", svg))
    return re.sub(r">\n\s*<", "><", svg)


def _spots(figure: Figure, told: list[Boxes]) -> Iterator[str]:
    """An element over each box. The style sheet shows its text at once on hover, or on a tap."""
    for boxes in sorted(told, key=Boxes.get_zorder):
        to_figure = boxes.get_transform() - figure.transFigure
        for path, tip in zip(boxes.get_paths(), boxes.tips, strict=True):
            corners = 100 * to_figure.transform(path.vertices)
            (left, bottom), (right, top) = corners.min(axis=0), corners.max(axis=0)
            side = " west" * bool(left + right > 100) + " north" * bool(top < 50)
            inset = f"{100 - top:.2f}% {100 - right:.2f}% {bottom:.2f}% {left:.2f}%"
            yield f'<i class="spot{side}" style="inset:{inset}" data-tip="{escape(tip)}"></i>'
