"""A sweep's jobs: each gets a folder that holds its own result or nobody's, and goes through any Hydra launcher."""

import os
import signal
import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count, starmap
from pathlib import Path
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.utils import JobStatus, env_override
from hydra.plugins.launcher import Launcher
from omegaconf import DictConfig, OmegaConf, open_dict

from stochsched.case.edit import edited
from stochsched.cli.console import complain
from stochsched.cli.job import RUNNING, record_failure
from stochsched.cli.overrides import literal_override, unescaped
from stochsched.cli.request import COMMAND_KEYS, read_request
from stochsched.cli.sweep_store import LIFELINE, LIFELINE_VARIABLE, STORE_VARIABLE, Inputs, end_with_parent
from stochsched.cli.tasks import TASKS, read_source
from stochsched.errors import InputError
from stochsched.report.files import KEPT, holds_results, read_json, set_aside
from stochsched.report.folder import SUMMARY
from stochsched.report.provenance import RECORD, Recipe
from stochsched.results.result import blank_summary
from stochsched.settings import Settings

# Running such a job again would only find the same.
FINISHED = ("ok", "limit_not_met", "infeasible")
THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


@dataclass
class Job:
    """`summary` is None until the job has ended."""

    number: int
    overrides: list[str]
    task: str
    root: Path
    subdir: str
    summary: dict[str, Any] | None = None

    @property
    def folder(self) -> Path:
        return self.root / self.subdir

    @property
    def arguments(self) -> list[str]:
        place = {"hydra.sweep.dir": self.root, "hydra.sweep.subdir": self.subdir}
        return [*self.overrides, *(literal_override(key, path) for key, path in place.items())]

    @property
    def values(self) -> dict[str, Any]:
        parsed = OverridesParser.create().parse_overrides(self.overrides)
        values = {override.key_or_group: override.value() for override in parsed}
        return {
            key: unescaped(str(value)) if isinstance(value, list | dict | str) else value
            for key, value in values.items()
        }

    def clear(self) -> None:
        """Set aside what an attempt that did not finish has left."""
        if self.folder.is_dir():
            set_aside(self.folder, also=[".hydra"] if holds_results(self.folder) else [])
            for name in (SUMMARY, RUNNING):
                (self.folder / name).unlink(missing_ok=True)


class Planner:
    """Gives jobs their folders and reads their inputs, a batch at a time."""

    def __init__(self, loader: ConfigLoader, master: DictConfig, root: Path, inputs: Inputs) -> None:
        self.loader, self.master, self.root, self.inputs = loader, master, root, inputs
        self.finished = _finished_runs(root)
        self.taken = set(self.finished)
        self.by_digest = defaultdict(list)
        for subdir in self.finished:
            self.by_digest[str(read_json(root / subdir / RECORD).get("digest"))].append(subdir)

    def with_study_jobs(self, grid: Sequence[Sequence[str]]) -> Sequence[Sequence[str]]:
        """Some studies make several jobs of each point of the grid, which depend on its case."""
        if not (study := self.master.get("study")):
            return grid
        from stochsched.studies import JOBS_OF

        if not (jobs_of := JOBS_OF.get(str(study))):
            return grid
        jobs = []
        for overrides in map(list, grid):
            config = self.loader.load_sweep_config(self.master, overrides)
            variants: list[dict[str, tuple[str, ...]]] = [{}]
            with open_dict(config):
                del config["hydra"]
            with suppress(InputError):  # the job will say what is wrong
                request = read_request(config, overrides, inputs=self.inputs)
                if request.loaded:
                    variants = jobs_of(edited(request.loaded, request.settings.edit))
            jobs += [[*overrides, *starmap(literal_override, variant.items())] for variant in variants]
        return jobs

    def plan(self, grid: Sequence[Sequence[str]], first: int) -> list[Job]:
        # Composing is slow and keeps every worker waiting, so once may do for jobs that differ only in settings.
        subdir = OmegaConf.to_container(self.master.hydra.sweep)["subdir"]  # type: ignore[index, call-overload]
        by_number = not self.finished and subdir == "${hydra.job.num}"
        task_of: dict[tuple[str, ...], str] = {}
        jobs = []
        for number, overrides in enumerate(map(list, grid), first):
            shape = tuple(text for text in overrides if not _is_plain_setting(text))
            if by_number and shape in task_of:
                jobs.append(Job(number, overrides, task_of[shape], self.root, str(number)))
                continue
            config = self.loader.load_sweep_config(self.master, overrides)
            with open_dict(config):
                config.hydra.job.id = config.hydra.job.num = number
                wanted = Path(str(config.hydra.sweep.subdir)).as_posix()
                del config["hydra"]
            task = str(
                OmegaConf.select(config, "task", default=COMMAND_KEYS["task"], throw_on_resolution_failure=False)
            )
            if not _paths_follow_settings(config):
                task_of[shape] = task
            job = Job(number, overrides, task, self.root, str(number) if wanted == "." else wanted)
            if matches := self.by_digest[self._read(config, overrides)]:
                job.subdir = job.subdir if job.subdir in matches else matches[0]
                job.summary = self.finished[job.subdir]
                matches.remove(job.subdir)
            jobs.append(job)

        for job in (job for job in jobs if job.summary is None):
            names = (job.subdir if n == 1 else f"{job.subdir}-{n}" for n in count(1))
            job.subdir = next(name for name in names if name not in self.taken)
            self.taken.add(job.subdir)
        return jobs

    def _read(self, config: DictConfig, overrides: list[str]) -> str:
        """Read a job's inputs, and return the digest of its run."""
        with suppress(InputError):  # the job will say what is wrong
            request = read_request(config, overrides, inputs=self.inputs)
            if request.source is not None:
                read_source(request)
            return Recipe.of(request.task, request.loaded, request.settings, request.schedule).digest
        return ""


def _is_plain_setting(override: str) -> bool:
    """Its value changes neither how a config is composed nor which files are read."""
    key, _, value = override.lstrip("+").partition("=")
    keys = Settings.model_fields if value.startswith("{") else Settings.leaves()
    return key in keys and key not in ("sampling", "sampling.folder")


def _paths_follow_settings(config: DictConfig) -> bool:
    """As in `case=fleets/${seed}`."""
    given: Any = OmegaConf.to_container(config)
    return "${" in str([given.get(key) for key in (*COMMAND_KEYS, "sampling")])


def _finished_runs(root: Path) -> dict[str, dict[str, Any]]:
    paths = (
        path for path in sorted(root.rglob(SUMMARY)) if path.parent != root and KEPT not in path.relative_to(root).parts
    )
    found = {path.parent.relative_to(root).as_posix(): read_json(path) for path in paths}
    return {subdir: summary for subdir, summary in found.items() if summary.get("status") in FINISHED}


def run_jobs(launcher: Launcher, jobs: list[Job], batch_size: int | None, store: Path) -> None:
    """Give each job its summary, so that the death of one costs no other. After Ctrl-C, some have none."""
    kind = type(launcher).__name__
    if kind == "LocalLauncher" and not batch_size:  # submitit would start them all at once
        from joblib import cpu_count

        batch_size = cpu_count()
    for job in jobs:
        job.clear()
    lifeline = store / LIFELINE
    shared = [literal_override(f"++hydra.job.env_set.{STORE_VARIABLE}", store)]
    if kind == "LocalLauncher":
        shared.append(literal_override(f"++hydra.job.env_set.{LIFELINE_VARIABLE}", lifeline))
    elif kind == "JoblibLauncher":  # a worker that has no job yet must end too
        launcher.joblib.update(initializer=end_with_parent, initargs=(str(lifeline),))  # type: ignore[attr-defined]
    suspects: list[Job] = []
    # The first job to need the inner loops runs alone, so that they are compiled and cached just once.
    cold = kind != "BasicLauncher" and not all(map(_is_compiled, jobs))
    # Workers inherit these limits. One that the user has set stands.
    with env_override({name: "1" for name in THREAD_LIMITS if kind != "BasicLauncher" and name not in os.environ}):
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
    """False if running one job first would spare the others a compile."""
    from stochsched.compiled import awaits_caching

    task = TASKS.get(job.task)
    return not (task and task.compiles and awaits_caching(Path(__file__).parents[1] / task.compiles))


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
