"""From a grid of cells to typed rows and faults, and back. Every table goes through here."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

from stochsched.case.cells import Grid, Typed
from stochsched.case.columns import Column
from stochsched.case.dates import column_order, date_hint, date_readings
from stochsched.case.dialect import Dialect
from stochsched.case.faults import Fault, Findings
from stochsched.case.grid import read_grids
from stochsched.case.headings import Heading, Headings
from stochsched.case.layout import filled_rows, find_layout, is_comment, is_row_of_units
from stochsched.case.limits import MOST_CELLS, MOST_ROWS, check_size
from stochsched.case.measures import POSITION, Measure, quantity_of, scaled
from stochsched.case.numerals import decimal_mark, readings
from stochsched.case.record import Record, Values, columns_of
from stochsched.case.stated_units import check_titles, column_measures, read_number
from stochsched.case.text import plain_text, shown, spreadsheet_text, suggestion
from stochsched.case.workbook import Literal


@dataclass(frozen=True)
class Table:
    """A kind of table: its columns by heading, and the rules within a row."""

    columns: Mapping[str, Column]
    conflicts: Callable[[Values], Iterable[Fault]] = Record.conflicts
    most_rows: int = field(default=MOST_ROWS, kw_only=True)

    @classmethod
    def of(cls, record: type[Record], **headings: str) -> Self:
        """The table with a record in each row. `name="unit"` heads the field `name` as `unit`."""
        # Inherited columns go last, where people would write them.
        inherited = {field for base in record.__bases__ for field in getattr(base, "model_fields", ())}
        columns = sorted(columns_of(record).items(), key=lambda item: item[0] in inherited)
        return cls({headings.get(f, f): column for f, column in columns}, record.conflicts)

    def heading(self, cell: str) -> str | None:
        """The column that a header cell names, whatever its case, spacing and punctuation."""
        return self.read_heading(cell).name

    def read_heading(self, cell: str) -> Heading:
        return self._headings.read(cell)

    def hint(self, cell: str) -> str:
        """What to say of a header cell that names no column."""
        return suggestion(cell, self.columns) or f" ({', '.join(self.columns)}); rename or remove it"

    def header_score(self, cells: Sequence[str]) -> int:
        return len({self.heading(cell) for cell in cells} - {None})

    @cached_property
    def _headings(self) -> Headings:
        return Headings(self.columns)


class Timed(NamedTuple):
    """A number whose unit is a time, in a column that goes by periods."""

    position: int
    column: Column
    cell: str
    number: float
    measure: Measure


@dataclass
class Rows:
    """What was read from one table. A cell at fault is missing from its row's values."""

    source: str
    table: Table
    findings: Findings
    values: list[Values] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)  # as a spreadsheet numbers the rows
    timed: list[Timed] = field(default_factory=list)  # left for `count_in_periods`, as the periods are not yet known
    currencies: dict[str, tuple[int, str]] = field(
        default_factory=dict
    )  # the position and field of each one's first use
    _converted: dict[tuple[int | None, str], str] = field(default_factory=dict)
    _noted: set[tuple[str, str]] = field(default_factory=set)

    def note_conversion(self, position: int, name: str, cell: str, unit: str) -> None:
        self._converted[position, name] = f" (converted from {shown(cell)}, in {unit})"
        if (name, unit) not in self._noted:
            self._noted.add((name, unit))
            self.findings.notes.append(f"{self.source}: {name} was converted from {unit}")

    def report(self, fault: Fault) -> None:
        """Record a fault at its file, row and column."""
        heading = next((h for h, c in self.table.columns.items() if c.field == fault.field), fault.field)
        row = "" if fault.position is None else f", row {self.numbers[fault.position]}"
        column = f", column {heading}" if heading else ""
        origin = self._converted.get((fault.position, fault.field), "")
        self.findings.add(f"{self.source}{row}{column}: {fault.text}{origin}", self.source + column, fault.kind)


def read_table(
    path: Path,
    table: Table,
    findings: Findings,
    dialect: Dialect | None = None,
    name: str = "",
    names: Iterable[str] = (),
) -> Rows | None:
    """Read a file, adding its faults to `findings`. None means that no table could be made out.

    A workbook gives the sheet called `name`, or else its first. `names` help to tell a code page.
    """
    grid = read_grids({name: (path, table.header_score)}, findings, dialect or Dialect(), names)[name]
    return parse_grid(grid, table, findings) if grid else None


def parse_grid(grid: Grid, table: Table, findings: Findings) -> Rows | None:
    """Type and check the cells under a grid's header."""
    filled = filled_rows(grid)
    layout = find_layout(filled, table.header_score)
    if layout is None:
        number, cells = filled[0] if filled else (1, [])
        required = [heading for heading, column in table.columns.items() if column.required]
        expected = f"a header with {', '.join(required)}" if required else f"some of {', '.join(table.columns)}"
        findings.add(f"{grid.source}, row {number}: found {shown(','.join(cells))}, expected {expected}")
        return None
    above, (header_number, header), body, notes_columns = layout
    places = _match_header(f"{grid.source}, row {header_number}", header, table, findings)
    for number, cells in above:
        if sum(map(bool, cells)) >= len(places) and any(map(readings, cells)) and not cells[0].startswith("# "):
            findings.add(f"{grid.source}, row {number}: found data, expected the header first", grid.source, "top")
    if not all(cells[0].startswith("#") for _, cells in above):
        findings.notes.append(f"{grid.source}: skipped the text above the header in row {header_number}")
    findings.notes += [
        f"{grid.source}: the column {heading} is free text, and is not used" for heading in notes_columns
    ]
    if body and body[0][1][0].startswith("#") and _is_comment_of_units(body[0][1], header, places):
        body[0] = body[0][0], ["", *body[0][1][1:]]
    if any(column.is_numeric and column.required for column in places.values()):
        # A comment that holds the separator falls into several cells.
        body = [(n, cells) for n, cells in body if not cells[0].startswith("# ") or any(map(readings, cells))]
    unit_rows = [(header_number, [table.read_heading(cell).unit for cell in header])]
    if body and is_row_of_units(body[0][1], header, places):
        unit_rows.append(body.pop(0))
        findings.notes.append(f"{grid.source}: row {unit_rows[1][0]} was read as the columns' units")
    measures = column_measures(grid.source, unit_rows, header, places, findings)
    with findings.gathering():
        check_size(grid.source, len(body), table.most_rows, "rows")
        check_size(grid.source, len(body) * len(places), MOST_CELLS, "cells")
        rows = Rows(grid.source, table, findings, numbers=[number for number, _ in body])
        stated = _read_cells(rows, [cells for _, cells in body], header, places, measures, grid)
        stated |= {index for index, measure in measures.items() if measure.text}
        check_titles(grid.source, above, places, stated, findings)
        return rows
    return None


def table_cells(table: Table, rows: Sequence[Values]) -> list[list[Any]]:
    """The header, then the rows. Columns that hold only their default are left out."""
    used = {
        heading: column
        for heading, column in table.columns.items()
        if column.required or any(row.get(column.field, column.default) != column.default for row in rows)
    }
    cells = [[row[column.field] for column in used.values()] for row in rows]
    for row in cells:
        if row and isinstance(row[0], str) and is_comment([row[0], *map(_cell_text, row[1:])]):
            row[0] = Literal(row[0])
    return [list(used), *cells]


def table_text(table: Table, rows: Sequence[Values]) -> str:
    """CSV that reads back to the same values."""
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell_text, row) for row in table_cells(table, rows))
    return text.getvalue()


def _cell_text(value: object) -> str:
    if isinstance(value, str):
        return "'" + value if isinstance(value, Literal) else spreadsheet_text(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else str(value).removesuffix(".0")


def _letter(index: int) -> str:
    return (_letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def _match_header(place: str, header: Sequence[str], table: Table, findings: Findings) -> dict[int, Column]:
    """The column at each position of the header."""
    positions: dict[str, int] = {}
    for index, cell in enumerate(header):
        heading = table.heading(cell)
        found = f"{place}, column {_letter(index)}: found {shown(cell)}, expected"
        if heading in positions:
            findings.add(f"{found} each column only once, but this repeats column {_letter(positions[heading])}")
        elif heading:
            positions[heading] = index
        elif cell:
            findings.add(f"{found} a known column{table.hint(cell)}", place, "unknown column")
    for heading, column in table.columns.items():
        if column.required and heading not in positions:
            findings.add(f"{place}: the required column {heading} is missing")
    return {index: table.columns[heading] for heading, index in positions.items()}


def _is_comment_of_units(cells: list[str], header: list[str], places: dict[int, Column]) -> bool:
    return len(cells) >= len(places) and is_row_of_units(["", *cells[1:]], header, places)


def _read_cells(
    rows: Rows,
    body: list[list[str]],
    header: list[str],
    places: dict[int, Column],
    measures: dict[int, Measure],
    grid: Grid,
) -> set[int]:
    """Returns the columns in which some number has a unit."""
    numeric = {
        (position, index): read_number(cells[index], places[index], measure)
        for position, cells in enumerate(body)
        for index, measure in measures.items()
        if index < len(cells) and cells[index]
    }
    dated = [index for index, column in places.items() if column.kind is date]
    order = grid.date_order or column_order(cell for cells in body for i in dated for cell in cells[i : i + 1])
    mark = decimal_mark((number.readings for number in numeric.values()), None)
    # With nothing to go by, 1.234 in a comma-separated file has a decimal point, but "1,234" could be either.
    unmarked = (
        decimal_mark((number.readings for number in numeric.values()), grid.usual_decimal_mark)
        if mark is None
        else None
    )
    defaults = {c.field: c.default for c in rows.table.columns.values() if not c.required}
    for position, cells in enumerate(body):
        values = dict(defaults)
        faults = list(_stray_cells(cells, header))
        for index, column in places.items():
            cell = cells[index] if index < len(cells) else ""
            cell_mark = mark or (unmarked if unmarked and unmarked in cell else None)
            if isinstance(cell, Typed) and (fault := _typed_fault(cell, column)):
                value: Any = fault
            elif column.kind is date and cell and order:
                days = date_readings(cell, order, short_years=bool(grid.date_order))
                value = days[0] if days else Fault(column.field, cell, column.expected, hint=date_hint(cell, order))
            elif number := numeric.get((position, index)):
                value = number.fault or _one_reading(cell, column, number.readings, cell_mark)
                if not isinstance(value, Fault):
                    value = _converted(rows, Timed(position, column, cell, value, number.measure))
                if value is None:
                    values.pop(column.field, None)
                    continue
            else:
                value = column.check(plain_text(cell))
            if isinstance(value, Fault):
                faults.append(value)
                values.pop(column.field, None)
            else:
                values[column.field] = value
        rows.values.append(values)
        for fault in [*faults, *rows.table.conflicts(values)]:
            rows.report(fault._replace(position=position))
    short = [n for n, cells in zip(rows.numbers, body, strict=True) if len(cells) <= max(places, default=0)]
    if short and not grid.is_sheet:
        rows.findings.notes.append(
            f"{rows.source}: {len(short)} row(s), first row {short[0]}, have fewer cells than the header; "
            "their last columns were read as empty"
        )
    return {index for (_, index), number in numeric.items() if number.measure.text}


def _stray_cells(cells: Sequence[str], header: Sequence[str]) -> Iterator[Fault]:
    for index, cell in enumerate(cells):
        if cell and (index >= len(header) or not header[index]):
            hint = " (add a heading, or put quotes round a value that holds the separator)"
            yield Fault(_letter(index), cell, "no value in a column without a heading", hint=hint)


def _typed_fault(cell: Typed, column: Column) -> Fault | None:
    if cell.kind == "date" and column.kind is not date and not column.holds_times:
        hint = " (the spreadsheet made a date of it: format the cell as text or a number, and type it again)"
        return Fault(column.field, cell, column.expected, hint=hint)
    return None if cell.kind in ("date", "number", "percent", "text") else Fault(column.field, cell, cell.kind)


def _converted(rows: Rows, given: Timed) -> Any:
    """The value in the column's own unit, or a `Fault`. None if it must wait for the length of a period."""
    position, column, cell, number, measure = given
    if not measure.text:
        return column.check(number)
    if measure.currency:
        rows.currencies.setdefault(measure.currency, (position, column.field))
    if measure.hours:
        if quantity_of(column) is not POSITION:
            rows.timed.append(given)
            return None
        if not isinstance(column.check(number), Fault):
            rows.timed.append(given)
    elif measure.factor != 1 and measure.text != "%":
        rows.note_conversion(position, column.field, cell, measure.text)
    return column.check(scaled(number, measure.factor))


def _one_reading(cell: str, column: Column, numbers: dict[str, float], mark: str | None) -> float | Fault:
    if not numbers:
        hint = "" if column.required else " or an empty cell"
        return Fault(column.field, cell, column.expected, hint=hint)
    if len(set(numbers.values())) == 1:
        return next(iter(numbers.values()))
    if mark:
        return numbers[mark]
    small, large = sorted(numbers.values(), key=abs)
    hint = f" (write {large:.0f}, or {small:.4f} if it has decimals)"
    return Fault(column.field, cell, "a number that can be read only one way", hint=hint)
