"""From a grid of cells to typed rows and faults, and back. Every table goes through here."""

import csv
import io
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from stochsched.case.columns import Column
from stochsched.case.faults import Fault, Findings
from stochsched.case.grid import HEADER_SEARCH_ROWS, Grid, read_grid
from stochsched.case.numerals import decimal_mark, readings
from stochsched.case.record import Record, Values, columns_of
from stochsched.case.text import plain_text, shown, spreadsheet_text, suggestion
from stochsched.errors import InputError


@dataclass(frozen=True)
class Table:
    """A kind of table: its columns by heading, and the rules within a row."""

    columns: Mapping[str, Column]
    conflicts: Callable[[Values], Iterable[Fault]] = Record.conflicts

    @classmethod
    def of(cls, record: type[Record], **headings: str) -> Self:
        """The table with a record in each row. `name="unit"` heads the field `name` as `unit`."""
        # Inherited columns go last, where people would write them.
        inherited = {field for base in record.__bases__ for field in getattr(base, "model_fields", ())}
        columns = sorted(columns_of(record).items(), key=lambda item: item[0] in inherited)
        return cls({headings.get(f, f): column for f, column in columns}, record.conflicts)

    def heading(self, cell: str) -> str | None:
        """The column that a header cell names, whatever its case, spacing and punctuation."""
        return self._headings.get(_heading_key(cell))

    def hint(self, cell: str) -> str:
        """What to say of a header cell that names no column."""
        return suggestion(cell, self.columns) or f" ({', '.join(self.columns)}); rename or remove it"

    def header_score(self, cells: Sequence[str]) -> int:
        return len({self.heading(cell) for cell in cells} - {None})

    @cached_property
    def _headings(self) -> dict[str, str]:
        return {_heading_key(heading): heading for heading in self.columns}


@dataclass
class Rows:
    """What was read from one table. A cell at fault is missing from its row's values."""

    source: str
    table: Table
    findings: Findings
    values: list[Values] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)  # as a spreadsheet numbers the rows

    def report(self, fault: Fault) -> None:
        """Record a fault at its file, row and column."""
        heading = next((h for h, c in self.table.columns.items() if c.field == fault.field), fault.field)
        row = "" if fault.position is None else f", row {self.numbers[fault.position]}"
        column = f", column {heading}" if heading else ""
        self.findings.add(f"{self.source}{row}{column}: {fault.text}", self.source + column, fault.kind)


def read_table(path: Path, table: Table, findings: Findings) -> Rows | None:
    """Read a file, adding its faults to `findings`. None means that no table could be made out."""
    try:
        grid = read_grid(path, table.header_score)
    except InputError as error:
        findings.add(str(error))
        return None
    return parse_grid(grid, table, findings)


def parse_grid(grid: Grid, table: Table, findings: Findings) -> Rows | None:
    """Type and check the cells under a grid's header."""
    trimmed = ((number, [cell.strip() for cell in row]) for number, row in enumerate(grid.rows, 1))
    filled = [(number, cells) for number, cells in trimmed if any(cells)]
    scores = [table.header_score(cells) for _, cells in filled[:HEADER_SEARCH_ROWS]]
    if not any(scores):
        number, cells = filled[0] if filled else (1, [])
        required = ", ".join(heading for heading, column in table.columns.items() if column.required)
        findings.add(f"{grid.source}, row {number}: found {shown(','.join(cells))}, expected a header with {required}")
        return None
    top = scores.index(max(scores))
    header_number, header = filled[top]
    places = _match_header(f"{grid.source}, row {header_number}", header, table, findings)
    body = [(n, cells) for n, cells in filled[top + 1 :] if cells != header and not _is_comment(cells)]
    for number, cells in filled[:top]:
        if sum(map(bool, cells)) >= len(places) and any(readings(cell) for cell in cells):
            findings.add(f"{grid.source}, row {number}: found data, expected the header first", grid.source, "top")
    if top:
        findings.notes.append(f"{grid.source}: skipped the text above the header in row {header_number}")

    rows = Rows(grid.source, table, findings, numbers=[number for number, _ in body])
    _read_cells(rows, [cells for _, cells in body], header, places, grid.usual_decimal_mark)
    return rows


def table_text(table: Table, rows: Sequence[Values]) -> str:
    """CSV that reads back to the same values. Columns that hold only their default are left out."""
    used = {
        heading: column.field
        for heading, column in table.columns.items()
        if column.required or any(row[column.field] != column.default for row in rows)
    }
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(used)
    writer.writerows([_cell_text(row[name]) for name in used.values()] for row in rows)
    return text.getvalue()


def _cell_text(value: object) -> str:
    if isinstance(value, str):
        return spreadsheet_text(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else str(value).removesuffix(".0")


def _heading_key(cell: str) -> str:
    # A percent sign is kept: it changes what the column's numbers mean.
    return "".join(c for c in unicodedata.normalize("NFKC", cell).casefold() if c.isalnum() or c == "%")


def _is_comment(cells: Sequence[str]) -> bool:
    return cells[0].startswith("#") and not any(cells[1:])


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


def _read_cells(
    rows: Rows, body: list[list[str]], header: list[str], places: dict[int, Column], usual_mark: str | None
) -> None:
    numeric = {
        (position, index): readings(cells[index], column.allowed.is_fraction)
        for position, cells in enumerate(body)
        for index, column in places.items()
        if column.is_numeric and index < len(cells)
    }
    mark = decimal_mark(numeric.values(), None)
    # With nothing to go by, 1.234 in a comma-separated file has a decimal point, but "1,234" could be either.
    unmarked = decimal_mark(numeric.values(), usual_mark) if mark is None else None
    defaults = {c.field: c.default for c in rows.table.columns.values() if not c.required}
    for position, cells in enumerate(body):
        values = dict(defaults)
        faults = list(_stray_cells(cells, header))
        for index, column in places.items():
            cell = cells[index] if index < len(cells) else ""
            cell_mark = mark or (unmarked if unmarked and unmarked in cell else None)
            value = _cell_value(cell, column, numeric.get((position, index), {}), cell_mark)
            if isinstance(value, Fault):
                faults.append(value)
                values.pop(column.field, None)
            else:
                values[column.field] = value
        rows.values.append(values)
        for fault in [*faults, *rows.table.conflicts(values)]:
            rows.report(fault._replace(position=position))
    if short := [n for n, cells in zip(rows.numbers, body, strict=True) if len(cells) <= max(places)]:
        rows.findings.notes.append(
            f"{rows.source}: {len(short)} row(s), first row {short[0]}, have fewer cells than the header; "
            "their last columns were read as empty"
        )


def _stray_cells(cells: Sequence[str], header: Sequence[str]) -> Iterator[Fault]:
    for index, cell in enumerate(cells):
        if cell and (index >= len(header) or not header[index]):
            hint = " (add a heading, or put quotes round a value that holds the separator)"
            yield Fault(_letter(index), cell, "no value in a column without a heading", hint=hint)


def _cell_value(cell: str, column: Column, numbers: dict[str, float], mark: str | None) -> Any:
    if not column.is_numeric or not cell:
        return column.check(plain_text(cell))
    if not numbers:
        hint = "" if column.required else " or an empty cell"
        return Fault(column.field, cell, column.expected, hint=hint)
    if len(set(numbers.values())) == 1:
        return column.check(next(iter(numbers.values())))
    if mark:
        return column.check(numbers[mark])
    small, large = sorted(numbers.values(), key=abs)
    hint = f" (write {large:.0f}, or {small:.4f} if it has decimals)"
    return Fault(column.field, cell, "a number that can be read only one way", hint=hint)
