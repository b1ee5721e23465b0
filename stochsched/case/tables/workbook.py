"""Reading the sheets of an .xlsx workbook as grids, and writing tables as one in which text stays text."""

import io
import math
import numbers
import operator
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from stochsched.case.faults import MOST_CELLS, MOST_COLUMNS, MOST_ROWS, MOST_UNPACKED_BYTES, check_size
from stochsched.case.tables.grid import OLD_EXCEL, Grid, Typed
from stochsched.case.text import spreadsheet_text
from stochsched.errors import InputError

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_NO_VALUE = "a formula's value; open the workbook in a spreadsheet and save it, or type the value"
_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|general|e[-+]|.', re.IGNORECASE | re.DOTALL)
_CONDITION = re.compile(r"\[(<>|[<>]=?|=)\s*(-?\d+\.?\d*(?:[eE][-+]?\d+)?)\]")
_TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "=": operator.eq, "<>": operator.ne}
_STAMP = datetime(2000, 1, 1)
_SHEET_COLUMNS, _CELL_CHARACTERS = 16_384, 32_767  # Excel's own
# What XML cannot hold is written as _x000D_, and so is an underscore that would pass for the start of that.
_UNSAFE = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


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
        shown = _format_for(shape, value)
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


class NumberFormat(NamedTuple):
    """What a number format, such as `0.0 "GW"`, shows beside a number."""

    unit: str = ""
    thousands: int = 0  # how many times the value is divided by 1000 to be shown
    is_percent: bool = False
    condition: tuple[str, float] | None = None


def _format_for(number_format: str, value: float) -> NumberFormat:
    sections = _sections(number_format)
    if any(section.condition for section in sections):
        fitting = (s for s in sections if not s.condition or _TESTS[s.condition[0]](value, s.condition[1]))
        return next(fitting, NumberFormat())
    return sections[1] if value < 0 and len(sections) > 1 else sections[0]


@lru_cache(maxsize=1024)
def _sections(number_format: str) -> list[NumberFormat]:
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(number_format):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    return [_section(tokens) for tokens in sections]


def _section(tokens: list[str]) -> NumberFormat:
    text, digits, condition = "", "", None
    for token in tokens:
        if found := _CONDITION.fullmatch(token):
            condition = found[1], float(found[2])
        elif token.startswith("[$"):  # a currency, then a locale
            text += token[2:-1].partition("-")[0]
        elif token[0] in '"\\':
            text += token[1:].removesuffix('"')
        elif token in "0#?.,%@" or (token == "/" and digits.endswith("?")):
            digits += token
        elif len(token) == 1:  # what is longer is a colour, padding, an exponent or General
            text += token
    commas = re.search(r"[0#?](,+)(\.[0#?]*)?$", digits)
    return NumberFormat(
        text.strip("+-−() \u00a0\u200e\u200f"), len(commas[1]) if commas else 0, "%" in digits, condition
    )


class NotComment(str):
    """A name that starts with # and stands alone in its row. It is marked, or it would be read as a comment."""


def workbook_bytes(sheets: Mapping[str, Any]) -> bytes:
    """A sheet for each DataFrame (without its index) or list of rows. The first row is the header.

    Text is never a formula, so it needs no apostrophe. None and NaN leave a cell empty. Equal tables give equal bytes.
    """
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter
    from openpyxl.writer.excel import ExcelWriter

    book = Workbook()
    book.remove(book.active)
    book.properties.creator = "stochsched"
    book.properties.created = book.properties.modified = _STAMP
    for name, table in sheets.items():
        rows = _rows(table)
        if len(rows) > MOST_ROWS or max(map(len, rows), default=0) > _SHEET_COLUMNS:
            raise InputError(f"sheet {name}: the table is larger than a worksheet; write it as CSV")
        sheet = book.create_sheet(re.sub(r"[\\/*?:\[\]]", "_", name)[:31])
        widths: dict[int, int] = {}
        for r, row in enumerate(rows, 1):
            for c, value in enumerate(row, 1):
                if (width := _fill(sheet.cell(r, c), value)) > widths.get(c, 0):
                    widths[c] = width
        for c, width in widths.items():
            sheet.column_dimensions[get_column_letter(c)].width = min(width + 3, 60 if len(widths) > 1 else 120)
        if len(widths) > 1:
            sheet.freeze_panes = "A2"
            for cell in sheet[1]:
                cell.font = Font(name="Calibri", size=11, bold=True)
    draft, final = io.BytesIO(), io.BytesIO()
    ExcelWriter(book, zipfile.ZipFile(draft, "w")).save()  # Workbook.save would stamp the time
    with zipfile.ZipFile(draft) as parts, zipfile.ZipFile(final, "w") as archive:
        for part in parts.namelist():
            archive.writestr(zipfile.ZipInfo(part, _STAMP.timetuple()[:6]), parts.read(part), zipfile.ZIP_DEFLATED)
    return final.getvalue()


def _rows(table: Any) -> list[Sequence[object]]:
    if not hasattr(table, "itertuples"):
        return list(table)
    cells = table.astype(object).where(table.notna(), None)
    return [[str(heading) for heading in table.columns], *cells.itertuples(index=False, name=None)]


def _fill(cell: Any, value: Any) -> int:
    """Put the value in the cell, and return the width that it needs."""
    if isinstance(value, numbers.Number) or type(value).__name__ in ("bool", "bool_"):
        value = value.item() if hasattr(value, "item") else value
    if value is None or value == "" or (isinstance(value, float) and math.isnan(value)):
        return 0
    if isinstance(value, bool):
        cell.value = value
        return 5
    if isinstance(value, int | float) and math.isfinite(value):
        # Left to itself, openpyxl keeps 16 digits, and a float needs 17.
        cell.value, cell.data_type = repr(value).removesuffix(".0"), "n"
        return min(len(cell.value), 11)
    if isinstance(value, date) and value.year > 1900 and not getattr(value, "tzinfo", None):
        cell.value = value
        return len(str(value))
    text = _UNSAFE.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))
    if len(text) > _CELL_CHARACTERS:
        raise InputError(f"{text[:20]!r}...: this text is longer than a worksheet's cell; write the table as CSV")
    cell.value, cell.data_type, cell.number_format = text, "s", "@"
    # The hidden apostrophe keeps it text after an edit.
    cell.quotePrefix = isinstance(value, NotComment) or spreadsheet_text(str(value)) != str(value)
    return len(text)
