"""report.html: a schedule's verdict and key figures, then its sections."""

from stochsched.report.sections import COSTS, SECTIONS
from stochsched.report.shell import Page, render
from stochsched.results import verdict
from stochsched.results.display import with_error
from stochsched.results.result import Result


def render_page(result: Result, command: str | None = None) -> str:
    summary, keys = result.summary, verdict.key_figures(result)
    figures = [(verdict.FIGURES[key][0], with_error(summary, key), verdict.FIGURES[key][1]) for key in keys]
    if verdict.known(summary["bound"]):
        subject = verdict.bounded(result)
        figures.append((verdict.BOUND_LABELS[subject], with_error(summary, "bound"), verdict.FIGURES[subject][1]))
    if verdict.known(summary["gap"]):
        figures.append(("Gap to the bound", with_error(summary, "gap", 100), "%"))
    explanation = COSTS if "objective" in keys else "Money is in the case's currency." * verdict.has_costs(result.case)
    headline = verdict.headline(result)
    page = Page(
        "Maintenance schedule",
        result.case,
        headline,
        [section for build in SECTIONS if (section := build(result))],
        result.evaluation.broken_rules,
        figures,
        f"Energy not served and loss of load are expected totals for the horizon. {explanation}",
        mark="i" if verdict.NO_LIMIT in headline else "✓",
        findings=verdict.findings(result),
    )
    return render(page, result, command)
