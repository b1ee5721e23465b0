"""A small made-up case to edit, with a comment on every column."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from stochsched.case.tables.writing import write_tables
from stochsched.errors import InputError

WEEKS = 52
ABOUT = "# A starter case\n\n**Assumed.** Every figure here is made up. Replace this text with the sources of your own."
_OPTIONAL = "Optional: add rows under the header or delete this table. The manual's rules.md has more."

Cells = Sequence[object]


@dataclass(frozen=True)
class Sheet:
    """Comments hold no separator, so that each is one cell without quotes. `example` is a row shown as a comment."""

    title: str
    columns: Mapping[str, str]
    rows: Sequence[Cells] = ()
    example: Mapping[str, object] = field(default_factory=dict)

    def cells(self) -> Iterator[Cells]:
        comments = [self.title, *(f"  {name}: {meaning}" for name, meaning in self.columns.items())]
        if self.example:
            comments += [_OPTIONAL, "Example: " + "  ".join(f"{name}={value}" for name, value in self.example.items())]
        yield from ([f"# {comment}"] for comment in comments)
        yield list(self.columns)
        yield from self.rows


def _peak_mw(week: int) -> int:
    """High in winter, with a lower peak in summer."""
    angle = 2 * math.pi * (week - 2) / WEEKS
    return 5 * round((640 + 50 * math.cos(angle) + 70 * math.cos(2 * angle)) / 5)


_WEEKS = range(1, WEEKS + 1)
SHEETS = {
    "units": Sheet(
        "The fleet: a row for each unit. Only the first three columns are required.",
        {
            "unit": "a name that no other unit has",
            "capacity_mw": "the most that it can give",
            "forced_outage_rate": "the chance that it has failed at any moment (0.05 or 5%)",
            "cost_per_mwh": "its running cost in any one currency",
            "maintenance_periods": "the length of its planned outage (0 for none)",
            "earliest_start": "the first period in which the outage may start (empty for any)",
            "latest_start": "the last such period (empty for any)",
            "plant": "the site that it belongs to (for rules in the table groups)",
        },
        [
            ("Coal-1", 250, 0.08, 22, 5, None, None, "Coal"),
            ("Coal-2", 200, 0.06, 24, 4, None, None, "Coal"),
            ("Gas-1", 150, 0.05, 41, 3, None, None, "Gas"),
            ("Gas-2", 150, 0.05, 43, 3, None, None, "Gas"),
            ("Hydro-1", 100, 0.01, 2, 2, 30, 42, "Hydro"),
            ("Hydro-2", 100, 0.01, 2, 2, 30, 42, "Hydro"),
            ("Peaker-1", 80, 0.1, 85, 1, None, None, "Peaker"),
            ("Peaker-2", 70, 0.1, 90, 1, None, None, "Peaker"),
        ],
    ),
    "load": Sheet(
        "The load: one or more rows for each period in time order. Here a week has a peak row and an off-peak row.",
        {
            "period": "counts from 1 with none missing (weeks here but any length will do)",
            "load_mw": "the load in this row",
            "hours": "how long that load lasts (leave the column out for hourly load)",
        },
        [row for week in _WEEKS for row in ((week, _peak_mw(week), 60), (week, round(0.7 * _peak_mw(week)), 108))],
    ),
    "periods": Sheet(
        "Prices and limits: one row for each period of the load. Optional. An empty limit means none.",
        {
            "period": "as in the load",
            "price_per_mwh": "what energy sells for",
            "max_simultaneous": "the most units in maintenance at once",
            "eens_limit_mwh": "the most expected energy not served (EENS) in the period",
        },
        [(week, round(_peak_mw(week) / 10), 2, 150) for week in _WEEKS],
    ),
    "horizon": Sheet(
        "What holds for the whole horizon: one row.",
        {
            "start_date": "the first day of period 1 (results then have dates)",
            "yearly_eens_limit_mwh": "the most EENS in all periods together",
        },
        example={"start_date": "2030-01-07", "yearly_eens_limit_mwh": 4000},
    ),
    "forbidden": Sheet(
        "Periods in which no part of an outage may fall.",
        {"unit": "whose outage (empty for all)", "first_period": "from here", "last_period": "to here inclusive"},
        example={"unit": "Coal-1", "first_period": 10, "last_period": 20},
    ),
    "groups": Sheet(
        "Caps on what is out at once among the units of a plant.",
        {"group": "a name in the column plant of the fleet", "max_units_out": "the most of them in maintenance"},
        example={"group": "Hydro", "max_units_out": 1},
    ),
    "relations": Sheet(
        "Order and overlap between two outages.",
        {
            "first": "a unit",
            "relation": "before or apart or overlaps or during",
            "second": "another unit",
            "min_gap": "the fewest whole periods between the two (may be empty)",
        },
        example={"first": "Gas-1", "relation": "before", "second": "Gas-2", "min_gap": 2},
    ),
}


def write_starter(path: Path) -> list[Path]:
    """Write a folder, or a workbook if the name ends in .xlsx, and return the files. Nothing is written over."""
    suffix = path.suffix.casefold()
    if suffix in (".csv", ".xls", ".xlsm", ".ods"):
        raise InputError(f"case: found {path}, expected a folder's name or an .xlsx file, as in case={path.stem}")
    try:
        if path.exists() and (suffix == ".xlsx" or not path.is_dir() or any(path.iterdir())):
            raise InputError(f"case: {path} already exists, and task=new writes over nothing. Choose another name.")
    except OSError as error:
        raise InputError(f"case: {path} cannot be written ({error.strerror}). Choose another path.") from None
    sheets = {name: list(sheet.cells()) for name, sheet in SHEETS.items()}
    return write_tables(path, sheets, "" if suffix == ".xlsx" else ABOUT)
