"""The main paper's chain: the two-stage MILP inside the swarm, inside the ISO's loop."""

from stochsched.methods.company import Company
from stochsched.methods.iso import negotiate, round_tables
from stochsched.methods.result import Findings, OnProgress, Outcome
from stochsched.model.problem import Problem
from stochsched.model.scenario_sets import build_scenarios
from stochsched.model.scenarios import Scenarios
from stochsched.settings import Settings
from stochsched.solvers.choose import WarmStarted, build_solver
from stochsched.solvers.feasibility import any_schedule
from stochsched.solvers.interface import Solver
from stochsched.solvers.risk_averse import RiskAverseSolver
from stochsched.solvers.scenario_costs import ScenarioCosts


def company_solver(problem: Problem, scenarios: Scenarios | None, settings: Settings) -> Solver:
    """The solver that the settings name, made to heed a CVaR weight. The Pyomo model does so by itself."""
    if scenarios is None or not scenarios.cvar_weight:
        return build_solver(problem, scenarios, settings)
    neutral = build_solver(problem, scenarios, settings.replace(solver="decomposed"))
    quick = RiskAverseSolver(neutral, ScenarioCosts(problem, scenarios, settings.model.load_blocks))
    if settings.solver == "decomposed":
        return quick
    slow = build_solver(problem, scenarios, settings.replace(milp={"warm_start": False}))
    return WarmStarted(quick, slow) if settings.milp.warm_start else slow


def run_two_stage(problem: Problem, settings: Settings, report: OnProgress) -> Outcome:
    lawful = any_schedule(problem)
    scenarios = build_scenarios(problem.system, settings)
    company = Company(problem, scenarios, company_solver(problem, scenarios, settings), settings, report)
    record = negotiate(problem, company, settings.iso)
    best = company.safest or problem.score(lawful)
    notes = list(scenarios.notes if scenarios else ())
    if company.timed_out:
        notes.append("A solve stopped at milp.time_limit_s, so a faster machine may give another schedule.")
    if record.repeats_round is not None:
        notes.append(
            f"The lagged rule cycles: round {len(record.offers)} repeated the schedule of round "
            f"{record.repeats_round}. Try iso.rule=anticipated."
        )
    elif not best.within_limits and not record.interrupted:
        notes.append(f"The ISO gave up after round {len(record.offers)}. Loosen the limits, or raise iso.max_rounds.")
    if record.offers and company.prefers(best, record.offers[-1]):
        notes.append("The schedule given is the best that any solve found, which was not the last round's offer.")
    tables = company.tables() | round_tables(problem, record)
    figures = {"iso_rounds": len(record.offers)} | company.figures(best)
    return Outcome(best.choice, Findings(figures, tables, tuple(notes)), record.interrupted)
