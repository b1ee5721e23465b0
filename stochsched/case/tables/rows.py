"""The rows that were read from a table, with the places of their faults and the units of their numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from math import ceil, floor
from typing import Any, NamedTuple

from stochsched.case.dates import rounding_note
from stochsched.case.faults import Fault, FaultLog
from stochsched.case.record import LARGEST, Column, Values
from stochsched.case.tables.measures import MONTH_H, POSITION, Measure, quantity_of, scaled
from stochsched.case.tables.table import Table
from stochsched.checked import shown

_PERIODS_ADVICE = " (write it in periods; for other periods, set period_length in horizon.csv, or the load's hours)"
_UPPER_LIMITS = ("max_gap",)  # rounded down, where any other length is rounded up


class Amount(NamedTuple):
    """A cell's number in the unit that it was written in."""

    position: int
    column: Column
    cell: str
    number: float
    measure: Measure


class MovedRow(int):
    """The number of a row that was put together from other cells. `cells` has the true row and heading of a field."""

    cells: dict[str, tuple[int, str]]

    @classmethod
    def of(cls, number: int, cells: dict[str, tuple[int, str]]) -> "MovedRow":
        row = cls(number)
        row.cells = cells
        return row


@dataclass
class Rows:
    """What was read from one table. A cell at fault is missing from its row's values."""

    source: str
    table: Table
    log: FaultLog
    values: list[Values] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)  # as a spreadsheet numbers the rows
    timed: list[Amount] = field(default_factory=list)  # left for `count_in_periods`, as the periods are not yet known
    dated: dict[tuple[int, str], str] = field(default_factory=dict)  # by position and field: dates left for later too
    date_order: str | None = None
    currencies: dict[str, tuple[int, str]] = field(default_factory=dict)  # the position and field of each first use
    kept: dict[str, dict[int, str]] = field(default_factory=dict)  # the unused columns' cells, by row number
    is_sound: bool = True
    _origins: dict[tuple[int | None, str], str] = field(default_factory=dict)

    def report(self, *faults: Fault) -> None:
        """Record each fault at its file, row and column."""
        for fault in faults:
            self.is_sound = False
            heading = next((h for h, c in self.table.columns.items() if c.field == fault.field), fault.field)
            number = None if fault.position is None else self.numbers[fault.position]
            if isinstance(number, MovedRow):
                number, heading = number.cells.get(fault.field, (number, heading))
            row = "" if number is None else f", row {number}"
            column = f", column {heading}" if heading else ""
            origin = self._origins.get((fault.position, fault.field), "")
            self.log.add(f"{self.source}{row}{column}: {fault.text}{origin}", self.source + column, fault.kind)

    def keep(self, positions: Sequence[int]) -> None:
        """Keep these rows, in this order. One that is kept twice is copied."""
        first = {position: place for place, position in reversed(list(enumerate(positions)))}
        self.values = [
            self.values[p] if first[p] == place else dict(self.values[p]) for place, p in enumerate(positions)
        ]
        self.numbers = [self.numbers[position] for position in positions]
        self._origins = {(first[p], name): origin for (p, name), origin in self._origins.items() if p in first}
        self.currencies = {name: (first[p], own) for name, (p, own) in self.currencies.items() if p in first}

    def fill(self, position: int, name: str, value: object, origin: str = "") -> None:
        """Give a cell that had to wait its value, and check its row again. Its faults will end in `origin`."""
        values = self.values[position]
        known = list(self.table.conflicts(values))
        values[name] = value
        if origin:
            self._origins[position, name] = origin
        self.report(*(f._replace(position=position) for f in self.table.conflicts(values) if f not in known))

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
        changes: dict[str, list[str]] = {}
        for amount in self.timed:
            position, column, cell, _, measure = amount
            quantity, value = quantity_of(column), _in_periods(amount, period_h)
            found = cell if measure.text in cell else f"{cell} {measure.text}"
            if value is not None and quantity.is_length and 0 < value < LARGEST and not value.is_integer():
                value = float(floor(value) if column.field in _UPPER_LIMITS else ceil(value))
                change = f"row {self.numbers[position]}, {found} to {value:g} period{'s' * (value != 1)}"
                changes.setdefault(column.field, []).append(change)
            if value is None:
                expected = "a whole number of periods" if quantity.is_length else quantity.words.partition(",")[0]
                self.report(Fault(column.field, found, f"{expected}, and {period}", "", position, _PERIODS_ADVICE))
                continue
            if measure.hours != period_h:
                self._note_conversion(amount, f"{measure.text}, where {period}")
            if isinstance(checked := column.check(value), Fault):
                self.report(checked._replace(position=position))
            else:
                self.fill(position, column.field, checked)
        for name, own in changes.items():
            self.note(rounding_note(name, own))

    def _note_conversion(self, amount: Amount, unit: str) -> None:
        self._origins[amount.position, amount.column.field] = f" (converted from {shown(amount.cell)}, in {unit})"
        self.note(f"{amount.column.field} was converted from {unit}")


def _in_periods(amount: Amount, period_h: Fraction | None) -> float | None:
    """None if the unit has no fixed worth in periods. As a length, a month is the longest one, so that 31 days fit."""
    measure, quantity = amount.measure, quantity_of(amount.column)
    if not (period_h and measure.hours):
        return None
    if measure.hours == period_h:
        return scaled(amount.number, measure.factor)
    if measure.hours != MONTH_H and quantity.is_length:
        return scaled(amount.number, measure.hours / (31 * 24 if period_h == MONTH_H else period_h))
    if MONTH_H not in (measure.hours, period_h) and quantity.is_money:
        return scaled(amount.number, measure.factor * period_h / measure.hours)
    return None
