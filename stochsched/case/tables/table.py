"""Kinds of table, as columns and the headings that name them, and the rows that were read from one."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, Self

from stochsched.case.data import HORIZON, PARTS, Case, Period
from stochsched.case.faults import MOST_PERIODS, MOST_ROWS, MOST_UNITS, Fault, FaultLog
from stochsched.case.record import FROM_ONE, Column, Record, Values, columns_of
from stochsched.case.tables.measures import MONTH_H, POSITION, Measure, quantity_of, read_measure, scaled
from stochsched.case.text import heading_key
from stochsched.case.zonal import RENEWABLES
from stochsched.checked import shown, suggestion

_BREAK = re.compile(r"[\s_,/(\[]+|(?=[%$€£])")
_LONGEST_HEADING = 80
_PERIODS_ADVICE = " (write it in periods; for other periods, set period_length in horizon.csv, or the load's hours)"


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


class Amount(NamedTuple):
    """A cell's number in the unit that it was written in."""

    position: int
    column: Column
    cell: str
    number: float
    measure: Measure


@dataclass
class Rows:
    """What was read from one table. A cell at fault is missing from its row's values."""

    source: str
    table: Table
    log: FaultLog
    values: list[Values] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)  # as a spreadsheet numbers the rows
    timed: list[Amount] = field(default_factory=list)  # left for `count_in_periods`, as the periods are not yet known
    currencies: dict[str, tuple[int, str]] = field(default_factory=dict)  # the position and field of each first use
    is_sound: bool = True
    _origins: dict[tuple[int | None, str], str] = field(default_factory=dict)

    def report(self, *faults: Fault) -> None:
        """Record each fault at its file, row and column."""
        for fault in faults:
            self.is_sound = False
            heading = next((h for h, c in self.table.columns.items() if c.field == fault.field), fault.field)
            row = "" if fault.position is None else f", row {self.numbers[fault.position]}"
            column = f", column {heading}" if heading else ""
            origin = self._origins.get((fault.position, fault.field), "")
            self.log.add(f"{self.source}{row}{column}: {fault.text}{origin}", self.source + column, fault.kind)

    def keep(self, positions: Sequence[int]) -> None:
        """Keep these rows, in this order. One that is kept twice is copied."""
        first = {position: place for place, position in reversed(list(enumerate(positions)))}
        self.values = [
            self.values[p] if first[p] == place else dict(self.values[p]) for place, p in enumerate(positions)
        ]
        self.numbers, self._origins = [self.numbers[position] for position in positions], {}

    def note(self, text: str) -> None:
        if (note := f"{self.source}: {text}") not in self.log.notes:
            self.log.notes.append(note)

    def convert(self, amount: Amount) -> Any:
        """The value in the column's own unit, or a `Fault`. None if it must wait for the length of a period."""
        position, column, _, number, measure = amount
        if not measure.text:
            return column.check(number)
        if measure.currency:
            self.currencies.setdefault(measure.currency, (position, column.field))
        if measure.hours:
            if quantity_of(column) is not POSITION:
                self.timed.append(amount)
                return None
            if not isinstance(column.check(number), Fault):
                self.timed.append(amount)
        elif (measure.factor != 1 or measure.zero) and measure.text != "%":
            self._note_conversion(amount, measure.text)
        return column.check(scaled(number, measure.factor, measure.zero))

    def convert_all(self, numbers: Mapping[str, float], column: Column, measure: Measure) -> dict[str, float]:
        """A column's numbers, by their text, in its own unit. They are not checked."""
        if (factor := measure.factor) == 1 and not measure.zero:
            return dict(numbers)
        if numbers and measure.text != "%":
            self.note(f"{column.field} was converted from {measure.text}")
        return {text: scaled(number, factor, measure.zero) for text, number in numbers.items()}

    def count_in_periods(self, period_h: Fraction | None) -> None:
        """Convert the lengths and rates that were written in hours, days and so on. A period's number is checked."""
        period = {None: "the periods differ in length", MONTH_H: "a period is a month"}.get(period_h)
        period = period or f"a period is {float(period_h or 0):g} h"
        for amount in self.timed:
            position, column, cell, number, measure = amount
            values, quantity, value = self.values[position], quantity_of(column), None
            if period_h and measure.hours and (measure.hours == MONTH_H) == (period_h == MONTH_H):
                per_unit = measure.hours / period_h
                if per_unit == 1 or quantity.is_length or quantity.is_money:
                    value = scaled(number, measure.factor / per_unit if quantity.is_money else per_unit)
            if value is None or (column.kind is int and not value.is_integer()):
                expected = "a whole number of periods" if quantity.is_length else quantity.words.partition(",")[0]
                found = cell if measure.text in cell else f"{cell} {measure.text}"
                self.report(Fault(column.field, found, f"{expected}, and {period}", "", position, _PERIODS_ADVICE))
                continue
            if measure.hours != period_h:
                self._note_conversion(amount, f"{measure.text}, where {period}")
            if isinstance(checked := column.check(value), Fault):
                self.report(checked._replace(position=position))
                continue
            known = list(self.table.conflicts(values))
            values[column.field] = checked
            self.report(*(f._replace(position=position) for f in self.table.conflicts(values) if f not in known))

    def _note_conversion(self, amount: Amount, unit: str) -> None:
        self._origins[amount.position, amount.column.field] = f" (converted from {shown(amount.cell)}, in {unit})"
        self.note(f"{amount.column.field} was converted from {unit}")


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
