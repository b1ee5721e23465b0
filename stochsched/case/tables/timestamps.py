"""Load with timestamps in place of periods: reading them, checking that they are regular, and cutting periods."""

from calendar import monthrange
from collections import Counter
from copy import copy
from datetime import date, datetime, time, timedelta
from functools import cached_property
from itertools import groupby, pairwise

from stochsched.case.faults import MOST_ROWS, Fault, check_size
from stochsched.case.tables.row_times import DAY, HOUR, MINUTE, Telling, Times, are_clock_changes, split_stamp
from stochsched.case.tables.rows import Rows
from stochsched.case.weather_checks import YEAR_IN_EVERY_ROW

PERIOD_LENGTHS = ("week", "day", "month")
_WEEK = 7 * DAY
_MOST_CLOCK_CHANGES = 250  # two a year


def number_periods(
    load: Rows, told: Telling, length: str | None, date_order: str | None, start: date | None, split: bool
) -> date | None:
    """Give each row its `period` and `hours` in place of its time, and return the first day, if it can be told.

    `start` is the plan's own first day, which weather years may have. `split` makes such years of one long series.
    """
    if not load.values or any(field not in row for row in load.values for field in told.fields):
        return None
    years: dict[str | None, list[int]] = {}
    for position, row in enumerate(load.values):
        years.setdefault(row.get("weather_year"), []).append(position)
    if set(years) != {None}:
        return _cut_each_year(load, years, told, length, date_order, start)
    series = _Series(load, told, length)
    if not series.read(date_order):
        return None
    first_day = series.lay_by_date(start) if split else series.cut()
    if first_day:
        load.note("; ".join(series.remarks))
    return first_day if series.is_dated else first_day and start and _in_year(first_day, start.year)


def _cut_each_year(
    load: Rows,
    years: dict[str | None, list[int]],
    told: Telling,
    length: str | None,
    date_order: str | None,
    start: date | None,
) -> date | None:
    """Years that the load names are each a series of their own, and begin within a week of the same date."""
    if unnamed := years.get(None):
        load.report(*(Fault("weather_year", None, YEAR_IN_EVERY_ROW, position=position) for position in unnamed))
        return None
    first_days: list[date] = []
    done: list[_Series] = []
    for year, positions in years.items():
        own = copy(load)
        own.keep(positions)
        if not (series := _Series(own, told, length)).read(date_order):
            continue
        first_days.append(series.cut())
        done.append(series)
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
    if all(series.turned for series in done) and first_days[0] > first_days[-1]:
        done, first_days = done[::-1], first_days[::-1]
    if any(series.turned or series.by_month for series in done):
        load.values = [row for series in done for row in series.load.values]
        load.numbers = [number for series in done for number in series.load.numbers]
    if start and _near(start, first_days[0]):
        return start
    return first_days[0] if done[0].is_dated else start and _in_year(first_days[0], start.year)


class _Series(Times):
    """Times that are checked to be even, and cut into periods of `length`."""

    def __init__(self, load: Rows, told: Telling, length: str | None) -> None:
        super().__init__(load, told)
        self.asked, self.step, self.clock_changes, self.by_month = length, DAY, 0, False
        self.remarks: list[str] = []

    @property
    def length(self) -> str:
        return self.asked or ("month" if self.by_month else "week")

    def read(self, date_order: str | None) -> bool:
        if not (self.read_times(date_order) and self.fill_months() and self.check_steps() and self.check_ends()):
            return False
        if self.told.energies:
            for row, when in zip(self.load.values, self.times, strict=True):
                hours = self.step / HOUR * (_days_in_month(when) if self.by_month and self.step == DAY else 1)
                row.update({field: row[field] / hours for field in self.told.energies if row.get(field)})
            self.found.append("each step's energy was divided by its hours")
        return True

    def fill_months(self) -> bool:
        """A month's one row, or its typical day, stands for each of its days."""
        days, self.by_month = self.days, "month" in self.cells and "day" not in self.cells
        if days[0] != days[-1]:
            self.by_month = all(day.day == 1 for day in days) or all(day.day == _days_in_month(day) for day in days)
        if not self.by_month:
            return True
        months = [(day.replace(day=1), list(own)) for day, own in groupby(range(len(days)), days.__getitem__)]
        for (before, _), (month, own) in pairwise(months):
            if month != (expected := before + _days_in_month(before) * DAY):
                self.fault(own[0], f"the month after the row before, {expected:%B}")
                return False
        check_size(self.load.source, 31 * len(days), MOST_ROWS, "rows, with each month's days filled in")
        laid = [(p, month + n * DAY) for month, own in months for n in range(_days_in_month(month)) for p in own]
        for row, day in zip(self.load.values, days, strict=True):
            if row.get("hours") == 24 * _days_in_month(day):
                row["hours"] = None
        self.keep([position for position, _ in laid])
        self.times = [when + (day - days[p]) for when, (p, day) in zip(self.times, laid, strict=True)]
        self.found.append("each month's load holds on all of its days")
        return True

    def check_ends(self) -> bool:
        """An interval ends a step later, or as the next begins on a clock that has changed."""
        unsound = []
        for position, text in enumerate(self.until if self.step < DAY else ()):
            end = split_stamp(f"{text}:00" if text.isdecimal() else text)
            fitting = (self.times[position] + self.step, *self.times[position + 1 : position + 2])
            if not (end and any((when - datetime.min - end.clock + MINUTE) % DAY <= 2 * MINUTE for when in fitting)):
                unsound.append(position)
        for position in unsound:
            self.fault(position, f"an interval of {_words(self.step)}, the step between the rows")
        return not unsound

    def check_steps(self) -> bool:
        instants = [
            when - stamp.offset if stamp.offset else when for when, stamp in zip(self.times, self.stamps, strict=True)
        ]
        steps = [after - before for before, after in pairwise(instants)]
        on_the_clock = [after - before for before, after in pairwise(self.times)]
        if len(set(on_the_clock)) == 1 and on_the_clock[0] > HOUR:
            steps = on_the_clock  # a day is a day, though the clocks change in it
        forward = {step: count for step, count in Counter(steps).items() if step > timedelta()}
        if not forward:
            self.fault(len(self.times) - 1, "two or more times, with the earliest first")
            return False
        self.step = min(forward, key=lambda step: (-forward[step], step))
        if DAY % self.step and (self.step, self.length) != (_WEEK, "week"):
            hint = " (for other steps, use the columns period and hours)"
            self.fault(steps.index(self.step) + 1, f"steps that divide a day, not {_words(self.step)}", hint)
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

    def cut(self) -> date:
        """Days are 24 hours each from the first row, whatever the clocks do, so that no hour is lost or made up."""
        first_day, span, length = self._first_day(), len(self.times) * self.step, self.length
        of_day = _periods_of_days(first_day, span, length)
        for position, row in enumerate(self.load.values):
            row.update(period=of_day[position * self.step // DAY], hours=self.step / HOUR)
        periods = self.load.values[-1]["period"]
        last_span = sum(row["period"] == periods for row in self.load.values) * self.step
        if self.by_month and (self.step, length) == (DAY, "month"):
            for row, when in zip(self.load.values, self.times, strict=True):
                row["hours"] = 24.0 * _days_in_month(when)
            self.load.keep([position for position, when in enumerate(self.times) if when.day == 1])
        since = first_day if self.is_dated else f"{first_day:%d %B}"
        self._remark(
            {
                f"{len(self.times):,} steps of {_words(self.step)} from {since} make {periods} {length}(s)": True,
                f"the last has {_words(last_span)}": length == "week" and last_span != _WEEK,
                "if these are years of weather, write yes under weather_years in horizon.csv": span >= 2 * 365 * DAY,
            },
            kept=", and every row was kept",
            whole_days=not span % DAY,
        )
        return first_day

    def lay_by_date(self, start: date | None) -> date | None:
        """Keep each whole year from the plan's day and month. Each day of the plan takes the rows of its date."""
        first_day, step, count, length = self._first_day(), self.step, len(self.times), self.length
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
            self.fault(count - 1, expected, f" (the load has {days_held:,} days from {first_day})")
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
        ends = self.ends
        if ends is None:
            to_midnight = (self.times[0] - self.step).time() == time() == self.times[-1].time()
            ends = to_midnight or any(stamp.clock >= DAY for stamp in self.stamps)
        return self.times[0] - self.step * (ends and self.step < DAY)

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
        self.remarks = [text for text in remarks if remarks[text]] + self.found

    @property
    def _is_local(self) -> bool:
        return self.stamps[0].offset is None and not self.told.is_steady

    def _are_clock_changes(self, jumps: dict[int, timedelta]) -> bool:
        if not self._is_local or self.step > HOUR or not 0 < len(jumps) <= _MOST_CLOCK_CHANGES:
            return False
        changes = [(self.times[position], jump) for position, jump in jumps.items()]
        near = DAY if self.numbered else 3 * HOUR
        return all(abs(jump) <= HOUR for jump in jumps.values()) and are_clock_changes(changes, self.times, near)

    def _step_fault(self, position: int, jump: timedelta) -> None:
        hint = ""
        if abs(jump) == HOUR and self._is_local and self.times[position].hour < 5:
            hint = " (in local time, give both clock changes of a year: the missing hour and the doubled one)"
        if jump > timedelta():
            missing = f"{self.times[position - 1] + self.step:%Y-%m-%d %H:%M}"
            self.fault(position, f"{missing}: there is a gap of {_words(jump)}; add the missing rows", hint)
        elif jump == -self.step:
            self.fault(position, "each time only once, but this one is repeated", hint)
        else:
            self.fault(position, f"a time {_words(self.step)} after the row before: rows go in time order", hint)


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


def _days_in_month(day: date) -> int:
    return monthrange(day.year, day.month)[1]


def _words(span: timedelta) -> str:
    unit, name = (DAY, "day") if not span % DAY else (HOUR, "hour") if span >= HOUR else (HOUR / 60, "minute")
    return f"{span / unit:g} {name}{'' if span == unit else 's'}"
