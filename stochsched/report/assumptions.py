"""The report's sections on what the figures rest on: the model, the case's sources and the settings."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

from markdown_it import MarkdownIt
from markupsafe import Markup
from pydantic import BaseModel

from stochsched.case import Case
from stochsched.report.document import ASSUMED, Section, Table
from stochsched.results.display import number
from stochsched.results.result import Result
from stochsched.results.verdict import has_costs
from stochsched.settings import Settings

COSTS = (
    "Outage cost is what maintenance adds to the expected cost of production and shortage. The objective also counts "
    "lost reward, and any outage's cost above that of its cheapest start. Money is in the case's currency."
)


def closing_sections(case: Case, chosen: Settings, assumed: Iterable[tuple[str, str]] = ()) -> list[Section]:
    """`assumed` has the model's assumptions, each with its subject."""
    table = Table(["Subject", "Assumption"], list(assumed), numeric=False)
    return [Section("What the model assumes", "", table=table)] * bool(table.rows) + [_sources(case), _settings(chosen)]


def of_schedule(result: Result) -> Iterator[tuple[str, str]]:
    given, chosen = result.case, result.settings.model
    yield "Failures", "Units fail independently, each at its forced outage rate, whenever it was last maintained"
    if safe := sum(not (unit.forced_outage_rate or unit.derated_rate) for unit in given.units):
        yield "Sure units", f"{safe} of {len(given.units)} units have no outage rate, and never fail"
    error = given.load_error if chosen.load_error is None else chosen.load_error
    yield "Load", f"Seven steps round the forecast, {error:.1%} apart" if error else "As forecast, with no error"
    least = "Every unit in service runs at its minimum or more" if chosen.must_run else "No minimum output"
    yield "Dispatch", f"Cheapest first. {least}; no start-up costs or ramp limits"
    lines = {"none": "One bus", "transport": "Flows can be steered, within the lines' limits", "dc": "DC power flow"}
    zoned = "; the zonal limits alone count the ties" * ("zone_limits" in result.tables and chosen.network == "none")
    yield "Network", lines[chosen.network] + zoned
    priced = any(period.price_per_mwh for period in given.periods)
    yield "Shortage", f"Costs {number(chosen.shortage_penalty)} per MWh{', plus the price lost' * priced}"
    yield "Backup", f"Earns {number(chosen.backup_reward)} per MWh that replaces a failed unit's output"
    if not has_costs(given):
        yield "Costs", "The case gives none, so the objective is only the cost of shortage and the reward lost"
    if not priced:
        yield "Prices", "The case gives none, so profit has no meaning"
    if chosen.sampled:
        states = result.settings.sampling.states
        yield "Figures", f"Sampled from {states:,} failure states in each period; ± is one standard error"
    else:
        yield "Figures", "Expected values over every combination of failures, by convolution"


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


def _setting_rows(group: BaseModel, prefix: str = "") -> Iterator[tuple[str, str, str]]:
    for name, field in type(group).model_fields.items():
        value = getattr(group, name)
        if isinstance(value, BaseModel):
            yield from _setting_rows(value, f"{prefix}{name}.")
        elif isinstance(value, tuple):
            yield prefix + name, f"[{','.join(value)}]", field.description or ""
        else:
            shown = "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
            yield prefix + name, shown, field.description or ""
