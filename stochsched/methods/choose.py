"""The method that the settings name."""

from stochsched.methods.exact import run_exact
from stochsched.methods.result import OnProgress, Outcome
from stochsched.methods.two_stage import run_two_stage
from stochsched.model.problem import Problem
from stochsched.settings import Settings


def run_method(problem: Problem, settings: Settings, report: OnProgress) -> Outcome:
    """`settings` must be resolved."""
    if settings.method == "exact":
        return run_exact(problem, settings, report)
    return run_two_stage(problem, settings, report)
