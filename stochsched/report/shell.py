"""The page round any report: a verdict, key figures and sections, in one file that needs nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from stochsched.case import Case
from stochsched.case.planned import period_dates
from stochsched.report.assumptions import ASSUMED
from stochsched.report.markup import inline_svg
from stochsched.report.parts import Section
from stochsched.results.display import number, warnings_and_notes
from stochsched.results.result import AnyResult


@dataclass(frozen=True)
class Page:
    """`faults` are listed in place of the result's message. A key figure is a label, a value and a unit."""

    title: str
    case: Case | None
    verdict: str
    sections: Sequence[Section]
    faults: Sequence[str] = ()
    key_figures: Sequence[tuple[str, str, str]] = ()
    explanation: str = ""
    mark: str = "✓"  # beside the verdict, if the run ended well
    findings: Sequence[tuple[str, str]] = ()  # labelled sentences under the verdict


def render(page: Page, result: AnyResult, command: str | None) -> str:
    facts = _facts(page.case) if page.case else ""
    assumed = bool(page.case and ASSUMED.search(page.case.about))
    warnings, notes = warnings_and_notes(result.notes)
    return template("report.html").render(
        page=page, result=result, facts=facts, assumed=assumed, command=command, warnings=warnings, notes=notes
    )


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


def _facts(case: Case) -> str:
    installed_mw = sum(unit.capacity_mw for unit in case.units)
    text = f"Units: {len(case.units)} · Capacity: {number(installed_mw)} MW · Periods: {len(case.periods)}"
    if dates := period_dates(case):
        text += f" · {dates[0][0]} to {dates[-1][1]}"
    return text + " · The year repeats" * case.wraps
