"""The public tasks. Each loads a problem, solves it, bounds and analyses the schedule, and concludes."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from stochsched.case import Case
from stochsched.case.edit import edited
from stochsched.case.planned import Starts
from stochsched.errors import InfeasibleError
from stochsched.evaluation.checker import broken_rules
from stochsched.features import check_hydro_features
from stochsched.model.problem import Problem
from stochsched.pipeline.conclusion import conclude
from stochsched.pipeline.finishing import finish
from stochsched.pipeline.loading import case_to_plan, checked_arguments, in_periods, load_problem, resolve
from stochsched.pipeline.named_problem import named_in_settings, run_own_method
from stochsched.progress import OnProgress
from stochsched.registry import HYDRO, PAIRWISE, USERS_OWN, Method, method_named
from stochsched.results.outcome import Outcome
from stochsched.results.result import Assessment, Result
from stochsched.results.unused import unused_in_evaluation, unused_in_hydro
from stochsched.settings import Settings


def schedule(
    case: Case,
    settings: Settings | None = None,
    *,
    plan: Starts | None = None,
    method: Callable[..., Mapping[str, int]] | None = None,
    customise: Callable[[Any], object] | None = None,
    on_progress: OnProgress | None = None,
) -> Result:
    """Find a schedule. `plan` is an earlier one, whose starts take the place of the requested ones.

    `method(problem, settings)` is a method of your own: it takes a `stochsched.Problem`, and returns starts.

    Raises `InfeasibleError` if no schedule obeys the rules. If the limits are not met, or Ctrl-C stops the run, the
    result holds the best schedule found and its `status` says so.

    `customise(model)` is called once, to add linear constraints to the Pyomo model, with any variables that they need.
    It picks `solver=extensive`. These components keep their names and meaning:

    - `periods`, `units` and `outages` are sets: 1, 2 and so on; the units' names; and the outages' names.
    - `start[outage, period]` is 1 if it starts then. Only allowed starts exist, and period 0 stands for a skip.
    - `out[outage, period]` is 1 while it is under way, and else 0.
    - `available_mw[unit, period]` is the capacity that is not in maintenance.

    Every schedule returned solves the customised model. If time runs out before one is found, that is an
    `InfeasibleError`, and Ctrl-C by then stays a `KeyboardInterrupt`. Constraints on `start`, `out` and `available_mw`
    alone also guide the search for a first schedule, so variables of your own can make the solve much slower.

    Settings that would ignore your constraints are refused, as is a change to the objective. `analysis.moves` is left
    out. Reported figures are the evaluator's, so a constraint on dispatch can move an outage but does not enter them.
    `repeat=` refuses the run's folder, since it does not hold your code.
    """
    began, report = time.perf_counter(), on_progress or _silent
    settings = named_in_settings(method, checked_arguments(case, settings))
    case = case_to_plan(case, settings, plan)
    settings, notes = resolve(settings, case, customised=customise is not None)
    problem = _load(case, settings)
    record = PAIRWISE if settings.model.backup == "chains" else method_named(settings.method)
    if record is USERS_OWN:
        starts, interrupted = run_own_method(problem, settings, method)
        outcome = _as_outcome(problem, starts, interrupted)
        notes += [f"method={settings.method} returned a schedule that breaks the rules."] * (outcome is None)
    else:
        outcome = _solve(record, problem, settings, report, *[customise] * (customise is not None))
    if outcome is not None:
        outcome = finish(problem, settings, outcome, report, record.seeks_least_cost)
        starts = problem.allowed.by_name(outcome.schedule)
    return replace(conclude(problem, settings, starts, outcome, notes, began), customised=customise is not None)


def evaluate(
    case: Case,
    schedule: Starts | None = None,
    settings: Settings | None = None,
    *,
    on_progress: OnProgress | None = None,
) -> Result:
    """Score a schedule (each outage's first period, from 1, or a date), or the year with no maintenance."""
    began, settings = time.perf_counter(), checked_arguments(case, settings)
    case, starts = in_periods(case_to_plan(case, settings, None), schedule)
    resolved = resolve(settings, case)[0].replace(bound=settings.bound or False)
    problem = _load(case, resolved)
    outcome = None if starts is None else _as_outcome(problem, starts)
    outcome = outcome and finish(problem, resolved, outcome, on_progress or _silent)
    notes = unused_in_evaluation(settings, outcome is not None, problem.zones is not None)
    return replace(conclude(problem, settings, starts, outcome, notes, began), task="evaluate")


def plan_hydro(
    case: Case,
    settings: Settings | None = None,
    *,
    plan: Starts | None = None,
    on_progress: OnProgress | None = None,
) -> Result:
    """Schedule a hydro-thermal year: a seasonal programme for each scenario, then risk levelling in their pattern.

    The case needs `seasons`. `plan` and the errors are those of `schedule`.
    """
    from stochsched.methods.hydro.plan import check_case, plant_caps

    began, settings = time.perf_counter(), checked_arguments(case, settings)
    check_hydro_features(settings)
    check_case(case, settings)
    case = case_to_plan(case, settings, plan)
    caps = plant_caps(case) if settings.hydro.one_unit_per_plant else []
    problem = _load(case.replace(groups=(*case.groups, *caps)), settings, "hydro")
    try:
        outcome = _solve(HYDRO, problem, settings, on_progress or _silent)
    except InfeasibleError as error:
        if any(f"max_units_out of {cap.name}" in error.rules for cap in caps):
            raise InfeasibleError(f"{error} hydro.one_unit_per_plant=false lifts the cap on each plant.") from None
        raise
    notes = unused_in_hydro(settings, problem.zones is not None)
    result = conclude(problem, settings, problem.allowed.by_name(outcome.schedule), outcome, notes, began)
    return replace(result, case=case, task="hydro")


def assess(
    case: Case,
    schedule: Starts | None = None,
    settings: Settings | None = None,
    *,
    on_progress: OnProgress | None = None,
) -> Assessment:
    """Sample the risk of shortage in each zone and period.

    Planned repairs are those of `schedule`, or as `settings.adequacy.repairs` says, or else none.
    """
    from stochsched.pipeline.adequacy import run_adequacy

    settings, report = checked_arguments(case, settings), on_progress or _silent
    case, starts = in_periods(edited(case, settings.edit), schedule)
    return run_adequacy(case, starts, settings, partial(_schedule, on_progress=report), report)


def _load(case: Case, settings: Settings, task: str = "schedule") -> Problem:
    problem = load_problem(case, settings)
    if {"lp", "mps"} & set(settings.export or ()):  # so that it is refused before the solve, and not after it
        from stochsched.solvers.extensive.files import model_to_export  # Pyomo is slow to import

        model_to_export(problem, settings, task)
    return problem


def _solve(method: Method, problem: Problem, settings: Settings, report: OnProgress, *more: object) -> Outcome:
    if problem.zones is None or method.sees_zones:
        return method.function()(problem, settings, report, *more)
    from stochsched.pipeline.zonal import within_zonal_limits

    return within_zonal_limits(method, problem, problem.zones, settings, report)


def _as_outcome(problem: Problem, starts: Mapping[str, int], interrupted: bool = False) -> Outcome | None:
    """A schedule that breaks a rule is scored, but gets no bound and no analysis."""
    if broken_rules(problem.system, starts):
        return None
    return Outcome(problem.allowed.schedule_of(starts), interrupted=interrupted)


def _silent(progress: object) -> None:
    pass


_schedule = schedule  # for functions whose argument bears its name
