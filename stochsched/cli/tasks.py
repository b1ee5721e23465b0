"""What `task=` can be. A new task is one entry in `TASKS`."""

from __future__ import annotations

import shlex
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import stochsched
from stochsched.cli.closing import adequacy_lines, comparison_lines, import_lines, schedule_lines
from stochsched.cli.console import Answer
from stochsched.cli.sweep_store import Inputs
from stochsched.errors import InputError
from stochsched.features import check_features, check_hydro_features
from stochsched.paths import user_path
from stochsched.plug_ins import load_plug_in, plug_ins_in
from stochsched.registry import method_named
from stochsched.settings import Settings

if TYPE_CHECKING:
    from stochsched import Case
    from stochsched.case.importers.draft import Conversion
    from stochsched.progress import OnProgress
    from stochsched.results.result import AnyResult

STARTER_NAME = "my_fleet"


@dataclass(frozen=True)
class Request:
    """A job's input, read and checked."""

    task: str
    loaded: Case | None  # None for a task that reads no case
    settings: Settings
    schedule: dict[str, int] | None
    notes: tuple[str, ...] = ()
    repeats: Path | None = None  # the folder of the run that this one repeats
    target: str | None = None  # the case to write, for a task that writes one
    source: str | None = None  # another tool's data, for a task that reads it
    inputs: Inputs = field(default_factory=Inputs)
    scenario_folder: str | None = None  # as the user named it, where `settings` name a sweep's copy

    @property
    def case(self) -> Case:
        if self.loaded is None:
            raise TypeError(f"task={self.task} reads no case")
        return self.loaded


@dataclass(frozen=True)
class Task:
    """`run` returns a result that `report.folder` can write, and `summarise` gives its lines for the terminal.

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


def _new_case(request: Request, report: OnProgress) -> Answer:
    from stochsched.case import bundled_cases
    from stochsched.case.tables.starter import write_starter

    name = request.target or STARTER_NAME
    if name in bundled_cases():
        raise InputError(f"case: {name} is a bundled case's name. Choose another, as in case={STARTER_NAME}.")
    path = user_path(name)
    files, case = write_starter(path), shlex.quote(f"case={path}")
    return Answer(
        [
            f"Wrote a starter case to {path}" + (f": {', '.join(f.name for f in files)}" if len(files) > 1 else ""),
            "It runs as it is. Put your own units and load in place of its rows, and then:",
            f"  stochsched task=check {case}",
            f"  stochsched {case}",
        ]
    )


def _refuse_settings(settings: Settings) -> None:
    if changed := [name for name, value in settings if value != getattr(Settings(), name)]:
        raise InputError(f"{', '.join(changed)}: task=new takes only case=PATH. Give settings when you run the case.")


def _check_case(request: Request, report: OnProgress) -> Answer:
    from stochsched.cli.description import describe

    return describe(request.case, request.settings)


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


def read_source(request: Request) -> Conversion:
    from stochsched.case.importers import convert

    return request.inputs.once(("source", request.source), lambda: convert(request.source))


def _import(request: Request, report: OnProgress) -> AnyResult:
    from stochsched.results.result import Imported

    began = time.perf_counter()
    notes = tuple(f"{key} has no effect with task=import." for key in request.settings.changed_keys())
    return Imported(read_source(request), request.settings, time.perf_counter() - began, notes)


def _replans(settings: Settings) -> bool:
    keeps_to_requests = method_named(settings.method).follows_requests
    return bool(keeps_to_requests or settings.model.replan_from or settings.model.move_cost)


TASKS = {
    "new": Task(
        "write a commented starter case to case=FOLDER, or case=FILE.xlsx",
        _new_case,
        reads_case=False,
        check=_refuse_settings,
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
        _check_case,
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
        check=lambda settings: _check_scheduling(settings) if settings.adequacy.repairs == "optimised" else None,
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
