"""The operator's answer to the owners' requested starts (Fotuhi-Firuzabad et al., 2014)."""

from dataclasses import replace

import numpy as np

from stochsched.errors import InputError
from stochsched.methods.exact.incumbent import relative_gap
from stochsched.methods.requests.answers import answer_tables
from stochsched.methods.requests.drafts import DeadEndError, Drafter
from stochsched.methods.requests.hybrid import hybrid, level_risk
from stochsched.methods.requests.least import LeastDeviation
from stochsched.methods.requests.measure import DEVIATION
from stochsched.model.problem import Problem
from stochsched.progress import OnProgress, Progress
from stochsched.results.outcome import Findings, Outcome
from stochsched.search.feasibility import any_schedule
from stochsched.settings import Settings


def run_requests(problem: Problem, settings: Settings, report: OnProgress) -> Outcome:
    outages = problem.system.outages
    unasked = [outage.name for outage in outages if not (outage.requested_start or outage.fixed_start)]
    asked = any(outage.requested_start for outage in outages)
    if not asked and (settings.method != "risk_levelling" or settings.bound):
        raise InputError(
            f"method={settings.method} measures change from the owners' requests, and no outage has one. Fill in "
            "requested_start in units.csv or outages.csv, give a plan with schedule=FILE, or try case=rts_requests."
        )
    outcome = None if settings.method == "requests" else _heuristic(problem, settings, report)
    if outcome is None or (settings.bound and not outcome.interrupted):
        outcome = _proven(problem, settings, report, outcome)
    elif not problem.score(outcome.schedule).within_limits:
        note = (
            f"method={settings.method} can miss a schedule within the limits. method=requests finds one if it exists."
        )
        outcome = replace(outcome, findings=outcome.findings + Findings(notes=(note,)))
    if not asked:
        return outcome
    notes = [f"With no requested start, and so placed freely: {', '.join(unasked)}."] if unasked else []
    answers = Findings(tables=answer_tables(problem, outcome.schedule), notes=tuple(notes))
    return replace(outcome, findings=outcome.findings + answers)


def _heuristic(problem: Problem, settings: Settings, report: OnProgress) -> Outcome:
    drafter = Drafter(problem)
    feasible = any_schedule(problem)  # rules that contradict each other are no fault of the method
    if not len(feasible):
        return Outcome(feasible)
    try:
        if settings.method == "requests_dp":
            return hybrid(drafter, settings.requests, report)
        return Outcome(level_risk(drafter, drafter.blank(), drafter.order).schedule[0])
    except DeadEndError as end:
        raise InputError(
            f"method={settings.method} places the largest outages first, and then every start of {end.outage} breaks "
            f"a rule: {'; '.join(end.rules)}. A schedule that obeys the rules exists: use method=requests."
        ) from None


def _proven(problem: Problem, settings: Settings, report: OnProgress, given: Outcome | None) -> Outcome:
    """The optimum, or the true gap of a `given` schedule, which is left as it is."""

    def changed(search: LeastDeviation) -> None:
        known = search.upper() < np.inf
        percent = int(100 * (search.bound or 0) / search.upper()) if known and search.upper() else 0
        report(Progress("proof", 1, min(percent, 99), 100, None))

    search = LeastDeviation(problem, settings.exact, changed)
    if given is not None:
        search.offer(given.schedule)
    search.solve()
    outcome = given or Outcome(search.schedule)
    excess_mwh, *aims = search.drafter.placed(outcome.schedule, search.drafter.order).rank[0].tolist()
    # A schedule that skips more could lie below the bound.
    bound = search.bound if tuple(aims[:DEVIATION]) == search.rank[1 : 1 + DEVIATION] else None
    gap = None if bound is None or excess_mwh else relative_gap(aims[DEVIATION], bound)
    notes = []
    if not (search.closed or search.conflict or search.interrupted):
        notes.append("The proof stopped at exact.time_limit_s, so a faster machine may give another result.")
    findings = outcome.findings + Findings({"bound": bound, "gap": gap}, notes=tuple(notes))
    return Outcome(outcome.schedule, findings, search.interrupted, search.conflict)
