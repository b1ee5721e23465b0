"""report.html: a schedule's verdict and key figures, then its sections."""

from math import ceil, floor, isfinite, log10

from stochsched.methods.result import Result
from stochsched.report.parts import with_error
from stochsched.report.sections import COSTS, SECTIONS
from stochsched.report.shell import Page, render

# The summary's key, its label and its unit. A figure that is null is left out.
KEY_FIGURES = (
    ("outage_cost", "Outage cost", ""),
    ("objective", "Objective", ""),
    ("gap", "Gap to the bound", "%"),
    ("bound", "Proven bound", ""),
    ("profit", "Expected profit", ""),
    ("eens_mwh", "Energy not served", "MWh"),
    ("lole_hours", "Loss of load", "hours"),
    ("least_reserve_mw", "Least reserve", "MW"),
    ("deviation_mw_periods", "Moved from requests", "MW-periods"),
)


def render_page(result: Result, command: str | None = None) -> str:
    summary = result.summary
    key_figures = [
        (label, with_error(summary, key, 100 if unit == "%" else 1), unit)
        for key, label, unit in KEY_FIGURES
        if _is_known(summary.get(key))
    ]
    sections = [section for build in SECTIONS if (section := build(result))]
    faults = result.evaluation.broken_rules
    page = Page("Maintenance schedule", result.case, _verdict(result), sections, faults, key_figures, COSTS)
    return render(page, result, command)


def _limits(result: Result) -> str:
    periods, totals = result.periods, result.evaluation.totals
    over, raised = int(periods["over_limit"].sum()), int(periods["limit_raised"].sum())
    places = [f"in {over} of {len(periods)} periods"] * bool(over)
    if in_zones := result.figures.get("zone_periods_over_limit"):
        places.append(f"in {in_zones} zone-period{'s' * (in_zones > 1)}")
    if places := places + ["for the year as a whole"] * bool(result.evaluation.broken_totals):
        return f"Risk is over its limit {' and '.join(places)}"
    places = [f"in {raised} period{'s' * (raised > 1)}"] * bool(raised)
    if (zones := result.tables.get("zone_limits")) is not None and zones["limit_raised"].any():
        places.append("for some zones")
    if places := places + ["for the year"] * any(was_raised for *_, was_raised in totals):
        return f"Every reliability limit is met, after raising it {' and '.join(places)}"
    if totals:
        return "Every reliability limit is met, the year's included"
    limited = periods[["eens_limit_mwh", "lolp_limit"]].notna().any(axis=None) or zones is not None
    return "Every reliability limit is met" if limited else "No reliability limit is set"


def _verdict(result: Result) -> str:
    limits, broken = _limits(result), len(result.evaluation.broken_rules)
    stopped = "Interrupted. " if result.status == "interrupted" else ""
    rules = f"The schedule breaks {broken} rule{'s' * (broken > 1)}. " if broken else ""
    if result.status == "infeasible" and not broken:
        return f"No schedule can meet the limits. {limits} in the one shown."
    doubt = " Some zonal verdicts lie within the sampling error." * bool(
        result.figures.get("zone_periods_within_error")
    )
    return f"{stopped}{rules}{limits}.{doubt}{_proven_gap(result)}"


def _proven_gap(result: Result) -> str:
    gap = result.summary["gap"]
    # The bound is on schedules within the limits, so it says nothing of one that is over them.
    if not _is_known(gap) or result.periods["over_limit"].any() or result.evaluation.broken_totals:
        return ""
    if gap <= 1e-9:
        return " The schedule is proven optimal."
    digit = 10.0 ** (floor(log10(100 * gap)) - 1)
    rounded_up = ceil(100 * gap / digit - 1e-9) * digit
    return f" The gap to the optimum is proven to be at most {f'{rounded_up:.9f}'.rstrip('0').rstrip('.')}%."


def _is_known(value: float | None) -> bool:
    return value is not None and isfinite(value)
