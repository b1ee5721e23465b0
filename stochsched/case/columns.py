"""What one field or column may hold. Records and tables are checked against the same description."""

import math
import numbers
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

from stochsched.case.dates import ORDER_HINT, date_hint, date_readings
from stochsched.case.faults import Fault

# Far beyond any real figure, yet safe to multiply and to hold in a 64-bit integer.
LARGEST = 1e15
KINDS = {str: "a name", int: "a whole number", float: "a number", bool: "yes or no", date: "a date such as 2027-01-04"}
_ANSWERS = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(("no", "n", "false", "0"), False)


@dataclass(frozen=True)
class Range:
    """The numbers that a field allows; it goes in the field's `Annotated` type."""

    words: str = ""
    low: float = -math.inf
    high: float = math.inf
    open_low: bool = False
    open_high: bool = False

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
        if isinstance(value, numbers.Integral) and not isinstance(value, bool):
            return str(value)  # buses are often numbered
        if not isinstance(value, str):
            return Fault(self.field, value, "text")
        if any((c < " " and c not in "\t\r\n") or "\ud800" <= c <= "\udfff" for c in value):
            return Fault(self.field, value, "a name without control characters")
        return str(value)

    def _number(self, value: Any) -> float | Fault:
        if isinstance(value, bool) or not isinstance(value, float | numbers.Real | Decimal | str):
            return Fault(self.field, value, self.expected)
        try:
            number = float(value) + 0.0  # turns -0.0 into 0.0
        except (ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            hint = "" if self.required else f" (leave it empty for {self._default_words})"
            return Fault(self.field, value, self.expected, hint=hint)
        if number not in self.allowed or (self.kind is int and not number.is_integer()):
            percent = self.allowed.is_fraction and number >= 1 and number / 100 in self.allowed
            hint = f" (for {number:g}%, write {number / 100:g})" if percent else ""
            return Fault(self.field, value, self.expected, hint=hint)
        if abs(number) > LARGEST:
            return Fault(self.field, value, f"a number no larger in size than {LARGEST:g}")
        return int(number) if self.kind is int else number

    @property
    def _default_words(self) -> str:
        return "none" if self.default is None else f"{self.default:g}"
