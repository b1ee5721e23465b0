"""Schedule a case, or score a schedule."""

import time
from collections.abc import Mapping

from stochsched.case import Case, check_schedule_input
from stochsched.evaluation.evaluator import Evaluation, evaluate_schedule
from stochsched.evaluation.limits import limits_for, name_periods
from stochsched.evaluation.system import System
from stochsched.methods.defaults import resolve, unused_in_evaluation
from stochsched.methods.result import OnProgress, Result, Status
from stochsched.model.problem import build_problem
from stochsched.settings import Settings


def schedule(case: Case, settings: Settings | None = None, *, on_progress: OnProgress | None = None) -> Result:
    """Find a schedule.

    Raises `InfeasibleError` if none obeys the rules. If the limits are not met, or Ctrl-C stops the run, the
    result holds the best schedule found and its `status` says so.
    """
    from stochsched.methods.two_stage import run_two_stage  # evaluating needs no solver

    began = time.perf_counter()
    settings, notes = resolve(settings or Settings())
    problem = build_problem(case, settings)
    outcome = run_two_stage(problem, settings, on_progress or (lambda progress: None))
    starts = problem.options.schedule(outcome.choice)
    evaluation = evaluate_schedule(problem.system, problem.limits, starts, settings.model.max_simultaneous)
    status, message = _verdict(evaluation)
    if outcome.interrupted:
        status, message = (
            "interrupted",
            f"Interrupted: this is the best schedule so far. {message or ''}".strip(),
        )
    return Result(
        case,
        settings,
        status,
        evaluation,
        time.perf_counter() - began,
        message,
        notes=(*case.notes, *notes, *problem.limits.notes, *outcome.notes),
        iso_rounds=outcome.iso_rounds,
        tables=outcome.tables,
    )


def evaluate(case: Case, schedule: Mapping[str, int] | None = None, settings: Settings | None = None) -> Result:
    """Score a schedule (each unit's first period out, from 1), or the year with no maintenance."""
    began = time.perf_counter()
    settings = settings or Settings()
    if schedule is not None:
        check_schedule_input(schedule, case)
    system = System(case, settings.model)
    limits = limits_for(system, settings.iso)
    evaluation = evaluate_schedule(system, limits, schedule, settings.model.max_simultaneous)
    status, message = _verdict(evaluation)
    notes = (*case.notes, *unused_in_evaluation(settings), *limits.notes)
    return Result(case, settings, status, evaluation, time.perf_counter() - began, message, notes)


def _verdict(evaluation: Evaluation) -> tuple[Status, str | None]:
    if evaluation.broken_rules:
        return "infeasible", "The schedule breaks these rules: " + "; ".join(evaluation.broken_rules) + "."
    over = evaluation.periods["over_limit"].to_numpy()
    if over.any():
        return "limit_not_met", f"Risk is over its limit in {name_periods(over)}."
    return "ok", None
