"""A grid of cells: splitting text into one, and finding its header and data among titles, comments and notes."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from stochsched.case.faults import MOST_CELLS, MOST_COLUMNS, MOST_FILE_BYTES, MOST_ROWS, check_size
from stochsched.case.text import heading_key
from stochsched.errors import InputError

# The last two are the Arabic comma and semicolon again, in a file whose code page is not yet known.
SEPARATORS = ",;\t|،؛\udca1\udcba"
HEADER_SEARCH_ROWS = 100
ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

HeaderScore = Callable[[Sequence[str]], int]
Row = tuple[int, list[str]]  # its number, as a spreadsheet shows it, and its cells

_NOTES = {"note", "notes", "comment", "comments", "remark", "remarks"}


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
    usual_mark: str | None = "."  # the likely decimal mark; None where the source gives no hint
    date_order: str | None = None  # as the user gave it, or as the case's other tables show it
    is_sheet: bool = False  # whose rows end at their last filled cell
    code_page: str | None = None  # None for Unicode
    table: str = ""  # its name in headings.csv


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

    absent = [separator for separator in SEPARATORS if separator not in text]  # these all score alike
    separator = max((separator for separator in SEPARATORS if separator not in absent[1:]), key=score)
    if declared := re.match(r'"?sep=([^\r\n"])"?[\r\n]+', text, re.IGNORECASE):  # Excel hides this line
        separator, text = declared[1], text[declared.end() :]
    check_size(source, text.count(separator), MOST_CELLS, "cells")
    rows: list[list[str]] = []
    alike: dict[str, str] = {}  # equal cells share their memory
    try:
        # A quote that is never closed swallows the added last line.
        for row in _split(text + "\nend", separator):
            rows.append(list(map(alike.setdefault, row, row)))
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


def _split(text: str, separator: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=separator != " ")


class Layout(NamedTuple):
    above: list[Row]
    header: Row
    body: list[Row]
    notes_columns: dict[int, str]  # their headings; their cells are emptied in the header and the body


def filled_rows(grid: Grid) -> Iterator[Row]:
    trim = (lambda cell: cell if isinstance(cell, Typed) else cell.strip()) if grid.is_sheet else str.strip
    for number, row in enumerate(grid.rows, 1):
        if any(cells := list(map(trim, row))):
            yield number, cells


def find_layout(grid: Grid, header_score: HeaderScore, most_rows: int | None = None) -> Layout | None:
    """None if no row looks like the header."""
    filled = list(islice(filled_rows(grid), most_rows))
    scores = [header_score(cells) for _, cells in filled[:HEADER_SEARCH_ROWS]]
    if not any(scores):
        return None
    top = scores.index(max(scores))
    number, header = filled[top]
    body = [row for row in filled[top + 1 :] if row[1] != header or len(header) == 1]
    notes = {
        index: cell
        for index, cell in enumerate(header)
        if heading_key(cell) in _NOTES and header_score(header[:index] + header[index + 1 :]) == scores[top]
    }
    if notes:
        header, body = _without(header, notes), [(n, _without(cells, notes)) for n, cells in body]
    body = [(n, cells) for n, cells in body if any(cells) and not is_comment(cells)]
    return Layout(filled[:top], (number, header), body, notes)


def is_comment(cells: Sequence[str]) -> bool:
    return cells[0].startswith("#") and not any(cells[1:]) and not isinstance(cells[0], Typed)


def _without(cells: list[str], emptied: dict[int, str]) -> list[str]:
    return ["" if index in emptied else cell for index, cell in enumerate(cells)]
