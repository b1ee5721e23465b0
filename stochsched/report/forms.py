"""How each kind of result is written. A new kind is one entry in `FORMS`."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from stochsched.report.export import exported_files
from stochsched.report.imported import Imported, import_files
from stochsched.report.provenance import Recipe
from stochsched.results.assessment import Assessment
from stochsched.results.compared import Comparison
from stochsched.results.result import AnyResult, Result

SCHEDULE, PAGE = "schedule.csv", "report.html"
CASE_FILES = ("units.csv", "load.csv")

# By their paths in the run folder. A table is written as CSV, and text as UTF-8.
Files = Mapping[str, pd.DataFrame | str | bytes]


@dataclass(frozen=True)
class Form:
    """`recipe` tells from a result what its run was given. `report` takes the command too, and may be turned off."""

    recipe: Callable[[Any], Recipe]
    data: Callable[[Any], Files]
    report: Callable[[Any, str | None], Files] = lambda result, command: {}


def form_of(result: AnyResult) -> Form:
    for kind, form in FORMS.items():
        if isinstance(result, kind):
            return form
    raise TypeError(f"found a {type(result).__name__}, expected a {' or '.join(kind.__name__ for kind in FORMS)}")


def _schedule_tables(result: Result) -> Files:
    tables = {SCHEDULE: result.outages, "periods.csv": result.periods, "unit_results.csv": result.units}
    for name, table in result.tables.items():
        file = f"{name}.csv"
        if file in (*tables, *CASE_FILES) or not re.fullmatch(r"[a-z0-9_]+", name):
            raise ValueError(f"table name {name!r} is taken, or is not made of a-z, 0-9 and _")
        tables[file] = table
    return tables | exported_files(result)


def _schedule_report(result: Result, command: str | None) -> Files:
    from stochsched.report.page import render_page  # Matplotlib is slow to import

    return {PAGE: render_page(result, command)}


def _comparison_recipe(comparison: Comparison) -> Recipe:
    return Recipe.of("compare", comparison.case, comparison.settings, comparison.given)


def _comparison_tables(comparison: Comparison) -> Files:
    files: dict[str, Any] = {"comparison.csv": comparison.table}
    for name, result in comparison.results.items():
        stem = f"schedules/{name.replace(':', '.')}"  # Windows takes no colon in a file's name
        files[f"{stem}.csv"] = result.outages
        files |= {f"{stem}/{file}": content for file, content in exported_files(result).items()}
    return files


def _comparison_report(comparison: Comparison, command: str | None) -> Files:
    from stochsched.report.comparison_page import render_comparison

    page, pdfs = render_comparison(comparison, command)
    return {**pdfs, PAGE: page}


def _assessment_recipe(result: Assessment) -> Recipe:
    return Recipe.of("adequacy", result.case, result.settings, result.given)


def _assessment_tables(result: Assessment) -> Files:
    return {
        **({SCHEDULE: result.scheduled.outages, **exported_files(result.scheduled)} if result.scheduled else {}),
        "zone_results.csv": result.zones,
        "periods.csv": result.periods,
        "zone_periods.csv": result.zone_periods,
        "convergence.csv": result.convergence,
    }


def _assessment_report(result: Assessment, command: str | None) -> Files:
    from stochsched.report.adequacy import render_assessment

    return {PAGE: render_assessment(result, command)}


FORMS: dict[type, Form] = {
    Result: Form(Recipe.behind, _schedule_tables, _schedule_report),
    Comparison: Form(_comparison_recipe, _comparison_tables, _comparison_report),
    Assessment: Form(_assessment_recipe, _assessment_tables, _assessment_report),
    Imported: Form(lambda result: Recipe.of("import", None, result.settings, None), import_files),
}
