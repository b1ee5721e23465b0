"""From a file to a grid of text cells: encodings, separators and quoting end here."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from stochsched.errors import InputError

SEPARATORS = ",;\t|،؛"
HEADER_SEARCH_ROWS = 100
_SAVE_AS = 'save it as "CSV UTF-8"'
# UTF-32 comes first because its mark begins with that of UTF-16.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


@dataclass(frozen=True)
class Grid:
    """Cells as a spreadsheet shows them: `rows[0]` is its row 1."""

    source: str
    rows: Sequence[Sequence[str]]
    usual_decimal_mark: str | None = "."  # None where the source gives no hint


def read_grid(path: Path, header_score: Callable[[Sequence[str]], int]) -> Grid:
    """Read delimited text, with the separator under which some row scores best as the header."""
    text = read_text(path)

    def score(separator: str) -> int:
        try:
            return max(map(header_score, islice(_split(text, separator), HEADER_SEARCH_ROWS)), default=0)
        except csv.Error:
            return 0

    separator = max(SEPARATORS, key=score)
    if declared := re.match(r'"?sep=(.)"?[\r\n]+', text, re.IGNORECASE):  # Excel hides this line
        separator, text = declared[1], text[declared.end() :]
    rows: list[list[str]] = []
    try:
        # A quote that is never closed swallows the added last line.
        for row in _split(text + "\nend", separator):
            rows.append(row)
        closed = rows.pop() == ["end"]
    except (csv.Error, ValueError):
        closed = False
    if not closed:
        raise InputError(f'{path}, row {len(rows) + 1}: found an opening quote ("), expected a closing one too')
    return Grid(str(path), rows, "." if separator == "," else None)


def read_text(path: Path) -> str:
    """A file's text, from any form of Unicode. Legacy code pages look alike, so they are refused."""
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{path}: found a workbook or an archive, expected text; {_SAVE_AS}")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        lines = re.split(r"\r\n|\r|\n", data[: error.start].decode(encoding, "replace"))
        raise InputError(
            f"{path}, row {len(lines)}: found the byte 0x{data[error.start]:02X} after {lines[-1][-20:]!r}, "
            f"expected {encoding.upper()} text; the file's encoding cannot be told, so {_SAVE_AS}"
        ) from None
    # Marks also begin later lines where files were joined; DOS ends a file with Ctrl-Z.
    return re.sub("(?m)^\ufeff+", "", text).rstrip("\x1a\x00")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:200]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 8:  # UTF-16 pads every Latin letter and digit with a zero
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _split(text: str, separator: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
