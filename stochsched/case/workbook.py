"""Writing tables as an .xlsx workbook in which text stays text. The same tables give the same bytes."""

import io
import math
import numbers
import re
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from typing import Any

from stochsched.case.text import spreadsheet_text
from stochsched.errors import InputError

_STAMP = datetime(2000, 1, 1)
_MOST_ROWS, _MOST_COLUMNS, _MOST_CHARACTERS = 1_048_576, 16_384, 32_767  # Excel's own
# What XML cannot hold is written as _x000D_, and so is an underscore that would pass for the start of that.
_UNSAFE = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


class Literal(str):
    """A name that starts with # and stands alone in its row. It is marked, or it would be read as a comment."""


def workbook_bytes(sheets: Mapping[str, Any]) -> bytes:
    """A sheet for each DataFrame (without its index) or list of rows. The first row is the header.

    Text is never a formula, so it needs no apostrophe. None and NaN leave a cell empty.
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
        if len(rows) > _MOST_ROWS or max(map(len, rows), default=0) > _MOST_COLUMNS:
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
        given: Iterable[Sequence[object]] = table
        return list(given)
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
    if len(text) > _MOST_CHARACTERS:
        raise InputError(f"{text[:20]!r}...: this text is longer than a worksheet's cell; write the table as CSV")
    cell.value, cell.data_type, cell.number_format = text, "s", "@"
    # The hidden apostrophe keeps it text after an edit.
    cell.quotePrefix = isinstance(value, Literal) or spreadsheet_text(str(value)) != str(value)
    return len(text)
