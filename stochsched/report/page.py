"""report.html: the verdict, then the sections, in one file that needs nothing else."""

from math import ceil, floor, isfinite, log10

from jinja2 import Environment, PackageLoader, StrictUndefined

from stochsched.methods.result import Result
from stochsched.report.drawing import inline_svg, number
from stochsched.report.parts import with_error
from stochsched.report.sections import SECTIONS

# The summary's key, its label and its unit. A figure that is null is left out.
KEY_FIGURES = (
    ("outage_cost", "Outage cost", ""),
    ("objective", "Objective", ""),
    ("gap", "Gap to the bound", "%"),
    ("bound", "Proven bound", ""),
    ("profit", "Expected profit", ""),
    ("eens_mwh", "Energy not served", "MWh"),
    ("lole_hours", "Loss of load", "hours"),
    ("deviation_mw_periods", "Moved from requests", "MW-periods"),
)


def render_page(result: Result, command: str | None = None) -> str:
    environment = Environment(
        loader=PackageLoader("stochsched.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=number, svg=inline_svg)
    summary = result.summary
    return environment.get_template("report.html").render(
        result=result,
        summary=summary,
        verdict=_verdict(result),
        installed_mw=sum(unit.capacity_mw for unit in result.case.units),
        key_figures=[
            (label, with_error(summary, key, 100 if unit == "%" else 1), unit)
            for key, label, unit in KEY_FIGURES
            if _is_known(summary.get(key))
        ],
        sections=[section for build in SECTIONS if (section := build(result))],
        command=command,
    )


def _verdict(result: Result) -> str:
    over, broken = int(result.periods["over_limit"].sum()), len(result.evaluation.broken_rules)
    if over:
        limits = f"Risk is over its limit in {over} of {len(result.periods)} periods"
    elif result.periods["limit_raised"].any():
        raised = int(result.periods["limit_raised"].sum())
        limits = f"Every reliability limit is met, after raising it in {raised} period{'s' * (raised > 1)}"
    elif result.periods[["eens_limit_mwh", "lolp_limit"]].notna().any(axis=None):
        limits = "Every reliability limit is met"
    else:
        limits = "No reliability limit is set"
    stopped = "Interrupted. " if result.status == "interrupted" else ""
    rules = f"The schedule breaks {broken} rule{'s' * (broken > 1)}. " if broken else ""
    if result.status == "infeasible" and not broken:
        return f"No schedule can meet the limits. {limits} in the one shown."
    return f"{stopped}{rules}{limits}.{_proven_gap(result)}"


def _proven_gap(result: Result) -> str:
    gap = result.summary["gap"]
    # The bound is on schedules within the limits, so it says nothing of one that is over them.
    if not _is_known(gap) or result.periods["over_limit"].any():
        return ""
    if gap <= 1e-9:
        return " The schedule is proven optimal."
    digit = 10.0 ** (floor(log10(100 * gap)) - 1)
    rounded_up = ceil(100 * gap / digit - 1e-9) * digit
    return f" The gap to the optimum is proven to be at most {f'{rounded_up:.9f}'.rstrip('0').rstrip('.')}%."


def _is_known(value: float | None) -> bool:
    return value is not None and isfinite(value)
