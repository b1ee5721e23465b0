"""Load with timestamps in place of periods: reading them, checking that they are regular, and cutting periods."""

import re
import unicodedata
import zoneinfo
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import NamedTuple

from stochsched.case.faults import Fault
from stochsched.case.record import Column
from stochsched.case.tables.table import Rows
from stochsched.case.text import DATE_ORDERS, ORDER_HINT, column_order, date_hint, date_readings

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
    hour, minute, second = int(found["h"]), int(found["m"] or 0), float((found["s"] or "0").replace(",", "."))
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p") if hour <= 12 else 99
    clock = timedelta(hours=hour, minutes=minute, seconds=round(second))
    if clock > DAY or minute > 59 or second >= 60 or int(found["oh"] or 0) > 14:
        return None
    offset = timedelta(hours=int(found["oh"] or 0), minutes=int(found["om"] or 0)) * (-1 if found["sign"] == "-" else 1)
    return Stamp(text[: found.start()].strip(" ,"), clock, offset if found["sign"] or found["utc"] else None)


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


def number_periods(load: Rows, length: str, date_order: str | None) -> date | None:
    """Give each row its `period` and `hours` in place of its stamp, and return the first day. None after a fault."""
    fields = [field for field in TIME_COLUMNS if field in load.table.columns]
    cells = [[row.pop(field, None) for field in fields] for row in load.values]
    if not cells or any(None in row for row in cells):
        return None
    series = _Series(load, fields, [[str(cell) for cell in row] for row in cells])
    sound = series.read_clocks() and series.read_days(date_order) and series.check_steps(length)
    return series.cut(length) if sound else None


class _Series:
    """Each step reports its faults, and says whether the next can run."""

    def __init__(self, load: Rows, fields: list[str], cells: list[list[str]]) -> None:
        self.load, self.fields, self.cells = load, fields, cells
        self.numbered = len(fields) == 2 and all(row[1].isdecimal() and len(row[1]) < 3 for row in cells)
        self.stamps: list[Stamp] = []
        self.times: list[datetime] = []  # on the wall clock
        self.step, self.clock_changes = DAY, 0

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
        instants = [when - (stamp.offset or timedelta()) for when, stamp in zip(self.times, self.stamps, strict=True)]
        steps = [after - before for before, after in pairwise(instants)]
        on_the_clock = [after - before for before, after in pairwise(self.times)]
        if len(set(on_the_clock)) == 1 and on_the_clock[0] > HOUR:
            steps = on_the_clock  # a day is a day, though the clocks change in it
        forward = Counter(step for step in steps if step > timedelta())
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
        ends = self.step < DAY and (
            "hour_ending" in self.fields
            or any(stamp.clock >= DAY for stamp in self.stamps)
            or ((self.times[0] - self.step).time() == time() == self.times[-1].time())
        )
        begin = self.times[0] - self.step * ends
        first_day = (begin + DAY / 2).date() if self.step < DAY else begin.date()
        span = len(self.times) * self.step
        last = max(1, (span + 3 * DAY) // _WEEK if length == "week" else -(-span // DAY))
        for position, row in enumerate(self.load.values):
            days = position * self.step // DAY
            if length == "month":
                day = first_day + days * DAY
                row["period"] = 12 * (day.year - first_day.year) + day.month - first_day.month + 1
            else:
                row["period"] = min(days // (7 if length == "week" else 1) + 1, last)
            row["hours"] = self.step / HOUR
        periods = self.load.values[-1]["period"]
        last_span = sum(row["period"] == periods for row in self.load.values) * self.step
        remarks = {
            f"{len(self.times):,} steps of {_words(self.step)} from {first_day} make {periods} {length}(s)": True,
            f"the last has {_words(last_span)}": length == "week" and last_span != _WEEK,
            "each time was read as the end of its step": ends,
            f"{self.clock_changes} clock change(s) were found, and every row was kept": self.clock_changes,
            f"days run from {begin:%H:%M}, as the first row does": self.step < DAY and begin.time() != time(),
            "lole_days needs whole days of hourly rows, so it is not given": self.step != HOUR or span % DAY,
        }
        self.load.note("; ".join(text for text in remarks if remarks[text]))
        return first_day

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


def _follow(texts: Sequence[str], order: str) -> bool:
    days = [date_readings(text, order) for text in texts]
    return all(days) and all(after[0] - before[0] == DAY for before, after in pairwise(days))


def _words(span: timedelta) -> str:
    unit, name = (DAY, "day") if not span % DAY else (HOUR, "hour") if span >= HOUR else (HOUR / 60, "minute")
    return f"{span / unit:g} {name}{'' if span == unit else 's'}"
