"""Rows of totals and subtotals, which would pass for units and swell the fleet."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate

from stochsched.case.record import Column
from stochsched.case.tables.grid import Row
from stochsched.case.tables.measures import Measure
from stochsched.case.tables.numerals import read_number

_WORD = "(sub|grand)?-?(totals?|totales?|totaal|totalt)|sum|(zwischen)?summe|gesamt|suma|toplam|итого|всего|合计"
_MENTIONS = re.compile(rf"(\b|_)({_WORD})(\b|_)|^all (units|plants|generators)$", re.IGNORECASE)
# `North Total` and `Total: North`, but not `Total Gas 2`, which may be a company's unit.
_NAMES_ONE = re.compile(rf"(.*[\W_])?({_WORD})\W*|({_WORD})( ?[:(]| - | for | of ).*|sub.?total.*", re.IGNORECASE)
_IS_BARE = re.compile(rf"(grand |sub )?({_WORD})\W*", re.IGNORECASE)
_SIZES = ("capacity_mw", "power_mw", "maintenance_periods")
_ROUNDING = 1e-3
_LONGEST = 80


def total_rows(body: Sequence[Row], columns: Mapping[int, Column], measures: Mapping[int, Measure]) -> dict[int, bool]:
    """By number, each row that says or shows that it is a total, and whether that is beyond doubt.

    A row with no name, or with `total` in it, is one if it is the sum of several rows. Else it takes two of three
    signs: the name of a total, the size of the row beside it, and a lack of what every unit has.
    """
    required = [index for index, column in columns.items() if column.required]
    names = [index for index in required if columns[index].kind is str and not columns[index].holds_times]
    size = next((index for field in _SIZES for index in required if columns[index].field == field), None)

    def text(cells: Sequence[str], index: int) -> str:
        return cells[index] if index < len(cells) else ""

    def numbers(cells: Sequence[str], index: int) -> dict[str, float]:
        return read_number(cell, columns[index], measures[index]).readings if (cell := text(cells, index)) else {}

    def is_whole(cells: Sequence[str]) -> bool:
        rates = (index for index in required if columns[index].field == "forced_outage_rate")
        is_bare = len(columns) > 1 and not any(text(cells, index) for index in columns.keys() - names[:1])
        has_rate = all(any(numbers(cells, i).values()) for i in rates)
        return has_rate and all(text(cells, index) for index in required) and not is_bare

    if size is None or not names:
        named = (row for row in body if row[1][0][:1].isalpha() and _NAMES_ONE.fullmatch(row[1][0][:_LONGEST]))
        return {n: True for n, cells in named if not is_whole(cells) or (0 in required and 0 not in names)}
    labels = {}
    for position, (_, cells) in enumerate(body):
        name = text(cells, names[0])[:_LONGEST]
        if not name or _MENTIONS.search(name):
            labels[position] = [cell[:_LONGEST] for cell in ([name] if name else cells) if _MENTIONS.search(cell)]
    sizes = [numbers(cells, size) for _, cells in body] if labels else []
    found: dict[int, bool] = {}
    for position, own in labels.items():
        number, cells = body[position]
        if not own and 2 * len(labels) > len(body):  # the names are missing
            continue
        units = [p for p, (n, _) in enumerate(body) if p not in labels or (p < position and not found.get(n))]
        count = 0
        for rows in _summed(body, sizes, position, units):
            if (count := rows) > 1:
                break
        is_named = any(map(_NAMES_ONE.fullmatch, own))
        # A bare `Total` that outgrows the unit above it may be stale, or may count subtotals twice.
        above = [mw for p in units if p < position for mw in sizes[p].values()][-1:]
        if any(map(_IS_BARE.fullmatch, own)) and above and above < [*sizes[position].values()][-1:]:
            count += 1
        is_total = count > 1 or (bool(own) and is_named + count + (not is_whole(cells)) > 1)
        if is_total or is_named:
            found[number] = is_total
    return found


def _summed(body: Sequence[Row], sizes: Sequence[dict[str, float]], position: int, units: list[int]) -> Iterator[int]:
    """How many units add up to this row: those just above it, just below it, all, or those of a group that it names."""

    def counts(rows: Iterable[int], whole: bool) -> Iterator[int]:
        rows = list(rows)
        for mark, total in sizes[position].items():
            sums = list(enumerate(accumulate(sizes[p].get(mark, math.nan) for p in rows), 1))
            yield from (n for n, mw in (sums[-1:] if whole else sums) if math.isclose(mw, total, rel_tol=_ROUNDING))

    yield from counts((p for p in reversed(units) if p < position), False)
    yield from counts((p for p in units if p > position), False)
    yield from counts(units, True)
    words, groups = " ".join(body[position][1]).casefold(), dict[tuple[int, str], list[int]]()
    for p in units:
        for index, cell in enumerate(body[p][1]):
            if cell[:1].isalpha() and cell.casefold() in words:
                groups.setdefault((index, cell), []).append(p)
    for group in groups.values():
        yield from counts(group, True)
