"""method=reserve_levelling."""

from dataclasses import replace

from stochsched.methods.reserve_levelling.greedy import place_by_reserve
from stochsched.methods.reserve_levelling.optimal import maximise_least_reserve
from stochsched.model.problem import Problem
from stochsched.progress import OnProgress
from stochsched.results.outcome import Findings, Outcome
from stochsched.search.feasibility import any_schedule
from stochsched.settings import Settings


def run_levelling(problem: Problem, settings: Settings, report: OnProgress) -> Outcome:
    feasible = any_schedule(problem)
    if settings.levelling.rule == "optimal":
        outcome = maximise_least_reserve(problem, feasible, settings, report)
    else:
        try:
            schedule, notes = place_by_reserve(problem, settings.levelling.rule, feasible)
            if not problem.score(schedule).within_limits:
                notes.append("The rule places each outage once. levelling.rule=optimal meets the limits if any can.")
            outcome = Outcome(schedule, Findings(notes=tuple(notes)))
        except KeyboardInterrupt:
            outcome = Outcome(feasible, interrupted=True)
    findings = outcome.findings
    if problem.system.move_cost:
        findings += Findings(notes=("Reserve levelling weighs no costs, so model.move_cost only prices its schedule.",))
    return replace(outcome, findings=findings, aim="least_reserve_mw")
