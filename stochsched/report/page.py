"""report.html: a schedule's verdict and key figures, then its sections. A new section is one entry in `SECTIONS`."""

from collections.abc import Iterator

from stochsched.evaluation.weather import varies
from stochsched.report import analyses, hydro, limits, network, outages, two_stage, weather
from stochsched.report.document import COSTS, Build, Page, render
from stochsched.results import verdict
from stochsched.results.display import number, with_error
from stochsched.results.result import Result

RISKS = "Energy not served (EENS) and loss of load (LOLE) are expected totals for the horizon."
# In page order. A function returns None when it has nothing to show.
SECTIONS: list[Build] = [
    outages.outages,
    outages.requests_by_owner,
    outages.requests_not_granted,
    limits.capacity,
    limits.risk,
    weather.years,
    weather.room,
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
    weather.capacity_credit,
    two_stage.units,
    two_stage.roster,
]


def render_page(result: Result, command: str | None = None) -> str:
    summary, keys = result.summary, verdict.key_figures(result)
    figures = [(verdict.FIGURES[key][0], with_error(summary, key), verdict.FIGURES[key][1]) for key in keys]
    if verdict.known(summary["bound"]):
        subject = result.bounded
        figures.append((verdict.BOUNDED[subject][1], with_error(summary, "bound"), verdict.FIGURES[subject][1]))
    if verdict.known(summary["gap"]):
        figures.append(("Gap to the bound", with_error(summary, "gap", 100), "%"))
    explanation = COSTS if "objective" in keys else "Money is in the case's currency." * verdict.has_costs(result.case)
    headline = verdict.headline(result)
    dry = " They count failures only: Cost by scenario shows what a lack of water leaves unserved."
    explanation = f"{RISKS}{dry * (result.task == 'hydro')} {explanation}"
    if verdict.known(summary["bound"]) and result.bounded == "objective":
        explanation += " No schedule within the rules and limits has an objective below the bound."
    body = [section for build in SECTIONS if (section := build(result))]
    mark = "!" if verdict.out_of_reach(result) else "i" if verdict.NO_LIMIT in headline else "✓"
    faults = result.evaluation.broken_rules
    page = Page("Maintenance schedule", headline, body, faults, figures, explanation, mark, verdict.findings(result))
    return render(page, result, command, _assumed(result))


def _assumed(result: Result) -> Iterator[tuple[str, str]]:
    given, chosen = result.case, result.settings.model
    rate = "its rate and capacity in each row of load" if varies(given) else "its forced outage rate"
    yield "Failures", f"Units fail independently, each at {rate}, whenever it was last maintained"
    safe = sum(not (unit.forced_outage_rate or unit.derated_rate) for unit in given.units)
    if safe and not varies(given):
        yield "Sure units", f"{safe} of {len(given.units)} units have no outage rate, and never fail"
    if (years := len(given.year_weights)) > 1:
        yield "Weather", f"One of {years} years comes. The schedule is fixed first, and figures are weighted means"
    error = given.load_error if chosen.load_error is None else chosen.load_error
    yield "Load", f"Seven steps round the forecast, {error:.1%} apart" if error else "As forecast, with no error"
    if given.storage or given.energy_budgets:
        levelled = "Flatten each period's load before failures are known"
        yield "Stores and energy budgets", levelled if chosen.storage == "level" else "Give no help"
    least = "Every unit in service runs at its minimum or more" if chosen.must_run else "No minimum output"
    yield "Dispatch", f"Cheapest first. {least}; no start-up costs or ramp limits"
    lines = {"none": "One bus", "transport": "Flows can be steered, within the lines' limits", "dc": "DC power flow"}
    zoned = "; the zonal limits alone count the ties" * ("zone_limits" in result.tables and chosen.network == "none")
    yield "Network", lines[chosen.network] + zoned
    priced = any(period.price_per_mwh for period in given.periods)
    yield "Shortage", f"Costs {number(chosen.shortage_penalty)} per MWh{', plus the price lost' * priced}"
    yield "Backup", f"Earns {number(chosen.backup_reward)} per MWh that replaces a failed unit's output"
    if not verdict.has_costs(given):
        yield "Costs", "The case gives none, so the objective is only the cost of shortage and the reward lost"
    if not priced:
        yield "Prices", "The case gives none, so profit has no meaning"
    if chosen.sampled:
        states = result.settings.sampling.states
        yield "Figures", f"Sampled from {states:,} failure states in each period; ± is one standard error"
    else:
        yield "Figures", "Expected values over every combination of failures, by convolution"
