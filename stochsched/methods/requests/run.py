"""The operator's answer to the owners' requested starts (Fotuhi-Firuzabad et al., 2014)."""

from collections.abc import Callable
from dataclasses import replace

from stochsched.errors import InputError
from stochsched.methods.requests.answers import answer_tables
from stochsched.methods.requests.hybrid import hybrid, level_risk
from stochsched.methods.requests.least import LeastDeviation
from stochsched.methods.requests.partial_schedules import DeadEndError, Placer
from stochsched.model.problem import Problem
from stochsched.progress import OnProgress, Progress
from stochsched.results.outcome import Findings, Outcome
from stochsched.search.feasibility import any_schedule
from stochsched.search.incumbent import relative_gap
from stochsched.settings import Settings


def run_requests(problem: Problem, settings: Settings, report: OnProgress) -> Outcome:
    """The least deviation from the requests, proven."""
    _need_requests(problem, "requests")
    return _with_answers(problem, _proven(problem, settings, report, None))


def run_requests_dp(problem: Problem, settings: Settings, report: OnProgress) -> Outcome:
    """The paper's hybrid of dynamic programming and risk levelling."""
    _need_requests(problem, "requests_dp")
    return _heuristic(
        problem, settings, report, "requests_dp", lambda placer: hybrid(placer, settings.requests, report)
    )


def run_risk_levelling(problem: Problem, settings: Settings, report: OnProgress) -> Outcome:
    """Each outage in turn at its safest start. Only its bound needs requests."""
    if settings.bound:
        _need_requests(problem, "risk_levelling")

    def level(placer: Placer) -> Outcome:
        return Outcome(level_risk(placer, placer.blank(), placer.order).schedule[0])

    return _heuristic(problem, settings, report, "risk_levelling", level)


def _need_requests(problem: Problem, method: str) -> None:
    if not any(outage.requested_start for outage in problem.system.outages):
        raise InputError(
            f"method={method} measures change from the owners' requests, and no outage has one. Fill in "
            "requested_start in units.csv or outages.csv, give a plan with schedule=FILE, or try case=rts_requests."
        )


def _with_answers(problem: Problem, outcome: Outcome) -> Outcome:
    outages, findings = problem.system.outages, outcome.findings
    if any(outage.requested_start for outage in outages):
        unasked = [outage.name for outage in outages if not (outage.requested_start or outage.fixed_start)]
        notes = (f"With no requested start, and so placed freely: {', '.join(unasked)}.",) if unasked else ()
        findings += Findings(tables=answer_tables(problem, outcome.schedule), notes=notes)
    return replace(outcome, findings=findings, aim="deviation_mw_periods", bounded="deviation_mw_periods")


def _heuristic(
    problem: Problem, settings: Settings, report: OnProgress, method: str, place: Callable[[Placer], Outcome]
) -> Outcome:
    feasible = any_schedule(problem)  # rules that contradict each other are no fault of the method
    try:
        outcome = place(Placer(problem)) if len(feasible) else Outcome(feasible)
    except DeadEndError as end:
        raise InputError(
            f"method={method} places the largest outages first, and then every start of {end.outage} breaks "
            f"a rule: {'; '.join(end.rules)}. A schedule that obeys the rules exists: use method=requests."
        ) from None
    if settings.bound and not outcome.interrupted:
        outcome = _proven(problem, settings, report, outcome)
    elif not problem.score(outcome.schedule).within_limits:
        note = f"method={method} can miss a schedule within the limits. method=requests finds one if it exists."
        outcome = replace(outcome, findings=outcome.findings + Findings(notes=(note,)))
    return _with_answers(problem, outcome)


def _proven(problem: Problem, settings: Settings, report: OnProgress, given: Outcome | None) -> Outcome:
    """The optimum, or the true gap of a `given` schedule, which is left as it is."""

    def changed(search: LeastDeviation) -> None:
        percent = int(100 * (search.bound or 0) / search.upper) if search.upper else 0
        report(Progress("proof", 1, min(percent, 99), 100, None))

    search = LeastDeviation(problem, settings.exact, changed)
    if given is not None:
        search.offer(given.schedule)
    search.solve()
    outcome = given or Outcome(search.schedule)
    excess_mwh, *skipped, deviation = search.rank_of(outcome.schedule)
    # A schedule that skips more could lie below the bound.
    comparable = search.bound is not None and tuple(skipped) == search.rank[1:-1]
    bound = min(search.bound or 0.0, search.upper) if comparable else None
    gap = None if bound is None or excess_mwh else relative_gap(deviation, bound)
    notes = ("The proof stopped at exact.time_limit_s, so a faster machine may give another result.",) * search.late
    findings = outcome.findings + Findings({"bound": bound, "gap": gap}, notes=notes)
    return Outcome(outcome.schedule, findings, search.interrupted, search.conflict)
