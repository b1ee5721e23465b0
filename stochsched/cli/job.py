"""One job: read its input, run its task, and leave a summary however it ends."""

import shlex
import signal
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import cast

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from stochsched.cli.console import complain, say, short_path
from stochsched.cli.request import read_request
from stochsched.cli.tasks import TASKS
from stochsched.errors import InfeasibleError, InputError


def run_job(config: DictConfig, flags: list[str]) -> str:
    """Returns the job's status. `flags` are those needed to repeat it."""
    began = time.perf_counter()
    hydra = HydraConfig.get()
    folder, start = Path(hydra.runtime.output_dir), Path(hydra.runtime.cwd)
    label = f"[job {hydra.job.num}] " if hydra.mode == RunMode.MULTIRUN else ""
    # Jobs that run side by side cannot share a live bar.
    alone = not label or hydra.runtime.choices["hydra/launcher"] == "basic"
    typed = cast(list[str], OmegaConf.to_container(hydra.overrides.task, resolve=False))
    command = shlex.join(["stochsched", *typed, *flags])
    try:
        with chdir(start):  # paths mean the same under hydra.job.chdir=true
            return _run(config, short_path(folder, start), command, label, alone)
    except InputError as error:
        status, heading, message = "bad_input", "Bad input", str(error)
    except InfeasibleError as error:
        status, heading, message = "infeasible", "Infeasible", str(error)
    except KeyboardInterrupt:
        status, heading, message = "interrupted", "Interrupted", "No schedule had been found yet."
    except Exception as error:
        complain(traceback.format_exc())
        status, heading, message = "error", "Unexpected error", f"{type(error).__name__}: {error}"
    complain(f"{label}{heading}: {message}")
    with _holding_ctrl_c() as pressed:
        seed = config.get("seed") if status != "bad_input" else None
        _record_failure(folder, status=status, message=message, seed=seed, seconds=time.perf_counter() - began)
    return "interrupted" if pressed else status


def _run(config: DictConfig, folder: Path, command: str, label: str, alone: bool) -> str:
    from stochsched.cli.closing import closing_summary
    from stochsched.cli.progress import COMPILING, has_compiled, showing_progress
    from stochsched.report import check_folder, write_run

    faults: list[str] = []
    try:
        check_folder(folder)
    except InputError as error:
        faults += error.faults
    try:
        request = read_request(config)
    except InputError as error:
        faults += error.faults
    if faults:
        raise InputError(faults)

    case, task = request.case, TASKS[request.task]
    say(f"{label}task={request.task} on {case.name}: {len(case.units)} units, {len(case.periods)} periods")
    if task.compiles and not has_compiled(task.compiles):
        say(label + COMPILING)
    with showing_progress(label, live=alone) as report:
        result = task.run(request, report)
    with _holding_ctrl_c() as pressed:
        files = write_run(result, folder, command)
        say(closing_summary(result, folder, files, label))
    return "interrupted" if pressed else result.status


def _record_failure(folder: Path, **fields: object) -> None:
    from stochsched.methods.result import blank_summary
    from stochsched.report import check_folder, write_failure

    try:
        check_folder(folder)
    except InputError:
        return  # already reported, and the folder may hold a case
    try:
        write_failure(blank_summary("error") | fields, folder)
    except (InputError, OSError) as error:
        complain(f"The summary could not be written: {error}")


@contextmanager
def _holding_ctrl_c() -> Iterator[list[int]]:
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
