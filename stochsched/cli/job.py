"""One job: read its input, run its task, and leave a summary however it ends."""

import json
import os
import shlex
import signal
import threading
import time
import traceback
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, chdir, contextmanager, nullcontext, suppress
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from stochsched.cli.console import complain, escape_what_cannot_be_shown, say, short_path
from stochsched.cli.inputs import Inputs
from stochsched.cli.interface import Answer, Request
from stochsched.cli.lifeline import LIFELINE_VARIABLE, end_with_parent
from stochsched.cli.request import read_request, with_scenario_folder
from stochsched.cli.reuse import INPUT_KEYS, input_in_the_way, make_room, put_back
from stochsched.cli.tasks import TASKS, Task
from stochsched.errors import InfeasibleError, InputError

if TYPE_CHECKING:
    from stochsched.report.provenance import Recipe

# In the folder of a sweep's job while it runs. Left behind, it tells that the process died.
RUNNING = ".running"


@dataclass
class _Run:
    folder: Path
    typed: list[str]
    command: str
    label: str  # empty unless it is a job of a sweep
    alone: bool
    has_folder: bool
    paths: Mapping[str, object]  # of its inputs
    earlier_record: Mapping[str, bytes]
    recipe: "Recipe | None" = None  # once the input is read


def run_job(
    config: DictConfig, flags: list[str], has_folder: bool, earlier_record: Mapping[str, bytes]
) -> tuple[str, str | None]:
    """Returns the job's status and message. `flags` are those needed to repeat it.

    `earlier_record` has Hydra's files of the run that was in the folder before.
    """
    escape_what_cannot_be_shown()  # a worker has streams of its own
    if lifeline := os.environ.get(LIFELINE_VARIABLE):
        end_with_parent(lifeline)
    began = time.perf_counter()
    hydra = HydraConfig.get()
    folder, start = Path(hydra.runtime.output_dir), Path(hydra.runtime.cwd)
    label = f"[job {hydra.sweep.subdir}] " if hydra.mode == RunMode.MULTIRUN else ""
    # Jobs that run side by side cannot share a live bar.
    alone = not label or hydra.runtime.choices["hydra/launcher"] == "basic"
    typed = cast(list[str], OmegaConf.to_container(hydra.overrides.task, resolve=False))
    paths = {key: OmegaConf.select(config, key, throw_on_resolution_failure=False) for key in INPUT_KEYS}
    command = shlex.join(["stochsched", *typed, *flags])
    run = _Run(short_path(folder, start), typed, command, label, alone, has_folder, paths, earlier_record)
    clash = None
    try:
        with chdir(start), _marked_running(folder, bool(label)):  # paths mean the same under hydra.job.chdir=true
            if has_folder and (clash := input_in_the_way(folder, paths)):
                put_back(earlier_record, folder)
                raise InputError(clash)
            task = TASKS.get(str(OmegaConf.select(config, "task", throw_on_resolution_failure=False)))
            return _answer(config, run, began) if task and task.answers else _run(config, run)
    except InputError as error:
        status, heading, message = "bad_input", "Bad input", str(error)
    except InfeasibleError as error:
        status, heading, message = "infeasible", "Infeasible", str(error)
    except KeyboardInterrupt:
        status, heading, message = "interrupted", "Interrupted", "There was no result yet."
    except (Exception, SystemExit) as error:
        complain(traceback.format_exc())
        status, heading, message = "error", "Unexpected error", f"{type(error).__name__}: {error}"
    complain(f"{label}{heading}: {message}")
    if status == "error":
        complain("This is a fault in stochsched. Please report it, with the command, the case and the lines above.")
    with holding_ctrl_c() as pressed:
        seed, seconds = run.recipe.settings.seed if run.recipe else None, time.perf_counter() - began
        if has_folder and not clash:
            record_failure(folder, run.recipe, status=status, message=message, seed=seed, seconds=seconds)
    return "interrupted" if pressed else status, message


def _answer(config: DictConfig, run: _Run, began: float) -> tuple[str, str | None]:
    request = _read(config, run)
    task = TASKS[request.task]
    with _announcing_compiles(task, run.label):
        answer = cast(Answer, task.run(request, lambda progress: None))
    say(run.label + "\n".join(answer.lines))
    if answer.status == "infeasible":
        raise InfeasibleError(answer.message)
    if run.has_folder:
        record_failure(
            run.folder,
            None,
            status=answer.status,
            message=answer.message,
            seed=request.settings.seed,
            seconds=time.perf_counter() - began,
        )
    return answer.status, answer.message


def _read(config: DictConfig, run: _Run) -> Request:
    faults: list[str] = []
    if not run.label and config.get("study") is not None:
        faults.append("study: a study draws on a sweep, so a single run would ignore it; add -m, or study=null")
    usable = False
    if run.has_folder:
        from stochsched.report.folder import check_folder

        try:
            check_folder(run.folder)
            usable = True
        except InputError as error:
            faults += error.faults
    try:
        request = read_request(config, run.typed, inputs=Inputs.of_this_job())
    except InputError as error:
        faults += error.faults
    if usable:  # no sooner, as the input may lie there; no later, or a run that is killed would leave a stale summary
        with holding_ctrl_c() as pressed:
            make_room(run.folder, run.paths, run.earlier_record)
        if pressed:
            raise KeyboardInterrupt
    if faults:
        raise InputError(faults)
    return request


def _run(config: DictConfig, run: _Run) -> tuple[str, str | None]:
    from stochsched.cli.closing import closing_summary
    from stochsched.cli.progress import showing_progress
    from stochsched.report.folder import write_run_of
    from stochsched.report.provenance import Recipe

    folder, label, request = run.folder, run.label, _read(config, run)
    case, task = request.loaded, TASKS[request.task]
    run.recipe = Recipe.of(request.task, case, request.settings, request.schedule)
    if request.repeats:
        say(f"{label}Repeating {request.repeats} from its record and its copy of the inputs")
    subject = f" on {case.name}: {len(case.units)} units, {len(case.periods)} periods" if case else ""
    say(f"{label}task={request.task}{subject}")
    try:
        with _announcing_compiles(task, label), showing_progress(label, live=run.alone) as report:
            result: Any = task.run(request, report)
    except Exception as error:
        for note in request.notes:  # they may be the cause
            say(f"{label}Note: {note}")
        if isinstance(error, InputError):
            raise InputError(_as_named(fault, request) for fault in error.faults) from None
        raise
    result = replace(result, notes=(*request.notes, *(_as_named(note, request) for note in result.notes)))
    if request.scenario_folder is not None and any(field.name == "settings" for field in fields(result)):
        result = replace(result, settings=with_scenario_folder(result.settings, request.scenario_folder))
    with holding_ctrl_c() as pressed:
        files = write_run_of(run.recipe, result, folder, run.command)
        say(closing_summary(result, task.summarise(result), folder, files, label))
        if request.repeats:
            from stochsched.cli.repeat import comparison

            say(label + comparison(json.loads(files[-1].read_bytes()), request.repeats))
    return "interrupted" if pressed else result.status, result.message


def _announcing_compiles(task: Task, label: str) -> AbstractContextManager[None]:
    if not task.compiles:  # spare it the import of Numba
        return nullcontext()
    from stochsched.cli.progress import announcing_compiles

    return announcing_compiles(label)


def _as_named(text: str, request: Request) -> str:
    """With the user's own folder of scenarios in place of a sweep's copy."""
    copy = request.settings.sampling.folder
    return text.replace(copy, request.scenario_folder) if copy and request.scenario_folder else text


def record_failure(folder: Path, recipe: "Recipe | None", **values: object) -> None:
    from stochsched.report import check_folder, write_failure
    from stochsched.results.result import blank_summary

    try:
        check_folder(folder)
    except InputError:
        return  # already reported, and the folder may hold a case
    try:
        write_failure(blank_summary("error") | values, folder, recipe)
    except (InputError, OSError) as error:
        complain(f"The summary could not be written: {error}")


@contextmanager
def _marked_running(folder: Path, wanted: bool) -> Iterator[None]:
    with suppress(OSError):  # the job reports a folder that it cannot write to
        if wanted:
            (folder / RUNNING).touch()
    try:
        yield
    finally:
        with suppress(OSError):
            (folder / RUNNING).unlink()


@contextmanager
def holding_ctrl_c() -> Iterator[list[int]]:
    """Put Ctrl-C off until the files are written, and tell whether it was pressed."""
    pressed: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        yield pressed
        return
    before = signal.signal(signal.SIGINT, lambda number, frame: pressed.append(number))
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, before)
