"""method=reserve_levelling."""

from stochsched.methods.reserve_levelling.greedy import place_by_reserve
from stochsched.methods.reserve_levelling.optimal import MostReserve
from stochsched.methods.reserve_levelling.squares import LeastSquares
from stochsched.model.problem import Problem
from stochsched.progress import OnProgress
from stochsched.results.outcome import Findings, Outcome
from stochsched.search.feasibility import any_schedule
from stochsched.settings import Settings


def run_levelling(problem: Problem, settings: Settings, report: OnProgress) -> Outcome:
    feasible = any_schedule(problem)
    if settings.levelling.rule == "optimal":
        outcome = MostReserve(problem, settings, report).outcome(feasible)
    elif settings.levelling.rule == "squares":
        outcome = LeastSquares(problem, settings, report).outcome(feasible)
    else:
        try:
            schedule, notes = place_by_reserve(problem, settings.levelling.rule, feasible)
            if not problem.score(schedule).within_limits:
                notes.append("The rule places each outage once. levelling.rule=optimal meets the limits if any can.")
            outcome = Outcome(schedule, Findings(notes=tuple(notes)), aim=MostReserve.key)
        except KeyboardInterrupt:
            outcome = Outcome(feasible, interrupted=True, aim=MostReserve.key)
    if problem.system.move_cost:
        outcome += Findings(notes=("Reserve levelling weighs no costs, so model.move_cost only prices its schedule.",))
    return outcome
