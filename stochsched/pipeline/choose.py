"""The form of the model and the method that the settings name. Settings must be resolved.

Imports wait until they are needed: evaluating needs no solver.
"""

from stochsched.arrays import Ints
from stochsched.case import Case
from stochsched.model.problem import Problem, build_problem
from stochsched.progress import OnProgress
from stochsched.results.outcome import Findings, Outcome
from stochsched.settings import REQUEST_METHODS, Settings


def pose(case: Case, settings: Settings) -> Problem:
    problem = build_problem(case, settings)
    if settings.model.backup == "scenarios":
        return problem
    from stochsched.methods.pairwise.rosters import with_rosters

    return with_rosters(problem, settings)


def run_method(problem: Problem, settings: Settings, report: OnProgress) -> Outcome:
    if settings.model.backup == "chains":
        from stochsched.methods.pairwise.run import run_chains

        return run_chains(problem, settings, report)
    if settings.method in REQUEST_METHODS:
        from stochsched.methods.requests import run

        return getattr(run, f"run_{settings.method}")(problem, settings, report)
    if settings.method == "exact":
        from stochsched.methods.exact.run import run_exact

        return run_exact(problem, settings, report)
    if settings.method == "reserve_levelling":
        from stochsched.methods.reserve_levelling.run import run_levelling

        return run_levelling(problem, settings, report)
    from stochsched.methods.two_stage.run import run_two_stage

    return run_two_stage(problem, settings, report)


def own_findings(problem: Problem, settings: Settings, schedule: Ints) -> Findings:
    """The figures that the form adds to the exact ones, for a schedule found or given."""
    if settings.model.backup == "scenarios":
        return Findings()
    from stochsched.methods.pairwise.run import chain_findings

    return chain_findings(problem, schedule)
