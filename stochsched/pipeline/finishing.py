"""What follows a method: the descent, the bound and the analyses."""

from collections.abc import Callable
from dataclasses import replace

from stochsched.analysis import run_analyses
from stochsched.analysis.water import water_findings
from stochsched.errors import InputError
from stochsched.model.problem import Problem
from stochsched.progress import OnProgress, Progress
from stochsched.results.outcome import Findings, Outcome
from stochsched.results.unused import Unused
from stochsched.results.verdict import RESERVE_AIMS
from stochsched.settings import Settings
from stochsched.threads import meanwhile, thread_count

QuickBound = tuple[float | None, str | None]


def finish(problem: Problem, settings: Settings, outcome: Outcome, report: OnProgress, polish: bool = False) -> Outcome:
    """Ctrl-C keeps what is done. The bound and the analyses leave out the zonal limits, which are sampled."""
    one_bus, start = problem if problem.zones is None else replace(problem, zones=None), outcome.schedule
    unbounded = "bound" not in outcome.findings.figures and not outcome.interrupted
    quick, threads = unbounded and settings.bound == "quick", thread_count(settings.threads)
    own = problem.for_another_thread() if quick else problem

    def prove_quickly(stopped: Callable[[], bool]) -> QuickBound:
        from stochsched.methods.exact.run import quick_bound

        try:
            return quick_bound(own, start, threads, stopped)
        except InputError:  # its linear model would be too large
            return own.trivial_bound, None

    try:
        with meanwhile(prove_quickly, threads if quick else 1) as quick_proof:
            if polish and settings.search.polish and unbounded:
                outcome = _polished(problem, settings, outcome, report)
            elif polish and outcome.findings.figures.get("gap") and not outcome.interrupted:
                outcome = _settled(problem, outcome)
            outcome += _own_findings(one_bus, settings, outcome)
            if unbounded and settings.bound is True:
                from stochsched.methods.exact.run import with_bound

                outcome = with_bound(one_bus, settings, outcome, report)
            if not outcome.interrupted:
                findings, interrupted = run_analyses(one_bus, settings, outcome.schedule, report)
                outcome = replace(outcome + findings, interrupted=interrupted)
            if quick and not outcome.interrupted:
                outcome = _with_gap(one_bus, outcome, *quick_proof())
    except KeyboardInterrupt:
        return replace(outcome, interrupted=True)
    return outcome


def _polished(problem: Problem, settings: Settings, outcome: Outcome, report: OnProgress) -> Outcome:
    from stochsched.analysis.polish import polish

    before = problem.score(outcome.schedule, problem.system.grid.refines_costs).objective
    report(Progress("polish", 1, 0, 1, before))
    best, untried = polish(problem, outcome.schedule, settings)
    figures = {"objective_before_polish": before} | outcome.figures_of(best.schedule)
    report(Progress("polish", 1, 1, 1, best.objective))
    return replace(outcome, schedule=best.schedule) + Findings(figures, notes=(untried,) if untried else ())


def _settled(problem: Problem, outcome: Outcome) -> Outcome:
    """A proof of least cost stops at its gap, where a move may still save a little."""
    from stochsched.analysis.polish import ExactDescent

    descent = ExactDescent(problem)
    if not descent.small:
        return outcome
    moved = replace(outcome, schedule=descent.run(outcome.schedule)[0].schedule)
    return _with_gap(problem, moved, outcome.findings.figures["bound"], None)


def _own_findings(problem: Problem, settings: Settings, outcome: Outcome) -> Findings:
    """What the form of the model or the method's aim adds, for a schedule found or given."""
    findings = Findings()
    if settings.model.backup == "chains":
        from stochsched.methods.pairwise.run import chain_findings

        findings += chain_findings(problem, outcome.schedule)
    if problem.system.case.water_conditions or outcome.aim in RESERVE_AIMS:
        findings += water_findings(problem, settings, outcome.schedule)
    if settings.bound and outcome.bounded in RESERVE_AIMS:
        findings += Findings(notes=(Unused.of("bound", "a levelling.rule that bounds its own aim"),))
    return findings


def _with_gap(problem: Problem, outcome: Outcome, bound: float | None, conflict: str | None) -> Outcome:
    from stochsched.search.incumbent import checked_bound, relative_gap

    score, gap = problem.score(outcome.schedule, exact=True), None
    if bound is not None and score.within_limits:
        bound = checked_bound(bound, score.objective, problem.rounding)
        gap = relative_gap(score.objective, bound, problem.rounding)
    return replace(outcome, infeasible=conflict) + Findings({"bound": None if conflict else bound, "gap": gap})
