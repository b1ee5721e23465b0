"""Take a sweep's jobs through any Hydra launcher, so that the death of one costs no other."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hydra.core.utils import JobStatus
from hydra.plugins.launcher import Launcher

from stochsched.cli.console import complain
from stochsched.cli.inputs import STORE_VARIABLE
from stochsched.cli.job import RUNNING, record_failure
from stochsched.cli.lifeline import LIFELINE, LIFELINE_VARIABLE, end_with_parent
from stochsched.cli.literal import override
from stochsched.cli.progress import has_compiled
from stochsched.cli.sweep_jobs import Job, read_json
from stochsched.cli.tasks import TASKS
from stochsched.errors import InputError
from stochsched.report.folder import SUMMARY
from stochsched.results.result import blank_summary

THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


def run_jobs(launcher: Launcher, jobs: list[Job], batch_size: int | None, store: Path) -> None:
    """Give each job its summary. After Ctrl-C, some have none. `store` holds the inputs, as they were read."""
    kind = type(launcher).__name__
    if kind == "LocalLauncher" and not batch_size:  # submitit would start them all at once
        from joblib import cpu_count

        batch_size = cpu_count()
    for job in jobs:
        job.clear()
    lifeline = store / LIFELINE
    shared = [override(f"++hydra.job.env_set.{STORE_VARIABLE}", store)]
    if kind == "LocalLauncher":
        shared.append(override(f"++hydra.job.env_set.{LIFELINE_VARIABLE}", lifeline))
    elif kind == "JoblibLauncher":  # a worker that has no job yet must end too
        launcher.joblib.update(initializer=end_with_parent, initargs=(str(lifeline),))  # type: ignore[attr-defined]
    suspects: list[Job] = []
    # The first job to need the inner loops runs alone, so that they are compiled and cached just once.
    cold = kind != "BasicLauncher" and not all(map(_is_compiled, jobs))
    with _one_thread_each(kind != "BasicLauncher"):
        while waiting := [job for job in jobs if job.summary is None]:
            size = 1 if cold else batch_size if batch_size and batch_size > 0 else len(waiting)
            batch = [suspects.pop(0)] if suspects else waiting[:size]
            died = _attempt(launcher, batch, shared)
            left = [job for job in batch if job.summary is None]
            if died and kind == "JoblibLauncher" and len(batch) > 1:
                # A dead worker takes the pool with it. Run alone, each job shows whether it was the cause.
                suspects = [job for job in left if (job.folder / RUNNING).exists()] or left[:1]
                complain(f"A worker died. Jobs that were under way run again, one at a time: {len(suspects)}")
            else:
                for job in left:
                    _record_death(job, died)
            cold = cold and not any((job.folder / "periods.csv").exists() for job in batch)


def _attempt(launcher: Launcher, batch: list[Job], shared: list[str]) -> str:
    """Returns what is known of a process that died, if one did."""
    try:
        with _submissions(launcher) as submitted:
            try:
                returns = launcher.launch([[*job.arguments, *shared] for job in batch], initial_job_idx=batch[0].number)
            except Exception as error:
                if submitted:
                    for submission in submitted:  # the launcher gives up at the first that fails
                        submission.wait()
                    return "its log is in the sweep's .submitit folder"
                if type(error).__name__ == "TerminatedWorkerError":
                    codes = str(error).partition("The exit codes of the workers are")[2].partition("\n")[0].strip()
                    return f"exit code {codes.strip('{}') or 'unknown'}"
                raise InputError(
                    f"hydra/launcher: could not run the jobs ({error}). Mend that, or choose another launcher"
                ) from error
    finally:
        for job in batch:
            job.summary = read_json(job.folder / SUMMARY) or None
    for job, returned in zip(batch, returns, strict=True):
        if job.summary is None and returned.status == JobStatus.COMPLETED:  # it could not write to its folder
            status, message = returned.return_value
            job.summary = blank_summary(status, message)
    return ""


def _record_death(job: Job, clue: str) -> None:
    message = f"The job's process died ({clue or 'cause unknown'}). It may have run out of memory or time."
    complain(f"[job {job.subdir}] {message}")
    job.clear()
    record_failure(job.folder, None, status="error", message=message)
    job.summary = blank_summary("error", message)


def _is_compiled(job: Job) -> bool:
    task = TASKS.get(job.task)
    return not (task and task.compiles) or has_compiled(task.compiles)


@contextmanager
def _one_thread_each(wanted: bool) -> Iterator[None]:
    """Workers inherit these limits. One that the user has set stands."""
    added = [name for name in THREAD_LIMITS if wanted and name not in os.environ]
    os.environ.update(dict.fromkeys(added, "1"))
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]


@contextmanager
def _submissions(launcher: Launcher) -> Iterator[list[Any]]:
    """What submitit is handed, which Hydra's launcher keeps to itself. Ctrl-C or `kill` cancels it."""
    submitted: list[Any] = []
    if "submitit" not in type(launcher).__module__:
        yield submitted
        return
    import submitit

    executor: Any = submitit.AutoExecutor
    submit = executor.map_array

    def map_array(*arguments: Any) -> list[Any]:
        submitted.extend(submit(*arguments))
        return submitted

    executor.map_array = map_array
    # A cluster's jobs cannot see this process die, so it has to cancel them first.
    on_cluster = type(launcher).__name__ == "SlurmLauncher" and threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler) if on_cluster else None
    try:
        yield submitted
    except KeyboardInterrupt:
        for submission in submitted:  # or a resumed sweep would run them twice
            with suppress(Exception):
                submission.cancel(check=False)
        raise
    finally:
        executor.map_array = submit
        if before is not None:
            signal.signal(signal.SIGTERM, before)
