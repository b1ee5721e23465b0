"""Numbers as people and spreadsheets write them: any script, either decimal mark, grouped digits, and a unit."""

import re
import unicodedata
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from stochsched.case.faults import Fault
from stochsched.case.record import Column
from stochsched.case.tables.grid import Typed
from stochsched.case.tables.measures import Measure, quantity_of, read_measure, scaled, split_number
from stochsched.checked import shown

_SIGNS = str.maketrans({"−": "-", "–": "-", "٪": "%", "’": "'", "٬": "'", "\u200e": "", "\u200f": "", "\u061c": ""})
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?")
# Nearly every cell: a whole number, or one whose decimals cannot be a group of three.
_SIMPLE = re.compile(r"-?(?![1-9]\d{0,2}\.\d{3}$)\d+(\.\d+)?", re.ASCII)
_DECIMAL = re.compile(r"-?\d+(\.\d+)?", re.ASCII)
_BEYOND_POINTS = re.compile(r"[^-\d.|eE]|\.\d*\.", re.ASCII)
_WHOLE = re.compile(r"\d{1,15}", re.ASCII)
# Groups of three, or Indian lakhs and crores, before the decimal mark.
_GROUPED = {
    mark: re.compile(rf"[+-]?(?!0)\d{{1,3}}([{other} '])(\d{{2,3}}\1)*\d{{3}}([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


def readings(cell: str, percent_allowed: bool = False) -> dict[str, float]:
    """The cell's value under each decimal mark for which it is a number. `1,234` has two; `abc` has none."""
    if simple := _SIMPLE.fullmatch(cell):
        return dict.fromkeys("." if simple[1] else ".,", float(cell))
    if not cell.isascii():
        # Wide forms and odd spaces are folded, but not powers or fractions: 10² is not 102.
        if any(unicodedata.category(c) == "No" for c in cell):
            return {}
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    percent = percent_allowed and cell.count("%") == 1 and "%" in (cell[0], cell[-1])
    if percent:
        cell = cell.strip("% ")
    found = {}
    for mark, other in (".,", ",."):
        text = cell.replace("٫", mark)  # the Arabic decimal mark has no other meaning
        if grouped := _GROUPED[mark].fullmatch(text):
            text = text.replace(grouped[1], "")
        if other not in text and _PLAIN.fullmatch(text := text.replace(mark, ".")):
            # Shifting the exponent makes 1.1% exactly 0.011, which dividing by 100 would not.
            digits, _, exponent = text.lower().partition("e")
            found[mark] = float(f"{digits}e{int(exponent or 0) - 2 * percent}")
    return found


def has_points_only(cells: Iterable[str]) -> bool:
    """Whether these are bare numbers, none of which could show that the decimal mark is a comma."""
    return not _BEYOND_POINTS.search("|".join(cells))


def plain_numbers(cells: Iterable[str], kind: type, points_only: bool) -> dict[str, float]:
    """The value of each cell that is bare text for this kind of number, and can be read only one way."""
    pattern = _WHOLE if kind is int else _DECIMAL if points_only else _SIMPLE
    return {cell: kind(cell) + 0 for cell in filter(pattern.fullmatch, cells)}  # adding turns -0.0 into 0.0


def decimal_mark(cells: Iterable[dict[str, float]], usual: str | None) -> str | None:
    """The decimal mark that a table's unambiguous cells agree on; `usual` if none shows one."""
    marks = {mark for cell in cells if len(cell) == 1 for mark in cell}
    if not marks:
        return usual
    return marks.pop() if len(marks) == 1 else None


def one_reading(numbers: dict[str, float], mark: str | None) -> float | None:
    """A cell's value, if its readings agree or the table's decimal mark settles it."""
    return next(iter(numbers.values())) if len(set(numbers.values())) == 1 else numbers.get(mark or "")


class Number(NamedTuple):
    readings: dict[str, float]  # by decimal mark
    measure: Measure
    fault: Fault | None = None


def read_number(cell: str, column: Column, outer: Measure) -> Number:
    """A cell's number and unit, in a column of the unit `outer`."""
    found, unit = readings(cell), ""
    if not found and cell:
        digits, unit = split_number(cell, column)
        found = readings(digits)
    if isinstance(cell, Typed) and "." in found:
        # A workbook's number is beyond doubt, and tells nothing of how those in text are written.
        unit, found = "%" if cell.kind == "percent" else cell.unit, dict.fromkeys(".,", found["."])
        if cell.kind == "percent" and read_measure(unit, column):
            return Number(found, Measure())  # its value is already the fraction
    if not unit:
        measure: Measure | None = outer
    elif (own := read_measure(unit, column)) is None:
        hint = f" (the unit {shown(unit)} is not one of this column, which takes {quantity_of(column).words})"
        if isinstance(cell, Typed):
            hint = hint.replace(" is not", ", in the cell's number format, is not", 1)
        return Number({}, outer, Fault(column.field, cell, column.expected, hint=hint) if found else None)
    else:
        measure = own.under(outer)
    if measure is None:
        expected = f"a unit that agrees with the column's, {shown(outer.text)}"
        return Number({}, outer, Fault(column.field, cell if unit in cell else f"{cell} {unit}", expected))
    if isinstance(cell, Typed) and cell.thousands and (measure.is_whole or measure.multiple):
        # The unit belongs to the number as it is shown: 1500000 may show as 1.5 M.
        found = {mark: scaled(value, Fraction(1, 1000**cell.thousands)) for mark, value in found.items()}
    return Number(found, measure)
