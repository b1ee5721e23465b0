"""What `task=` can be. A new task is one entry in `TASKS`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import stochsched
from stochsched.cli.closing import adequacy_lines, comparison_lines, import_lines, schedule_lines
from stochsched.cli.interface import Answer, Request
from stochsched.cli.preparing import check_case, new_case, refuse_settings
from stochsched.features import check_features, check_hydro_features
from stochsched.plug_ins import load_plug_in, plug_ins_in
from stochsched.registry import method_named

if TYPE_CHECKING:
    from stochsched import Settings
    from stochsched.case.importers.draft import Conversion
    from stochsched.progress import OnProgress
    from stochsched.results.result import AnyResult


@dataclass(frozen=True)
class Task:
    """`run` returns any kind of result that `report.forms` can write, and `summarise` gives its lines for the terminal.

    `check` raises InputError for settings that are each sound but do not go together. A task that only
    `answers` returns an `Answer`, and has no run folder unless the user names one.
    """

    about: str
    run: Callable[[Request, OnProgress], AnyResult | Answer]
    summarise: Callable[[Any], list[str]] = schedule_lines
    reads_case: bool = True
    reads_schedule: Callable[[Settings], bool] = lambda settings: False
    compiles: str = ""  # the subpackage whose inner loops a first run waits for
    check: Callable[[Settings], object] = lambda settings: None
    answers: bool = False
    writes_case: bool = False  # `case=` then names what it writes
    reads_source: bool = False


def _check_plug_ins(settings: Settings) -> None:
    """So that a fault in the user's code is found before any work is done."""
    for key, name in plug_ins_in(settings.dotted()):
        load_plug_in(key, name)


def _check_scheduling(settings: Settings) -> None:
    check_features(settings)
    _check_plug_ins(settings)


def _check_comparing(settings: Settings) -> None:
    from stochsched.pipeline.comparison import check_comparison

    check_comparison(settings)
    _check_plug_ins(settings)


def _check_adequacy(settings: Settings) -> None:
    if settings.adequacy.repairs == "optimised":
        _check_scheduling(settings)


def read_source(request: Request) -> Conversion:
    from stochsched.case.importers import convert

    return request.inputs.once(("source", request.source), lambda: convert(request.source))


def _import(request: Request, report: OnProgress) -> AnyResult:
    from stochsched.report.imported import run_import

    return run_import(request.source, request.settings, lambda source: read_source(request))


def _replans(settings: Settings) -> bool:
    keeps_to_requests = method_named(settings.method).follows_requests
    return bool(keeps_to_requests or settings.model.replan_from or settings.model.move_cost)


TASKS = {
    "new": Task(
        "write a commented starter case to case=FOLDER, or case=FILE.xlsx",
        lambda request, report: new_case(request),
        reads_case=False,
        check=refuse_settings,
        answers=True,
        writes_case=True,
    ),
    "import": Task(
        "make a case of source=PATH: RTS-GMLC, MATPOWER or PyPSA",
        _import,
        summarise=import_lines,
        reads_case=False,
        reads_source=True,
    ),
    "check": Task(
        "check a case and describe it, without solving",
        lambda request, report: check_case(request),
        compiles="evaluation",
        check=_check_scheduling,
        answers=True,
    ),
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
    "compare": Task(
        "run several methods, and set them and any schedule=FILE side by side",
        lambda request, report: stochsched.compare(
            request.case, request.settings, schedule=request.schedule, on_progress=report
        ),
        summarise=comparison_lines,
        reads_schedule=lambda settings: True,
        compiles="solvers",
        check=_check_comparing,
    ),
    "adequacy": Task(
        "sample each zone's risk, with tie lines and planned repairs",
        lambda request, report: stochsched.assess(request.case, request.schedule, request.settings, on_progress=report),
        summarise=adequacy_lines,
        reads_schedule=lambda settings: True,
        compiles="adequacy",
        check=_check_adequacy,
    ),
    "hydro": Task(
        "plan a hydro-thermal year by seasons, then level the risk",
        lambda request, report: stochsched.plan_hydro(
            request.case, request.settings, plan=request.schedule, on_progress=report
        ),
        reads_schedule=lambda settings: bool(settings.model.replan_from or settings.model.move_cost),
        compiles="evaluation",
        check=check_hydro_features,
    ),
}
