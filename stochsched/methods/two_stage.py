"""The main paper's chain: the two-stage MILP inside the swarm, inside the ISO's loop."""

from stochsched.methods.company import Company
from stochsched.methods.iso import negotiate, round_tables
from stochsched.methods.result import Findings, OnProgress, Outcome
from stochsched.model.problem import Problem
from stochsched.model.sampling import sampled
from stochsched.model.scenarios import Scenarios, contingency
from stochsched.settings import Settings
from stochsched.solvers.choose import build_solver
from stochsched.solvers.feasibility import any_schedule


def build_scenarios(problem: Problem, settings: Settings) -> Scenarios | None:
    """`None` stands for all failure states."""
    if settings.scenarios == "all":
        return None
    if settings.scenarios == "sampled":
        return sampled(problem.system, settings.sampling.histories, settings.seed)
    assert settings.model.backup_levels is not None
    return contingency(problem.system, settings.model.backup_levels)


def run_two_stage(problem: Problem, settings: Settings, report: OnProgress) -> Outcome:
    lawful = any_schedule(problem)
    scenarios = build_scenarios(problem, settings)
    company = Company(problem, scenarios, build_solver(problem, scenarios, settings), settings, report)
    record = negotiate(problem, company, settings.iso)
    best = company.safest or problem.score(lawful)
    notes = []
    if company.timed_out:
        notes.append("A solve stopped at milp.time_limit_s, so a faster machine may give another schedule.")
    if record.repeats_round is not None:
        notes.append(
            f"The lagged rule cycles: round {len(record.offers)} repeated the schedule of round "
            f"{record.repeats_round}. Try iso.rule=anticipated."
        )
    elif not best.within_limits and not record.interrupted:
        notes.append(f"The ISO gave up after {len(record.offers)} rounds. Loosen the limits, or raise iso.max_rounds.")
    if record.offers and best.beats(record.offers[-1]):
        notes.append("The schedule given is the best that any solve found, which was not the last round's offer.")
    tables = company.tables() | round_tables(problem, record)
    return Outcome(best.choice, Findings({"iso_rounds": len(record.offers)}, tables, tuple(notes)), record.interrupted)
