"""The result of task=import: a case, and what its source said differently."""

import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from stochsched.case import write_case
from stochsched.case.importers import convert
from stochsched.case.importers.draft import Conversion
from stochsched.results.result import Status, blank_summary
from stochsched.settings import Settings

CASE_FOLDER, CHANGES = "case", "import_changes.csv"


@dataclass(frozen=True, eq=False)
class Imported:
    conversion: Conversion
    settings: Settings
    seconds: float
    notes: tuple[str, ...] = ()
    status: Status = "ok"
    message: str | None = None

    @property
    def summary(self) -> dict[str, Any]:
        case = self.conversion.case
        counts = {part: len(getattr(case, part)) for part in ("units", "periods", "buses", "lines")}
        return blank_summary(self.status) | {"source_kind": self.conversion.kind, **counts, "seconds": self.seconds}


def run_import(source: str | None, settings: Settings, read: Callable[[Any], Conversion] = convert) -> Imported:
    began, defaults = time.perf_counter(), Settings().dotted()
    changed = (key for key, value in settings.dotted().items() if value != defaults[key])
    notes = tuple(f"{key} has no effect with task=import." for key in changed)
    return Imported(read(source), settings, time.perf_counter() - began, notes)


def import_files(result: Imported) -> dict[str, pd.DataFrame | bytes]:
    rows = [(c.action, c.what, item) for c in result.conversion.changes for item in c.items or ("",)]
    with tempfile.TemporaryDirectory() as scratch:
        write_case(result.conversion.case, scratch)
        files = {f"{CASE_FOLDER}/{path.name}": path.read_bytes() for path in sorted(Path(scratch).iterdir())}
    return {**files, CHANGES: pd.DataFrame(rows, columns=["action", "what", "item"])}
