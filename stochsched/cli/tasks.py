"""What `task=` can be. A new task is one entry in `TASKS`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import stochsched

if TYPE_CHECKING:
    from stochsched import Case, Result, Settings
    from stochsched.methods.result import OnProgress


@dataclass(frozen=True)
class Request:
    """A job's input, read and checked."""

    task: str
    case: Case
    settings: Settings
    schedule: dict[str, int] | None
    notes: tuple[str, ...] = ()
    repeats: Path | None = None  # the folder of the run that this one repeats


@dataclass(frozen=True)
class Task:
    """`check` raises InputError for settings that are each sound but do not go together."""

    about: str
    run: Callable[[Request, OnProgress], Result]
    reads_schedule: Callable[[Settings], bool] = lambda settings: False
    compiles: str = ""  # the subpackage whose inner loops a first run waits for
    check: Callable[[Settings], object] = lambda settings: None


def _check_scheduling(settings: Settings) -> None:
    from stochsched.methods.defaults import check_together

    check_together(settings)


def _replans(settings: Settings) -> bool:
    keeps_to_requests = settings.method in ("requests", "requests_dp", "risk_levelling")
    return bool(keeps_to_requests or settings.model.replan_from or settings.model.move_cost)


TASKS = {
    "schedule": Task(
        "find the cheapest schedule that meets the reliability limits",
        lambda request, report: stochsched.schedule(
            request.case, request.settings, plan=request.schedule, on_progress=report
        ),
        reads_schedule=_replans,
        compiles="solvers",
        check=_check_scheduling,
    ),
    "evaluate": Task(
        "score schedule=FILE exactly, or the horizon with no maintenance",
        lambda request, report: stochsched.evaluate(
            request.case, request.schedule, request.settings, on_progress=report
        ),
        reads_schedule=lambda settings: True,
        compiles="evaluation",
    ),
}
