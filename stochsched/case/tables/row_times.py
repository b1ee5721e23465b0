"""The time of each row of load, from whichever columns tell it: stamps, intervals, dates in parts, numbered steps."""

import re
import unicodedata
import zoneinfo
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from functools import cache, lru_cache
from itertools import groupby, pairwise
from statistics import median_low
from typing import NamedTuple

from stochsched.case.faults import Fault
from stochsched.case.tables.numerals import readings
from stochsched.case.tables.rows import Rows
from stochsched.case.text import DATE_ORDERS, FIRST_YEAR, ORDER_HINT, column_order, date_hint, date_readings

MINUTE, HOUR, DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)
STEPS_IN_A_DAY = (24, 48, 96, 144, 288)
DATE_PARTS = ("year", "month", "day")
# A zone's name, or the mark on a doubled hour, is passed over: the steps show the clock changes.
_CLOCK = re.compile(
    r"(?:^|[t\s,_])(?P<h>\d{1,2})(?:[ab]?:(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d{1,9})?))?|(?=\s?[ap]\.?m))"
    r"\s?(?:(?P<half>[ap])\.?m\.?)?\s?(?P<utc>z|utc|gmt|bst)?\s?(?:(?P<sign>[+-])(?P<oh>\d{1,2}):?(?P<om>\d\d)?)?"
    r"(?:\s?\(?(?:[a-z]{1,4}t|utc|mes?z)\)?|\s?\*)?$"
)
_NUMBERED = re.compile(r"(?:[a-z]{1,4}\W?)?(\d{1,6}) ?(?:[*abhx]|dst)?", re.IGNORECASE)
_BETWEEN = re.compile(r"\s+(?:-|to)\s+|\s*[–—]\s*|(?<=[\dZ])/(?=\d{4}-)")
_HYPHEN = re.compile(r"(?:(?<=:\d\d)|(?<=^\d\d)|(?<=^\d))-(?=\d\d?$|\d.*:)")
# Short forms, and what each stands for.
_SHORT_STAMPS = (
    (re.compile(r"(\d{8})[t ]?(\d\d):?(\d\d)?(?:00)?(z?)"), lambda f: f"{f[1]} {f[2]}:{f[3] or '00'}{f[4]}"),
    (re.compile(r"(\d{4}-\d\d-\d\d)[t ](\d\d)"), lambda f: f"{f[1]} {f[2]}:00"),
    (re.compile(r"(\d{4})[-/. m]?(\d\d?)"), lambda f: f"{f[1]}-{f[2]}-1"),
    (re.compile(r"(\d\d?|[a-z]{3,9})[-/. ]+(\d{4})"), lambda f: f"{f[2]}-{f[1]}-1"),
    (re.compile(r"([a-z]{3,9})[-/ ']+(\d\d)"), lambda f: f"{1970 + (int(f[2]) - 70) % 100}-{f[1]}-1"),
)
_SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?")  # a spreadsheet's count of days, for 1954 to 2119
_SERIAL_ZERO = datetime(1899, 12, 30)
# What a time is rounded to, and from how far. A format without seconds shows 21:59:59 as 21:59.
_ROUNDINGS = ((5 * MINUTE, MINUTE), (MINUTE, MINUTE / 12))


class Telling(NamedTuple):
    """How a table tells the time. Its `fields` are some of timestamp, the DATE_PARTS, hour, minute, interval, utc."""

    fields: tuple[str, ...] = ()
    ends: bool | None = None  # whether a time is the end of its step, if a heading says
    is_steady: bool = False  # its clock never changes, as in UTC
    step: timedelta | None = None  # of numbered intervals, if the layout shows it
    energies: tuple[str, ...] = ()  # the fields that hold each step's energy, and not its power


class Stamp(NamedTuple):
    """`day` is still text, since only the whole column can settle its order."""

    day: str
    clock: timedelta
    offset: timedelta | None


def split_stamp(text: str) -> Stamp | None:
    """None for a time of day that does not exist. With no time at all, it is midnight."""
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().replace("−", "-").split())
    if not (found := _CLOCK.search(text)):
        if _SERIAL.fullmatch(text):
            return split_stamp(f"{_SERIAL_ZERO + float(text.replace(',', '.')) * DAY + MINUTE / 120:%Y-%m-%d %H:%M:%S}")
        spelt = next((spell(short) for form, spell in _SHORT_STAMPS if (short := form.fullmatch(text))), None)
        return split_stamp(spelt) if spelt else Stamp(text, timedelta(), None)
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
    if clock >= DAY + MINUTE or minute > 59 or second >= 60 or int(found["oh"] or 0) > 14:
        return None
    offset = timedelta(hours=int(found["oh"] or 0), minutes=int(found["om"] or 0)) * (-1 if found["sign"] == "-" else 1)
    return clock, offset + HOUR * (found["utc"] == "bst") if found["sign"] or found["utc"] else None


@lru_cache(maxsize=4096)
def step_number(text: str) -> int | None:
    """The number in `7`, `7.0`, `HE07` or `2*`."""
    if found := _NUMBERED.fullmatch(text):
        return int(found[1])
    number = min(readings(text).values(), default=-1.0)
    return int(number) if 0 <= number < 10**6 and number.is_integer() else None


def split_intervals(texts: Sequence[str]) -> tuple[Sequence[str], list[str]]:
    """Each cell's start and end. There are no ends if the cells are not intervals."""
    # In 00:00-05:00 the hyphen may begin a UTC offset, but a column has few of those.
    between = _HYPHEN if len({tuple(_HYPHEN.split(text)[1:]) for text in texts[:200]}) > 3 else _BETWEEN
    if not any(len(between.split(text)) == 2 for text in texts[:3]):
        return texts, []
    halves = [[*between.split(text, 1), ""] for text in texts]
    return [half[0] for half in halves], [half[1] for half in halves]


@cache
def _time_zones() -> list[zoneinfo.ZoneInfo]:
    zones = []
    for name in sorted(zoneinfo.available_timezones()):
        with suppress(OSError, ValueError, KeyError):
            zones.append(zoneinfo.ZoneInfo(name))
    return zones


def are_clock_changes(jumps: Sequence[tuple[datetime, timedelta]], span: Sequence[datetime], near: timedelta) -> bool:
    """Whether some real time zone puts its clocks on or back by each jump, near that time, and by no more in all."""
    total = sum((jump for _, jump in jumps), timedelta())
    changes = [*((when - near, when + near, jump) for when, jump in jumps), (span[0], span[-1], total)]
    return any(
        all((zone.utcoffset(b) or timedelta()) - (zone.utcoffset(a) or timedelta()) == jump for a, b, jump in changes)
        for zone in _time_zones()
    )


def lacks_an_hour(day: str) -> bool:
    """Whether the text can mean a day on which some time zone puts its clocks on."""
    dates = (found for order in DATE_ORDERS for found in date_readings(day, order, short_years=True))
    noons = {datetime.combine(found, time(12)) for found in dates if found.year <= 9000}
    return any(are_clock_changes([(noon, HOUR)], [noon - DAY / 2, noon], DAY / 2) for noon in noons)


class Times:
    """Takes the time out of each row. Each step reports its faults, and says whether the next can run."""

    def __init__(self, load: Rows, told: Telling) -> None:
        self.load, self.told, self.ends = load, told, told.ends
        self.cells = {field: [row.pop(field) for row in load.values] for field in told.fields}
        self.is_dated = "timestamp" in self.cells or "year" in self.cells
        self.numbered = self.turned = False
        self.stamps: list[Stamp] = []
        self.days: list[date] = []
        self.times: list[datetime] = []  # on the wall clock
        self.until: list[str] = []  # the ends of intervals
        self.found: list[str] = []  # remarks on how they were read

    def read_times(self, date_order: str | None) -> bool:
        if not (self._read_stamps() and self._read_clocks() and self._read_offsets() and self._read_days(date_order)):
            return False
        self._turn_round()
        self._round_off()
        return True

    def keep(self, positions: Sequence[int]) -> None:
        self.load.keep(positions)
        self.cells = {field: [cells[p] for p in positions] for field, cells in self.cells.items()}
        self.stamps, self.times = [self.stamps[p] for p in positions], [self.times[p] for p in positions]
        self.days = [self.days[p] for p in positions]
        self.until = self.until and [self.until[p] for p in positions]

    def fault(self, position: int, expected: str, hint: str = "", field: str = "") -> None:
        found = " ".join(cells[position] for own, cells in self.cells.items() if own == field or not field)
        self.load.report(Fault(field or self.told.fields[0], found, expected, position=position, hint=hint))

    def _is_read(self, field: str, values: Sequence[object], expected: str) -> bool:
        """None stands for a cell that could not be read."""
        unread = [position for position, value in enumerate(values) if value is None]
        for position in unread:
            self.fault(position, expected, field=field)
        return not unread

    def _starts(self, field: str) -> Sequence[str]:
        starts, ends = split_intervals(self.cells[field])
        if ends:
            self.until, self.ends = ends, False
            self.found.append("each interval was placed by its start")
        return starts

    def _read_stamps(self) -> bool:
        if "timestamp" not in self.cells:
            return self._join_dates()
        split = cache(split_stamp) if len(self.cells) > 1 else split_stamp  # a date comes again for each hour
        stamps = list(map(split, self._starts("timestamp")))
        if _SERIAL.fullmatch(self.cells["timestamp"][0]):
            self.found.append("numbers were read as a spreadsheet's dates, counted from 1900")
        self.stamps = list(filter(None, stamps))
        return self._is_read("timestamp", stamps, "a date and a time of day, such as 2027-01-04 13:00")

    def _join_dates(self) -> bool:
        """With no year, any will do that has a 29 February just if the load does."""
        ones = ["1"] * len(self.load.values)
        years, days = (list(map(step_number, self.cells.get(part, ones))) for part in ("year", "day"))
        months = list(map(_month_number, self.cells.get("month", ones)))
        if not self.is_dated:
            leap_day = next((p for p, own in enumerate(zip(months, days, strict=True)) if own == (2, 29)), None)
            passed = [0]
            for pair in pairwise(months):
                passed.append(passed[-1] + (pair == (12, 1)))
            years = [(2001 if leap_day is None else 2004 - passed[leap_day]) + count for count in passed]
        years = [year if year and FIRST_YEAR <= year <= 9000 else None for year in years]
        has_years = self._is_read("year", years, "a year in full, such as 2027")
        if not (self._is_read("month", months, "a month's name, or its number from 1 to 12") and has_years):
            return False
        texts = [f"{year}-{month}-{day}" for year, month, day in zip(years, months, days, strict=True)]
        stamps = {text: Stamp(text, timedelta(), None) for text in set(texts) if date_readings(text)}
        self.stamps = [stamps[text] for text in texts if text in stamps]
        return self._is_read("day", list(map(stamps.get, texts)), "a day of that month")

    def _read_clocks(self) -> bool:
        """Add the time of day from the columns beside the date."""
        if not (field := next((field for field in ("hour", "interval") if field in self.cells), None)):
            return True
        texts = self._starts(field)
        numbers = list(map(step_number, texts))
        self.numbered = 2 * numbers.count(None) < len(numbers)
        if field == "interval":
            clocks, expected = self._number_intervals(numbers)
        elif not self.numbered:
            clocks, expected = list(map(cache(split_stamp), texts)), "a time of day, such as 13:00"
        else:
            clocks, expected = self._number_hours(numbers), "an hour's number, from 0 to 23 or from 1 to 24"
        clocks = [
            clock if clock and not (clock.day or stamp.clock) else None
            for clock, stamp in zip(clocks, self.stamps, strict=True)
        ]
        if not self._is_read(field, clocks, expected):
            return False
        stamps = self.stamps = [
            Stamp(stamp.day, *clock[1:]) for stamp, clock in zip(self.stamps, clocks, strict=True) if clock
        ]
        for position, (before, stamp) in enumerate(pairwise(stamps), 1):
            if not stamp.clock and stamp.day == before.day and before.clock >= 23 * HOUR:
                stamps[position] = stamp._replace(clock=DAY)  # the midnight that ends the day
        return field == "interval" or self._divide_hours()

    @staticmethod
    def _number_hours(numbers: Sequence[int | None]) -> list[Stamp | None]:
        """Markets number the hours of the day on which clocks go back up to 25. Some write 1330 for 13:30."""
        clocks = {hour: Stamp("", hour * HOUR, None) for hour in range(26)}
        if median_low(number for number in numbers if number is not None) >= 100:
            clocks = {100 * (m // 60) + m % 60: Stamp("", m * MINUTE, None) for m in range(25 * 60 + 1)}
        return [None if number is None else clocks.get(number) for number in numbers]

    def _number_intervals(self, numbers: Sequence[int | None]) -> tuple[list[Stamp | None], str]:
        """Intervals count from midnight. A day has an hour's worth more or fewer when the clocks change."""
        step, first, self.ends = self.told.step, int(0 not in numbers), False
        if not step:
            highest = dict.fromkeys((stamp.day for stamp in self.stamps), 0)
            for stamp, number in zip(self.stamps, numbers, strict=True):
                highest[stamp.day] = max(highest[stamp.day], (number or 0) + 1 - first)
            usual = sorted(highest.values())[len(highest) // 2]
            if not (count := next((n for n in STEPS_IN_A_DAY if abs(usual - n) <= n // 24), None)):
                return [None] * len(numbers), f"24, 48, 96, 144 or 288 periods in a day, not {usual}"
            step = DAY / count
            self.found.append(f"a day has {count} periods, counted from midnight")
        last = (25 * HOUR // step if {"timestamp", "month"} & self.cells.keys() else 10**6) - 1 + first
        clocks = {n: Stamp("", (n - first) * step, None) for n in set(numbers) if n is not None and n <= last}
        return [None if n is None else clocks.get(n) for n in numbers], f"a number from {first} to {last}"

    def _divide_hours(self) -> bool:
        """Add the minute, or the interval within the hour."""
        if not (field := next((field for field in ("minute", "interval") if field in self.cells), None)):
            return True
        numbers = [n if n is not None and n <= 60 else None for n in map(step_number, self.cells[field])]
        if not self._is_read(field, numbers, "a whole number, up to 60"):
            return False
        known = [number or 0 for number in numbers]
        clocks = {stamp.clock for stamp in self.stamps}
        first = min(known) * (field == "interval")
        step = MINUTE if field == "minute" else HOUR / (max(known) + 1 - first)
        # Hour 1 is the day's first, unless there is an hour 0.
        shift = HOUR * (min(clocks) == HOUR and (field == "interval" or max(clocks) >= DAY))
        self.stamps = [
            Stamp(stamp.day, stamp.clock - shift + (number - first) * step, stamp.offset)
            for stamp, number in zip(self.stamps, known, strict=True)
        ]
        self.ends = None
        return True

    def _read_offsets(self) -> bool:
        """A column of UTC beside the local time gives each row's offset."""
        if "utc" in self.cells:
            utc = list(map(split_stamp, split_intervals(self.cells["utc"])[0]))
            if not self._is_read("utc", utc, "a date and a time of day, such as 2027-01-04 13:00"):
                return False
            ahead = [stamp.clock - own.clock for stamp, own in zip(self.stamps, utc, strict=True) if own]
            quarters = [round((own - ahead[0]) / (HOUR / 4) + 48) % 96 - 48 for own in ahead]  # beyond the first row's
            self.stamps = [Stamp(s.day, s.clock, n * HOUR / 4) for s, n in zip(self.stamps, quarters, strict=True)]
        odd = [p for p, stamp in enumerate(self.stamps) if (stamp.offset is None) != (self.stamps[0].offset is None)]
        for position in odd:
            self.fault(position, "a UTC offset in every row, or in none")
        return not odd

    def _read_days(self, given: str | None) -> bool:
        texts = list(dict.fromkeys(stamp.day for stamp in self.stamps))
        order, short_years = column_order(texts), bool(given)
        if not (given or order) and (len(self.stamps) > len(texts) > 1 or len(texts) > 12):
            # With short steps or many days, only one order can make the days follow each other.
            order = next((order for order in DATE_ORDERS if _follow(texts, order)), None)
            short_years = bool(order)
        days = {text: date_readings(text, given or order, short_years) for text in texts}
        for position, stamp in enumerate(self.stamps):
            found = days[stamp.day]
            if len(found) == 2:
                hint = f" ({found[0]} or {found[1]}{ORDER_HINT})"
                self.fault(position, "a date that can be read only one way", hint)
                return False
            if not found or found[0].year > 9000:
                self.fault(position, "a date such as 2027-01-04", date_hint(stamp.day, given or order))
            else:
                self.days.append(found[0])
                self.times.append(datetime.combine(found[0], time()) + stamp.clock)
        return len(self.times) == len(self.stamps)

    def _turn_round(self) -> None:
        """The days may run backwards, or the rows within each day, or both."""
        times = self.times
        if times[0] <= min(times[-1], *times[:3]):
            return
        days = [list(own) for _, own in groupby(range(len(times)), lambda position: self.stamps[position].day)]
        back = [times[b] < times[a] for own in days for a, b in pairwise(own)]
        if 2 * sum(back) > len(back):
            days, self.turned = [own[::-1] for own in days], True
        if 2 * sum(times[b[0]] < times[a[0]] for a, b in pairwise(days)) >= len(days):
            days, self.turned = days[::-1], True
        if self.turned:
            self.keep([position for own in days for position in own])
            self.found.append("the rows ran newest first, and were put in time order")

    def _round_off(self) -> None:
        """A spreadsheet's fill-down drifts by some seconds in a year. An even series is left as it is."""
        clocks = {stamp.clock for stamp in self.stamps}
        for unit, slack in _ROUNDINGS:
            errors = {clock: clock - round(clock / unit) * unit for clock in clocks}
            errors = {clock: error for clock, error in errors.items() if abs(error) <= slack}
            if len(set(errors.values())) < 2 or len(errors) < 0.9 * len(clocks):
                continue
            if len({after - before for before, after in pairwise(self.times)}) > 1:
                off = [errors.get(stamp.clock, timedelta()) for stamp in self.stamps]
                self.times = [when - error for when, error in zip(self.times, off, strict=True)]
                most_s = max(map(abs, errors.values())).seconds
                self.found.append(f"{sum(map(bool, off)):,} time(s) were up to {most_s} s off, and were rounded")
            return


@lru_cache(maxsize=64)
def _month_number(text: str) -> int | None:
    return next((found.month for found in date_readings(f"2004 {step_number(text) or text} 1")), None)


def _follow(texts: Sequence[str], order: str) -> bool:
    """Whether they are days in a row, forwards or backwards, or more than a year of months."""
    days = [date_readings(text, order, short_years=True) for text in texts]
    if not all(days):
        return False
    steps = {(after[0] - before[0]).days for before, after in pairwise(days)}
    return steps in ({1}, {-1}) or (len(days) > 12 and all(28 <= abs(step) <= 31 for step in steps))
