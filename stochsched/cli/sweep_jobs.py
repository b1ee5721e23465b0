"""A sweep's jobs, each with its folder: one that already holds its result, or one that holds nobody's."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from omegaconf import DictConfig, open_dict

from stochsched.case import load_case
from stochsched.cli.job import RUNNING
from stochsched.cli.request import read_request
from stochsched.errors import InputError
from stochsched.report.folder import SUMMARY
from stochsched.report.provenance import RECORD, Recipe
from stochsched.settings import Settings

# Running such a job again would only find the same.
FINISHED = ("ok", "limit_not_met", "infeasible")
SETTINGS = frozenset(Settings.leaves())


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
        places = {"dir": str(self.root), "subdir": self.subdir}
        quoted = {key: QuotedString(text.replace("${", r"\${"), Quote.single) for key, text in places.items()}
        return [*self.overrides, *(f"hydra.sweep.{key}={text.with_quotes()}" for key, text in quoted.items())]

    @property
    def values(self) -> dict[str, Any]:
        parsed = OverridesParser.create().parse_overrides(self.overrides)
        values = {override.key_or_group: override.value() for override in parsed}
        return {key: str(value) if isinstance(value, list | dict) else value for key, value in values.items()}

    def clear(self) -> None:
        """Take away the marks of an attempt that did not finish."""
        if self.folder.is_dir():
            for name in (SUMMARY, RUNNING):
                (self.folder / name).unlink(missing_ok=True)


def plan_jobs(
    grid: Sequence[list[str]], loader: ConfigLoader, master: DictConfig, root: Path
) -> tuple[list[Job], list[str]]:
    """The jobs, and the subfolders with finished runs that are none of theirs. Changes nothing."""
    finished = _finished_runs(root)
    by_digest = defaultdict(list)
    for subdir in finished:
        by_digest[str(read_json(root / subdir / RECORD).get("digest"))].append(subdir)
    jobs, load = [], cache(load_case)
    # Composing is slow and keeps every worker waiting. A setting's value cannot make it fail, so once may be enough.
    by_number = not finished and str(master.hydra.sweep._get_node("subdir")) == "${hydra.job.num}"
    task_of: dict[tuple[str, ...], str] = {}
    for number, overrides in enumerate(grid):
        shape = tuple(text for text in overrides if text.partition("=")[0] not in SETTINGS)
        if by_number and shape in task_of:
            jobs.append(Job(number, list(overrides), task_of[shape], root, str(number)))
            continue
        config = loader.load_sweep_config(master, list(overrides))
        with open_dict(config):
            config.hydra.job.id = config.hydra.job.num = number
            wanted = Path(str(config.hydra.sweep.subdir)).as_posix()
            del config["hydra"]
        task = task_of[shape] = str(config._get_node("task"))
        job = Job(number, list(overrides), task, root, str(number) if wanted == "." else wanted)
        if finished and (matches := by_digest[_digest(config, overrides, load)]):
            job.subdir = job.subdir if job.subdir in matches else matches[0]
            job.summary = finished[job.subdir]
            matches.remove(job.subdir)
        jobs.append(job)

    taken = set(finished)
    for job in (job for job in jobs if job.summary is None):
        names = (job.subdir if n == 1 else f"{job.subdir}-{n}" for n in count(1))
        job.subdir = next(name for name in names if name not in taken)
        taken.add(job.subdir)
    return jobs, sorted(finished.keys() - {job.subdir for job in jobs})


def read_json(path: Path) -> dict[str, Any]:
    """Empty if the file is missing or damaged."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _finished_runs(root: Path) -> dict[str, dict[str, Any]]:
    paths = (path for path in sorted(root.rglob(SUMMARY)) if path.parent != root)
    found = {path.parent.relative_to(root).as_posix(): read_json(path) for path in paths}
    return {subdir: summary for subdir, summary in found.items() if summary.get("status") in FINISHED}


def _digest(config: DictConfig, overrides: list[str], load: Any) -> str:
    try:
        request = read_request(config, overrides, load)
    except InputError:
        return ""  # the job will say what is wrong
    return Recipe.of(request.task, request.loaded, request.settings, request.schedule).digest
