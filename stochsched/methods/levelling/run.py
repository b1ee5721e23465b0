"""method=reserve_levelling."""

from dataclasses import replace

from stochsched.methods.levelling.greedy import place_by_room
from stochsched.methods.levelling.optimal import maximise_least_reserve
from stochsched.methods.levelling.room import Room
from stochsched.methods.levelling.water import water_findings
from stochsched.model.problem import Problem
from stochsched.results.outcome import Findings, OnProgress, Outcome
from stochsched.settings import Settings
from stochsched.solvers.feasibility import any_schedule


def run_levelling(problem: Problem, settings: Settings, report: OnProgress) -> Outcome:
    room, lawful = Room(problem), any_schedule(problem)
    if settings.levelling.rule == "optimal":
        outcome = maximise_least_reserve(room, lawful, settings, report)
    else:
        try:
            choice, notes = place_by_room(room, settings.levelling.rule, lawful)
            if not problem.score(choice).within_limits:
                notes.append("The rule places each outage once. levelling.rule=optimal meets the limits if any can.")
            outcome = Outcome(choice, Findings(notes=tuple(notes)))
        except KeyboardInterrupt:
            outcome = Outcome(lawful, interrupted=True)
    findings = outcome.findings
    if problem.system.move_cost:
        findings += Findings(notes=("Reserve levelling weighs no costs, so model.move_cost only prices its schedule.",))
    if not problem.system.case.water_conditions:  # with water conditions, every method gets these tables
        findings += water_findings(problem, settings, outcome.choice)
    return replace(outcome, findings=findings)
