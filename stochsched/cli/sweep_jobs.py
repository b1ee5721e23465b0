"""A sweep's jobs, each with its folder: one that already holds its result, or one that holds nobody's."""

import json
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig, OmegaConf, open_dict

from stochsched.cli.inputs import Inputs
from stochsched.cli.job import RUNNING
from stochsched.cli.literal import override, unescaped
from stochsched.cli.request import COMMAND_KEYS, read_request
from stochsched.cli.tasks import read_source
from stochsched.errors import InputError
from stochsched.report.files import KEPT, holds_results, set_aside
from stochsched.report.folder import SUMMARY
from stochsched.report.provenance import RECORD, Recipe
from stochsched.settings import Settings

# Running such a job again would only find the same.
FINISHED = ("ok", "limit_not_met", "infeasible")
# Their values change neither how a config is composed nor which files are read.
SETTINGS = frozenset(Settings.leaves()) - {"sampling.folder"}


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
        return [*self.overrides, override("hydra.sweep.dir", self.root), override("hydra.sweep.subdir", self.subdir)]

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

    def plan(self, grid: Sequence[Sequence[str]], first: int) -> list[Job]:
        # Composing is slow and keeps every worker waiting, so once may do for jobs that differ only in settings.
        subdir = OmegaConf.to_container(self.master.hydra.sweep)["subdir"]  # type: ignore[index, call-overload]
        by_number = not self.finished and subdir == "${hydra.job.num}"
        task_of: dict[tuple[str, ...], str] = {}
        jobs = []
        for number, overrides in enumerate(map(list, grid), first):
            shape = tuple(text for text in overrides if text.partition("=")[0].lstrip("+") not in SETTINGS)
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


def _paths_follow_settings(config: DictConfig) -> bool:
    """As in `case=fleets/${seed}`."""
    given: Any = OmegaConf.to_container(config)
    return "${" in str([given.get(key) for key in (*COMMAND_KEYS, "sampling")])


def read_json(path: Path) -> dict[str, Any]:
    """Empty if the file is missing or damaged."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _finished_runs(root: Path) -> dict[str, dict[str, Any]]:
    paths = (
        path for path in sorted(root.rglob(SUMMARY)) if path.parent != root and KEPT not in path.relative_to(root).parts
    )
    found = {path.parent.relative_to(root).as_posix(): read_json(path) for path in paths}
    return {subdir: summary for subdir, summary in found.items() if summary.get("status") in FINISHED}
