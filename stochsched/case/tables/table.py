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
from stochsched.case.tables.headings import UNIT_FIRST, meanings
from stochsched.case.tables.measures import quantity_of, read_measure
from stochsched.case.text import heading_key
from stochsched.case.zonal import RENEWABLES
from stochsched.checked import suggestion

_BREAK = re.compile(r"[\s_,/(\[]+|(?=[%$€£])")
_AREA = re.compile(r"(?<=[\])]) - .*")  # as ENTSO-E ends a heading
_ONE_PERIOD = ("day", "week", "month", "period")
_LONGEST_HEADING = 80


class Heading(NamedTuple):
    """The column that a header cell names, and the unit that it carries, as in `Capacity (GW)`."""

    name: str | None = None
    unit: str = ""
    is_usual: bool = False  # the field's heading, and not ours
    needs_unit: bool = False  # as `Duration` does, in a row under it or in its cells
    is_second_best: bool = False


@dataclass(frozen=True)
class Table:
    """A kind of table: its columns by heading, and the rules within a row."""

    columns: Mapping[str, Column]
    conflicts: Callable[[Values], Iterable[Fault]] = Record.conflicts
    most_rows: int = field(default=MOST_ROWS, kw_only=True)
    record: str = field(default="", kw_only=True)  # some usual headings hold in one table alone

    @classmethod
    def of(cls, record: type[Record], **headings: str) -> Self:
        """The table with a record in each row. `name="unit"` heads the field `name` as `unit`."""
        # Inherited columns go last, where people would write them.
        inherited = {field for base in record.__bases__ for field in getattr(base, "model_fields", ())}
        columns = sorted(columns_of(record).items(), key=lambda item: item[0] in inherited)
        return cls({headings.get(f, f): column for f, column in columns}, record.conflicts, record=record.__name__)

    def heading(self, cell: str) -> Heading:
        """What a header cell says, whatever its case, spacing and punctuation."""
        key = heading_key(cell)
        if not (name := self._names.get(key)) and (len(cell) > _LONGEST_HEADING or not key[:1].isalpha()):
            return Heading()
        # Signs such as € and ‰ are no part of the key.
        signs = "".join(c for c in cell if c in "‰‱" or unicodedata.category(c) == "Sc")
        if name:
            return Heading(name, signs)
        usual, with_unit, second_best = self._usual
        if len(names := usual.get(key, ())) == 1:
            return Heading(names[0], signs, is_usual=True)
        if (found := UNIT_FIRST.fullmatch(key)) and "maintenance_periods" in self.columns:
            return Heading("maintenance_periods", found[1] or found[2], is_usual=True)
        if len(names := second_best.get(key, ())) == 1:
            return Heading(names[0], is_usual=True, is_second_best=True)
        if len(names := with_unit.get(key, ())) == 1 and not signs:
            return Heading(names[0], is_usual=True, needs_unit=True)
        return self._with_unit(_AREA.sub("", cell))

    def _with_unit(self, cell: str) -> Heading:
        usual, with_unit, _ = self._usual
        for found in reversed(list(_BREAK.finditer(cell))):
            front, unit = cell[: found.start()], cell[found.end() :].strip("()[] ")
            if not re.fullmatch(r"[\w\s.\-]*", front):  # part of the unit is still in it
                continue
            key = heading_key(front)
            ours, whole = (self._names.get(key), self._stems.get(key)), (self._names.get(key), *usual.get(key, ()))
            for name in filter(None, (*ours, *whole, *with_unit.get(key, ()))):
                column = self.columns[name]
                measure = read_measure(unit, column) if column.is_numeric else None
                if name not in ours and quantity_of(column).is_length and heading_key(unit) in _ONE_PERIOD:
                    measure = measure if re.search("duration|length", key) else None  # `Outage week` is a start
                # `Cost (k€)` may be the cost of anything, but `Cost (€/MWh)` may not.
                if measure and measure.text and (measure.is_whole or name in whole):
                    return Heading(name, unit, is_usual=name not in ours)
        return Heading()

    def hint(self, cell: str) -> str:
        """What to say of a header cell that names no column."""
        return suggestion(cell, self.columns) or f" ({', '.join(self.columns)}); rename or remove it"

    def header_score(self, cells: Sequence[str]) -> int:
        return len({self.heading(cell).name for cell in cells} - {None})

    @cached_property
    def _usual(self) -> tuple[dict[str, list[str]], ...]:
        return meanings(self.record, tuple(self.columns))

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
_NAMED |= {"storage": "store", "lines": "line"}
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
