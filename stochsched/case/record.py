"""What a field may hold, and the base of every frozen record. Records and files pass the same checks."""

import math
import numbers
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal
from functools import cache
from typing import Annotated, Any, ClassVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict

from stochsched.case.faults import Fault, FaultLog
from stochsched.case.text import ORDER_HINT, date_hint, date_readings, name_key
from stochsched.checked import Checked, shown, suggestion

# Far beyond any real figure, yet safe to multiply and to hold in a 64-bit integer.
LARGEST = 1e15
KINDS = {str: "a name", int: "a whole number", float: "a number", bool: "yes or no", date: "a date such as 2027-01-04"}
_NUMBERS = (float, numbers.Real, Decimal, str)
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]")
_ANSWERS = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(("no", "n", "false", "0"), False)
# A record's fields by name. A field whose value was at fault is left out, so rules can run on the rest.
Values = dict[str, Any]
# In any row that has both of a pair, the first is at most the second.
_ORDERED = (
    ("earliest_start", "latest_start"),
    ("online_from", "online_until"),
    ("first_period", "last_period"),
    ("first_step", "last_step"),
    ("min_gap", "max_gap"),
    ("min_storage_hm3", "max_storage_hm3"),
)


@dataclass(frozen=True)
class Range:
    """The numbers that a field allows; it goes in the field's `Annotated` type."""

    words: str = ""
    low: float = -math.inf
    high: float = math.inf
    open_low: bool = False
    open_high: bool = False
    hint: str = ""  # for a number that is too high

    def __contains__(self, value: float) -> bool:
        above = value > self.low if self.open_low else value >= self.low
        return above and (value < self.high if self.open_high else value <= self.high)

    @property
    def is_fraction(self) -> bool:
        return self.low == 0 and self.high <= 1


ANY = Range()
NOT_NEGATIVE = Range("of 0 or more", 0)
POSITIVE = Range("above 0", 0, open_low=True)
FROM_ONE = Range("of 1 or more", 1)
FRACTION = Range("from 0 to 1", 0, 1)
RATE = Range("from 0 to below 1", 0, 1, open_high=True)


@dataclass(frozen=True)
class Column:
    """One value of a record: one of the `KINDS`."""

    field: str
    kind: type
    allowed: Range = ANY
    required: bool = True
    default: Any = None
    holds_times: bool = False  # as text, to be read with the whole column in view

    @property
    def expected(self) -> str:
        return "a date or a time" if self.holds_times else f"{KINDS[self.kind]} {self.allowed.words}".strip()

    @property
    def is_numeric(self) -> bool:
        return self.kind in (int, float)

    def check(self, value: object) -> Any:
        """The value in the column's own type, or a `Fault`. Nothing (None, or blank text) is the default."""
        if isinstance(value, str):
            value = value.replace("\ufeff", "").strip() or None  # a byte-order mark is no part of a name
        if value is None:
            return Fault(self.field, None, self.expected) if self.required else self.default
        if self.kind is bool:
            return _ANSWERS.get(str(value).casefold(), Fault(self.field, value, self.expected))
        if self.kind is date:
            return self._date(value)
        return self._text(value) if self.kind is str else self._number(value)

    def _date(self, value: object) -> date | Fault:
        if isinstance(value, datetime):
            return value.date() if value.time() == time() else Fault(self.field, value, "a date with no time of day")
        found = [value] if isinstance(value, date) else date_readings(value) if isinstance(value, str) else []
        if len(found) == 2:
            hint = f" (write {found[0]} or {found[1]}{ORDER_HINT})"
            return Fault(self.field, value, "a date that can be read only one way", hint=hint)
        return found[0] if found else Fault(self.field, value, self.expected, hint=date_hint(str(value), None))

    def _text(self, value: object) -> str | Fault:
        if self.field == "weather_year" and (year := re.fullmatch(r"(\d+)[.,]0+", str(value))):
            return year[1]  # as a table of floats holds it
        if isinstance(value, numbers.Integral) and not isinstance(value, bool):
            return str(value)  # buses are often numbered
        if not isinstance(value, str):
            return Fault(self.field, value, "text")
        if _CONTROL.search(value):
            return Fault(self.field, value, "a name without control characters")
        return str(value)

    def _number(self, value: Any) -> float | Fault:
        if isinstance(value, bool) or not isinstance(value, _NUMBERS):
            return Fault(self.field, value, self.expected)
        try:
            number = float(value) + 0.0  # turns -0.0 into 0.0
        except (ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            default = "none" if self.default is None else f"{self.default:g}"
            hint = "" if self.required else f" (leave it empty for {default})"
            return Fault(self.field, value, self.expected, hint=hint)
        if number not in self.allowed or (self.kind is int and not number.is_integer()):
            percent = self.allowed.is_fraction and number >= 1 and number / 100 in self.allowed
            hint = f" (for {number:g}%, write {number / 100:g})" if percent else ""
            hint += self.allowed.hint * (number > self.allowed.high)
            return Fault(self.field, value, self.expected, hint=hint)
        if abs(number) > LARGEST:
            return Fault(self.field, value, f"a number no larger in size than {LARGEST:g}")
        return int(number) if self.kind is int else number


class Record(Checked):
    model_config = ConfigDict(defer_build=True)  # most cases use few kinds of record
    needs: ClassVar[tuple[str, ...]] = ()  # what every row must give, then the fields that can give it

    # InputError is a ValueError, which pydantic would wrap if a validator raised it: so check first.
    def __init__(self, /, **given: Any) -> None:
        values, faults = self.examine(given)
        if faults:
            log = FaultLog()
            owner = type(self).__name__ + (
                f" {shown(values['name'])}" if given.get("name") and "name" in values else ""
            )
            for fault in faults:
                item = fault.table if fault.position is None else f"{fault.table}[{fault.position}]"
                field = fault.field if fault.row is None else f"{fault.field}[{fault.row}]"
                place = ", ".join(filter(None, [owner, item, field]))
                where = ", ".join(filter(None, [owner, fault.table, fault.field.partition("[")[0]]))
                log.add(f"{place}: {fault.text}", where, fault.kind)
            log.raise_faults()
        super().__init__(**values)

    @classmethod
    def conflicts(cls, values: Values) -> Iterator[Fault]:
        """Faults between fields that are each sound alone."""
        for low, high in _ORDERED:
            if values.get(low) is not None and values.get(high) is not None and values[low] > values[high]:
                yield Fault(low, values[low], f"at most {high}, {values[high]}")
        if cls.needs and all(values.get(field, 0) is None for field in cls.needs[1:]):
            what, first, *others = cls.needs
            yield Fault(first, None, f"{what}, here or in {' or '.join(others)}")

    @classmethod
    def examine(cls, given: Mapping[str, Any]) -> tuple[Values, list[Fault]]:
        """The sound values among those given, with defaults filled in, and every fault."""
        values: Values = {}
        fields = cls.model_fields
        faults = [
            Fault("", key, f"one of the fields {', '.join(fields)}", hint=suggestion(str(key), fields))
            for key in given
            if key not in fields
        ]
        for field, column in columns_of(cls).items():
            value = given.get(field)
            if get_origin(fields[field].annotation) is tuple:
                value, found = _check_series(column, value)
            else:
                value = column.check(value)
                found = [value] if isinstance(value, Fault) else []
            faults += found
            if not found:
                values[field] = value
        return values, [*faults, *cls.conflicts(values)]


@cache
def columns_of(record: type[Record]) -> dict[str, Column]:
    """A column for each field of text or numbers, read from its annotation."""
    columns = {}
    for name, field in record.model_fields.items():
        kind: Any = field.annotation
        marks = list(field.metadata)
        while arguments := get_args(kind):  # unwrap `X | None`, `tuple[X, ...]` and `Annotated[X, ...]`
            marks += arguments[1:] if get_origin(kind) is Annotated else []
            kind = arguments[0]
        if kind in KINDS:
            allowed = next((mark for mark in marks if isinstance(mark, Range)), ANY)
            required = field.is_required()
            columns[name] = Column(name, kind, allowed, required, None if required else field.default)
    return columns


def as_list(value: object) -> list[Any] | None:
    """The items of a list, tuple, array or generator; None for anything else."""
    if isinstance(value, str | bytes | Mapping | Set | BaseModel) or not isinstance(value, Iterable):
        return None
    return list(value) if getattr(value, "ndim", 1) == 1 else None


def _check_series(column: Column, value: object) -> tuple[tuple[Any, ...], list[Fault]]:
    items = [] if value is None else as_list(value)
    if items is None or (column.required and not items):
        return (), [Fault(column.field, value, "a list of one or more values")]
    item_column = Column(column.field, column.kind, column.allowed)
    types = set(map(type, items))
    floats = column.kind is float and types == {float} and math.isfinite(sum(items))
    if floats and not any(isinstance(item_column.check(end), Fault) for end in (min(items), max(items))):
        return tuple([item or 0.0 for item in items]), []  # what lies between two sound numbers is sound
    if len(types) == 1 and types <= {str, int, float}:  # a year's name stands in thousands of rows
        known = {item: item_column.check(item) for item in set(items)}
        if not any(isinstance(item, Fault) for item in known.values()):
            return tuple(map(known.get, items)), []
    checked = tuple(map(item_column.check, items))
    return checked, [
        item._replace(field=f"{column.field}[{i}]") for i, item in enumerate(checked) if isinstance(item, Fault)
    ]


class Tables(dict[str, Sequence[Values] | None]):
    """Rows by table, for checks across them. None stands for a table that could not be read."""

    def rows(self, table: str) -> Iterator[tuple[int, Values]]:
        return enumerate(self.get(table) or ())

    def whole(self, table: str, *fields: str) -> Sequence[Values] | None:
        """A table's rows, unless it or one of these cells was at fault: what they would say is then not known."""
        rows = self.get(table, ())
        return rows if rows is not None and all(field in row for row in rows for field in fields) else None

    def unknown(self, table: str, field: str, names: Iterable[str], expected: str) -> Iterator[Fault]:
        """A fault for each row whose `field` is none of `names`."""
        known = dict.fromkeys(names)
        for position, row in self.rows(table):
            if (name := row.get(field)) is not None and name not in known:
                yield Fault(field, name, expected, table, position, suggestion(name, known))

    def repeated(self, table: str, field: str) -> Iterator[Fault]:
        """A fault for each row whose `field` an earlier row already has."""
        first: dict[str, int] = {}
        for position, row in self.rows(table):
            if row.get(field) is not None and first.setdefault(name_key(str(row[field])), position) != position:
                yield Fault(field, row[field], "each only once, but this one is repeated", table, position)

    def beyond(self, horizon: int, tables: Iterable[str], *fields: str) -> Iterator[Fault]:
        """A fault for each period in these fields that lies after the last."""
        for table in tables:
            for position, row in self.rows(table):
                for field in fields:
                    if (row.get(field) or 1) > horizon:
                        yield Fault(field, row[field], f"a period inside the horizon, 1 to {horizon}", table, position)


def one_of(values: Values, field: str, words: tuple[str, ...]) -> Iterator[Fault]:
    if values.get(field) is not None and values[field].casefold() not in words:
        yield Fault(field, values[field], f"one of {', '.join(words)}", hint=suggestion(values[field], words))
