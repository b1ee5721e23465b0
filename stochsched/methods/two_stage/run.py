"""The main paper's chain: the two-stage MILP inside the swarm, inside the ISO's loop."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from stochsched.errors import InputError
from stochsched.methods.two_stage.company import Company
from stochsched.methods.two_stage.iso import negotiate, round_notes, round_tables
from stochsched.methods.two_stage.zonal_solver import ZonalSolver
from stochsched.model.problem import Problem
from stochsched.model.scenario_sets import build_scenarios
from stochsched.model.scenarios import Scenarios
from stochsched.model.zone_limits import ZoneLimits
from stochsched.progress import OnProgress
from stochsched.results.outcome import Findings, Outcome
from stochsched.search.feasibility import any_schedule
from stochsched.settings import Settings
from stochsched.solvers.annealing import AnnealingSolver
from stochsched.solvers.annealing.added_rules import AddedRulesSolver
from stochsched.solvers.choose import WarmStarted, build_solver
from stochsched.solvers.corrected import CorrectedSolver
from stochsched.solvers.interface import Solver
from stochsched.solvers.risk_averse import RiskAverseSolver
from stochsched.solvers.scenario_costs import ScenarioCosts


def _quick_solver(problem: Problem, scenarios: Scenarios | None, settings: Settings) -> Solver:
    """The annealing, corrected for a network or must-run."""
    plain = settings.replace(solver="decomposed", model={"network": "none", "must_run": False})
    if not settings.model.sampled:
        return company_solver(problem, scenarios, plain)
    return CorrectedSolver(problem, lambda one_bus: company_solver(one_bus, scenarios, plain))


def company_solver(problem: Problem, scenarios: Scenarios | None, settings: Settings) -> Solver:
    """The solver that the settings name, made to heed a CVaR weight. The Pyomo model does so by itself."""
    if settings.model.sampled:
        slow = build_solver(problem, scenarios, settings.replace(milp={"warm_start": False}))
        return WarmStarted(_quick_solver(problem, scenarios, settings), slow) if settings.milp.warm_start else slow
    if scenarios is None or not scenarios.cvar_weight:
        return build_solver(problem, scenarios, settings)
    if problem.limits.any_total:
        raise InputError("model.cvar_weight takes only limits on each period: drop the yearly or mean limit.")
    neutral = build_solver(problem, scenarios, settings.replace(solver="decomposed"))
    quick = RiskAverseSolver(neutral, ScenarioCosts(problem, scenarios, settings.model.load_blocks))
    if settings.solver in (None, "decomposed"):
        return quick
    slow = build_solver(problem, scenarios, settings.replace(milp={"warm_start": False}))
    return WarmStarted(quick, slow) if settings.milp.warm_start else slow


def zonal_solver(problem: Problem, zonal: ZoneLimits, scenarios: Scenarios | None, settings: Settings) -> Solver:
    plain, blocks = company_solver(problem, scenarios, settings), settings.model.load_blocks
    quick = AddedRulesSolver(problem.on_one_bus, scenarios, blocks, settings.search, settings.seed)
    build = partial(company_solver, scenarios=scenarios, settings=settings)
    return ZonalSolver(problem, zonal, plain, quick, None if isinstance(plain, AnnealingSolver) else build)


def run_two_stage(
    problem: Problem, settings: Settings, report: OnProgress, customise: Callable[[Any], object] | None = None
) -> Outcome:
    feasible = any_schedule(problem)
    scenarios = build_scenarios(problem.system, settings)
    solver: Solver
    if customise:
        from stochsched.methods.two_stage.customised import CustomisedSolver  # Pyomo is slow to import

        assert scenarios is not None
        quick = partial(_quick_solver, scenarios=scenarios, settings=settings)
        solver = CustomisedSolver(problem, scenarios, settings, customise, quick)
    elif problem.zones:
        solver = zonal_solver(replace(problem, zones=None), problem.zones, scenarios, settings)
    else:
        solver = company_solver(problem, scenarios, settings)
    company = Company(problem, scenarios, solver, settings, report)
    record = negotiate(problem, company, settings.iso)
    if customise and company.safest is None:
        raise KeyboardInterrupt  # the feasible schedule knows nothing of the user's constraints
    best = company.safest or problem.score(feasible)
    notes = list(scenarios.notes if scenarios else ())
    notes += round_notes(company, record, best)
    tables = company.tables() | round_tables(problem, record)
    figures = {"iso_rounds": len(record.offers)} | company.figures(best)
    return Outcome(best.schedule, Findings(figures, tables, tuple(notes)), record.interrupted)
