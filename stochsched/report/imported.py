"""The result of task=import: a case, and what its source said differently."""

import tempfile
import textwrap
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from stochsched.case import write_case
from stochsched.case.importers import convert
from stochsched.case.importers.draft import Conversion
from stochsched.report.provenance import dotted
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
    began, defaults = time.perf_counter(), dotted(Settings())
    changed = (key for key, value in dotted(settings).items() if value != defaults[key])
    notes = tuple(f"{key} has no effect with task=import." for key in changed)
    return Imported(read(source), settings, time.perf_counter() - began, notes)


def import_files(result: Imported) -> dict[str, pd.DataFrame | bytes]:
    rows = [(c.action, c.what, item) for c in result.conversion.changes for item in c.items or ("",)]
    with tempfile.TemporaryDirectory() as scratch:
        write_case(result.conversion.case, scratch)
        files = {f"{CASE_FOLDER}/{path.name}": path.read_bytes() for path in sorted(Path(scratch).iterdir())}
    return {**files, CHANGES: pd.DataFrame(rows, columns=["action", "what", "item"])}


def terminal_lines(result: Imported) -> list[str]:
    case, action = result.conversion.case, ""
    counts = {
        "Units": f"{len(case.units)}, with {sum(unit.capacity_mw for unit in case.units):,.0f} MW",
        "Periods": f"{len(case.periods)}, with {sum(sum(period.hours) for period in case.periods):,.10g} hours in all",
        "Buses": len(case.buses),
        "Lines": len(case.lines),
        "Stores": len(case.storage),
    }
    lines = [f"Source   {result.conversion.kind}", *(f"{name:<8} {value}" for name, value in counts.items() if value)]
    for change in result.conversion.changes:
        lines += ["", change.action.capitalize()] * (change.action != action)
        lines += textwrap.wrap(change.detail, 78, initial_indent="- ", subsequent_indent="  ")
        action = change.action
    return [*lines, "", f"Next, give the folder {CASE_FOLDER}/ of this run as case=."]
