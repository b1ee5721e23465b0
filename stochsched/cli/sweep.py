"""Every multirun: the jobs of a grid or of another sweeper, less those already done, then a table and a page."""

import math
import shlex
import shutil
import sys
import tempfile
import traceback
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn, JobStatus
from hydra.plugins.launcher import Launcher
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig, OmegaConf

from stochsched.cli.console import EXIT_STATUS, complain, say, short_path
from stochsched.cli.job import RUNNING, holding_ctrl_c
from stochsched.cli.sweep_jobs import Job, Planner, run_jobs
from stochsched.cli.sweep_store import LIFELINE, Inputs, holding_lifeline
from stochsched.errors import InputError
from stochsched.report.files import holds_results, set_aside
from stochsched.report.sweep.folder import MANIFEST, STUDY_FILES, write_sweep
from stochsched.report.words import STATUS_WORDS
from stochsched.results.result import blank_summary

PLUGINS = "hydra_plugins.stochsched"  # Hydra builds no plugin whose name lies outside that package
_STORE = ".stochsched-inputs-"
_CONFIG, _OPTIMUM = "multirun.yaml", "optimization_results.yaml"


class Sweep:
    """It puts our plugins in the config. Hydra builds them and drops what they return: hence the class's variable."""

    current: ClassVar["Sweep"]

    def __init__(self, config: DictConfig) -> None:
        self.jobs: list[Job] = []
        self.stopped, self.held = False, ExitStack()
        sweeper, launcher = config.hydra.sweeper, config.hydra.launcher
        self.chosen_launcher = launcher._target_
        if sweeper._target_.rpartition(".")[2] in ("BasicSweeper", GridSweeper.__name__):
            sweeper._target_ = f"{PLUGINS}.{GridSweeper.__name__}"
        else:
            launcher._target_ = f"{PLUGINS}.{TrialLauncher.__name__}"
        sys.modules[PLUGINS] = sys.modules[__name__]
        for plugin in (GridSweeper, TrialLauncher):
            Plugins.instance().register(plugin)
        Sweep.current = self

    def setup(self, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        self.master, self.root = config, Path(str(config.hydra.sweep.dir)).absolute()
        self.launcher = Plugins.instance().instantiate_launcher(
            hydra_context=hydra_context, task_function=task_function, config=config
        )
        self.root.mkdir(parents=True, exist_ok=True)
        for stale in self.root.glob(f"{_STORE}*"):  # of a sweep that was killed
            shutil.rmtree(stale, ignore_errors=True)
        self.store = Path(tempfile.mkdtemp(prefix=_STORE, dir=self.root))
        self.held.callback(shutil.rmtree, self.store, ignore_errors=True)
        self.held.enter_context(holding_lifeline(self.store / LIFELINE))
        self.planner = Planner(hydra_context.config_loader, config, self.root, Inputs(self.store))

    def run(self, grid: Sequence[Sequence[str]], batch_size: int | None = None) -> list[Job]:
        jobs = self.planner.plan(grid, len(self.jobs))
        if not self.jobs:
            self._make_room(jobs)
        self.jobs += jobs
        pending = [job for job in jobs if job.summary is None]
        if len(pending) < len(jobs):
            say(f"Resuming: {len(jobs) - len(pending)} of {len(jobs)} jobs are already finished.")
        elif len(jobs) == len(self.jobs):
            say(f"Starting {len(jobs)} job{'s' * (len(jobs) > 1)}. A note that repeats is not shown for every job.")
        run_jobs(self.launcher, pending, batch_size, self.store)
        return jobs

    def _make_room(self, jobs: list[Job]) -> None:
        """An earlier table is only replaced by one that has all its finished runs."""
        set_aside(self.root, also=[".hydra"] if holds_results(self.root) else [])  # a single run's
        if others := sorted(self.planner.finished.keys() - {job.subdir for job in jobs}):
            say(
                f"Note: {len(others)} finished run(s) in this folder have other settings, inputs or version. They stay "
                f"where they are, outside this sweep: {', '.join(others[:8])}{', ...' * (len(others) > 8)}"
            )
            set_aside(self.root, MANIFEST, also=[_CONFIG, _OPTIMUM, *STUDY_FILES])
        OmegaConf.save(self.master, self.root / _CONFIG)

    def conclude(self, typed: Sequence[str]) -> int:
        """Write the table and the page, and return the exit status. `typed` are the command's arguments."""
        self.held.close()
        if not self.jobs:
            return EXIT_STATUS["interrupted" if self.stopped else "ok"]
        with holding_ctrl_c() as pressed:
            for job in self.jobs:
                if job.folder.is_dir():
                    (job.folder / RUNNING).unlink(missing_ok=True)
            stopped = blank_summary("interrupted", "The sweep was stopped before this job ended.")
            overrides = [job.values for job in self.jobs]
            summaries = [{**(job.summary or stopped), "folder": job.subdir} for job in self.jobs]
            shown = short_path(self.root, Path.cwd())
            table = write_sweep(overrides, summaries, self.root, shlex.join(["stochsched", *typed]))
            statuses = list(table["status"])
            tally = ", ".join(f"{n} {STATUS_WORDS[status]}" for status, n in Counter(statuses).most_common())
            say(f"\nJobs: {tally}. Their folders and sweep.csv are in {shown}\nOpen {shown / 'sweep.html'}")
        if self.stopped or pressed or "interrupted" in statuses:
            again = [text for text in typed if not text.lstrip("+").startswith("hydra.sweep.dir=")]
            by_user = self.stopped or pressed or all(job.summary for job in self.jobs)
            complain(f"{'Stopped by Ctrl-C' if by_user else 'Some jobs did not run'}. To resume:")
            complain(f"  {shlex.join(['stochsched', *again, f'hydra.sweep.dir={shown}'])}", wrap=False)
            return EXIT_STATUS["interrupted"]
        if (study := self.master.get("study")) and not _conclude_study(str(study), table, self.root):
            return EXIT_STATUS["error"]
        # A problem that has no solution is a finding of a sweep, and no failure of it.
        return next((EXIT_STATUS[status] for status in ("error", "bad_input") if status in statuses), 0)


class GridSweeper(Sweeper):
    """Takes the place of Hydra's basic sweeper, to plan the whole grid before any job starts."""

    __module__ = PLUGINS

    def __init__(self, max_batch_size: int | None = None, params: dict[str, str] | None = None) -> None:
        self.batch_size, self.params = max_batch_size, params or {}

    def setup(self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        self.loader = hydra_context.config_loader
        Sweep.current.setup(hydra_context, task_function, config)

    def sweep(self, arguments: list[str]) -> None:
        texts = [*(f"{key}={values}" for key, values in self.params.items()), *arguments]
        (grid,) = BasicSweeper.split_arguments(OverridesParser.create(self.loader).parse_overrides(texts), None)
        Sweep.current.run(Sweep.current.planner.with_study_jobs(grid), self.batch_size)


class TrialLauncher(Launcher):
    """Stands between any other sweeper and the chosen launcher, and answers each trial with its objective."""

    __module__ = PLUGINS

    def __init__(self, **for_the_chosen: Any) -> None:
        pass

    def setup(self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        config.hydra.launcher._target_ = Sweep.current.chosen_launcher
        direction = config.hydra.sweeper.get("direction")
        if OmegaConf.is_list(direction) and len(direction) > 1:
            raise InputError("hydra.sweeper.direction: found several, expected one, since a job has one objective")
        self.worst = -math.inf if "maximize" in str(direction) else math.inf
        Sweep.current.setup(hydra_context, task_function, config)

    def launch(self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int) -> list[JobReturn]:
        returns = []
        for job in Sweep.current.run(job_overrides):
            summary, returned = job.summary or {}, JobReturn(overrides=job.overrides, status=JobStatus.COMPLETED)
            if summary["status"] == "interrupted":
                raise KeyboardInterrupt
            if summary["status"] == "ok" and summary.get("objective") is None:
                raise InputError(f"hydra/sweeper: task={job.task} gave no objective to minimise; sweep it over a grid")
            # A schedule over the limits may be cheaper than any within them, and must not win.
            returned.return_value = summary["objective"] if summary["status"] == "ok" else self.worst
            returns.append(returned)
        return returns


def _conclude_study(name: str, table: pd.DataFrame, root: Path) -> bool:
    from stochsched.studies import conclude

    try:
        for line in conclude(name, table, root):
            say(line)
    except InputError:
        raise
    except Exception:  # or it would pass for a fault in the config
        complain(traceback.format_exc())
        return False
    return True
