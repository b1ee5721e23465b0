"""From a grid of cells to typed rows and faults. Every table goes through here."""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import chain, repeat
from typing import Any

from stochsched.case.dates import is_date, takes_dates
from stochsched.case.faults import MOST_CELLS, Fault, FaultLog, check_size
from stochsched.case.record import Column
from stochsched.case.tables.grid import Grid, Layout, Row, Typed, filled_rows, find_layout
from stochsched.case.tables.header import as_written, how_to_state, letter, match_header
from stochsched.case.tables.measures import Measure, is_measure, names_no_unit, quantity_of, read_measure
from stochsched.case.tables.numerals import (
    Number,
    decimal_mark,
    has_points_only,
    one_reading,
    plain_numbers,
    read_number,
    readings,
)
from stochsched.case.tables.rows import Amount, Rows
from stochsched.case.tables.table import Table
from stochsched.case.tables.totals import total_rows
from stochsched.case.text import column_order, date_hint, date_readings, kept_text, plain_text
from stochsched.checked import shown

_IN_TITLE = re.compile(r"\bin ([^\s,;)]+)|[(\[]([^()\[\]]+)[)\]]", re.IGNORECASE)
_UNREAD = object()
_LONG_ROWS = 1000  # in a longer table, a column with a unit is converted whole, and not cell by cell


def parse_grid(grid: Grid | None, table: Table, log: FaultLog, layout: Layout | None = None) -> Rows | None:
    """Type and check the cells under a grid's header. None means that no table could be made out."""
    if grid is None:
        return None
    if layout := layout or find_layout(grid, table.header_score):
        with log.gathering():
            return _Reader(grid, layout, Rows(grid.source, table, log, date_order=grid.date_order)).read()
    else:
        number, cells = next(filled_rows(grid), (1, []))
        required = [heading for heading, column in table.columns.items() if column.required]
        expected = f"a header with {', '.join(required)}" if required else f"some of {', '.join(table.columns)}"
        if grid.table and cells:
            expected += f". For other headings, {how_to_state(grid, 'YOUR HEADING', [*required, *table.columns][0])}"
        log.add(f"{grid.source}, row {number}: found {shown(','.join(cells))}, expected {expected}")
    return None


class _Reader:
    """`columns` has the column at each index of the header, and `measures` the unit of each column of numbers."""

    def __init__(self, grid: Grid, layout: Layout, rows: Rows) -> None:
        self.grid, self.rows, self.table, self.log = grid, rows, rows.table, rows.log
        self.above, (self.header_row, self.header), self.body, self.notes_columns = layout
        indices, self.unused, rows.is_sound = match_header(
            grid, self.table, self.header, self._place(self.header_row), self.log
        )
        self.columns = {index: self.table.columns[heading] for heading, index in indices.items()}
        self.headings = {index: self.table.heading(self.header[index]) for index in self.columns}
        self.measures = {index: Measure() for index, column in self.columns.items() if column.is_numeric}

    def read(self) -> Rows:
        self._skip_text()
        self._take_units(self.header_row, [self.table.heading(cell).unit for cell in self.header])
        if self.body and self._is_row_of_units(self.body[0][1]):
            self.rows.note(f"row {self.body[0][0]} was read as the columns' units")
            self._take_units(*self.body.pop(0))
        check_size(self.grid.source, len(self.body), self.table.most_rows, "rows")
        check_size(self.grid.source, len(self.body) * len(self.columns), MOST_CELLS, "cells")
        self._skip_totals()
        self._keep_unused()
        cells = {i: [row[i] if i < len(row) else "" for _, row in self.body] for i in self.columns}
        bare: Mapping[int, Sequence[Any]] = cells
        if self.grid.is_sheet:  # a typed cell is never plain, though it equals its text
            bare = {index: [cell if type(cell) is str else None for cell in own] for index, own in cells.items()}
        texts = {index: set(filter(None, own)) | {""} for index, own in bare.items()}
        points_only = self.grid.usual_mark == "." and all(has_points_only(texts[index]) for index in self.measures)
        known = {index: self._plain_values(index, texts[index], points_only) for index in self.columns}
        plain = {index: list(map(known[index].get, own, repeat(_UNREAD))) for index, own in bare.items()}
        numbers = {
            (position, index): read_number(cell, self.columns[index], measure)
            for index, measure in self.measures.items()
            if _UNREAD in plain[index]
            for position, cell in enumerate(cells[index])
            if cell and plain[index][position] is _UNREAD
        }
        self._read_cells(numbers, plain, any("." in cell for index in self.measures for cell in known[index]))
        stated = {index for index, measure in self.measures.items() if measure.text}
        self._check_titles(stated | {index for (_, index), number in numbers.items() if number.measure.text})
        self._tell_headings(numbers, cells)
        return self.rows

    def _tell_headings(self, numbers: Mapping[tuple[int, int], Number], cells: Mapping[int, Sequence[str]]) -> None:
        """Say how each heading that is not ours was read. `Duration` is a fault if nothing gave its unit."""
        told = []
        for index, (name, unit, is_usual, needs_unit, _) in self.headings.items():
            written = shown(as_written(self.header[index]))
            if is_usual or (unit and not self.header[index].startswith(name or "")):
                told.append(f"{written} as {name}" + f" in {unit}" * bool(unit))
            if needs_unit and not self.measures[index].is_whole:
                own = (numbers.get((p, index)) for p, cell in enumerate(cells[index]) if cell not in ("", "0"))
                if not all(number and number.measure.is_whole for number in own):
                    self.log.add(
                        f"{self._place(self.header_row)}, column {letter(index)}: found {written}, expected its unit "
                        f"too: {quantity_of(self.columns[index]).words}. Add that to the heading, or "
                        f"{how_to_state(self.grid, self.header[index], f'{name} (UNIT)')}"
                    )
        if told:
            self.rows.note(f"read {'; '.join(told)}")

    def _skip_totals(self) -> None:
        totals = total_rows(self.body, self.columns, self.measures)
        if sure := [number for number, is_sure in totals.items() if is_sure]:
            self.body = [row for row in self.body if not totals.get(row[0])]
            self.rows.note(f"skipped the totals in row{'s' * (len(sure) > 1)} {', '.join(map(str, sure))}")
        for number in sorted(totals.keys() - sure):
            self.rows.note(f"row {number} is named like a total, but is no sum of others; remove it if it is one")

    def _keep_unused(self) -> None:
        if self.unused:
            used = [index for index in range(len(self.header)) if index not in self.unused]
            empty = {
                n
                for n, row in self.body
                if len(row) <= len(self.header) and not any(row[i] for i in used if i < len(row))
            }
            if empty:
                self.body = [row for row in self.body if row[0] not in empty]
                self.rows.note(f"skipped {len(empty)} row(s), first row {min(empty)}, with text only in unused columns")
        headings = {index: as_written(self.header[index]) for index in self.unused} | self.notes_columns
        for index, heading in sorted(headings.items()):
            body = [(n, self.grid.rows[n - 1]) for n, _ in self.body] if index in self.notes_columns else self.body
            name = kept_text(heading)
            name += f" ({letter(index)})" * (name in self.rows.kept)
            self.rows.kept[name] = {n: kept_text(row[index]) for n, row in body if index < len(row)}
        if self.rows.kept:
            self.rows.note(f"these columns are not used, and change no figure: {', '.join(self.rows.kept)}")

    def _skip_text(self) -> None:
        """Pass over titles, columns of notes and comments, but never over data."""
        for number, cells in self.above:
            is_data = sum(map(bool, cells)) >= len(self.columns) and any(map(readings, cells))
            if is_data and not cells[0].startswith("# "):
                self.log.add(f"{self._place(number)}: found data, expected the header first", self.grid.source, "top")
        if not all(cells[0].startswith("#") for _, cells in self.above):
            self.rows.note(f"skipped the text above the header in row {self.header_row}")
        first = self.body[0][1] if self.body else [""]
        if first[0].startswith("#") and len(first) >= len(self.columns) and self._is_row_of_units(["", *first[1:]]):
            first[0] = ""
        if any(column.is_numeric and column.required for column in self.columns.values()):
            # A comment that holds the separator falls into several cells.
            self.body = [(n, row) for n, row in self.body if not row[0].startswith("# ") or any(map(readings, row))]

    def _is_row_of_units(self, cells: Sequence[str]) -> bool:
        """Whether the row holds units such as MW, with no number and no name."""
        given = {i: cell for i, cell in enumerate(cells) if cell and cell not in self.header[i : i + 1]}
        numeric = [cell for i, cell in given.items() if i in self.measures]
        others = [cell for i, cell in given.items() if i not in self.measures and i not in self.unused]
        return (
            any((is_measure(cell) and not cell[0].isdigit()) or cell.strip("()[] ") == "-" for cell in numeric)
            and not any(readings(cell, True) for cell in numeric)
            and all(names_no_unit(cell) or cell[0] in "([" or "yy" in cell.casefold() for cell in others)
        )

    def _take_units(self, number: int, units: Sequence[str]) -> None:
        for index, unit in enumerate(units):
            if index not in self.measures or unit == self.header[index]:
                continue
            found = f"{self._place(number)}, column {self.header[index]}: found the unit {shown(unit)}, expected"
            outer, own = self.measures[index], read_measure(unit, self.columns[index])
            both = own and own.under(outer)
            if own is None:
                self.log.add(f"{found} {quantity_of(self.columns[index]).words}; convert the column's values")
            elif both is None or (outer.is_whole and both.worth != outer.worth):
                self.log.add(f"{found} one that agrees with the heading")
            else:
                self.measures[index] = both

    def _plain_values(self, index: int, texts: set[str], points_only: bool) -> dict[str, Any]:
        """By their text, a column's sound values that need no interpreting, as nearly all of a year's load are."""
        column = self.columns[index]
        if column.kind is str:
            checked = {text: column.check(plain_text(text)) for text in texts}
            return {text: value for text, value in checked.items() if not isinstance(value, Fault)}
        empty = {} if column.required else {"": column.default}
        if (measure := self.measures.get(index)) is None:
            return empty
        if measure.text and (len(self.body) <= _LONG_ROWS or measure.hours or measure.currency or column.kind is int):
            return empty
        found = plain_numbers(texts, column.kind, points_only)
        found = self.rows.convert_all(found, column, measure) if measure.text else found
        # What lies between two sound numbers is sound.
        ends = (column.check(end(found.values())) for end in (min, max) if found)
        return empty if any(isinstance(end, Fault) for end in ends) else empty | found

    def _read_cells(
        self, numbers: Mapping[tuple[int, int], Number], plain: Mapping[int, list[Any]], has_point: bool
    ) -> None:
        dated = [index for index, column in self.columns.items() if column.kind is date]
        order = self.grid.date_order or column_order(c for _, row in self.body for i in dated for c in row[i : i + 1])
        all_readings = [number.readings for number in numbers.values()]
        all_readings += [{".": 0.0}] * has_point
        mark = decimal_mark(all_readings, None)
        usual = mark or decimal_mark(all_readings, self.grid.usual_mark)
        defaults = {column.field: column.default for column in self.table.columns.values() if not column.required}
        headed = [*self.header, ""].index("")
        fields = [column.field for column in self.columns.values()]
        for position, known in enumerate(zip(*plain.values(), strict=True)):
            (row_number, cells), values = self.body[position], defaults.copy()
            values.update(zip(fields, known, strict=False))
            faults = list(_stray_cells(cells, self.header)) if len(cells) > headed else []
            for index, column in self.columns.items() if _UNREAD in known else ():
                if values[column.field] is not _UNREAD:
                    continue
                cell = cells[index] if index < len(cells) else ""
                if takes_dates(column) and is_date(cell):
                    self.rows.dated[position, column.field] = cell
                    del values[column.field]
                    continue
                if isinstance(cell, Typed) and (fault := _typed_fault(cell, column)):
                    value: Any = fault
                elif column.kind is date and cell and order:
                    days = date_readings(cell, order, short_years=bool(self.grid.date_order))
                    value = days[0] if days else Fault(column.field, cell, column.expected, hint=date_hint(cell, order))
                elif number := numbers.get((position, index)):
                    # With nothing to go by, 1.234 in a comma-separated file has a decimal point, but "1,234" may not.
                    cell_mark = mark or (usual if usual and usual in cell else None)
                    value = number.fault or _number(cell, column, number.readings, cell_mark)
                    if not isinstance(value, Fault):
                        value = self.rows.convert(Amount(position, column, cell, value, number.measure))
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
            self.rows.values.append(values)
            self.rows.numbers.append(row_number)
            for fault in (*faults, *self.table.conflicts(values)):
                self.rows.report(fault._replace(position=position))
        last = max(self.columns, default=0)
        short = [number for number, cells in self.body if len(cells) <= last]
        if short and not self.grid.is_sheet:
            rows = f"{len(short)} row(s), first row {short[0]},"
            self.rows.note(f"{rows} have fewer cells than the header; their last columns were read as empty")

    def _check_titles(self, stated: set[int]) -> None:
        """A title's `in GW` does not say which columns it means, so one of them must be among the `stated`."""
        for number, unit in _units_in_titles(self.above):
            meant = {index: measure for index in self.measures if (measure := read_measure(unit, self.columns[index]))}
            # Titles speak of days, weeks and shares for many reasons.
            sized = [i for i, m in meant.items() if m.factor != 1 and re.search("mw|cost", self.columns[i].field)]
            sized += [index for index, measure in meant.items() if measure.zero]
            if sized and stated.isdisjoint(sized):
                names = ", ".join(self.columns[index].field for index in sized[:3])
                self.log.add(
                    f"{self._place(number)}: found the unit {shown(unit)} above the header, expected each column's "
                    f"unit in its heading or in a row under it ({names})"
                )

    def _place(self, number: int) -> str:
        return f"{self.grid.source}, row {number}"


def _units_in_titles(above: Sequence[Row]) -> Iterator[tuple[int, str]]:
    """What may be a unit in the text above a header, as in `All costs in k€` or `Load (GW)`, with its row."""
    for number, cells in above:
        for cell in filter(None, cells):
            for unit in (cell, *chain.from_iterable(_IN_TITLE.findall(cell[:500]))):
                if 1 < len(unit) < 40:
                    yield number, unit.rstrip(".")


def _number(cell: str, column: Column, numbers: dict[str, float], mark: str | None) -> float | Fault:
    if not numbers:
        return Fault(column.field, cell, column.expected, hint="" if column.required else " or an empty cell")
    if (number := one_reading(numbers, mark)) is not None:
        return number
    small, large = sorted(numbers.values(), key=abs)
    hint = f" (write {large:.0f}, or {small:.4f} if it has decimals)"
    return Fault(column.field, cell, "a number that can be read only one way", hint=hint)


def _stray_cells(cells: Sequence[str], header: Sequence[str]) -> Iterator[Fault]:
    for index, cell in enumerate(cells):
        if cell and (index >= len(header) or not header[index]):
            hint = " (add a heading, or put quotes round a value that holds the separator)"
            yield Fault(letter(index), cell, "no value in a column without a heading", hint=hint)


def _typed_fault(cell: Typed, column: Column) -> Fault | None:
    if cell.kind == "date" and column.kind is not date and not column.holds_times:
        hint = " (the spreadsheet made a date of it: format the cell as text or a number, and type it again)"
        return Fault(column.field, cell, column.expected, hint=hint)
    return None if cell.kind in ("date", "number", "percent", "text") else Fault(column.field, cell, cell.kind)
