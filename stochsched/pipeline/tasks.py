"""The public tasks: schedule a case, score a schedule, plan a hydro-thermal year, and assess adequacy."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from stochsched.case import Case, check_schedule_input
from stochsched.case.edit import edited
from stochsched.case.planned import replanned
from stochsched.checked import shown
from stochsched.errors import InfeasibleError, InputError
from stochsched.evaluation.evaluator import evaluate_schedule
from stochsched.model.problem import Problem
from stochsched.model.zone_limits import ZoneLimits, has_zone_limits
from stochsched.pipeline.choose import pose, run_method
from stochsched.pipeline.conclusion import result_of
from stochsched.pipeline.defaults import resolve
from stochsched.pipeline.examination import examined
from stochsched.progress import OnProgress
from stochsched.results.assessment import Assessment
from stochsched.results.outcome import Outcome
from stochsched.results.result import Result
from stochsched.results.unused import unused_in_evaluation, unused_in_hydro
from stochsched.settings import TWO_STAGE_METHODS, Settings


def schedule(
    case: Case,
    settings: Settings | None = None,
    *,
    plan: Mapping[str, int] | None = None,
    customise: Callable[[Any], object] | None = None,
    on_progress: OnProgress | None = None,
) -> Result:
    """Find a schedule. `plan` is an earlier one, whose starts take the place of the requested ones.

    `customise(model)` is called once, to add linear constraints to the Pyomo model. It picks `solver=extensive`.

    Raises `InfeasibleError` if none obeys the rules. If the limits are not met, or Ctrl-C stops the run, the
    result holds the best schedule found and its `status` says so.
    """
    began, report = time.perf_counter(), on_progress or _silent
    settings = checked_arguments(case, settings)
    case = _to_plan(case, settings, plan)
    if customise is not None:
        from stochsched.methods.two_stage.customised import NOTE, settings_for_customising  # Pyomo is slow to import
        from stochsched.methods.two_stage.run import run_two_stage

        settings = settings_for_customising(settings, case, customise)
    settings, notes = resolve(settings, case)
    problem = pose(case, settings)
    zonal, posed = zone_limits_for(problem, settings), problem
    if zonal and settings.model.backup == "chains":
        notes.append(_only_checked("model.backup=chains", "model.backup=scenarios"))
    elif zonal and settings.method not in TWO_STAGE_METHODS:
        notes.append(_only_checked(f"method={settings.method}", "method=nominal"))
    elif zonal:
        posed = replace(problem, zones=zonal)
    if customise is None:
        outcome = run_method(posed, settings, report)
    else:
        outcome = run_two_stage(posed, settings, report, customise)
        notes.append(NOTE)
    outcome = examined(problem, settings, outcome, report)
    starts = problem.allowed.by_name(outcome.schedule)
    evaluation = evaluate_schedule(problem.system, problem.limits, starts)
    result = result_of(problem, zonal, settings, evaluation, outcome, notes, began)
    return replace(result, customised=customise is not None)


def evaluate(
    case: Case,
    schedule: Mapping[str, int] | None = None,
    settings: Settings | None = None,
    *,
    on_progress: OnProgress | None = None,
) -> Result:
    """Score a schedule (each outage's first period, from 1), or the year with no maintenance."""
    began, settings = time.perf_counter(), checked_arguments(case, settings)
    case = edited(case, settings.edit)
    if schedule is not None:
        check_schedule_input(schedule, case)
    case = replanned(case, None, settings.model.replan_from)
    resolved = resolve(settings, case)[0]
    problem = pose(case, resolved)
    zonal = zone_limits_for(problem, settings)
    evaluation = evaluate_schedule(problem.system, problem.limits, schedule)
    outcome = None
    if schedule is not None and not evaluation.broken_rules:
        outcome = examined(problem, resolved, Outcome(problem.allowed.schedule_of(schedule)), on_progress or _silent)
    notes = unused_in_evaluation(settings, outcome is not None)
    return replace(result_of(problem, zonal, settings, evaluation, outcome, notes, began), task="evaluate")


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
    from stochsched.methods.hydro.checks import check_case, check_settings, plant_caps
    from stochsched.methods.hydro.plan import run_hydro
    from stochsched.search.feasibility import any_schedule

    began, settings = time.perf_counter(), checked_arguments(case, settings)
    check_settings(settings)
    check_case(case, settings)
    case = _to_plan(case, settings, plan)
    caps = plant_caps(case) if settings.hydro.one_unit_per_plant else []
    problem = pose(case.replace(groups=(*case.groups, *caps)), settings)
    zonal, notes = zone_limits_for(problem, settings), unused_in_hydro(settings)
    if zonal:
        notes.append(_only_checked("task=hydro", "task=schedule"))
    try:
        any_schedule(problem)
    except InfeasibleError as error:
        if any(f"max_units_out of {cap.name}" in str(error) for cap in caps):
            raise InfeasibleError(f"{error} hydro.one_unit_per_plant=false lifts the cap on each plant.") from None
        raise
    outcome = run_hydro(problem, settings.hydro, on_progress or _silent)
    evaluation = evaluate_schedule(problem.system, problem.limits, problem.allowed.by_name(outcome.schedule))
    result = result_of(problem, zonal, settings, evaluation, outcome, notes, began)
    return replace(result, case=case, task="hydro")


def assess(
    case: Case,
    schedule: Mapping[str, int] | None = None,
    settings: Settings | None = None,
    *,
    on_progress: OnProgress | None = None,
) -> Assessment:
    """Sample the risk of shortage in each zone and period.

    Planned repairs are those of `schedule`, or as `settings.adequacy.repairs` says, or else none.
    """
    from stochsched.pipeline.adequacy import run_adequacy

    settings, report = checked_arguments(case, settings), on_progress or _silent
    return run_adequacy(edited(case, settings.edit), schedule, settings, _scheduler(report), report)


def checked_arguments(case: object, settings: object) -> Settings:
    """The settings, or their defaults. A name or a dict would otherwise fail far from the call."""
    if not isinstance(case, Case):
        raise InputError(f"case: found {shown(case)}, expected a Case; stochsched.load_case(name_or_path) gives one")
    if not isinstance(settings, Settings | None):
        raise InputError(f"settings: found {shown(settings)}, expected Settings, as in stochsched.Settings(seed=1)")
    return settings or Settings()


def _to_plan(case: Case, settings: Settings, plan: Mapping[str, int] | None) -> Case:
    """The case with the settings' edit, and with an earlier plan's starts as its requests."""
    case = edited(case, settings.edit)
    if plan is not None:
        check_schedule_input(plan, case)
    return replanned(case, plan, settings.model.replan_from)


def _scheduler(report: OnProgress) -> Callable[[Case, Settings], Result]:
    return partial(schedule, on_progress=report)


def zone_limits_for(problem: Problem, settings: Settings) -> ZoneLimits | None:
    limited = has_zone_limits(problem.system.case, settings.iso)
    return ZoneLimits(problem.system, problem.allowed, problem.limits, settings) if limited else None


def _silent(progress: object) -> None:
    pass


def _only_checked(who: str, instead: str) -> str:
    return f"{who} plans on one bus, so the zonal limits are checked but move no outage. To meet them, use {instead}."
