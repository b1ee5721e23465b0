"""One job: read its input, set aside any earlier run, run its task, and leave a summary however it ends."""

import json
import os
import shlex
import signal
import threading
import time
import traceback
from collections.abc import Iterator, Mapping
from contextlib import chdir, contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from stochsched.cli import console, lean_hydra  # noqa: F401 (importing it is its use)
from stochsched.cli.closing import closing_summary, job_summary
from stochsched.cli.console import complain, escape_what_cannot_be_shown, say, short_path
from stochsched.cli.request import gathering, read_request
from stochsched.cli.sweep_store import LIFELINE_VARIABLE, Inputs, end_with_parent
from stochsched.cli.tasks import TASKS, Request
from stochsched.errors import InfeasibleError, InputError
from stochsched.paths import user_path
from stochsched.progress import OnProgress

if TYPE_CHECKING:
    from stochsched.report.provenance import Recipe

# In the folder of a sweep's job while it runs. Left behind, it tells that the process died.
RUNNING = ".running"
INPUT_KEYS = ("repeat", "case", "schedule", "sampling.folder")
_HYDRA_FILES = ("config.yaml", "hydra.yaml", "overrides.yaml")


class Run:
    """A job under way. `flags` are those needed to repeat it; `earlier_record` is the last run's `hydra_record`."""

    def __init__(self, config: DictConfig, flags: list[str], has_folder: bool, earlier_record: Mapping[str, bytes]):
        hydra = HydraConfig.get()
        self.config, self.has_folder, self.earlier_record = config, has_folder, earlier_record
        self.began = time.perf_counter()
        self.folder, self.start = Path(hydra.runtime.output_dir), Path(hydra.runtime.cwd)
        self.label = f"[job {hydra.sweep.subdir}] " if hydra.mode == RunMode.MULTIRUN else ""
        # Jobs that run side by side cannot share a live bar.
        self.alone = not self.label or hydra.runtime.choices["hydra/launcher"] == "basic"
        self.typed = cast(list[str], OmegaConf.to_container(hydra.overrides.task, resolve=False))
        self.command = shlex.join(["stochsched", *self.typed, *flags])
        self.paths = {key: OmegaConf.select(config, key, throw_on_resolution_failure=False) for key in INPUT_KEYS}
        self.recipe: Recipe | None = None  # once the input is read

    def to_its_end(self) -> tuple[str, str | None]:
        """Returns the job's status and message."""
        escape_what_cannot_be_shown()  # a worker has streams of its own
        if lifeline := os.environ.get(LIFELINE_VARIABLE):
            end_with_parent(lifeline)
        clash = None
        try:
            with chdir(self.start), self._marked_running():  # paths mean the same under hydra.job.chdir=true
                if self.has_folder and (clash := input_in_the_way(self.folder, self.paths)):
                    _put_back(self.earlier_record, self.folder)
                    raise InputError(clash)
                folder = short_path(self.folder, self.start)
                request = self._read(folder)
                return self._answer(request) if TASKS[request.task].answers else self._solve(request, folder)
        except InputError as error:
            status, heading, message = "bad_input", "Bad input", str(error)
        except InfeasibleError as error:
            status, heading, message = "infeasible", "Infeasible", str(error)
        except KeyboardInterrupt:
            status, heading, message = "interrupted", "Interrupted", "There was no result yet."
        except (Exception, SystemExit) as error:
            complain(traceback.format_exc())
            status, heading, message = "error", "Unexpected error", f"{type(error).__name__}: {error}"
        complain(f"{self.label}{heading}: {message}")
        if status == "error":
            complain("This is a fault in stochsched. Please report it, with the command, the case and the lines above.")
        with holding_ctrl_c() as pressed:
            if not clash:
                self._record(status, message, self.recipe.settings.seed if self.recipe else None)
        return "interrupted" if pressed else status, message

    def _read(self, folder: Path) -> Request:
        faults: list[str] = []
        if not self.label and self.config.get("study") is not None:
            faults.append("study: a study draws on a sweep, so a single run would ignore it; add -m, or study=null")
        usable = False
        if self.has_folder:
            from stochsched.report.folder import check_folder

            with gathering(faults):
                check_folder(folder)
                usable = True
        with gathering(faults):
            request = read_request(self.config, self.typed, inputs=Inputs.of_this_job())
        if usable:  # no sooner, as the input may lie there; no later, or a killed run would leave a stale summary
            with holding_ctrl_c() as pressed:
                make_room(folder, self.paths, self.earlier_record)
            if pressed:
                raise KeyboardInterrupt
        if faults:
            raise InputError(faults)
        return request

    def _answer(self, request: Request) -> tuple[str, str | None]:
        answer = self._run_task(request, lambda progress: None)
        say(self.label + "\n".join(answer.lines))
        if answer.status == "infeasible":
            raise InfeasibleError(answer.message)
        self._record(answer.status, answer.message, request.settings.seed)
        return answer.status, answer.message

    def _solve(self, request: Request, folder: Path) -> tuple[str, str | None]:
        from stochsched.report.folder import write_run_of
        from stochsched.report.provenance import Recipe

        case, label = request.loaded, self.label
        self.recipe = Recipe.of(request.task, case, request.settings, request.schedule)
        if request.repeats:
            say(f"{label}Repeating {request.repeats} from its record and its copy of the inputs")
        subject = f" on {case.name}: {len(case.units)} units, {len(case.periods)} periods" if case else ""
        say(label + " ".join(self.typed) if label and self.typed else f"{label}task={request.task}{subject}")
        try:
            with console.showing_progress(label, live=self.alone) as on_progress:
                result = self._run_task(request, on_progress)
        except Exception as error:
            for note in request.notes:  # they may be the cause
                say(f"{label}Note: {note}")
            if isinstance(error, InputError):
                raise InputError(_as_named(fault, request) for fault in error.faults) from None
            raise
        result = replace(result, notes=(*request.notes, *(_as_named(note, request) for note in result.notes)))
        if request.scenario_folder is not None:
            result = replace(result, settings=result.settings.replace(sampling={"folder": request.scenario_folder}))
        with holding_ctrl_c() as pressed:
            files = write_run_of(self.recipe, result, folder, self.command)
            body, sweep = TASKS[request.task].summarise(result), self.folder.parent
            say(job_summary(result, body, label, sweep) if label else closing_summary(result, body, folder, files))
            if request.repeats:
                from stochsched.cli.repeat import comparison

                say(label + comparison(json.loads(files[-1].read_bytes()), request.repeats))
        return "interrupted" if pressed else result.status, result.message

    def _run_task(self, request: Request, on_progress: OnProgress) -> Any:
        task = TASKS[request.task]
        # A task that compiles nothing is spared the import of Numba.
        with console.announcing_compiles(self.label) if task.compiles else nullcontext():
            return task.run(request, on_progress)

    def _record(self, status: str, message: str | None, seed: int | None) -> None:
        if self.has_folder:
            seconds = time.perf_counter() - self.began
            record_failure(self.folder, self.recipe, status=status, message=message, seed=seed, seconds=seconds)

    @contextmanager
    def _marked_running(self) -> Iterator[None]:
        with suppress(OSError):  # the job reports a folder that it cannot write to
            if self.label:
                (self.folder / RUNNING).touch()
        try:
            yield
        finally:
            with suppress(OSError):
                (self.folder / RUNNING).unlink()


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


def hydra_record(folder: Path, subdir: str | None) -> dict[str, bytes]:
    """Hydra's files of an earlier run. It writes over them before a job starts."""
    record = {}
    for name in (f"{subdir}/{name}" for name in _HYDRA_FILES if subdir):
        with suppress(OSError):
            record[name] = (folder / name).read_bytes()
    return record


def _put_back(record: Mapping[str, bytes], folder: Path) -> None:
    for name, data in record.items():
        with suppress(OSError):  # run.json is what repeats a run
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)


def make_room(folder: Path, paths: Mapping[str, object], record: Mapping[str, bytes]) -> None:
    """Move an earlier run to `kept`. A case that task=import left stays too, if `paths` show that this run reads it."""
    from stochsched.report.files import set_aside

    if kept := set_aside(folder, in_use=_real(paths.get("case"))):
        _put_back(record, kept)
        say(f"The earlier results are now in {kept}")


def input_in_the_way(folder: Path, paths: Mapping[str, object]) -> str | None:
    """A fault if the run would replace the record or the copies that it reads."""
    from stochsched.report.provenance import INPUTS, RECORD

    folder = folder.resolve()
    for key in INPUT_KEYS:
        path = _real(paths.get(key))
        if path and (path in (folder, folder / RECORD) if key == "repeat" else path.is_relative_to(folder / INPUTS)):
            return f"{key}: this run would write over {paths[key]}; choose another folder for the results"
    return None


def _real(value: object) -> Path | None:
    return Path(os.path.realpath(user_path(str(value)))) if isinstance(value, str | int) and value != "" else None
