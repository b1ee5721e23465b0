"""From an .xlsx workbook to a grid of cells for each sheet."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

from stochsched.case.cells import OLD_EXCEL, Grid, Typed
from stochsched.case.limits import MOST_CELLS, MOST_COLUMNS, MOST_ROWS, MOST_UNPACKED_BYTES, check_size
from stochsched.case.number_formats import shown_with
from stochsched.case.text import spreadsheet_text
from stochsched.errors import InputError

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_NO_VALUE = "a formula's value; open the workbook in a spreadsheet and save it, or type the value"


class Book:
    """`titles` has each worksheet's title, and `hidden` those that a user would not see."""

    def __init__(self, path: Path, data: bytes) -> None:
        self.path, self._data = path, data
        if data.startswith(OLD_EXCEL):
            raise InputError(f"{path}: found an .xls workbook, or one with a password; save it as a plain .xlsx")
        with self._reading():
            # zipfile stops at each part's declared size, so the sum cannot be cheated.
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                check_size(path, sum(p.file_size for p in archive.infolist()), MOST_UNPACKED_BYTES, "bytes unpacked")
            self._values = self._open(data_only=True)
            self.titles: list[str] = [sheet.title for sheet in self._values.worksheets]
            self.hidden = {sheet.title for sheet in self._values.worksheets if sheet.sheet_state != "visible"}

    def source(self, title: str) -> str:
        return f"{self.path}, sheet {title}"

    def grid(self, title: str) -> Grid:
        with self._reading():
            sheet = self._values[title]
            with sheet._get_source() as part:  # a read-only sheet has no other way to its merged cells
                xml = part.read()
            check_size(self.source(title), xml.count(b"<c "), MOST_CELLS, "cells")
            rows = [[_text(cell) for cell in row] for row in self._rows(sheet)]
            if _FORMULA.search(xml):
                self._mark_formulas_with_no_value(title, rows)
            _fill_merged_cells(self.source(title), xml, rows)
        return Grid(self.source(title), rows, None, is_sheet=True)

    def _rows(self, sheet: Any) -> Iterator[tuple[Any, ...]]:
        source, cells = self.source(sheet.title), 0
        sheet.reset_dimensions()  # the size that a sheet declares is often wrong
        for number, row in enumerate(sheet.iter_rows(), 1):
            cells += len(row)
            check_size(source, number, MOST_ROWS, "rows")
            check_size(source, cells, MOST_CELLS, "cells")
            if any(cell.value is not None for cell in row[MOST_COLUMNS:]):
                check_size(source, len(row), MOST_COLUMNS, "columns")
            yield row[:MOST_COLUMNS]

    def _mark_formulas_with_no_value(self, title: str, rows: list[list[str]]) -> None:
        for texts, cells in zip(rows, self._rows(self._formulas[title]), strict=True):
            for index, cell in enumerate(cells):
                if cell.data_type == "f" and not texts[index] and not isinstance(texts[index], Typed):
                    texts[index] = Typed.of(cell.value if isinstance(cell.value, str) else "=", _NO_VALUE)

    @cached_property
    def _formulas(self) -> Any:
        return self._open(data_only=False)

    def _open(self, data_only: bool) -> Any:
        from openpyxl import load_workbook

        return load_workbook(io.BytesIO(self._data), read_only=True, data_only=data_only, keep_links=False)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
                yield
        except InputError:
            raise
        except Exception as error:  # damage comes out of the zip, XML and workbook layers as almost any error
            raise InputError(
                f"{self.path}: cannot be read as an .xlsx workbook ({type(error).__name__}); "
                "open it in a spreadsheet and save it again as .xlsx"
            ) from None


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return Typed.of("", "text") if cell.data_type == "str" else ""  # a formula whose value is empty text
    if cell.data_type == "e":
        return Typed.of(str(value), "a value, not a spreadsheet's error; mend the formula")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        shape = cell.number_format or ""
        text = repr(value).removesuffix(".0").zfill(0 if shape.strip("0") else len(shape))  # 007 stays so
        shown = shown_with(shape, value)
        return Typed.of(text, "percent" if shown.is_percent else "number", shown.unit, shown.thousands)
    if isinstance(value, date | time | timedelta):
        return Typed.of(_moment(value), "date")
    text = _ESCAPE.sub(lambda found: chr(int(found[1], 16)), str(value))
    if cell.style_array.quotePrefix:  # the apostrophe that a spreadsheet hides
        return "'" + text if text.startswith("#") else spreadsheet_text(text)
    return text


def _moment(value: date | time | timedelta) -> str:
    """To the nearest second, since a column that was filled by adding 1/24 drifts."""
    if isinstance(value, datetime) and value.year > 1900:
        return str((value + timedelta(seconds=0.5)).replace(microsecond=0)).removesuffix(" 00:00:00")
    if isinstance(value, datetime):  # 24:00 is day 1 of the spreadsheet's calendar
        value = value - datetime(1899, 12, 31)
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)


def _fill_merged_cells(source: str, xml: bytes, rows: list[list[str]]) -> None:
    """A cell that is merged down a column, such as the owner of several units, holds in each of its rows."""
    from openpyxl.utils import column_index_from_string

    work = 0
    for letters, first, last in _MERGED.findall(xml):
        index, spanned = column_index_from_string(letters.decode()) - 1, rows[int(first) - 1 : int(last)]
        work += len(spanned) * (index + 1)
        check_size(source, work, 10 * MOST_CELLS, "merged cells")
        if spanned and index < len(spanned[0]):
            for row in filter(any, spanned[1:]):
                row += [""] * (index + 1 - len(row))
                row[index] = spanned[0][index]
