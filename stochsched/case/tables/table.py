"""Kinds of table, as columns and the headings that name them."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

from stochsched.case.data import HORIZON, PARTS, Case, Period
from stochsched.case.faults import MOST_PERIODS, MOST_ROWS, MOST_UNITS, Fault
from stochsched.case.record import FROM_ONE, Column, Record, Values, columns_of
from stochsched.case.tables.measures import quantity_of, read_measure
from stochsched.case.text import heading_key
from stochsched.case.zonal import RENEWABLES
from stochsched.checked import suggestion

_BREAK = re.compile(r"[\s_,/(\[]+|(?=[%$€£])")
_LONGEST_HEADING = 80


class Heading(NamedTuple):
    """The column that a header cell names, and the unit that it carries, as in `Capacity (GW)`."""

    name: str | None = None
    unit: str = ""


@dataclass(frozen=True)
class Table:
    """A kind of table: its columns by heading, and the rules within a row."""

    columns: Mapping[str, Column]
    conflicts: Callable[[Values], Iterable[Fault]] = Record.conflicts
    most_rows: int = field(default=MOST_ROWS, kw_only=True)

    @classmethod
    def of(cls, record: type[Record], **headings: str) -> Self:
        """The table with a record in each row. `name="unit"` heads the field `name` as `unit`."""
        # Inherited columns go last, where people would write them.
        inherited = {field for base in record.__bases__ for field in getattr(base, "model_fields", ())}
        columns = sorted(columns_of(record).items(), key=lambda item: item[0] in inherited)
        return cls({headings.get(f, f): column for f, column in columns}, record.conflicts)

    def heading(self, cell: str) -> Heading:
        """What a header cell says, whatever its case, spacing and punctuation."""
        key = heading_key(cell)
        if name := self._names.get(key):
            # Signs such as € and ‰ are no part of the key.
            return Heading(name, "".join(c for c in cell if c in "‰‱" or unicodedata.category(c) == "Sc"))
        if len(cell) > _LONGEST_HEADING or not key.startswith(tuple(self._stems)):
            return Heading()
        for found in reversed(list(_BREAK.finditer(cell))):
            front, unit = cell[: found.start()], cell[found.end() :].strip("()[] ")
            if not re.fullmatch(r"[\w\s.\-]*", front):  # part of the unit is still in it
                continue
            name = self._names.get(key := heading_key(front)) or self._stems.get(key)
            measure = read_measure(unit, self.columns[name]) if name and self.columns[name].is_numeric else None
            # `Cost (k€)` may be the cost of anything, but `Cost (€/MWh)` may not.
            if measure and measure.text and (measure.is_whole or key in self._names):
                return Heading(name, unit)
        return Heading()

    def hint(self, cell: str) -> str:
        """What to say of a header cell that names no column."""
        return suggestion(cell, self.columns) or f" ({', '.join(self.columns)}); rename or remove it"

    def header_score(self, cells: Sequence[str]) -> int:
        return len({self.heading(cell).name for cell in cells} - {None})

    @cached_property
    def _names(self) -> dict[str, str]:
        """The column that each known heading means."""
        return {heading_key(name): name for name in self.columns}

    @cached_property
    def _stems(self) -> dict[str, str]:
        """The same for headings without their unit, such as `capacity`, which another unit may follow."""
        numeric = {name: column for name, column in self.columns.items() if column.is_numeric}
        return {heading_key(name.removesuffix(quantity_of(column).suffix)): name for name, column in numeric.items()}


def by_field(*columns: Column) -> dict[str, Column]:
    return {column.field: column for column in columns}


# The tables that make up a case.
ABOUT, ABOUT_SHEET = "README.md", "about"
PERIOD_COLUMN = {"period": Column("period", int, FROM_ONE)}
_FIELDS = columns_of(Period)
LOAD_COLUMNS = {"load_mw": _FIELDS["load_mw"], "hours": replace(_FIELDS["hours"], default=1.0)}
LOAD_COLUMNS |= {name: replace(_FIELDS[name], default=0.0) for name in RENEWABLES}
LOAD_COLUMNS |= {name: replace(_FIELDS[name], default=None) for name in ("weather_year", "temperature_c")}
_NAMED = {"units": "unit", "buses": "bus", "outages": "outage", "resources": "resource", "groups": "group"}
_NAMED["storage"] = "store"
# Tables with one record to a row. Periods are put together from two tables.
RECORD_TABLES = {
    part: Table.of(record, name=_NAMED.get(part, "")) for part, record in PARTS.items() if part != "periods"
}
RECORD_TABLES["units"] = replace(RECORD_TABLES["units"], most_rows=MOST_UNITS)
PERIOD_LENGTH = Column("period_length", str, required=False)
SPLIT_YEARS = Column("weather_years", bool, required=False, default=False)
TABLES = {
    "units": RECORD_TABLES["units"],
    "load": Table(PERIOD_COLUMN | LOAD_COLUMNS),
    "periods": Table(
        PERIOD_COLUMN | {name: column for name, column in _FIELDS.items() if name not in LOAD_COLUMNS},
        most_rows=MOST_PERIODS,
    ),
    "horizon": Table(by_field(*(columns_of(Case)[name] for name in HORIZON), PERIOD_LENGTH, SPLIT_YEARS)),
    **RECORD_TABLES,
}
REQUIRED = ("units", "load")
