"""load.csv, whose columns vary with the zones, the fleet and how it tells the time, and the periods that it makes."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

from stochsched.case.data import Case
from stochsched.case.dates import Calendar, days_of_periods
from stochsched.case.faults import MOST_PERIODS, Fault, FaultLog
from stochsched.case.places import Dialect
from stochsched.case.record import NOT_NEGATIVE, Column, Tables, Values, columns_of
from stochsched.case.tables.dates import dates_to_periods
from stochsched.case.tables.grid import SEPARATORS, Grid, find_layout
from stochsched.case.tables.headings import TIME_HEADINGS
from stochsched.case.tables.layouts import LoadLayout, hours_across, time_heading
from stochsched.case.tables.measures import MONTH_H, is_measure
from stochsched.case.tables.reader import parse_grid
from stochsched.case.tables.row_times import Telling
from stochsched.case.tables.rows import Rows
from stochsched.case.tables.table import PERIOD_LENGTH, SPLIT_YEARS, TABLES, Heading, Table, by_field
from stochsched.case.tables.timestamps import PERIOD_LENGTHS, number_periods
from stochsched.case.text import heading_key, loose_key, plain_text
from stochsched.case.weather import VARYING, Varying, usual_length_h
from stochsched.case.zonal import SERIES, ZoneLoad, is_the_sum
from stochsched.checked import nearest, shown, suggestion

_WITH_UNIT = re.compile(r"(.{1,200}?) ?[(\[]([^()\[\]]+)[)\]]")
_BY_NAME = Table({name: columns_of(Varying)[name] for name in VARYING})
# A period has these in all of its rows or in none. An empty availability is 1.
_UNBROKEN = ("weather_year", "temperature_c", "forced_outage_rate")


def own_heading(series: str, name: str) -> str:
    return f"{series}:{name}"


def own_column(series: str, name: str) -> Column:
    """A zone's load or free output, or a unit's or a technology's share or rate."""
    if series in VARYING:
        return replace(_BY_NAME.columns[series], field=own_heading(series, name), default=None)
    return Column(own_heading(series, name), float, NOT_NEGATIVE, series == "load_mw", 0.0)


@dataclass(frozen=True)
class LoadTable(Table):
    """A heading may be `series:name`, for a zone, unit or technology, or a zone's bare name for its load."""

    zones: Sequence[str] = ()
    fleet: Sequence[str] = ()  # units and technologies
    told: Telling | None = None  # if its rows have times, and not periods

    def _heading(self, cell: str) -> Heading:
        if cell in self.columns and self.columns[cell].holds_times:
            return Heading(cell)
        (series, unit, *_), text = self._parts(cell)
        known = Heading() if series else self._plain.heading(cell)
        is_zone = self._name(text, None) if known.is_usual else known.unit and cell in self.zones
        if known.name and not is_zone:
            return known
        name = self._name(text, series)
        if not (name or unit) and (found := _WITH_UNIT.fullmatch(text)) and is_measure(found[2]):
            name, unit = self._name(found[1], series), found[2]
        return Heading(own_heading(series or "load_mw", name), unit) if name else Heading()

    def _name(self, text: str, series: str | None) -> str | None:
        alike = self._alike.get((series in VARYING, loose_key(text).casefold()), [])
        alike = [text] if text in alike else [name for name in alike if loose_key(name) == loose_key(text)] or alike
        return alike[0] if len(alike) == 1 else None

    def header_score(self, cells: Sequence[str]) -> int:
        """Zones are often numbered, so their names alone would make a row of data look like the header."""
        if len(cells) == 1 and cells[0].startswith(tuple(SEPARATORS)):  # an empty heading, and the wrong separator
            return 0
        of_time = any(map(time_heading, cells)) + 2 * bool(hours_across(cells))
        names = {self.heading(cell).name for cell in cells} - {None, *TIME_HEADINGS}
        return len(names) + of_time if of_time or self._plain.header_score(cells) else 0

    def claims(self, cell: str) -> bool:
        is_series = self._parts(cell)[0].name or heading_key(cell).startswith(tuple(map(heading_key, VARYING)))
        return bool(is_series or time_heading(cell) or nearest(cell, self.zones, cutoff=0.8))

    def hint(self, cell: str) -> str:
        (series, *_), zone = self._parts(cell)
        if series in VARYING:
            return f", but no unit or technology is named {shown(zone)}{suggestion(zone, self.fleet)}"
        if meant := next((name for name in VARYING if heading_key(cell).startswith(heading_key(name))), None):
            return f"; write {meant}:NAME, with a unit or a technology"
        if time_heading(cell):
            return "; the time is told by period, by timestamp, or by date and hour: keep one of these"
        zones = f"; the zones of buses.csv are {shown(', '.join(self.zones))}" if self.zones else ""
        if series and not self.zones:
            return "; a column for a zone needs buses.csv to name that zone"
        if series:
            return suggestion(zone, self.zones).replace("mean ", "mean the zone ") or zones
        if meant := nearest(cell, [*self._plain.columns, *self.zones]):
            return f" (did you mean {meant!r}?)"
        return self._plain.hint(cell) + zones

    @cached_property
    def _alike(self) -> dict[tuple[bool, str], list[str]]:
        """Names by whether they are the fleet's, and by their loosest spelling."""
        alike: dict[tuple[bool, str], list[str]] = {}
        for of_fleet, names in ((False, self.zones), (True, self.fleet)):
            for name in names:
                alike.setdefault((of_fleet, loose_key(name).casefold()), []).append(name)
        return alike

    @cached_property
    def _plain(self) -> Table:
        return Table({heading: column for heading, column in self.columns.items() if ":" not in heading})

    def _parts(self, cell: str) -> tuple[Heading, str]:
        """The series before a colon, if any, and the name."""
        before, _, after = cell.partition(":")
        for table in (self._plain, _BY_NAME) if after.strip() else ():
            if (series := table.heading(before)).name in (*SERIES, *VARYING):
                return series, after.strip()
        return Heading(), plain_text(cell.strip())


def any_load_table(zones: Sequence[str] = (), fleet: Sequence[str] = ()) -> LoadTable:
    """With every column that can tell the time, to find the header by."""
    times = by_field(*(Column(name, str, holds_times=True) for name in TIME_HEADINGS))
    return LoadTable({**TABLES["load"].columns, **times}, zones=zones, fleet=fleet)


def read_load(grid: Grid | None, zones: Sequence[str], units: Sequence[Values], log: FaultLog) -> Rows | None:
    """Like `parse_grid`. If one zone has a column of load, all need one, and the system's may be left out."""
    fleet = list(dict.fromkeys(unit[field] for field in ("name", "technology") for unit in units if unit.get(field)))
    table = any_load_table(zones, fleet)
    if not (grid and (layout := find_layout(grid, table.header_score))):
        return parse_grid(grid, TABLES["load"], log)
    with log.gathering():
        laid = LoadLayout(grid.source, layout, table, zones)
        layout = layout._replace(header=(laid.header_row, laid.header), body=laid.body)
        rows = parse_grid(grid, _table_for(laid, zones, fleet), log, layout)
        if rows and laid.remarks:
            rows.note("; ".join(laid.remarks))
        return rows
    return None


def _table_for(laid: LoadLayout, zones: Sequence[str], fleet: Sequence[str]) -> LoadTable:
    columns, summed = dict(TABLES["load"].columns), {}
    if laid.times:
        del columns["period"]
        columns = {laid.header[i]: Column(field, str, holds_times=True) for field, i in laid.times.items()} | columns
        columns["hours"] = replace(columns["hours"], default=None)
    table = LoadTable(dict(columns), zones=zones, fleet=fleet)
    named = {table.heading(cell).name for cell in laid.header}
    for series in SERIES:
        if own := [zone for zone in zones if own_heading(series, zone) in named]:
            added = [own_column(series, zone) for zone in (zones if series == "load_mw" else own)]
            columns |= by_field(*added)
            columns[series] = replace(columns[series], required=False, default=None)
            summed[series] = [column.field for column in added]
    columns |= by_field(*(own_column(s, name) for s in VARYING for name in fleet if own_heading(s, name) in named))

    def disagreements(row: Values) -> Iterator[Fault]:
        for series, fields in summed.items():
            parts = [] if row.get(series) is None else [row[field] for field in fields if field in row]
            if len(parts) == len(fields) and not is_the_sum(row[series], parts):
                hint = " (or remove this column)"
                yield Fault(series, row[series], f"the sum of the zones' columns, {sum(parts):.10g}", hint=hint)

    return LoadTable(columns, disagreements, zones, fleet, laid.told if laid.times else None)


def settle_periods(
    tables: dict[str, Rows | None], dialect: Dialect, period_length: str | None
) -> tuple[date | None, int | None]:
    """Check the periods, and count every table's lengths and dates in them. Gives the first day and their number."""
    load, periods, scalars = map(tables.get, ("load", "periods", "horizon"))
    given = scalars.values[0] if scalars and scalars.values else {}
    first_day = _settle_calendar(load, scalars, given, period_length) if load else None
    horizon = _check_load(load) if load else None
    if scalars and len(scalars.values) > 1:
        scalars.report(Fault("", f"{len(scalars.values)} rows", "one row under the header", position=1))
    if load and horizon:
        lengths_h, start = _period_lengths_h(load, periods), first_day or given.get("start_date")
        usual_h = period_h = _usual_hours(lengths_h)
        # A load that calls its periods weeks is believed, even if its rows are only a typical day of each.
        named_h = load.timed[0].measure.hours if load.timed else None
        if named_h and (usual_h or max(lengths_h)) <= named_h:
            period_h = named_h
        has_dates = start and period_h == usual_h and (date.max - start).days > sum(lengths_h) / 24
        calendar = Calendar(days_of_periods(start, (h / 24 for h in lengths_h)) if start and has_dates else (), dialect)
        for rows in filter(None, tables.values()):
            rows.count_in_periods(period_h)
            if rows is not load:
                dates_to_periods(rows, calendar)
    if periods:
        _check_periods(periods, horizon)
    return first_day, horizon


def _settle_calendar(load: Rows, horizon: Rows | None, given: Values, asked: str | None) -> date | None:
    """Cut timestamped load into periods, and return its first day. `asked` is a period_length from outside the case."""
    word = given.get(PERIOD_LENGTH.field)
    length, faults = _length_named(word or asked or "week"), []
    first_day, split = None, bool(given.get(SPLIT_YEARS.field))
    if asked is not None and (reason := _against_length(str(asked), word, load)):
        load.log.add(f"period_length: found {shown(asked)}, expected {reason}")
    for (position, field), cell in load.dated.items():
        hint = " (for dates, head the column date)"
        load.report(Fault(field, cell, "a period's number", position=position, hint=hint))
    if length not in PERIOD_LENGTHS:
        faults += [Fault(PERIOD_LENGTH.field, word, f"one of {', '.join(PERIOD_LENGTHS)}")] if word else []
    elif told := _telling(load):
        stated = length if word or asked else None
        first_day = number_periods(load, told, stated, load.date_order, given.get("start_date"), split)
    elif word:
        faults.append(Fault(PERIOD_LENGTH.field, word, "an empty cell, since the load has periods and no timestamps"))
    if split and not _telling(load) and not any(row.get("weather_year") for row in load.values):
        faults.append(Fault(SPLIT_YEARS.field, "yes", "no, since the load has no timestamps and no weather_year"))
    if first_day and given.get("start_date") not in (None, first_day):
        faults.append(Fault("start_date", given["start_date"], f"{first_day}, the load's first day, or an empty cell"))
    if horizon:
        horizon.report(*(fault._replace(position=0) for fault in faults))
    return first_day


def _telling(load: Rows) -> Telling | None:
    return load.table.told if isinstance(load.table, LoadTable) else None


def _length_named(word: object) -> str:
    return str(word).casefold().removesuffix("s")


def _against_length(asked: str, in_horizon: str | None, load: Rows) -> str | None:
    if _length_named(asked) not in PERIOD_LENGTHS:
        return f"one of {', '.join(PERIOD_LENGTHS)}"
    if not _telling(load):
        return "null, since the load has periods and no timestamps"
    if in_horizon and _length_named(in_horizon) != _length_named(asked):
        return f"null, since horizon.csv says {in_horizon}; change it there"
    return None


def _period_lengths_h(load: Rows, periods: Rows | None) -> list[float]:
    """The rows of periods.csv that have a date for their period are taken to be in order."""
    days = {row.get("period", n): row.get("days") for n, row in enumerate(periods.values if periods else (), 1)}
    lengths_h = []
    for period, positions in _positions(load).items():
        rows = [load.values[position] for position in positions]
        years, hours = [row.get("weather_year", "") for row in rows], [row.get("hours") or 1 for row in rows]
        lengths_h.append(24 * (days.get(period) or 0) or usual_length_h(years, hours))
    return lengths_h


def _check_load(load: Rows) -> int | None:
    """Check that each year's periods run 1, 2, 3, ... and return their number, if it can be told."""
    numbered = [(position, row["period"]) for position, row in enumerate(load.values) if "period" in row]
    latest: dict[str | None, int] = {}
    named = any(row.get("weather_year") for row in load.values)
    for position, period in numbered:
        year = load.values[position].get("weather_year")
        if period < (before := latest.get(year, 0)) and (year or not named):
            hint = " (for several years, add the column weather_year)" * (period == 1 and not named)
            load.report(Fault("period", period, f"{before} or later: rows go in time order", "", position, hint))
        latest[year] = period
    if not numbered or len(numbered) < len(load.values):
        return None
    first_rows = {period: position for position, period in reversed(numbered)}
    if (last := max(first_rows)) > MOST_PERIODS:
        expected = f"at most {MOST_PERIODS:,} periods, which is the limit; put several rows of load in each period"
        load.report(Fault("period", last, expected, position=first_rows[last]))
        return None
    _report_gaps(load, first_rows, last)
    return last


def _check_periods(periods: Rows, horizon: int | None) -> None:
    periods.report(*Tables(periods=periods.values).repeated("periods", "period"))
    if horizon is None:
        return
    positions = {row["period"]: position for position, row in enumerate(periods.values) if "period" in row}
    for period, position in positions.items():
        if period > horizon:
            periods.report(Fault("period", period, f"a period that has load, 1 to {horizon}", position=position))
    if all("period" in row for row in periods.values):
        _report_gaps(periods, positions, horizon)


def _report_gaps(rows: Rows, positions: dict[int, int], horizon: int) -> None:
    """Report each run of missing periods at the row that follows it. `positions` has each period's row."""
    for before, after in pairwise([0, *sorted(p for p in positions if p <= horizon), horizon + 1]):
        first, last = before + 1, after - 1
        if first > last:
            continue
        missing = f"period {first}, which is" if first == last else f"periods {first} to {last}, which are"
        if after not in positions:
            rows.numbers.append(max(rows.numbers, default=1) + 1)  # the row after the table's end
        found = after if after in positions else None
        rows.report(Fault("period", found, f"{missing} missing", position=positions.get(after, -1)))


def _usual_hours(lengths_h: Sequence[float]) -> Fraction | None:
    """How long a period is, if they are alike. The last may hold the days left over, and months the part of one."""
    first, *others = (Fraction(round(hours * 60), 60) for hours in lengths_h)
    whole = others[:-1] or [max([first, *others])]
    if all(28 * 24 <= hours <= 31 * 24 + 1 for hours in whole) and max([first, *others]) <= 31 * 24 + 1:
        return first if {first, *whole} == {28 * 24} else MONTH_H
    # A change of the clocks adds or takes an hour.
    usual = Counter([first, *others[:-1]]).most_common(1)[0][0]
    alike = all(abs(hours - usual) <= (usual >= 24) for hours in (first, *others[:-1]))
    return usual if usual and alike and lengths_h[-1] < 1.5 * usual else None


def period_hours(case: Case) -> Fraction | None:
    return _usual_hours([24 * (period.days or 0) or period.length_h for period in case.periods])


def _positions(load: Rows) -> dict[int, list[int]]:
    """Each period's rows, in the order of the periods."""
    positions: dict[int, list[int]] = {}
    for position, row in enumerate(load.values):
        positions.setdefault(row["period"], []).append(position)
    return dict(sorted(positions.items()))


def load_by_period(load: Rows) -> list[Values] | None:
    """Each period's fields from load.csv, or None after a fault. Zones' columns take the place of the system's."""
    if not load.is_sound:
        return None
    periods = []
    for positions in _positions(load).values():
        rows = [load.values[position] for position in positions]
        whole, by_zone, by_name = Values(), Values(), Values()
        for heading in (heading for heading in rows[0] if heading != "period"):
            series, _, name = heading.partition(":")
            if values := _series(load, heading, positions, [row[heading] for row in rows]):
                own = (by_name if series in VARYING else by_zone).setdefault(name, {}) if name else whole
                own[series] = values
        whole = {series: whole[series] for series in whole if not any(series in own for own in by_zone.values())}
        whole["zones"] = [ZoneLoad.model_construct(zone=zone, **own) for zone, own in by_zone.items()]
        periods.append(whole | {"varying": [Varying.model_construct(name=n, **own) for n, own in by_name.items()]})
    return periods if load.is_sound else None


def _series(load: Rows, heading: str, positions: Sequence[int], values: list[object]) -> list[object]:
    """One period's values in a column. There are none if all of its cells are empty."""
    empty = values.count(None)
    if empty in (0, len(values)):
        return [] if empty else values
    if heading.partition(":")[0] in _UNBROKEN:
        expected = "a value, since other rows of this period have one"
        gaps = (position for position, value in zip(positions, values, strict=True) if value is None)
        load.report(*(Fault(heading, None, expected, position=position) for position in gaps))
    return [1.0 if value is None else value for value in values]


def report_in_load(load: Rows, faults: Sequence[Fault]) -> None:
    """Record faults of the periods' series at their rows of load.csv."""
    positions = list(_positions(load).values()) if faults else []
    for fault in faults:
        load.report(
            fault._replace(position=None if fault.position is None else positions[fault.position][fault.row or 0])
        )
