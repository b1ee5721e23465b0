"""The main paper's algorithm: the two-stage MILP inside the swarm, inside the ISO's loop."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from stochsched.checked import shown
from stochsched.errors import InputError
from stochsched.methods.two_stage.company import Company
from stochsched.methods.two_stage.iso import Operator
from stochsched.methods.two_stage.zonal_solver import ZonalSolver
from stochsched.model.problem import Problem
from stochsched.model.scenario_sets import build_scenarios
from stochsched.model.scenarios import Scenarios
from stochsched.progress import OnProgress
from stochsched.results.outcome import Findings, Outcome
from stochsched.search.feasibility import any_schedule
from stochsched.settings import Settings
from stochsched.solvers.annealing.solver import AddedRulesSolver, AnnealingSolver
from stochsched.solvers.choose import build_solver, quick_solver
from stochsched.solvers.interface import Penalty, Solver

Customise = Callable[[Any], object]


def fig3_algorithm(company: Company, iso: Operator, rounds: int, steps: int) -> None:
    """The swarm of the paper's Fig. 3, run again under each penalty of the ISO (its section 4.2)."""
    penalty = Penalty()
    for _ in range(rounds):
        if (swarm := company.begin_round(penalty)) is None:
            company.solve([None], 1)  # method=nominal: once, with ρ = FOR
        else:
            for step in range(1, steps + 1):
                particles = swarm.ask()  # backup probabilities
                fitness = company.solve(list(particles), step)  # the MILP for each: eqs. 1 to 17, and 21
                swarm.tell(fitness)  # new bests, velocities and positions: see swarm.py
        assert company.offer is not None
        if (answer := iso.answer(company.offer)) is None:  # EENS and the units' shares of its excess: eqs. 18 to 20
            return
        penalty = answer


def negotiate(company: Company, settings: Settings) -> Outcome:
    """The safest schedule that any solve found, with the record of how it came about."""
    problem, iso, interrupted = company.problem, Operator(company.problem, settings), True
    feasible = any_schedule(problem)
    with suppress(KeyboardInterrupt):
        fig3_algorithm(company, iso, settings.iso.max_rounds, settings.swarm.steps)
        interrupted = False
    if (best := company.safest) is None:
        return Outcome(feasible, Findings({"iso_rounds": 0}), interrupted)
    notes = []
    if company.timed_out:
        notes.append("A solve stopped at milp.time_limit_s, so a faster machine may give another schedule.")
    if iso.repeats_round is not None:
        notes.append(
            f"The lagged rule cycles: round {len(iso.offers)} repeated the schedule of round {iso.repeats_round}. "
            "Try iso.rule=anticipated."
        )
    elif not best.within_limits and not interrupted:
        notes.append(f"The ISO gave up after round {len(iso.offers)}. Loosen the limits, or raise iso.max_rounds.")
    if iso.offers and not settings.search.polish and company.prefers(best, iso.offers[-1]):
        notes.append("The schedule given is the best that any solve found, which was not the last round's offer.")
    figures = {"iso_rounds": len(iso.offers)} | company.figures(best)
    findings = Findings(figures, company.tables() | iso.tables(), tuple(notes))
    return Outcome(best.schedule, findings, interrupted, figures_of=lambda other: company.figures(problem.score(other)))


def run_two_stage(
    problem: Problem, settings: Settings, report: OnProgress, customise: Customise | None = None
) -> Outcome:
    any_schedule(problem)  # so that rules in conflict are explained before a model is built
    scenarios = build_scenarios(problem.system, settings)
    company = Company(problem, scenarios, _solver(problem, scenarios, settings, customise), settings, report)
    outcome = negotiate(company, settings)
    if customise and company.safest is None:
        raise KeyboardInterrupt  # no schedule so far is known to keep the user's constraints
    return replace(outcome, findings=Findings(notes=scenarios.notes if scenarios else ()) + outcome.findings)


def _solver(problem: Problem, scenarios: Scenarios | None, settings: Settings, customise: Customise | None) -> Solver:
    if customise is not None:
        from stochsched.methods.two_stage.customised import CustomisedSolver  # Pyomo is slow to import

        if not callable(customise):
            raise InputError(f"customise: found {shown(customise)}, expected a function that takes the Pyomo model")
        assert scenarios is not None
        quick = partial(quick_solver, scenarios=scenarios, settings=settings)
        return CustomisedSolver(problem, scenarios, settings, customise, quick)
    if problem.zones is None:
        return build_solver(problem, scenarios, settings)
    plain, build = replace(problem, zones=None), partial(build_solver, scenarios=scenarios, settings=settings)
    under_cuts = AddedRulesSolver(
        plain.on_one_bus, scenarios, settings.model.load_blocks, settings.search, settings.seed
    )
    solver = build(plain)
    return ZonalSolver(plain, problem.zones, solver, under_cuts, None if isinstance(solver, AnnealingSolver) else build)
