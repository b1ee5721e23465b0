"""The layouts in which operators publish load, and turning each into a row for each time."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import timedelta
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from stochsched.case.tables.grid import Layout, Row
from stochsched.case.tables.headings import KEEP, MEANS, TIME_HEADINGS
from stochsched.case.tables.measures import is_measure
from stochsched.case.tables.row_times import (
    DATE_PARTS,
    DAY,
    HOUR,
    STEPS_IN_A_DAY,
    Telling,
    lacks_an_hour,
    split_intervals,
    split_stamp,
    step_number,
)
from stochsched.case.tables.rows import MovedRow
from stochsched.case.tables.table import Table
from stochsched.case.text import heading_key
from stochsched.case.zonal import SERIES
from stochsched.checked import shown
from stochsched.errors import InputError

_TIME_ZONE = "utc|gmt|local|prevailing|standard|[ecmp][sdp]t|[cew]es?t|bst|a[ecw][sd]t|nem|ist"
_ENDING = re.compile("end(ing|ed|of)|^settlementdate$")  # AEMO's dates are the ends of intervals
_WHOLE_SYSTEM = re.compile("(grand|system)?total|system|rto|ercot")
# Headings of load that give way to any other, as ENTSO-E's forecast does to its actual load.
_LESSER_LOAD = re.compile(".*forecast.*|tsd|transmission.*|peak.*|(grand)?total(.w)?|mw")
_AREA = re.compile("(load|weather|mkt|market|bidding)?(zone|area|region)(id|name|code)?|name|series|variable|type")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_ENERGY = re.compile(r"(?<![a-z])([kmgt]w)h\b", re.IGNORECASE)
_TOTAL = re.compile(r"\b((sub)?totals?|sum|average|avg|mean|max(imum)?|min(imum)?|peak)\b", re.IGNORECASE)
_HOUR_WORD = re.compile(r"^(hour|hr|he|hb|h|sp|period|p|interval|t)?[\W_]*(ending|beginning)?[\W_]*", re.IGNORECASE)
_DATE = re.compile(
    r"^\d{5}|\d{4}(?!\.0+$)[-/. m]\d|\d\W[12]\d{3}\b|\d[-/. ]+\w+[-/. ,]+\d"
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec).*\d",
    re.IGNORECASE,
)
_DIGIT = re.compile(r"\d")
_GAPS = ("", "-", "n/a", "n/e", "na", "nan", "null")
_SAMPLE_ROWS = 2000
_MOST_SKIPPED_HOURS = 200  # one a year; each takes a search of the time zones


@lru_cache(maxsize=4096)
def time_heading(cell: str) -> str | None:
    """Its name in TIME_HEADINGS, whatever time zone or format stands with it."""
    key = heading_key(_BRACKETS.sub("", cell.rpartition(MEANS)[2][:80]))
    bare = re.sub(rf"^({_TIME_ZONE})+|({_TIME_ZONE})+\d*$", "", key) or "timestamp" * (key in ("utc", "gmt"))
    return next((name for name, pattern in TIME_HEADINGS.items() if re.fullmatch(pattern, bare)), None)


def _is_utc(cell: str) -> bool:
    return bool(re.search(r"(utc|gmt)(?! ?[-+/] ?[1-9b0])", cell.casefold()))


class Across(NamedTuple):
    """Columns for the steps of a day, in time order. The `spare` ones are for the hour that a clock change adds."""

    indices: list[int]
    spare: set[int]
    step: timedelta
    unit: str


def hours_across(header: Sequence[str]) -> Across | None:
    """None unless the headings number or time each step of a whole day."""
    if len(header) < 24:
        return None
    places: dict[int, float] = {}  # a step's number, its time in minutes, or 1300 for 13:00
    units = set()
    for index, cell in enumerate(header):
        unit = next(filter(is_measure, _BRACKETS.findall(cell[:80])), "")
        text = _HOUR_WORD.sub("", _BRACKETS.sub("", cell[:80]).strip())
        text = re.split(r" ?[-–] ?", text)[0]
        if (number := step_number(text) if text[:1].isdecimal() else None) is not None:
            places[index] = number
        elif text and (stamp := split_stamp(text)) and not stamp.day:
            places[index] = round(stamp.clock.total_seconds() / 60)
        else:
            continue
        units.add(unit)
    if places and places[last := max(places)] == 0 and places[min(places)] < max(places.values()):
        places[last] = max(places.values()) + places[min(places)]  # the midnight that ends the day
    order = sorted(set(places.values()))
    count = next((n for n in STEPS_IN_A_DAY if n <= len(order) <= len(places) <= n + n // 24), None)
    if not count or len(units) > 1:
        return None
    gap = order[1] - order[0]
    if (
        gap not in (1, 24 * 60 / count, 100 * (count == 24))
        or order[0] not in (0, gap)
        or order[-1] != order[0] + gap * (len(order) - 1)
    ):
        return None
    firsts = {place: index for index, place in reversed(places.items()) if place <= order[count - 1]}
    spare = places.keys() - firsts.values()
    # A doubled hour of several steps comes whole, after the first.
    doubled = max((places[index] for index in spare), default=0)
    indices = sorted(places, key=lambda index: (doubled if index in spare else places[index], index in spare, index))
    return Across(indices, spare, DAY / count, units.pop())


class LoadLayout:
    """Rearranges a table. `times` has the index of each field of `told`, and `remarks` say what was done.

    A column that is passed over is kept, and one that is spread is emptied, so that the others keep their letters.
    """

    def __init__(self, source: str, layout: Layout, table: Table, zones: Sequence[str]) -> None:
        self.source, self.table, self.zones = source, table, zones
        (self.header_row, header), self.body = layout.header, layout.body
        self.header = list(header)
        self.told, self.times = Telling(), dict[str, int]()
        self.remarks: list[str] = []
        names = [table.heading(cell).name for cell in header]
        found = {i: name for i, cell in enumerate(header) if (name := names[i] or time_heading(cell)) in TIME_HEADINGS}
        if "period" in names:
            found[names.index("period")] = "interval"
        found = {i: name for i, name in found.items() if heading_key(header[i]) not in map(heading_key, zones)} or found
        if not (found or header[0]):  # as pandas writes an index
            found, self.header[0] = {0: "timestamp"}, "timestamp"
        across = hours_across(["" if cell in zones else cell for cell in header])
        self._drop_totals(list(found))
        self._choose_times(found, names.index("period") if "period" in names else None)
        if across and self.times and {"timestamp", "month"} & self.times.keys():
            self._stack_hours(across)
        self._choose_load()
        if self.times:
            self._spread_areas()
            self._drop_skipped_hours()

    def _cells(self, index: int, most: int | None = None) -> list[str]:
        return [cells[index] if index < len(cells) else "" for _, cells in self.body[:most]]

    def _name(self, index: int) -> str | None:
        return None if index in self.times.values() else self.table.heading(self.header[index]).name

    def _pass_over(self, indices: Sequence[int], why: str) -> None:
        if indices:
            self.remarks.append(f"{', '.join(self.header[index] for index in indices)} went unread, {why}")
        for index in indices:
            self.header[index] = self.header[index].partition(MEANS)[0] + MEANS + KEEP

    def _empty(self, indices: Sequence[int]) -> None:
        self.header = _emptied(self.header, indices)
        self.body = [(number, _emptied(cells, indices)) for number, cells in self.body]

    def _drop_totals(self, time_indices: Sequence[int]) -> None:
        """A row of totals has its label in place of the time, or beside an empty time."""
        totals = set()
        for index in time_indices:
            if "" in (cells := self._cells(index)) or _TOTAL.search("\n".join(set(cells))):
                for (number, row), cell in zip(self.body, cells, strict=True):
                    if _TOTAL.search(cell or " ".join(row)) and not row[0].startswith("#"):
                        totals.add(number)
        if totals:
            self.body = [row for row in self.body if row[0] not in totals]
            self.remarks.append(f"{len(totals)} row(s) of totals or averages, first row {min(totals)}, were left out")

    def _choose_times(self, found: dict[int, str], period: int | None) -> None:
        """Headings name the columns of time, and their cells show whether they hold dates, clock times or numbers."""
        samples = {index: list(filter(None, self._cells(index, _SAMPLE_ROWS))) for index in found}
        ranked = sorted(found, key=lambda i: (_is_utc(self.header[i]), list(TIME_HEADINGS).index(found[i])))
        dated = [i for i in ranked if 2 * sum(bool(_DATE.search(c)) for c in samples[i][:20]) > len(samples[i][:20])]
        stamps = [
            i for i in dated if any(s and s.clock for s in map(split_stamp, split_intervals(samples[i][:200])[0]))
        ]
        dates = [i for i in dated if i not in stamps]
        fields, told = dict[str, int](), Telling()
        for index in (index for index in ranked if index not in dated):
            name = found[index]
            is_count = name == "interval" and not any(":" in cell for cell in samples[index][:20])
            fields.setdefault(name if is_count or name in (*DATE_PARTS, "minute") else "hour", index)
        if {"hour", "interval"} <= fields.keys() and max(
            step_number(c) or 0 for c in ["", *samples[fields["interval"]]]
        ) > 12:
            del fields["interval" if ":" in "".join(samples[fields["hour"]]) else "hour"]  # it counts through the day
        clocks = {field: fields[field] for field in ("hour", "minute", "interval") if field in fields}
        parts = {part: fields[part] for part in DATE_PARTS if part in fields}
        if stamps and not (dates and clocks and _is_utc(self.header[stamps[0]])):
            times = {"timestamp": stamps[0]}
        elif dates and not (found[dates[0]] == "month" and "day" in parts):
            times = {"timestamp": dates[0]} | clocks
        elif "month" in parts:
            times = parts | clocks
        elif "day" not in parts and [found[index] for index in clocks.values()] in (["hour"], ["hour_ending"]):
            times = {**parts, "interval": clocks["hour"]}  # the hours of the year
            told = Telling(is_steady=True, step=HOUR)
        else:
            times = {"timestamp": ranked[0]} if ranked else {}
        if not times or (period is not None and period not in dated and not self._counts_in_days(period, times)):
            self._pass_over(list(parts.values()), "since the rows have periods")
            return
        first = next(iter(times.values()))
        is_utc = any(_is_utc(self.header[index]) for index in times.values())
        if not is_utc and (utc := [index for index in stamps if _is_utc(self.header[index])]):
            times["utc"] = utc[0]
        others = [index for index in found if index not in times.values()]
        self._refuse_rivals([i for i in others if i in dated and found[i] == found[first]], first)
        self.times = times
        clock = times.get("hour", first)
        says_end = _ENDING.search(heading_key(self.header[clock])) or found[clock] == "hour_ending"
        ends = True if says_end else False if found[clock] == "start" else None
        self.told = told._replace(fields=tuple(times), ends=ends, is_steady=is_utc or told.is_steady)
        if len(times) > 1 or self.header[first] not in TIME_HEADINGS:
            self.remarks.append(f"the time was read from {', '.join(self.header[index] for index in times.values())}")
        self._pass_over(others, "since other columns tell the time")

    def _counts_in_days(self, period: int, times: dict[str, int]) -> bool:
        """Whether a column headed `period` numbers the steps of each day, and not the periods of the plan."""
        days = [self._cells(times[field], _SAMPLE_ROWS) for field in ("timestamp", *DATE_PARTS) if field in times]
        if times.get("interval") != period or not {"timestamp", "day"} & times.keys():
            return False
        return len(set(zip(self._cells(period, _SAMPLE_ROWS), *days, strict=True))) > 3 * len(
            set(zip(*days, strict=True))
        )

    def _refuse_rivals(self, rivals: Sequence[int], chosen: int) -> None:
        for index in rivals:
            if _is_utc(self.header[index]) == _is_utc(self.header[chosen]) and self._cells(index) != self._cells(
                chosen
            ):
                raise InputError(
                    f"{self.source}, row {self.header_row}: found {shown(self.header[chosen])} and "
                    f"{shown(self.header[index])}, which could mean the same, expected one of them; remove the other"
                )

    def _choose_load(self) -> None:
        """See which columns hold energy, and which of an operator's loads is meant."""
        for index, cell in enumerate(self.header):
            if self.times and (power := _ENERGY.sub(r"\1", cell)) != cell and cell not in self.zones:
                name = self.table.heading(power).name or ""
                if name.partition(":")[0] in SERIES and not self._name(index):
                    self.header[index] = power
                    self.told = self.told._replace(energies=(*self.told.energies, name))
        loads = [index for index in range(len(self.header)) if self._name(index) == "load_mw"]
        lesser = [index for index in loads if _LESSER_LOAD.fullmatch(heading_key(self.header[index]))]
        if len(loads) == len(lesser) + 1 and not any(MEANS in self.header[index] for index in lesser):
            self._pass_over(lesser, "since another column is the load")

    def _day(self, cells: Sequence[str]) -> str:
        return " ".join(cells[self.times[field]] for field in ("timestamp", *DATE_PARTS) if field in self.times)

    def _stack_hours(self, across: Across) -> None:
        """Give each step a row, with its number and its load in the first two of the hours' columns."""
        headings, count_at, load_at = self.header, *sorted(across.indices)[:2]
        totals = [i for i, cell in enumerate(headings) if _TOTAL.search(cell) and i not in across.indices]
        self._pass_over([i for i in totals if self._name(i) in (None, "load_mw")], "since the hours give the load")
        emptied, body = set(across.indices), list[Row]()
        width = max(load_at, *(i for i, cell in enumerate(self.header) if cell and i not in emptied)) + 1
        for number, cells in self.body:
            cells = cells + [""] * (len(headings) - len(cells))
            shared = _emptied(cells, across.indices)
            shared = shared if any(shared[width:]) else shared[:width]
            values = {cells[index] for index in across.indices}
            is_text = cells[0].startswith("# ") or (len(values) == 1 and not _DIGIT.search("".join(cells)))
            for count, index in enumerate(across.indices[:1] if is_text else self._steps_of(cells, across), 1):
                row = shared.copy()
                row[count_at], row[load_at] = "" if is_text else str(count), cells[index]
                body.append((MovedRow.of(number, {"load_mw": (number, headings[index])}), row))
        self.header, self.body = _emptied(self.header, across.indices)[:width], body
        self.header[count_at], self.header[load_at] = "step", f"load_mw ({across.unit})".removesuffix(" ()")
        self.times = {field: index for field, index in self.times.items() if field in ("timestamp", *DATE_PARTS)}
        self.times["interval"] = count_at
        self.told = self.told._replace(fields=tuple(self.times), step=across.step)
        first, last = headings[across.indices[0]], headings[across.indices[-1]]
        self.remarks.append(f"the columns {first} to {last} were read as each day's load, in order from midnight")

    def _steps_of(self, cells: list[str], across: Across) -> list[int]:
        """The columns that a day uses. An hour that it lacks is left empty, or has zeros."""
        unused = [
            index for index in across.indices if cells[index].casefold() in _GAPS or not cells[index].strip("0.,")
        ]
        lacking = [across.indices.index(index) for index in unused if index not in across.spare]
        is_skipped = len(lacking) * across.step == HOUR and not 5 * HOUR < lacking[0] * across.step < 23 * HOUR
        if not (is_skipped and not self.told.is_steady and lacks_an_hour(self._day(cells))):
            unused = [index for index in unused if index in across.spare]
        return [index for index in across.indices if index not in unused]

    def _spread_areas(self) -> None:
        """Where each time has a row for each zone, or for each series, give each of those a column."""
        named = [i for i, cell in enumerate(self.header) if _AREA.fullmatch(heading_key(cell)) and not self._name(i)]
        areas = {index: list(dict.fromkeys(self._cells(index))) for index in named}
        if not (several := sorted((i for i in areas if len(areas[i]) > 1), key=lambda i: -len(areas[i]))):
            return
        rows = [(number, cells + [""] * (len(self.header) - len(cells))) for number, cells in self.body]
        keys = [*self.times.values(), *(i for i in range(len(self.header)) if self._name(i) == "weather_year")]
        times = [tuple(cells[index] for index in keys) for _, cells in rows]
        if len(set(times)) > 0.75 * len(times):  # the column is only a label
            return
        for key in several:
            totals = [
                area for area in areas[key] if _WHOLE_SYSTEM.fullmatch(heading_key(area)) and area not in self.zones
            ]
            parts = [area for area in areas[key] if area not in totals]
            if all(self.table.heading(area).name for area in parts):
                self._spread(rows, times, key, parts)
                self.remarks.append(f"each {self.header[key]} has rows of its own: {', '.join(parts)}")
                self.remarks += [f"the rows of {total} were left out" for total in totals]
                self._empty([key])
                return
            if len(totals) == 1:
                self.body = [row for row in rows if row[1][key] == totals[0]]
                self.remarks.append(f"only the rows with {totals[0]} under {self.header[key]} were read, as the total")
                return
        raise InputError(
            f"{self.source}, column {self.header[several[0]]}: found rows for {shown(', '.join(areas[several[0]]))}, "
            "expected one area, or zones that buses.csv lists; list them there, or keep the rows of one"
        )

    def _spread(self, rows: list[Row], times: list[tuple[str, ...]], key: int, areas: list[str]) -> None:
        names = {index: self._name(index) for index in range(len(self.header))}
        own = [index for index, name in names.items() if name in SERIES]
        shared = [index for index, name in names.items() if name and index not in own]
        added = {(area, index): self._heading_for(area, index) for area in areas for index in own}
        places = {pair: place for place, pair in enumerate(added, len(self.header))}
        fields = {pair: self.table.heading(heading).name or "" for pair, heading in added.items()}
        merged: dict[tuple[tuple[str, ...], int], tuple[MovedRow, list[str]]] = {}
        seen: Counter[tuple[tuple[str, ...], str]] = Counter()  # the doubled hour comes twice for each area
        for (number, cells), when in zip(rows, times, strict=True):
            if (area := cells[key]) not in areas:
                continue
            seen[when, area] += 1
            if (when, seen[when, area]) not in merged:
                blank = _emptied(cells[: len(self.header)], own) + [""] * len(added)
                merged[when, seen[when, area]] = MovedRow.of(number, {}), blank
            first, row = merged[when, seen[when, area]]
            for index in own:
                row[places[area, index]] = cells[index]
                origin = number.cells.get(names[index] or "") if isinstance(number, MovedRow) else None
                first.cells[fields[area, index]] = origin or (number, self.header[index])
            if odd := [index for index in shared if cells[index] != row[index]] + [key] * any(
                cells[len(self.header) :]
            ):
                raise InputError(
                    f"{self.source}, row {number}, column {self.header[odd[0]]}: found a row that differs from row "
                    f"{first}, expected the same cells at the same time, apart from the area's own load and output"
                )
        energies = tuple(fields[area, index] for area, index in added if names[index] in self.told.energies)
        self.told = self.told._replace(energies=tuple(f for f in energies if f.partition(":")[0] in SERIES))
        self.header, self.body = [*_emptied(self.header, own), *added.values()], list(merged.values())

    def _heading_for(self, area: str, index: int) -> str:
        if self.table.heading(area).name == self.table.heading(f"load_mw:{area}").name:
            return f"{self.header[index]}:{area}"
        return area

    def _drop_skipped_hours(self) -> None:
        """Some files keep the hour that the clocks skip, as rows without load."""
        loads = [index for index in range(len(self.header)) if (self._name(index) or "").startswith("load_mw")]
        if not loads or self.told.is_steady or self.told.step:
            return
        cells = self._cells(loads[0])
        if not (gaps := {cell for cell in set(cells) if cell.casefold() in _GAPS}):
            return
        skipped: set[int] = set()
        for count, run in enumerate(_runs([cell in gaps for cell in cells])):
            if count < _MOST_SKIPPED_HOURS and self._is_skipped_hour([self.body[p][1] for p in run], loads):
                skipped.update(run)
        if skipped:
            first = self.body[min(skipped)][0]
            self.remarks.append(f"the empty rows of the hour that the clocks skip, first row {first}, were left out")
            self.body = [row for position, row in enumerate(self.body) if position not in skipped]

    def _is_skipped_hour(self, rows: list[list[str]], loads: Sequence[int]) -> bool:
        if len(rows) > 12 or any(len(cells) <= max(self.times.values()) for cells in rows):
            return False
        hours = set()
        for cells in rows:
            day, clock = (
                split_intervals([text])[0][0] for text in (self._day(cells), cells[self.times.get("hour", 0)])
            )
            stamp = split_stamp(f"{day} {clock}{':00' * clock.isdecimal()}" if "hour" in self.times else day)
            if not stamp or stamp.offset is not None or any(_DIGIT.search(c) for i in loads for c in cells[i : i + 1]):
                return False
            hours.add((stamp.day, stamp.clock))
        (day, first), (_, last) = min(hours), max(hours)
        return HOUR <= first <= last < min(first + HOUR, 5 * HOUR) and lacks_an_hour(day)


def _runs(flags: Sequence[bool]) -> Iterator[list[int]]:
    return (list(run) for flag, run in groupby(range(len(flags)), flags.__getitem__) if flag)


def _emptied(cells: list[str], indices: Sequence[int]) -> list[str]:
    cells = cells.copy()
    for index in indices:
        if index < len(cells):
            cells[index] = ""
    return cells
