"""The columns of load.csv that vary: those of a zone, such as `load_mw:North`, and those that tell the time."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from stochsched.case.cells import Grid
from stochsched.case.columns import NOT_NEGATIVE, Column
from stochsched.case.faults import Fault, Findings
from stochsched.case.headings import Heading
from stochsched.case.layout import filled_rows, find_layout
from stochsched.case.measures import is_measure
from stochsched.case.record import Values
from stochsched.case.series import CLOCK_HEADINGS, DAY_HEADINGS, TIME_COLUMNS
from stochsched.case.table import Rows, Table, parse_grid
from stochsched.case.text import loose_key, nearest, plain_text, shown, suggestion
from stochsched.case.zonal import SERIES, is_the_sum

_WITH_UNIT = re.compile(r"(.{1,200}?) ?[(\[]([^()\[\]]+)[)\]]")


def zonal_heading(series: str, zone: str) -> str:
    return f"{series}:{zone}"


def zonal_column(series: str, zone: str) -> Column:
    return Column(zonal_heading(series, zone), float, NOT_NEGATIVE, series == "load_mw", 0.0)


@dataclass(frozen=True)
class LoadTable(Table):
    """Knows the zones, so a heading may be `series:zone`, or a zone's bare name for its load."""

    zones: Sequence[str] = ()

    def read_heading(self, cell: str) -> Heading:
        series, zone = self._parts(cell)
        if (
            series is None
            and (known := self._plain.read_heading(cell)).name
            and not (known.unit and cell in self.zones)
        ):
            return known
        unit = self._plain.read_heading(cell.partition(":")[0]).unit if series else ""
        if name := self._zone(zone):
            return Heading(zonal_heading(series or "load_mw", name), unit)
        if (
            not unit
            and (found := _WITH_UNIT.fullmatch(zone))
            and is_measure(found[2])
            and (name := self._zone(found[1]))
        ):
            return Heading(zonal_heading(series or "load_mw", name), found[2])
        return Heading()

    def _zone(self, text: str) -> str | None:
        alike = [text] if text in self.zones else self._alike.get(loose_key(text).casefold(), [])
        alike = [name for name in alike if loose_key(name) == loose_key(text)] or alike
        return alike[0] if len(alike) == 1 else None

    def header_score(self, cells: Sequence[str]) -> int:
        """Zones are often numbered, so their names alone would make a row of data look like the header."""
        return super().header_score(cells) if self._plain.header_score(cells) else 0

    def hint(self, cell: str) -> str:
        series, zone = self._parts(cell)
        if Table(TIME_COLUMNS).heading(cell):
            return "; the time is told by period, by timestamp, or by date and hour: keep one of these"
        if series and not self.zones:
            return "; a column for a zone needs buses.csv to name that zone"
        if series:
            return suggestion(zone, self.zones).replace("mean ", "mean the zone ") or self._zones_hint
        if meant := nearest(cell, [*self._plain.columns, *self.zones]):
            return f" (did you mean {meant!r}?)"
        return self._plain.hint(cell) + (self._zones_hint if self.zones else "")

    @property
    def _zones_hint(self) -> str:
        return f"; the zones of buses.csv are {shown(', '.join(self.zones))}"

    @cached_property
    def _alike(self) -> dict[str, list[str]]:
        alike: dict[str, list[str]] = {}
        for zone in self.zones:
            alike.setdefault(loose_key(zone).casefold(), []).append(zone)
        return alike

    @cached_property
    def _plain(self) -> Table:
        return Table({heading: column for heading, column in self.columns.items() if ":" not in heading})

    def _parts(self, cell: str) -> tuple[str | None, str]:
        before, colon, after = cell.partition(":")
        series = self._plain.heading(before) if colon and after.strip() else None
        return (series, after.strip()) if series in SERIES else (None, plain_text(cell.strip()))


def any_load_table(plain: Table, zones: Sequence[str] = ()) -> LoadTable:
    """With every column that can tell the time, to find the header by."""
    return LoadTable({**plain.columns, **TIME_COLUMNS}, zones=zones)


def read_load(grid: Grid, plain: Table, zones: Sequence[str], findings: Findings) -> Rows | None:
    """Like `parse_grid`. If one zone has a column of load, all need one, and the system's may be left out."""
    table = any_load_table(plain, zones)
    layout = find_layout(filled_rows(grid), table.header_score)
    header = layout.header[1] if layout else []
    columns, summed = dict(plain.columns), {}
    named = {table.heading(cell) for cell in header}
    if "period" not in named and (day := next((h for h in DAY_HEADINGS if h in named), None)):
        clock = [heading for heading in CLOCK_HEADINGS if heading in named and heading != day]
        del columns["period"]
        columns = {heading: TIME_COLUMNS[heading] for heading in (day, *clock[:1])} | columns
        columns["hours"] = replace(columns["hours"], default=None)
    named = set(map(LoadTable(dict(columns), zones=zones).heading, header))  # a zone may be called Time
    for series in SERIES:
        if own := [zone for zone in zones if zonal_heading(series, zone) in named]:
            added = [zonal_column(series, zone) for zone in (zones if series == "load_mw" else own)]
            columns |= {column.field: column for column in added}
            columns[series] = replace(columns[series], required=False, default=None)
            summed[series] = [column.field for column in added]

    def disagreements(row: Values) -> Iterator[Fault]:
        for series, fields in summed.items():
            parts = [row[field] for field in fields if field in row]
            if row.get(series) is not None and len(parts) == len(fields) and not is_the_sum(row[series], parts):
                hint = " (or remove this column)"
                yield Fault(series, row[series], f"the sum of the zones' columns, {sum(parts):.10g}", hint=hint)

    return parse_grid(grid, LoadTable(columns, disagreements, zones), findings)


def energy_by_zone_mwh(load: Rows) -> dict[str, float]:
    fields = [heading for heading in load.table.columns if heading.startswith("load_mw:")]
    return {f.partition(":")[2]: sum(row.get(f, 0) * (row.get("hours") or 1) for row in load.values) for f in fields}


def nested(columns: Values) -> Values:
    """A period's columns as its fields: those of zones become a mapping, in place of the system's series."""
    by_zone: dict[str, Values] = {}
    for heading, values in columns.items():
        series, colon, zone = heading.partition(":")
        if colon:
            by_zone.setdefault(series, {})[zone] = values
    return {heading: values for heading, values in columns.items() if ":" not in heading} | by_zone
