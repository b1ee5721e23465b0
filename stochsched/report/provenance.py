"""run.json and inputs/: all that it takes to repeat a run, and to tell it from any other."""

import hashlib
import json
import platform
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from stochsched.case import Case, spreadsheet_text, write_case
from stochsched.case.planned import planned_outages
from stochsched.case.tables.scenarios import SCENARIO_TABLES
from stochsched.case.text import excel_encoding
from stochsched.paths import user_path
from stochsched.results.result import Result
from stochsched.settings import Settings
from stochsched.version import __version__

RECORD_VERSION = 1
RECORD, INPUTS = "run.json", "inputs"
CASE_COPY, SCHEDULE_COPY, SCENARIOS_COPY = (f"{INPUTS}/{name}" for name in ("case", "schedule.csv", "scenarios"))
# For each input that has a digest: the key that names it, and where its copy lies.
COPIES = {
    "case": ("case", CASE_COPY),
    "schedule": ("schedule", SCHEDULE_COPY),
    "scenarios": ("sampling.folder", SCENARIOS_COPY),
}
# The libraries that can change a figure.
PACKAGES = ("highspy", "llvmlite", "mpi-sppy", "numba", "numpy", "pandas", "pyomo", "pyswarms", "scipy")


@dataclass(frozen=True)
class Recipe:
    """What a run was given. `scenario_files` holds the bytes of each table in `sampling.folder`."""

    task: str
    case: Case | None
    settings: Settings
    schedule: Mapping[str, int] | None
    scenario_files: Mapping[str, bytes]
    customised: bool = False  # by code, which no record can hold

    @classmethod
    def of(cls, task: str, case: Case | None, settings: Settings, schedule: Mapping[str, int] | None) -> "Recipe":
        return cls(task, case, settings, schedule, _scenario_files(settings.sampling.folder))

    @classmethod
    def behind(cls, result: Result) -> "Recipe":
        # An empty schedule breaks the rules, where none at all means a horizon with no maintenance.
        scored = result.task == "evaluate" and (result.schedule or result.evaluation.broken_rules)
        recipe = cls.of(result.task, result.case, result.settings, result.schedule if scored else None)
        return replace(recipe, customised=result.customised)

    @property
    def input_digests(self) -> dict[str, str | None]:
        tables = {name: hashlib.sha256(data).hexdigest() for name, data in self.scenario_files.items()}
        starts = None if self.schedule is None else {unit: int(start) for unit, start in self.schedule.items()}
        return {
            "case": self.case.digest if self.case else None,
            "schedule": None if starts is None else _digest(starts),
            "scenarios": _digest(tables) if tables else None,
        }

    @property
    def digest(self) -> str:
        """Equal for runs of the same task, settings, inputs and version, wherever the inputs lay."""
        return _digest([self.task, _portable(self.settings), self.input_digests, __version__, *[1] * self.customised])

    def files(self, resolved: Settings | None = None) -> dict[str, bytes]:
        """The copies, then the record. `resolved` has the automatic choices filled in."""
        given, used = _portable(self.settings), _portable(resolved or self.settings)
        record = {
            "format_version": RECORD_VERSION,
            "task": self.task,
            "case": self.case.name if self.case else None,
            "seed": self.settings.seed,
            "settings": used,
            "requested": {key: value for key, value in given.items() if value != used[key]},
            "inputs": self.input_digests,
            "digest": self.digest,
            "versions": versions(),
        } | ({"customised": True} if self.customised else {})
        files = case_files(self.case, CASE_COPY) if self.case else {}
        if self.case and self.schedule is not None:
            files[SCHEDULE_COPY] = _schedule_csv(self.schedule, self.case)
        files |= {f"{SCENARIOS_COPY}/{name}": data for name, data in self.scenario_files.items()}
        return files | {RECORD: (json.dumps(record, indent=2) + "\n").encode()}


def case_files(case: Case, folder: str) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as scratch:
        write_case(case, scratch)
        return {f"{folder}/{path.name}": path.read_bytes() for path in sorted(Path(scratch).iterdir())}


@cache
def versions() -> dict[str, str | None]:
    return {"stochsched": __version__, "python": platform.python_version()} | {p: _version(p) for p in PACKAGES}


def _portable(settings: Settings) -> dict[str, Any]:
    # A float field keeps an int default as it is, and 50 must not differ from 50.0.
    values = {key: int(v) if isinstance(v, float) and v.is_integer() else v for key, v in settings.dotted().items()}
    return values | ({} if settings.sampling.folder is None else {"sampling.folder": SCENARIOS_COPY})


def _scenario_files(folder: str | None) -> dict[str, bytes]:
    names = {f"{table}.csv" for table in SCENARIO_TABLES}
    try:
        paths = sorted(user_path(folder).iterdir()) if folder is not None else []
        return {path.name.casefold(): path.read_bytes() for path in paths if path.name.casefold() in names}
    except OSError:
        return {}  # a run that needs the folder reports this itself


def _schedule_csv(schedule: Mapping[str, int], case: Case) -> bytes:
    def quoted(name: str) -> str:
        return '"' + spreadsheet_text(name).replace('"', '""') + '"'

    units = {outage.name: outage.unit.name for outage in planned_outages(case)}
    rows = (f"{quoted(units.get(name, name))},{start},{quoted(name)}\r\n" for name, start in schedule.items())
    text = "unit,start,outage\r\n" + "".join(rows)
    return text.encode(excel_encoding(text))


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
