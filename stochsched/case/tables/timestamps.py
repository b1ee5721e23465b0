"""Load with timestamps in place of periods: reading them, checking that they are regular, and cutting periods."""

import re
import unicodedata
import zoneinfo
from calendar import monthrange
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from datetime import date, datetime, time, timedelta
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

from stochsched.case.faults import Fault
from stochsched.case.record import Column
from stochsched.case.tables.rows import Rows
from stochsched.case.text import DATE_ORDERS, ORDER_HINT, column_order, date_hint, date_readings
from stochsched.case.weather_checks import YEAR_IN_EVERY_ROW

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
_CLOCK = re.compile(
    r"(?:^|[t\s,_])(?P<h>\d{1,2})(?::(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d{1,9})?))?|(?=\s?[ap]\.?m))"
    r"\s?(?:(?P<half>[ap])\.?m\.?)?\s?(?P<utc>z|utc|gmt)?\s?(?:(?P<sign>[+-])(?P<oh>\d{1,2}):?(?P<om>\d\d)?)?$"
)
DAY_HEADINGS = ("timestamp", "datetime", "date", "time")
CLOCK_HEADINGS = ("time", "hour", "hour_ending")
TIME_COLUMNS = {name: Column(name, str, holds_times=True) for name in (*DAY_HEADINGS, *CLOCK_HEADINGS)}
PERIOD_LENGTHS = ("week", "day", "month")
_WEEK = 7 * DAY
_MOST_CLOCK_CHANGES = 250  # two a year


class Stamp(NamedTuple):
    """`day` is still text, since only the whole column can settle its order."""

    day: str
    clock: timedelta
    offset: timedelta | None


def split_stamp(text: str) -> Stamp | None:
    """None for a time of day that does not exist. With no time at all, it is midnight."""
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().replace("−", "-").split())
    found = _CLOCK.search(text)
    if not found:
        return Stamp(text, timedelta(), None)
    clock = _clock(found[0])
    return clock and Stamp(text[: found.start()].strip(" ,"), *clock)


@lru_cache(maxsize=4096)  # every day has the same times
def _clock(text: str) -> tuple[timedelta, timedelta | None] | None:
    """A time of day, and its offset from UTC if it has one."""
    if not (found := _CLOCK.search(text)):
        return None
    hour, minute, second = int(found["h"]), int(found["m"] or 0), float((found["s"] or "0").replace(",", "."))
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p") if hour <= 12 else 99
    clock = timedelta(hours=hour, minutes=minute, seconds=round(second))
    if clock > DAY or minute > 59 or second >= 60 or int(found["oh"] or 0) > 14:
        return None
    offset = timedelta(hours=int(found["oh"] or 0), minutes=int(found["om"] or 0)) * (-1 if found["sign"] == "-" else 1)
    return clock, offset if found["sign"] or found["utc"] else None


def are_clock_changes(jumps: Sequence[tuple[datetime, timedelta]], span: Sequence[datetime], near: timedelta) -> bool:
    """Whether some real time zone puts its clocks on or back by each jump, near that time, and by no more in all."""
    total = sum((jump for _, jump in jumps), timedelta())
    changes = [*((when - near, when + near, jump) for when, jump in jumps), (span[0], span[-1], total)]
    for name in sorted(zoneinfo.available_timezones()):
        with suppress(OSError, ValueError, KeyError):
            offset = zoneinfo.ZoneInfo(name).utcoffset
            if all((offset(b) or timedelta()) - (offset(a) or timedelta()) == jump for a, b, jump in changes):
                return True
    return False


def number_periods(load: Rows, length: str, date_order: str | None, start: date | None, split: bool) -> date | None:
    """Give each row its `period` and `hours` in place of its stamp, and return the first day. None after a fault.

    `start` is the plan's own first day, which weather years may have. `split` makes such years of one long series.
    """
    fields = [field for field in TIME_COLUMNS if field in load.table.columns]
    if not load.values or any(field not in row for row in load.values for field in fields):
        return None
    years: dict[str | None, list[int]] = {}
    for position, row in enumerate(load.values):
        years.setdefault(row.get("weather_year"), []).append(position)
    if set(years) != {None}:
        return _cut_each_year(load, years, fields, length, date_order, start)
    series = _Series(load, fields)
    if not series.read(length, date_order):
        return None
    first_day = series.lay_by_date(length, start) if split else series.cut(length)
    if first_day:
        load.note("; ".join(series.remarks))
    return first_day


def _cut_each_year(
    load: Rows,
    years: dict[str | None, list[int]],
    fields: list[str],
    length: str,
    date_order: str | None,
    start: date | None,
) -> date | None:
    """Years that the load names are each a series of their own, and begin within a week of the same date."""
    if unnamed := years.get(None):
        load.report(*(Fault("weather_year", None, YEAR_IN_EVERY_ROW, position=position) for position in unnamed))
        return None
    first_days: list[date] = []
    for year, positions in years.items():
        own = copy(load)
        own.keep(positions)
        if not (series := _Series(own, fields)).read(length, date_order):
            continue
        first_days.append(series.cut(length))
        if len(first_days) == 1:
            load.note(
                f"each weather year was cut into periods from its own first row. In {year}, {'; '.join(series.remarks)}"
            )
        elif not _near(first_days[0], first_days[-1]):
            expected = f"a year that begins within a week of {first_days[0]:%d %B}, as the first does"
            load.report(
                Fault("weather_year", year, expected, position=positions[0], hint=f" (it begins on {first_days[-1]})")
            )
    if len(first_days) < len(years):
        return None
    return start if start and _near(start, first_days[0]) else first_days[0]


class _Series:
    """Each step reports its faults, and says whether the next can run."""

    def __init__(self, load: Rows, fields: list[str]) -> None:
        self.load, self.fields = load, fields
        self.cells = cells = [tuple(row.pop(field) for field in fields) for row in load.values]
        self.numbered = len(fields) == 2 and all(row[1].isdecimal() and len(row[1]) < 3 for row in cells)
        self.stamps: list[Stamp] = []
        self.times: list[datetime] = []  # on the wall clock
        self.step, self.clock_changes = DAY, 0
        self.remarks: list[str] = []

    def read(self, length: str, date_order: str | None) -> bool:
        return self.read_clocks() and self.read_days(date_order) and self.check_steps(length)

    def read_clocks(self) -> bool:
        for position, row in enumerate(self.cells):
            stamp = split_stamp(row[0])
            if stamp and len(row) == 2:
                # Markets number the hours of the day on which clocks go back up to 25.
                clock = Stamp("", int(row[1]) * HOUR, None) if self.numbered else split_stamp(row[1])
                sound = clock and not clock.day and clock.clock <= 25 * HOUR and not stamp.clock
                stamp = clock._replace(day=stamp.day) if clock and sound else None
            if stamp is None:
                self._fault(position, "a date and a time of day, such as 2027-01-04 13:00")
            elif self.stamps and (stamp.offset is None) != (self.stamps[0].offset is None):
                self._fault(position, "a UTC offset in every row, or in none")
            else:
                self.stamps.append(stamp)
        return len(self.stamps) == len(self.cells)

    def read_days(self, given: str | None) -> bool:
        texts = list(dict.fromkeys(stamp.day for stamp in self.stamps))
        order = column_order(texts)
        if not (given or order) and len(self.stamps) > len(texts) > 1:
            # Within a day the steps are short, so only one order can make the days follow each other.
            order = next((order for order in DATE_ORDERS if _follow(texts, order)), None)
        days = {text: date_readings(text, given or order, short_years=bool(given)) for text in texts}
        for position, stamp in enumerate(self.stamps):
            found = days[stamp.day]
            if len(found) == 2:
                hint = f" ({found[0]} or {found[1]}{ORDER_HINT})"
                self._fault(position, "a date that can be read only one way", hint)
                return False
            if not found or found[0].year > 9000:
                self._fault(position, "a date such as 2027-01-04", date_hint(stamp.day, given or order))
            else:
                self.times.append(datetime.combine(found[0], time()) + stamp.clock)
        return len(self.times) == len(self.stamps)

    def check_steps(self, length: str) -> bool:
        instants = [
            when - stamp.offset if stamp.offset else when for when, stamp in zip(self.times, self.stamps, strict=True)
        ]
        steps = [after - before for before, after in pairwise(instants)]
        on_the_clock = [after - before for before, after in pairwise(self.times)]
        if len(set(on_the_clock)) == 1 and on_the_clock[0] > HOUR:
            steps = on_the_clock  # a day is a day, though the clocks change in it
        forward = {step: count for step, count in Counter(steps).items() if step > timedelta()}
        if not forward:
            self._fault(len(self.times) - 1, "two or more times, with the earliest first")
            return False
        self.step = min(forward, key=lambda step: (-forward[step], step))
        if DAY % self.step and (self.step, length) != (_WEEK, "week"):
            hint = " (for other steps, use the columns period and hours)"
            self._fault(steps.index(self.step) + 1, f"steps that divide a day, not {_words(self.step)}", hint)
            return False
        jumps = {position: step - self.step for position, step in enumerate(steps, 1) if step != self.step}
        if self._are_clock_changes(jumps):
            self.clock_changes, jumps = len(jumps), {}
        for position, jump in jumps.items():
            self._step_fault(position, jump)
        step_h = self.step / HOUR
        for position, row in enumerate(self.load.values):
            if abs((row.get("hours") or step_h) - step_h) > 0.01 * step_h:
                expected = f"{step_h:g}, the step between the times (or remove this column)"
                self.load.report(Fault("hours", row["hours"], expected, position=position))
        return not jumps

    def cut(self, length: str) -> date:
        """Days are 24 hours each from the first row, whatever the clocks do, so that no hour is lost or made up."""
        first_day, span = self._first_day(), len(self.times) * self.step
        of_day = _periods_of_days(first_day, span, length)
        for position, row in enumerate(self.load.values):
            row.update(period=of_day[position * self.step // DAY], hours=self.step / HOUR)
        periods = self.load.values[-1]["period"]
        last_span = sum(row["period"] == periods for row in self.load.values) * self.step
        self._remark(
            {
                f"{len(self.times):,} steps of {_words(self.step)} from {first_day} make {periods} {length}(s)": True,
                f"the last has {_words(last_span)}": length == "week" and last_span != _WEEK,
                "if these are years of weather, write yes under weather_years in horizon.csv": span >= 2 * 365 * DAY,
            },
            kept=", and every row was kept",
            whole_days=not span % DAY,
        )
        return first_day

    def lay_by_date(self, length: str, start: date | None) -> date | None:
        """Keep each whole year from the plan's day and month. Each day of the plan takes the rows of its date."""
        first_day, step, count = self._first_day(), self.step, len(self.times)
        on_the_clock, skipped = self.times[-1] - self.times[0] + step, 0
        if on_the_clock % DAY and self._begin.time() != time():  # it begins in the middle of a day
            first_day = self._begin.date() + DAY
            skipped = -((self._begin - datetime.combine(first_day, time())) // step)
        # A series that ends in summer time is an hour short of its last day, and its last row stands in.
        days_held = (max(on_the_clock, count * step) - skipped * step) // DAY
        start = start or first_day
        years = _days_by_year(start, first_day, days_held)
        if not years:
            expected = f"a whole year from {start:%d %B}, since horizon.csv asks for weather_years"
            self._fault(count - 1, expected, f" (the load has {days_held:,} days from {first_day})")
            return None
        plan = next(iter(years.values()))
        periods, in_a_day = _periods_of_days(_stand_in(start), len(plan) * DAY, length), range(max(1, DAY // step))
        laid = [
            (str(year), period, skipped + day * DAY // step)
            for year, days in years.items()
            for day, period in zip(days, periods, strict=True)
        ]
        self.load.keep([min(first + row, count - 1) for _, _, first in laid for row in in_a_day])
        hours = min(step, DAY) / HOUR
        for position, row in enumerate(self.load.values):
            year, period, _ = laid[position // len(in_a_day)]
            row.update(weather_year=year, period=period, hours=hours)
        spanned = sum(days[-1] - days[0] + 1 for days in years.values())
        dropped = sum(days[-1] - days[0] + 1 > len(days) for days in years.values())
        doubled = sum(len(set(days)) < len(days) for days in years.values())
        left_out, names = count * step - spanned * DAY, f"{min(years)} to {max(years)}"
        self._remark(
            {
                f"{count:,} steps of {_words(step)} make {len(years)} weather year(s), {names}": True,
                f"each was laid by date on the {periods[-1]} {length}(s) from {start}": True,
                "each is named by the year in which it begins": (start.month, start.day) != (1, 1),
                f"{_words(left_out)} outside these whole years were left out": left_out > HOUR,
                f"29 February was left out of {dropped} of them, since the plan has none": dropped,
                f"28 February stands for the plan's 29 February in {doubled} of them": doubled,
            },
            from_first_row=not skipped,
        )
        return start

    @cached_property
    def _begin(self) -> datetime:
        """When the first step begins: one step before its time, if times are the ends of steps."""
        ends = self.step < DAY and (
            "hour_ending" in self.fields
            or any(stamp.clock >= DAY for stamp in self.stamps)
            or ((self.times[0] - self.step).time() == time() == self.times[-1].time())
        )
        return self.times[0] - self.step * ends

    def _first_day(self) -> date:
        return (self._begin + DAY / 2).date() if self.step < DAY else self._begin.date()

    def _remark(
        self, own: dict[str, object], kept: str = "", whole_days: bool = True, from_first_row: bool = True
    ) -> None:
        """Keep the remarks that hold, of these and of those on any series."""
        off_midnight = from_first_row and self.step < DAY and self._begin.time() != time()
        remarks = own | {
            "each time was read as the end of its step": self._begin != self.times[0],
            f"{self.clock_changes} clock change(s) were found{kept}": self.clock_changes,
            f"days run from {self._begin:%H:%M}, as the first row does": off_midnight,
            "lole_days needs whole days of hourly rows, so it is not given": self.step != HOUR or not whole_days,
        }
        self.remarks = [text for text in remarks if remarks[text]]

    def _are_clock_changes(self, jumps: dict[int, timedelta]) -> bool:
        if self.stamps[0].offset is not None or self.step > HOUR or not 0 < len(jumps) <= _MOST_CLOCK_CHANGES:
            return False
        changes = [(self.times[position], jump) for position, jump in jumps.items()]
        near = DAY if self.numbered else 3 * HOUR
        return all(abs(jump) <= HOUR for jump in jumps.values()) and are_clock_changes(changes, self.times, near)

    def _step_fault(self, position: int, jump: timedelta) -> None:
        hint = ""
        if abs(jump) == HOUR and self.stamps[0].offset is None and self.times[position].hour < 5:
            hint = " (in local time, give both clock changes of a year: the missing hour and the doubled one)"
        if jump > timedelta():
            missing = f"{self.times[position - 1] + self.step:%Y-%m-%d %H:%M}"
            self._fault(position, f"{missing}: there is a gap of {_words(jump)}; add the missing rows", hint)
        elif jump == -self.step:
            self._fault(position, "each time only once, but this one is repeated", hint)
        else:
            self._fault(position, f"a time {_words(self.step)} after the row before: rows go in time order", hint)

    def _fault(self, position: int, expected: str, hint: str = "") -> None:
        self.load.report(Fault(self.fields[0], " ".join(self.cells[position]), expected, position=position, hint=hint))


def _periods_of_days(first_day: date, span: timedelta, length: str) -> list[int]:
    """The period of each day. Up to three days left over join the last week."""
    days = range(-(-span // DAY))
    if length == "month":
        dates = (first_day + day * DAY for day in days)
        return [12 * (own.year - first_day.year) + own.month - first_day.month + 1 for own in dates]
    weeks = max(1, (span + 3 * DAY) // _WEEK)
    return [min(day // 7 + 1, weeks) if length == "week" else day + 1 for day in days]


def _days_by_year(start: date, first_day: date, days_held: int) -> dict[int, list[int]]:
    """For each whole year in a series, its day for each of the plan's, counted from `first_day`."""
    start = _stand_in(start)
    plan = [start + day * DAY for day in range(366)]
    plan = plan[:-1] if plan[-1].replace(year=2000) == start.replace(year=2000) else plan
    years = {
        year: [(_in_year(day, year + day.year - start.year) - first_day).days for day in plan]
        for year in range(first_day.year, (first_day + days_held * DAY).year + 1)
    }
    return {year: days for year, days in years.items() if days[0] >= 0 and days[-1] < days_held}


def _stand_in(day: date) -> date:
    """The calendar repeats after 400 years, and a year after this date cannot overflow."""
    return day.replace(year=2000 + day.year % 400)


def _in_year(day: date, year: int) -> date:
    return day.replace(year=year, day=min(day.day, monthrange(year, day.month)[1]))


def _near(one: date, other: date) -> bool:
    """Whether they lie within a week of each other in the round of the year."""
    apart = abs(one.replace(year=2000) - other.replace(year=2000))
    return min(apart, 366 * DAY - apart) <= _WEEK


def _follow(texts: Sequence[str], order: str) -> bool:
    days = [date_readings(text, order) for text in texts]
    return all(days) and all(after[0] - before[0] == DAY for before, after in pairwise(days))


def _words(span: timedelta) -> str:
    unit, name = (DAY, "day") if not span % DAY else (HOUR, "hour") if span >= HOUR else (HOUR / 60, "minute")
    return f"{span / unit:g} {name}{'' if span == unit else 's'}"
