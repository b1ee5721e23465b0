"""What stands round a table's data: titles, comments, columns of notes, and a row of units."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from stochsched.case.cells import HEADER_SEARCH_ROWS, Grid, HeaderScore, Typed
from stochsched.case.columns import Column
from stochsched.case.measures import is_measure, names_no_unit
from stochsched.case.numerals import readings
from stochsched.case.text import heading_key

Row = tuple[int, list[str]]  # its number, as a spreadsheet shows it, and its cells

_NOTES = {"note", "notes", "comment", "comments", "remark", "remarks"}
_IN_TITLE = re.compile(r"\bin ([^\s,;)]+)|[(\[]([^()\[\]]+)[)\]]", re.IGNORECASE)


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
    given = {i: cell for i, cell in enumerate(cells) if cell and cell not in header[i : i + 1]}
    numeric = [cell for i, cell in given.items() if i in places and places[i].is_numeric]
    others = [cell for i, cell in given.items() if i not in places or not places[i].is_numeric]
    return (
        any((is_measure(cell) and not cell[0].isdigit()) or cell.strip("()[] ") == "-" for cell in numeric)
        and not any(readings(cell, True) for cell in numeric)
        and all(names_no_unit(cell) or cell[0] in "([" or "yy" in cell.casefold() for cell in others)
    )


def units_in_titles(above: Sequence[Row]) -> Iterator[tuple[int, str]]:
    """What may be a unit in the text above a header, as in `All costs in k€` or `Load (GW)`, with its row."""
    for number, cells in above:
        for cell in filter(None, cells):
            for unit in (cell, *chain.from_iterable(_IN_TITLE.findall(cell[:500]))):
                if 1 < len(unit) < 40:
                    yield number, unit.rstrip(".")


def _trimmed(cell: str) -> str:
    return cell if isinstance(cell, Typed) else cell.strip()


def _without(cells: list[str], emptied: dict[int, str]) -> list[str]:
    return ["" if index in emptied else cell for index, cell in enumerate(cells)]
