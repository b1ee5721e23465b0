"""report.html: a schedule's verdict and key figures, then its sections. A new section is one entry in `SECTIONS`."""

from stochsched.report import analyses, hydro, limits, network, outages, two_stage
from stochsched.report.assumptions import COSTS, closing_sections, of_schedule
from stochsched.report.document import Build, Page, render
from stochsched.results import verdict
from stochsched.results.display import with_error
from stochsched.results.result import Result

# In page order. A function returns None when it has nothing to show.
SECTIONS: list[Build] = [
    outages.outages,
    outages.requests_by_owner,
    outages.requests_not_granted,
    limits.capacity,
    limits.risk,
    network.zone_limits,
    hydro.interval_risk,
    hydro.reserves,
    limits.resources,
    hydro.pattern,
    hydro.levelled_risk,
    hydro.costs,
    hydro.dispatch,
    hydro.water,
    network.lines,
    network.buses,
    analyses.moves,
    analyses.relaxations,
    analyses.uncertainty,
    analyses.proof,
    two_stage.iso_rounds,
    two_stage.swarm,
    two_stage.units,
    two_stage.roster,
]


def render_page(result: Result, command: str | None = None) -> str:
    summary, keys = result.summary, verdict.key_figures(result)
    figures = [(verdict.FIGURES[key][0], with_error(summary, key), verdict.FIGURES[key][1]) for key in keys]
    if verdict.known(summary["bound"]):
        subject = result.bounded
        figures.append((verdict.BOUND_LABELS[subject], with_error(summary, "bound"), verdict.FIGURES[subject][1]))
    if verdict.known(summary["gap"]):
        figures.append(("Gap to the bound", with_error(summary, "gap", 100), "%"))
    explanation = COSTS if "objective" in keys else "Money is in the case's currency." * verdict.has_costs(result.case)
    headline = verdict.headline(result)
    explanation = f"Energy not served and loss of load are expected totals for the horizon. {explanation}"
    body = [section for build in SECTIONS if (section := build(result))]
    body += closing_sections(result.case, result.settings, of_schedule(result))
    mark, faults = "i" if verdict.NO_LIMIT in headline else "✓", result.evaluation.broken_rules
    page = Page("Maintenance schedule", headline, body, faults, figures, explanation, mark, verdict.findings(result))
    return render(page, result, command)
