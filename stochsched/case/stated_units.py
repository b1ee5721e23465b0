"""The places where a table states a unit: a title, a heading, a row of units, a cell, and a cell's format."""

import re
from fractions import Fraction
from typing import NamedTuple

from stochsched.case.cells import Typed
from stochsched.case.columns import Column
from stochsched.case.faults import Fault, Findings
from stochsched.case.layout import Row, units_in_titles
from stochsched.case.measures import Measure, quantity_of, read_measure, scaled, split_number
from stochsched.case.numerals import readings
from stochsched.case.text import shown


class Number(NamedTuple):
    readings: dict[str, float]  # by decimal mark
    measure: Measure
    fault: Fault | None = None


def column_measures(
    source: str, unit_rows: list[Row], header: list[str], places: dict[int, Column], findings: Findings
) -> dict[int, Measure]:
    """The unit of each column of numbers, from its heading and from any row of units."""
    measures = {index: Measure() for index, column in places.items() if column.is_numeric}
    for number, units in unit_rows:
        for index, unit in enumerate(units):
            if index not in measures or unit == header[index]:
                continue
            found = f"{source}, row {number}, column {header[index]}: found the unit {shown(unit)}, expected"
            outer, own = measures[index], read_measure(unit, places[index])
            if own is None:
                findings.add(f"{found} {quantity_of(places[index]).words}; convert the column's values")
            elif (both := own.under(outer)) is None or (
                outer.is_whole and (both.factor, both.hours) != (outer.factor, outer.hours)
            ):
                findings.add(f"{found} one that agrees with the heading")
            else:
                measures[index] = both
    return measures


def check_titles(
    source: str, above: list[Row], places: dict[int, Column], stated: set[int], findings: Findings
) -> None:
    """A title's `in GW` does not say which columns it means, so one of them must be among the `stated`."""
    for number, unit in units_in_titles(above):
        meant = {i: measure for i, c in places.items() if c.is_numeric and (measure := read_measure(unit, c))}
        # Titles speak of days, weeks and shares for many reasons.
        sized = [i for i, m in meant.items() if m.factor != 1 and re.search("mw|cost", places[i].field)]
        if sized and stated.isdisjoint(sized):
            names = ", ".join(places[index].field for index in sized[:3])
            findings.add(
                f"{source}, row {number}: found the unit {shown(unit)} above the header, expected each column's "
                f"unit in its heading or in a row under it ({names})"
            )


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
