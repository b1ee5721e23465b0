"""From a text file to a grid of cells: Unicode, separators and quoting end here."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from stochsched.case.limits import MOST_CELLS, MOST_COLUMNS, MOST_FILE_BYTES, MOST_ROWS, check_size
from stochsched.errors import InputError

# The last two are the Arabic comma and semicolon again, in a file whose code page is not yet known.
SEPARATORS = ",;\t|،؛\udca1\udcba"
HEADER_SEARCH_ROWS = 100
SAVE_AS = 'save it as "CSV UTF-8"'
ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# UTF-32 comes first because its mark begins with that of UTF-16.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]

HeaderScore = Callable[[Sequence[str]], int]


class Typed(str):
    """A workbook's cell that is more than text. `kind` is number, percent, date, or what is wrong with it."""

    kind: str
    unit = ""  # what its number format shows beside it
    thousands = 0  # how many times that format divides it by 1000

    @classmethod
    def of(cls, text: str, kind: str, unit: str = "", thousands: int = 0) -> "Typed":
        cell = cls(text)
        cell.kind, cell.unit, cell.thousands = kind, unit, thousands
        return cell


@dataclass(frozen=True)
class Grid:
    """Cells as a spreadsheet shows them: `rows[0]` is its row 1."""

    source: str
    rows: Sequence[Sequence[str]]
    usual_decimal_mark: str | None = "."  # None where the source gives no hint
    date_order: str | None = None  # as the user gave it
    is_sheet: bool = False  # whose rows end at their last filled cell
    code_page: str | None = None  # None for Unicode


def split_text(source: str, text: str, header_score: HeaderScore) -> Grid:
    """Split delimited text at the separator under which some row scores best as the header."""
    check_size(source, max(text.count("\n"), text.count("\r")), MOST_ROWS, "rows")

    def score(separator: str) -> tuple[bool, int, int]:
        try:
            rows = [row[:MOST_COLUMNS] for row in islice(_split(text[:1_000_000], separator), HEADER_SEARCH_ROWS)]
        except csv.Error:
            return False, 0, 0
        scores = [(header_score(row), len(row)) for row in rows] or [(0, 0)]
        known, width = max(scores, key=lambda pair: pair[0])
        return scores[0][0] == scores[0][1] > 0, known, width if known else 0  # nothing beats a clean first row

    separator = max(SEPARATORS, key=score)
    if declared := re.match(r'"?sep=([^\r\n"])"?[\r\n]+', text, re.IGNORECASE):  # Excel hides this line
        separator, text = declared[1], text[declared.end() :]
    check_size(source, text.count(separator), MOST_CELLS, "cells")
    rows: list[list[str]] = []
    try:
        # A quote that is never closed swallows the added last line.
        for row in _split(text + "\nend", separator):
            rows.append(row)
        closed = rows.pop() == ["end"]
    except (csv.Error, ValueError):
        raise InputError(
            f"{source}, row {len(rows) + 1}: found a cell of more than {csv.field_size_limit():,} characters; "
            'look for an opening quote (") with no closing one'
        ) from None
    if not closed:
        raise InputError(f'{source}, row {len(rows) + 1}: found an opening quote ("), expected a closing one too')
    check_size(source, sum(any(row[MOST_COLUMNS:]) for row in rows) + MOST_COLUMNS, MOST_COLUMNS, "columns")
    return Grid(source, rows, "." if separator == "," else None)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path") from None
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path}: cannot be read ({getattr(error, 'strerror', error)}); check that you may open it"
        ) from None
    check_size(path, len(data), MOST_FILE_BYTES, "bytes")
    return data


def unicode_text(path: Path, data: bytes) -> str | None:
    """The text of a file in any form of Unicode. None means that it is in a legacy code page."""
    if data.startswith((ZIP, OLD_EXCEL, b"\x1f\x8b")):
        raise InputError(f"{path}: found an .xls workbook or an archive, expected text; {SAVE_AS}")
    if encoding := _unicode_form(data):
        return decoded(path, data, encoding)
    valid = data.decode(errors="ignore").encode()
    strays, sound = len(data) - len(valid), len(valid.translate(None, bytes(range(128))))
    # Text in a code page is seldom valid UTF-8 by chance, so a file that mostly is has been damaged.
    return decoded(path, data, "utf-8") if sound >= 2 * strays else None


def decoded(path: Path, data: bytes, encoding: str) -> str:
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        lines = re.split(r"\r\n|\r|\n", data[: error.start].decode(encoding, "replace"))
        raise InputError(
            f"{path}, row {len(lines)}: found the byte 0x{data[error.start]:02X} after {lines[-1][-20:]!r}, "
            f"expected {encoding.upper()} text; retype that cell, and {SAVE_AS}"
        ) from None
    # Marks also begin later lines where files were joined; DOS ends a file with Ctrl-Z.
    return re.sub("(?<![^\r\n])\ufeff+", "", text).rstrip("\x1a\x00")


def _unicode_form(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:200]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 8:  # UTF-16 pads every Latin letter and digit with a zero
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _split(text: str, separator: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=separator != " ")
