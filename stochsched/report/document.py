"""What every page is made of: a verdict, key figures and sections, in one file that needs no script."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from html import escape
from itertools import cycle, pairwise
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markdown_it import MarkdownIt
from markupsafe import Markup
from matplotlib.figure import Figure

from stochsched.case import Case
from stochsched.case.planned import period_dates
from stochsched.evaluation.limits import period_word
from stochsched.report.drawing import SETTINGS_LOCK, Boxes, saved
from stochsched.results.display import number, warnings_and_notes, with_error
from stochsched.results.result import Assessment, Comparison, Result
from stochsched.settings import Settings

OPEN_ROWS = 40
ASSUMED = re.compile(r"^\W*assum(ed|ptions?)\b", re.IGNORECASE | re.MULTILINE)
MOST_SPOTS = 500  # a denser chart keeps to the browser's own tooltips, which weigh half as much
COSTS = (
    "Outage cost is what maintenance adds to the expected cost of production and shortage. The objective is that "
    "cost, plus the reward for backup that is lost, plus whatever an outage's work costs above its cheapest start. "
    "Maintenance can also raise the reward, so the objective may be the lower figure. Money is in the case's currency."
)


@dataclass(frozen=True)
class Table:
    """Cells as they are shown. The first column names the row."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: bool = True
    aside: bool = False  # folded however short it is
    printed: bool = False  # even while it is folded

    @property
    def folded(self) -> bool:
        return self.aside or len(self.rows) > OPEN_ROWS


@dataclass(frozen=True)
class Section:
    title: str
    text: str
    figures: Sequence[Callable[[], Figure]] = ()
    table: Table | None = None
    html: Markup | None = None
    open_figures: int | None = None  # the rest are folded on screen
    more: str = ""  # what the folded figures show


Build = Callable[[Result], Section | None]
Pairs = Iterable[tuple[str, str]]


def from_table(
    name: str, even_empty: bool = False
) -> Callable[[Callable[[Result, pd.DataFrame], Section | None]], Build]:
    """Hand a section its table of the result. If the result has none, the page has no such section."""

    def decorate(section: Callable[[Result, pd.DataFrame], Section | None]) -> Build:
        def build(result: Result) -> Section | None:
            table = result.tables.get(name)
            return section(result, table) if table is not None and (even_empty or len(table)) else None

        return build

    return decorate


def numbers_table(data: pd.DataFrame, headings: Mapping[str, str], sampled: Sequence[str] = (), **form: bool) -> Table:
    """Those of the columns named in `headings` that the data has. The `sampled` ones show their standard errors."""

    def cell(row: Mapping[Any, Any], column: str) -> str:
        if isinstance(row[column], str):
            return row[column]
        return with_error(row if column in sampled else {column: row[column]}, column)

    present = [column for column in headings if column in data]
    rows = [[cell(row, column) for column in present] for row in data.to_dict("records")]
    return Table([headings[column] for column in present], rows, **form)


@dataclass(frozen=True)
class Page:
    """`faults` are listed in place of the result's message. A key figure is a label, a value and a unit."""

    title: str
    verdict: str
    sections: Sequence[Section]
    faults: Sequence[str] = ()
    key_figures: Sequence[tuple[str, str, str]] = ()
    explanation: str = ""
    mark: str = "✓"  # beside the verdict, if the run ended well
    findings: Sequence[tuple[str, str]] = ()  # labelled sentences under the verdict


def render(page: Page, result: Result | Comparison | Assessment, command: str | None, assumptions: Pairs = ()) -> str:
    """Every page ends with what its figures rest on: the model's `assumptions` by subject, sources and settings."""
    case, table = result.case, Table(["Subject", "Assumption"], list(assumptions), numeric=False)
    model = [Section("What the model assumes", "", table=table)] * bool(table.rows)
    page = replace(page, sections=[*page.sections, *model, _sources(case), _settings(result.settings)])
    installed_mw = sum(unit.capacity_mw for unit in case.units)
    facts = f"Units: {len(case.units)} · Capacity: {number(installed_mw)} MW · Periods: {len(case.periods)}"
    if (word := period_word(case)) != "period":
        facts += f" {word}{'s' * (len(case.periods) > 1)}"
    if dates := period_dates(case):
        facts += f" · {dates[0][0]} to {dates[-1][1]}"
    facts += " · The year repeats" * case.wraps
    assumed, (warnings, notes) = ASSUMED.search(case.about), warnings_and_notes(result.notes)
    return template("report.html").render(
        page=page, result=result, facts=facts, assumed=assumed, command=command, warnings=warnings, notes=notes
    )


@cache
def template(name: str) -> Template:
    environment = Environment(
        loader=PackageLoader("stochsched.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(svg=inline_svg)
    return environment.get_template(name)


def inline_svg(draw: Callable[[], Figure], label: str) -> Markup:
    """Draw a figure as markup, whatever the user's Matplotlib settings. `label` is unique in the page."""
    # Text stays text: the browser shapes every script, and finds glyphs that Matplotlib's font lacks.
    options = {"svg.fonttype": "none", "svg.hashsalt": label, "text.hinting": "none"}
    tips: list[str] = []
    with SETTINGS_LOCK, matplotlib.style.context(["default", options]):
        figure = draw()
        told = [c for axes in figure.axes for c in axes.collections if isinstance(c, Boxes) and c.tips]
        plain = [boxes for boxes in told if not boxes.get_hatch() and not np.any(boxes.get_linewidth())]
        for boxes in told:
            boxes.set_urls([str(len(tips) + n) for n in range(len(boxes.tips))])
            tips += boxes.tips
        for place, boxes in enumerate(plain):  # an empty group keeps their place among the layers
            boxes.set(verts=[], gid=f"boxes{place}")
        text = saved(figure, "svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])).decode()
    # A link is the only wrapper that Matplotlib puts round each member of a collection.
    svg = _compact(text[text.index("<svg") :]).replace("</a>", "</g>")
    svg = re.sub(r'<g id="boxes(\d+)"/>', lambda m: "".join(_plain_boxes(figure, plain[int(m[1])])), svg)
    svg = re.sub(
        r'<a xlink:href="(\d+)"[^>]*>', lambda m: f'<g class="tip"><title>{escape(tips[int(m[1])])}</title>', svg
    )
    svg = svg.replace("<svg", f'<svg role="img" aria-label="{escape(label)}"', 1)
    spots = "".join(_spots(told)) if len(tips) <= MOST_SPOTS else ""
    return Markup(f'<div class="chart">{svg}{spots}</div>')


def _compact(svg: str) -> str:
    """Drop ids, indents and digits too fine to see. Each pattern starts at a tag, so users' text is not touched."""

    def outline(match: re.Match[str]) -> str:
        return '<path d="' + re.sub(r"\s*([MLCQz])\s*", r"\1", re.sub(r"(\.\d\d)\d+", r"\1", match[1]))

    svg = re.sub(r'<path d="([^"]*)', outline, re.sub(r'<g id="(?!boxes)[^"]*"', "<g", svg))
    return re.sub(r">\n\s*<", "><", svg)


def _plain_boxes(figure: Figure, boxes: Boxes) -> Iterator[str]:
    """Boxes with no edge or hatch. There may be thousands, and Matplotlib takes ten times as long over each."""
    width_pt, height_pt = (72 * figure.get_size_inches()).tolist()
    colours = np.reshape(boxes.get_facecolor(), (-1, 4))
    fills = [f"fill: #{r:02x}{g:02x}{b:02x}" for r, g, b in np.rint(255 * colours[:, :3]).astype(int).tolist()]
    opacity = "" if boxes.get_alpha() is None else f"; fill-opacity: {boxes.get_alpha()}"
    for (left, bottom, right, top), tip, fill in zip(boxes.in_figure(), boxes.tips, cycle(fills)):
        x0, x1, y0, y1 = left * width_pt, right * width_pt, (1 - bottom) * height_pt, (1 - top) * height_pt
        path = f'<path d="M{x0:.2f} {y0:.2f}H{x1:.2f}V{y1:.2f}H{x0:.2f}z" style="{fill}{opacity}"/>'
        yield f'<g class="tip"><title>{escape(tip)}</title>{path}</g>'


def _spots(told: list[Boxes]) -> Iterator[str]:
    """An element over each box. The style sheet shows its text at once on hover, or on a tap."""
    for boxes in sorted(told, key=Boxes.get_zorder):
        for (left, bottom, right, top), tip in zip(boxes.in_figure(), boxes.tips, strict=True):
            side = " west" * (left + right > 1) + " north" * (top < 0.5)
            inset = f"{1 - top:.2%} {1 - right:.2%} {bottom:.2%} {left:.2%}"
            yield f'<i class="spot{side}" style="inset:{inset}" data-tip="{escape(tip)}"></i>'


def _sources(case: Case) -> Section:
    # A case's README may come from anyone: no raw HTML, and nothing that loads from elsewhere.
    markdown = MarkdownIt("js-default").disable("image")
    tokens = markdown.parse(case.about)
    for token, inside in pairwise(tokens):
        if token.type in ("heading_open", "paragraph_open"):
            token.attrSet("dir", "auto")
            if ASSUMED.match(inside.content):
                token.attrSet("class", "assumed")
    for token in tokens:
        if token.type in ("heading_open", "heading_close"):
            token.tag = "h3"
    about = Markup(markdown.renderer.render(tokens, markdown.options, {}))
    text = "" if about else "The case states no sources. A README.md in its folder would be shown here."
    return Section("Sources and assumptions", text, html=about)


def _settings(chosen: Settings) -> Section:
    rows, defaults = list(_setting_rows(chosen)), set(_setting_rows(Settings()))
    changed = ", ".join(f"{row[0]}={row[1]}" for row in rows if row not in defaults)
    text = f"Given, or chosen for this case: {changed}. The rest are defaults." if changed else "All are defaults."
    return Section("Settings", text, table=Table(["Setting", "Value", "Meaning"], rows, numeric=False))


def _setting_rows(settings: Settings) -> Iterator[tuple[str, str, str]]:
    fields = settings.leaves()
    for key, value in settings.dotted().items():
        shown = "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
        yield key, f"[{','.join(value)}]" if isinstance(value, tuple) else shown, fields[key].description or ""
