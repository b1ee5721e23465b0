"""Kinds of table, as columns and the headings that name them."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

from stochsched.case.data import HORIZON, PARTS, Case, Period
from stochsched.case.faults import MOST_PERIODS, MOST_ROWS, MOST_UNITS, Fault
from stochsched.case.record import FROM_ONE, Column, Record, Values, columns_of
from stochsched.case.tables.headings import MEANS, UNIT_FIRST, meanings
from stochsched.case.tables.measures import is_measure, quantity_of, read_measure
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
        """What a header cell says, or what the user says that it means. Its own unit holds if they name none."""
        written, is_stated, means = ("", "", cell) if cell in self.columns else cell.rpartition(MEANS)
        known = self._heading(means)
        if not (is_stated and known.name):
            return known
        column = self.columns.get(known.name.partition(":")[0])
        unit = known.unit or (_unit_in(written, column) if column and column.is_numeric else "")
        return Heading(known.name, unit, is_usual=True, needs_unit=known.needs_unit)

    def _heading(self, cell: str) -> Heading:
        """Case, spacing and punctuation do not count."""
        key = heading_key(cell)
        if not (name := self._names.get(key)) and (len(cell) > _LONGEST_HEADING or not key[:1].isalpha()):
            return Heading()
        # Signs such as € and ‰ are no part of the key.
        signs = "".join(c for c in cell if c in "‰‱" or unicodedata.category(c) == "Sc")
        if name:
            return Heading(name, signs)
        usual, with_unit, second_best = self._usual
        if len(names := usual.get(key, [])) == 1:
            return Heading(names[0], signs, is_usual=True)
        if (found := UNIT_FIRST.fullmatch(key)) and "maintenance_periods" in self.columns:
            return Heading("maintenance_periods", found[1] or found[2], is_usual=True)
        if len(names := second_best.get(key, [])) == 1:
            return Heading(names[0], is_usual=True, is_second_best=True)
        if len(names := with_unit.get(key, [])) == 1 and not signs:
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
        return suggestion(cell, self.columns) or f" ({', '.join(self.columns)})"

    def claims(self, cell: str) -> bool:
        """Whether a header cell that names no column has the form of one, so that it cannot be the user's own."""
        return False

    def spellings(self) -> Iterator[tuple[str, str]]:
        """Each `heading_key` that is known, ours first, with its column."""
        yield from self._names.items()
        yield from ((key, name) for key, name in self._stems.items() if name != "temperature_c")  # often just listed
        yield from ((key, names[0]) for key, names in self._usual[0].items())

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


def _unit_in(heading: str, column: Column) -> str:
    """The unit in a heading of unknown words. One in brackets counts even if the column cannot take it."""
    heading = heading[:_LONGEST_HEADING]
    if bracketed := [unit for unit in re.findall(r"[(\[]([^()\[\]]+)", heading) if is_measure(unit)]:
        return bracketed[-1]
    for unit in (*(heading[found.end() :] for found in _BREAK.finditer(heading)), *_BREAK.split(heading)):
        # A lone letter or a word such as `all` may be no unit.
        measure = read_measure(unit, column)
        if measure and (measure.is_whole or (measure.multiple and len(unit) > 1)):
            return unit
    return ""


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
# A window may close with the outage's end. That is read as a `latest_start`, so no record has it.
LATEST_END = Column("latest_end", int, FROM_ONE, required=False)
RECORD_TABLES |= {
    part: replace(RECORD_TABLES[part], columns={**RECORD_TABLES[part].columns, **by_field(LATEST_END)})
    for part in ("units", "outages")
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
# The user's own word on what a heading means. It says how to read the case, and is no part of its data.
HEADINGS_TABLE = "headings"
HEADINGS = Table(by_field(Column("table", str), Column("heading", str), Column("means", str)))
REQUIRED = ("units", "load")
