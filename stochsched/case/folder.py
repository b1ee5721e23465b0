"""A case as a folder of tables."""

import csv
from pathlib import Path
from typing import Any

from stochsched.case.data import Bus, Case, Line, Period, Unit

BUNDLED = Path(__file__).parent / "bundled"


def bundled_cases() -> list[str]:
    return sorted(path.parent.name for path in BUNDLED.glob("*/units.csv"))


def load_case(name_or_path: str | Path) -> Case:
    folder = BUNDLED / name_or_path if name_or_path in bundled_cases() else Path(name_or_path)

    def rows(name: str, key: str = "") -> list[dict[str, Any]]:
        path = folder / f"{name}.csv"
        lines = path.read_text().splitlines() if path.exists() else []
        return [{"name" if k == key else k: v for k, v in r.items() if v} for r in csv.DictReader(lines)]

    periods: dict[str, dict[str, Any]] = {}
    for row in rows("load"):
        period = periods.setdefault(row["period"], {"load_mw": [], "hours": []})
        period["load_mw"].append(row["load_mw"])
        period["hours"].append(row.get("hours", 1))
    for row in rows("periods"):
        periods[row.pop("period")].update(row)
    return Case(
        name=folder.name,
        units=tuple(Unit(**row) for row in rows("units", "unit")),
        periods=tuple(Period(**row) for row in periods.values()),
        buses=tuple(Bus(**row) for row in rows("buses", "bus")),
        lines=tuple(Line(**row) for row in rows("lines")),
    )
