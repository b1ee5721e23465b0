"""Schedule a case, or score a schedule."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from stochsched.case import Case, check_schedule_input
from stochsched.case.edit import edited
from stochsched.case.planned import replanned
from stochsched.errors import InfeasibleError
from stochsched.evaluation.evaluator import Evaluation, evaluate_schedule
from stochsched.evaluation.limits import name_periods
from stochsched.methods.analysis import run_analyses
from stochsched.methods.choose import own_findings, pose, run_method
from stochsched.methods.defaults import resolve, unused_in_evaluation, unused_in_hydro
from stochsched.methods.levelling.water import water_findings, water_notes
from stochsched.methods.result import Findings, OnProgress, Outcome, Result, Status
from stochsched.methods.sampled_options import sampling_notes
from stochsched.model.problem import Problem
from stochsched.settings import Settings


def schedule(
    case: Case,
    settings: Settings | None = None,
    *,
    plan: Mapping[str, int] | None = None,
    on_progress: OnProgress | None = None,
) -> Result:
    """Find a schedule. `plan` is an earlier one, whose starts take the place of the requested ones.

    Raises `InfeasibleError` if none obeys the rules. If the limits are not met, or Ctrl-C stops the run, the
    result holds the best schedule found and its `status` says so.
    """
    began, report = time.perf_counter(), on_progress or _silent
    settings = settings or Settings()
    case = edited(case, settings.edit)
    if plan is not None:
        check_schedule_input(plan, case)
    case = replanned(case, plan, settings.model.replan_from)
    settings, notes = resolve(settings, case)
    problem = pose(case, settings)
    outcome = _examined(problem, settings, run_method(problem, settings, report), report)
    starts = problem.options.schedule(outcome.choice)
    evaluation = evaluate_schedule(problem.system, problem.limits, starts)
    return _result(problem, settings, evaluation, outcome, notes, began)


def evaluate(
    case: Case,
    schedule: Mapping[str, int] | None = None,
    settings: Settings | None = None,
    *,
    on_progress: OnProgress | None = None,
) -> Result:
    """Score a schedule (each outage's first period, from 1), or the year with no maintenance."""
    began, settings = time.perf_counter(), settings or Settings()
    case = edited(case, settings.edit)
    if schedule is not None:
        check_schedule_input(schedule, case)
    case = replanned(case, None, settings.model.replan_from)
    resolved = resolve(settings, case)[0]
    problem = pose(case, resolved)
    evaluation = evaluate_schedule(problem.system, problem.limits, schedule)
    outcome = None
    if schedule is not None and not evaluation.broken_rules:
        outcome = _examined(problem, resolved, Outcome(problem.options.choice(schedule)), on_progress or _silent)
    notes = unused_in_evaluation(settings, outcome is not None)
    return replace(_result(problem, settings, evaluation, outcome, notes, began), task="evaluate")


def plan_hydro(
    case: Case,
    settings: Settings | None = None,
    *,
    plan: Mapping[str, int] | None = None,
    on_progress: OnProgress | None = None,
) -> Result:
    """Schedule a hydro-thermal year: a seasonal programme for each scenario, then risk levelling in their pattern.

    The case needs `seasons`. `plan` and the errors are those of `schedule`.
    """
    from stochsched.hydro.checks import check_case, check_settings, plant_caps
    from stochsched.hydro.plan import run_hydro
    from stochsched.solvers.feasibility import any_schedule

    began, settings = time.perf_counter(), settings or Settings()
    check_settings(settings)
    check_case(case, settings)
    case = edited(case, settings.edit)
    if plan is not None:
        check_schedule_input(plan, case)
    case = replanned(case, plan, settings.model.replan_from)
    caps = plant_caps(case) if settings.hydro.one_unit_per_plant else []
    problem = pose(case.replace(groups=(*case.groups, *caps)), settings)
    try:
        any_schedule(problem)
    except InfeasibleError as error:
        if any(f"max_units_out of {cap.name}" in str(error) for cap in caps):
            raise InfeasibleError(f"{error} hydro.one_unit_per_plant=false lifts the cap on each plant.") from None
        raise
    outcome = run_hydro(problem, settings.hydro, on_progress or _silent)
    evaluation = evaluate_schedule(problem.system, problem.limits, problem.options.schedule(outcome.choice))
    result = _result(problem, settings, evaluation, outcome, unused_in_hydro(settings), began)
    return replace(result, case=case, task="hydro")


def _silent(progress: object) -> None:
    pass


def _examined(problem: Problem, settings: Settings, outcome: Outcome, report: OnProgress) -> Outcome:
    """Add the bound and the analyses that the settings ask for."""
    outcome = replace(outcome, findings=outcome.findings + own_findings(problem, settings, outcome.choice))
    if problem.system.case.water_conditions:
        outcome = replace(outcome, findings=outcome.findings + water_findings(problem, settings, outcome.choice))
    if settings.bound and "bound" not in outcome.findings.figures and not outcome.interrupted:
        from stochsched.methods.exact import with_bound

        outcome = with_bound(problem, settings, outcome, report)
    if outcome.interrupted:
        return outcome
    findings, interrupted = run_analyses(problem, settings, outcome.choice, report)
    return replace(outcome, findings=outcome.findings + findings, interrupted=interrupted)


def _result(
    problem: Problem,
    settings: Settings,
    evaluation: Evaluation,
    outcome: Outcome | None,
    notes: list[str],
    began: float,
) -> Result:
    status, message = _verdict(evaluation)
    if outcome and outcome.infeasible:
        status, message = "infeasible", outcome.infeasible
    if outcome and outcome.interrupted:
        status, message = "interrupted", f"Interrupted: this is the best schedule so far. {message or ''}".strip()
    case, found = problem.system.case, outcome.findings if outcome else Findings()
    every_note = (*case.notes, *notes, *sampling_notes(settings, case), *problem.limits.notes, *found.notes)
    every_note += (*_rule_notes(problem, evaluation), *water_notes(case, settings, "reserves" in found.tables))
    if case.seasons and "seasonal_cost" not in found.figures:
        every_note += ("Only task=hydro uses seasons.csv and its companions: water and energy are not limited here.",)
    seconds = time.perf_counter() - began
    return Result(
        case,
        settings,
        status,
        evaluation,
        seconds,
        message,
        every_note,
        found.figures,
        evaluation.tables | found.tables,
    )


def _rule_notes(problem: Problem, evaluation: Evaluation) -> Iterator[str]:
    system = problem.system
    short = (system.spare_mw < -1e-7) & (np.arange(system.periods) + 1 >= system.case.first_open_period)
    if short.any():
        yield f"The least reserve is not met in {name_periods(short)} even with no maintenance, so nothing may be out."
    if evaluation.figures["outages_skipped"]:
        skipped = (o.name for o in system.outages if o.may_skip and o.name not in evaluation.schedule)
        yield f"Skipped at their skip_cost: {', '.join(skipped)}."
    if system.move_cost and not any(outage.requested_start for outage in system.outages):
        yield "model.move_cost has no effect, since no outage has a requested start and no schedule was given."


def _verdict(evaluation: Evaluation) -> tuple[Status, str | None]:
    if evaluation.broken_rules:
        return "infeasible", "The schedule breaks these rules: " + "; ".join(evaluation.broken_rules) + "."
    over = evaluation.periods["over_limit"].to_numpy()
    broken = [*([f"Risk is over its limit in {name_periods(over)}"] if over.any() else []), *evaluation.broken_totals]
    if broken:
        return "limit_not_met", " ".join(f"{text[0].upper()}{text[1:]}." for text in broken)
    return "ok", None
