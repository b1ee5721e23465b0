"""What is asked of a schedule once a method has found it, or the user has given it."""

from dataclasses import replace

from stochsched.analysis import run_analyses
from stochsched.analysis.water import water_findings
from stochsched.model.problem import Problem
from stochsched.pipeline.choose import own_findings
from stochsched.progress import OnProgress
from stochsched.results.outcome import Outcome
from stochsched.settings import Settings


def examined(problem: Problem, settings: Settings, outcome: Outcome, report: OnProgress) -> Outcome:
    """Add the bound and the analyses that the settings ask for."""
    outcome = replace(outcome, findings=outcome.findings + own_findings(problem, settings, outcome.schedule))
    if problem.system.case.water_conditions or outcome.aim == "least_reserve_mw":
        outcome = replace(outcome, findings=outcome.findings + water_findings(problem, settings, outcome.schedule))
    if settings.bound and "bound" not in outcome.findings.figures and not outcome.interrupted:
        from stochsched.methods.exact.run import with_bound

        outcome = with_bound(problem, settings, outcome, report)
    if outcome.interrupted:
        return outcome
    findings, interrupted = run_analyses(problem, settings, outcome.schedule, report)
    return replace(outcome, findings=outcome.findings + findings, interrupted=interrupted)
