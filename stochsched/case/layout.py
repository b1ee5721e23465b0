"""What stands round a table's data: titles, comments, columns of notes, and a row of units."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from stochsched.case.cells import HEADER_SEARCH_ROWS, Grid, HeaderScore, Typed
from stochsched.case.columns import Column
from stochsched.case.numerals import readings
from stochsched.case.text import heading_key

Row = tuple[int, list[str]]  # its number, as a spreadsheet shows it, and its cells

_NOTES = {"note", "notes", "comment", "comments", "remark", "remarks"}
_MONEY = r"([$€£₺¥₹₦₽]|us\$|(?!mwh|kwh|gwh)[a-z]{3}|tl)"
_WITH_UNIT = re.compile(r"(?P<before>[$€£₺]?)\s?(?P<number>[-+]?[\d.,' ]*\d)\s?(?P<after>\D*)")
_NO_UNIT = re.compile(r"[-–—]*|names?|text|id|no\.?|#|count|number")
_A_UNIT = re.compile(rf"[kmg]wh?|h|hrs?|hours?|days?|weeks?|months?|periods?|%|p\.?u\.?|[km]?[$€£₺]|{_MONEY}/.+")
# By the end of a column's name: the unit that it is read in, and the ways to write that.
_UNITS = (
    ("per_mwh", "money per MWh", rf"({_MONEY}|per)/?mwh|[$€£₺]"),
    ("cost|cost_per_period", "money", rf"{_MONEY}(/(period|week|outage))?"),
    ("mwh", "MWh", "mwh"),
    ("gwh", "GWh", "gwh"),
    ("mw(:.*)?", "MW", "mw"),
    ("_h|hours?", "hours", "h|hrs?|hours?"),
    ("days", "days", "d|days?"),
    ("periods?|start|end|gap|step|_from|_until", "periods", "periods?|weeks?|wks?"),
    ("", "a plain number", r"p\.?u\.?|fraction|share|0-1"),
)


class Layout(NamedTuple):
    above: list[Row]
    header: Row
    body: list[Row]
    notes_columns: list[str]  # their headings; their cells are emptied in the header and the body


def filled_rows(grid: Grid) -> list[Row]:
    trimmed = ((number, [_trimmed(cell) for cell in row]) for number, row in enumerate(grid.rows, 1))
    return [(number, cells) for number, cells in trimmed if any(cells)]


def find_layout(filled: Sequence[Row], header_score: HeaderScore) -> Layout | None:
    """None if no row looks like the header."""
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
    return Layout(list(filled[:top]), (number, header), body, list(notes.values()))


def is_comment(cells: Sequence[str]) -> bool:
    return cells[0].startswith("#") and not any(cells[1:]) and not isinstance(cells[0], Typed)


def is_row_of_units(cells: Sequence[str], header: Sequence[str], places: dict[int, Column]) -> bool:
    """Whether the row under the header holds units such as MW, with no number and no name."""
    given = {i: _unit(cell) for i, cell in enumerate(cells) if cell and cell not in header[i : i + 1]}
    numeric = [unit for i, unit in given.items() if i in places and places[i].is_numeric]
    others = [i for i in given if i not in places or not places[i].is_numeric]
    return (
        any(_A_UNIT.fullmatch(unit) or unit == "-" for unit in numeric)
        and not any(readings(unit, True) for unit in numeric)
        and all(_NO_UNIT.fullmatch(given[i]) or cells[i][0] in "([" or "yy" in given[i] for i in others)
    )


def unit_expected(cell: str, column: Column) -> str | None:
    """The unit that the column is read in, if the cell names another."""
    unit = _unit(cell)
    if _NO_UNIT.fullmatch(unit) or (unit == "%" and column.allowed.is_fraction):
        return None
    words, spellings = next(rest for end, *rest in _UNITS if re.search(f"({end})$", column.field, re.DOTALL))
    return None if re.fullmatch(spellings, unit) or heading_key(column.field).endswith(unit) else words


def without_unit(cell: str, column: Column) -> str:
    """`100 MW` or `$20` as the bare number, if that is the unit that the column is read in."""
    found = _WITH_UNIT.fullmatch(cell) if len(cell) < 60 else None
    unit = found["before"] + found["after"] if found else ""
    if not found or _NO_UNIT.fullmatch(_unit(unit)) or "%" in unit:
        return cell
    # Three letters pass for a currency in a row of units, but beside a number they may be `mil`.
    sound = not unit_expected(unit, column) and not re.fullmatch("(?!mwh|day|hrs)[a-z]{3}", unit)
    return found["number"] if sound else cell


def is_percent(cell: str) -> bool:
    return _unit(cell) == "%"


def _unit(cell: str) -> str:
    return "".join(cell.strip("()[] ").casefold().split())


def _trimmed(cell: str) -> str:
    return cell if isinstance(cell, Typed) else cell.strip()


def _without(cells: list[str], emptied: dict[int, str]) -> list[str]:
    return ["" if index in emptied else cell for index, cell in enumerate(cells)]
