"""The sweeper behind every multirun: Hydra's grid of jobs, less those already done, then a table and a page."""

import shlex
import sys
import traceback
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.plugins import Plugins
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig, OmegaConf

from stochsched.cli.console import complain, say, short_path
from stochsched.cli.job import RUNNING, holding_ctrl_c
from stochsched.cli.status import EXIT_STATUS, multirun_exit_status
from stochsched.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from stochsched.cli.sweep_jobs import Job


class GridSweeper(Sweeper):
    """Hydra builds this from conf/config.yaml, and drops what it returns: hence the class's two variables."""

    __module__ = "hydra_plugins.stochsched"  # Hydra builds no plugin whose name lies outside that package

    typed: ClassVar[Sequence[str]] = ()
    exit_status: ClassVar[int | None] = None

    @classmethod
    def install(cls, typed: Sequence[str]) -> None:
        sys.modules[cls.__module__] = sys.modules[__name__]
        Plugins.instance().register(cls)
        cls.typed, cls.exit_status = typed, None

    def __init__(self, max_batch_size: int | None = None, params: dict[str, str] | None = None) -> None:
        self.batch_size, self.params = max_batch_size, params or {}

    def setup(self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        self.loader, self.master = hydra_context.config_loader, config
        self.chosen_launcher = Plugins.instance().instantiate_launcher(
            hydra_context=hydra_context, task_function=task_function, config=config
        )

    def sweep(self, arguments: list[str]) -> None:
        from stochsched.cli.sweep_jobs import plan_jobs
        from stochsched.cli.sweep_launcher import run_jobs

        texts = [*(f"{key}={values}" for key, values in self.params.items()), *arguments]
        (grid,) = BasicSweeper.split_arguments(OverridesParser.create(self.loader).parse_overrides(texts), None)
        root = Path(str(self.master.hydra.sweep.dir)).absolute()
        jobs, others = plan_jobs(grid, self.loader, self.master, root)
        root.mkdir(parents=True, exist_ok=True)
        OmegaConf.save(self.master, root / "multirun.yaml")

        pending = [job for job in jobs if job.summary is None]
        if len(pending) < len(jobs):
            say(f"Resuming: {len(jobs) - len(pending)} of {len(jobs)} jobs are already finished.")
        if others:
            say(
                f"Note: {len(others)} finished run(s) in this folder have other settings, inputs or version. They stay "
                f"where they are, outside this sweep: {', '.join(others[:8])}{', ...' * (len(others) > 8)}"
            )
        stopped = False
        try:
            run_jobs(self.chosen_launcher, pending, self.batch_size)
        except KeyboardInterrupt:
            stopped = True
        GridSweeper.exit_status = self._conclude(jobs, root, bool(others), stopped)

    def _conclude(self, jobs: "list[Job]", root: Path, keep_earlier: bool, stopped: bool) -> int:
        with holding_ctrl_c() as pressed:
            from stochsched.report.sweep.folder import write_sweep
            from stochsched.report.sweep.table import Row
            from stochsched.results.result import blank_summary

            rows = []
            for job in jobs:
                if job.folder.is_dir():
                    (job.folder / RUNNING).unlink(missing_ok=True)
                summary = job.summary or blank_summary("interrupted", "The sweep was stopped before this job ended.")
                rows.append(Row(job.values, summary, job.subdir))
            shown = short_path(root, Path.cwd())
            table = write_sweep(rows, root, shlex.join(["stochsched", *self.typed]), keep_earlier)
            statuses = list(table["status"])
            tally = ", ".join(f"{count} {status}" for status, count in Counter(statuses).most_common())
            say(f"\nJobs: {tally}. Their folders and sweep.csv are in {shown}\nOpen {shown / 'sweep.html'}")
        if stopped or pressed or "interrupted" in statuses:
            again = [text for text in self.typed if not text.lstrip("+").startswith("hydra.sweep.dir=")]
            complain("Stopped by Ctrl-C. To resume:")
            complain(f"  {shlex.join(['stochsched', *again, f'hydra.sweep.dir={shown}'])}", wrap=False)
            return EXIT_STATUS["interrupted"]
        if (study := self.master.get("study")) and not _conclude_study(str(study), table, root):
            return EXIT_STATUS["error"]
        return multirun_exit_status(statuses)


def _conclude_study(name: str, table: "pd.DataFrame", root: Path) -> bool:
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
