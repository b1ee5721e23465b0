"""The main paper's chain: the two-stage MILP inside the swarm, inside the ISO's loop."""

from dataclasses import replace

from stochsched.arrays import Floats, Ints
from stochsched.methods.company import Company
from stochsched.methods.iso import negotiate, round_tables
from stochsched.methods.result import OnProgress, Outcome
from stochsched.model.problem import Problem
from stochsched.model.scenarios import Scenarios, contingency
from stochsched.settings import Settings
from stochsched.solvers.decomposed import DecomposedSolver
from stochsched.solvers.feasibility import any_schedule
from stochsched.solvers.interface import Penalty, Solution, Solver


class WarmStarted:
    """A slow solver that starts each solve from a quick one's schedule."""

    def __init__(self, quick: Solver, slow: Solver) -> None:
        self.quick, self.slow = quick, slow

    def solve(self, weights: Floats, penalty: Penalty, start: Ints | None) -> Solution:
        first = self.quick.solve(weights, penalty, start)
        if first.interrupted:
            return first
        try:
            return self.slow.solve(weights, penalty, first.choice)
        except KeyboardInterrupt:
            return replace(first, interrupted=True)


def build_scenarios(problem: Problem, settings: Settings) -> Scenarios | None:
    """`None` stands for all failure states."""
    if settings.scenarios == "all":
        return None
    assert settings.model.backup_levels is not None
    return contingency(problem.system, settings.model.backup_levels)


def build_solver(problem: Problem, scenarios: Scenarios | None, settings: Settings) -> Solver:
    blocks = settings.model.load_blocks
    quick = DecomposedSolver(problem, scenarios, blocks, settings.search, settings.seed)
    if settings.solver == "decomposed":
        return quick
    from stochsched.solvers.extensive import ExtensiveSolver  # Pyomo is slow to import

    assert scenarios is not None
    slow = ExtensiveSolver(problem, scenarios, blocks, settings.milp, settings.seed)
    return WarmStarted(quick, slow) if settings.milp.warm_start else slow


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
    return Outcome(
        best.choice,
        interrupted=record.interrupted,
        notes=tuple(notes),
        iso_rounds=len(record.offers),
        tables=company.tables() | round_tables(problem, record),
    )
