"""Dates in place of periods: the days of each period, which day a text means, and how a day is rounded."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import accumulate, pairwise
from math import ceil, floor
from typing import Any, NamedTuple

from stochsched.case.faults import MOST_PERIODS, Fault
from stochsched.case.places import Dialect
from stochsched.case.record import KINDS, Column
from stochsched.case.text import DATE_ORDERS, ORDER_HINT, column_order, date_hint, date_readings
from stochsched.errors import InputError

FIRST_DAY, LAST_DAY = 0, 1
AVOID_ROUNDING = "period_length=day avoids rounding"
_NO_CALENDAR = (
    " (for dates, the load needs timestamps; or give start_date in horizon.csv, and days in periods.csv if the load's"
    " rows do not fill their periods)"
)
_MOST_LISTED = 6
_YEAR = timedelta(366)
_SERIAL_ZERO = date(1899, 12, 30)  # a spreadsheet counts its days from here
_TIME_OF_DAY = re.compile(r"[t ,]+\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([ap]\.?m\.?)? ?(z|utc|gmt)? ?([+-][\d:]+)?$", re.I)
_THREE_NUMBERS = re.compile(r"\d+([-/])\d+\1\d+")


class Rounding(NamedTuple):
    """A date gives the first period whose `edge` is not before it, or with `is_end` the last whose edge is not after.

    The period then `stands_for` one of its two days. A limit may lie outside the horizon, where it binds nothing.
    """

    edge: int
    is_end: bool
    stands_for: int
    is_limit: bool = True


_START = Rounding(LAST_DAY, False, FIRST_DAY, is_limit=False)
_FROM = Rounding(FIRST_DAY, False, FIRST_DAY)
# By field, in any record. A start moves to its period's first day, a window keeps the starts or the periods that lie
# inside it, and a span covers each period that it touches.
ROUNDINGS = {
    **dict.fromkeys(("start", "start_date", "requested_start", "fixed_start", "period"), _START),
    **dict.fromkeys(("earliest_start", "online_from", "first_open_period", "replan_from"), _FROM),
    "latest_start": Rounding(FIRST_DAY, True, FIRST_DAY),
    **dict.fromkeys(("online_until", "latest_end"), Rounding(LAST_DAY, True, LAST_DAY)),
    "first_period": Rounding(LAST_DAY, False, FIRST_DAY),
    **dict.fromkeys(("last_period", "end"), Rounding(FIRST_DAY, True, LAST_DAY)),
}


def takes_dates(column: Column) -> bool:
    return column.kind is int and column.field in ROUNDINGS


def is_date(text: str) -> bool:
    """Whether it is meant as one, though perhaps no such day exists. Digits alone are a number."""
    day = _TIME_OF_DAY.sub("", text.strip())
    return not day.isdecimal() and bool(_THREE_NUMBERS.fullmatch(day) or _readings(day, None))


def days_of_periods(start: date, lengths_days: Iterable[float]) -> list[tuple[date, date]]:
    """Each period's first and last day."""
    try:
        return [
            (start + timedelta(floor(begin + 1e-6)), start + timedelta(ceil(end - 1e-6) - 1))
            for begin, end in pairwise(accumulate(lengths_days, initial=0.0))
        ]
    except OverflowError:
        raise InputError(f"start_date: from {start}, the horizon ends after the year 9999") from None


def listed(items: Sequence[str]) -> str:
    """For a note: all of them, or the first few and a count."""
    shown = items if len(items) <= _MOST_LISTED + 1 else [*items[:_MOST_LISTED], f"{len(items) - _MOST_LISTED} more"]
    return "; ".join(shown)


def rounding_note(field: str, changes: Sequence[str]) -> str:
    return f"{field} was rounded to whole periods ({listed(changes)}). {AVOID_ROUNDING}"


@dataclass(frozen=True)
class Calendar:
    """`days` has each period's first and last day, and is empty in a case with no dates."""

    days: Sequence[tuple[date, date]]
    dialect: Dialect

    @property
    def horizon_in_words(self) -> str:
        return f"the horizon, {self.days[0][FIRST_DAY]} to {self.days[-1][LAST_DAY]}"

    def covers(self, day: date, margin: timedelta = timedelta()) -> bool:
        return bool(self.days) and self.days[0][FIRST_DAY] - day <= margin and day - self.days[-1][LAST_DAY] <= margin

    def day_of_number(self, number: int) -> date | None:
        """The day near the horizon that a number such as 20270301, or a spreadsheet's 46447, stands for."""
        if number <= MOST_PERIODS:
            return None
        days = [_SERIAL_ZERO + timedelta(number)] if number < 10**6 else date_readings(str(number))
        return days[0] if days and self.covers(days[0], _YEAR) else None

    def order_of(self, texts: Iterable[str]) -> tuple[str | None, list[str]]:
        """How to read 03/04/2027 among these dates, and a note if something other than they settled it."""
        days = {_TIME_OF_DAY.sub("", text.strip()) for text in texts}
        doubtful = sorted(day for day in days if len(_readings(day, None)) == 2)
        if self.dialect.date_order or not doubtful:
            return self.dialect.date_order, []
        own = {column_order([day], short_years=True) for day in days if "." not in day} - {None}
        if own:
            return own.pop() if len(own) == 1 else None, []
        inside = [order for order in DATE_ORDERS if all(self.covers(_readings(day, order)[0]) for day in doubtful)]
        order = inside[0] if len(inside) == 1 else self.dialect.shown_order
        why = "which puts them inside the horizon" if len(inside) == 1 else "as the case's other dates are"
        return order, [f"dates such as {doubtful[0]} were read {order.replace('_', ' ')}, {why}"] if order else []

    def day(self, field: str, text: str, order: str | None) -> date | Fault:
        """The day that a text means. A time of day does not count."""
        if not self.days:
            return Fault(field, text, "a period's number, since the case has no calendar", hint=_NO_CALENDAR)
        bare, given = _TIME_OF_DAY.sub("", text.strip()), self.dialect.date_order
        if bare.isdecimal() and len(bare) < 9 and (day := self.day_of_number(int(bare))):
            return day
        found = _readings(bare, given)
        found = _readings(bare, order) if len(found) == 2 else found
        # A year of two digits is taken to stand last only if that puts the day near the horizon.
        if len(found) == 1 and (given or date_readings(bare) or self.covers(found[0], _YEAR)):
            return found[0]
        if len(found) == 2:
            hint = f" (write {found[0]} or {found[1]}{ORDER_HINT})"
            return Fault(field, text, "a date that can be read only one way", hint=hint)
        return Fault(field, text, KINDS[date], hint=date_hint(bare, given))

    def spelt_out(self, text: str) -> tuple[str, list[str]]:
        """A date with its year first, and notes on how it was read. Text that gives no day stays as it is."""
        order, notes = self.order_of([text])
        day = self.day("", text, order)
        return text if isinstance(day, Fault) else str(day), notes

    def period(self, field: str, day: date) -> int:
        """By the field's rounding. It is 0, or one more than the last, where no period will do."""
        rounding = ROUNDINGS[field]
        if not rounding.is_limit and day < self.days[0][FIRST_DAY]:
            return 0
        search = bisect_right if rounding.is_end else bisect_left
        return search(self.days, day, key=lambda own: own[rounding.edge]) + (not rounding.is_end)

    def outside(self, field: str, day: date, period: int) -> Fault | None:
        """The fault of a day that gives no period."""
        if 1 <= period <= len(self.days):
            return None
        if not self.covers(day):
            return Fault(field, day, f"a date inside {self.horizon_in_words}")
        side, end = ("first", self.days[0][LAST_DAY]) if period == 0 else ("last", self.days[-1][FIRST_DAY])
        expected = f"{end} {'or later' if period == 0 else 'at the latest'}, which leaves the {side} period whole"
        return Fault(field, day, expected, hint=f" ({AVOID_ROUNDING})")

    def change(self, field: str, day: date, period: int) -> str | None:
        """What rounding did to a day inside the horizon, in words."""
        if not self.covers(day) or not 1 <= period <= len(self.days):
            return None
        rounded = self.days[period - 1][ROUNDINGS[field].stands_for]
        return None if rounded == day else f"{day} to {rounded}"

    def periods_of(self, field: str, given: Sequence[Any]) -> tuple[dict[int, Any], list[Fault], list[str]]:
        """By position, the values with periods in place of dates; faults for the dates that are left out; and notes."""
        values, faults, changes = dict(enumerate(given)), [], []
        texts = {position: str(value) for position, value in values.items() if self._is_day(value)}
        order, notes = self.order_of(texts.values())
        for position, text in texts.items():
            if isinstance(day := self.day(field, text, order), Fault):
                fault: Fault | None = day
            else:
                values[position] = period = self.period(field, day)
                fault = self.outside(field, day, period)
                changes.append(self.change(field, day, period))
            if fault:
                faults.append(fault._replace(position=position))
                del values[position]
        rounded = [change for change in changes if change]
        return values, faults, notes + [rounding_note("each date", rounded)] * bool(rounded)

    def _is_day(self, value: object) -> bool:
        return bool(self.day_of_number(value)) if isinstance(value, int) else is_date(str(value))


def _readings(text: str, order: str | None) -> list[date]:
    return date_readings(text, order, short_years=True)
