"""Numbers that were written in hours, days, weeks or months, where a table counts periods."""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

from stochsched.case.data import Case
from stochsched.case.faults import Fault
from stochsched.case.measures import MONTH_H, Measure, quantity_of, scaled
from stochsched.case.table import Rows

_ADVICE = " (write it in periods; for other periods, set period_length in horizon.csv, or the load's hours)"


def usual_hours(lengths_h: Sequence[float]) -> Fraction | None:
    """How long a period is, if they are alike. The last may hold the days left over, and months the part of one."""
    if not lengths_h:
        return None
    first, *others = (Fraction(round(hours * 60), 60) for hours in lengths_h)
    whole = others[:-1] or [max([first, *others])]
    if all(28 * 24 <= hours <= 31 * 24 + 1 for hours in whole) and max([first, *others]) <= 31 * 24 + 1:
        return first if {first, *whole} == {28 * 24} else MONTH_H
    # A change of the clocks adds or takes an hour.
    usual = Counter([first, *others[:-1]]).most_common(1)[0][0]
    alike = all(abs(hours - usual) <= (usual >= 24) for hours in (first, *others[:-1]))
    return usual if usual and alike and lengths_h[-1] < 1.5 * usual else None


def period_hours(case: Case) -> Fraction | None:
    return usual_hours([24 * (period.days or 0) or sum(period.hours) for period in case.periods])


def count_in_periods(rows: Rows, period_h: Fraction | None) -> None:
    """Convert the lengths and rates that waited for `period_h`. The number of a period is only checked."""
    period = {None: "the periods differ in length", MONTH_H: "a period is a month"}.get(period_h)
    period = period or f"a period is {float(period_h or 0):g} h"
    for position, column, cell, number, measure in rows.timed:
        values, quantity = rows.values[position], quantity_of(column)
        per_unit = _periods_in(measure, period_h)
        if per_unit is None or not (per_unit == 1 or quantity.is_length or quantity.is_money):
            value = None
        else:
            value = scaled(number, measure.factor / per_unit if quantity.is_money else per_unit)
        if value is None or (column.kind is int and not value.is_integer()):
            expected = "a whole number of periods" if quantity.is_length else quantity.words.partition(",")[0]
            found = cell if measure.text in cell else f"{cell} {measure.text}"
            rows.report(Fault(column.field, found, f"{expected}, and {period}", position=position, hint=_ADVICE))
            continue
        if per_unit != 1:
            rows.note_conversion(position, column.field, cell, f"{measure.text}, where {period}")
        known = list(rows.table.conflicts(values))
        if isinstance(checked := column.check(value), Fault):
            faults = [checked]
        else:
            values[column.field] = checked
            faults = [fault for fault in rows.table.conflicts(values) if fault not in known]
        for fault in faults:
            rows.report(fault._replace(position=position))


def _periods_in(measure: Measure, period_h: Fraction | None) -> Fraction | None:
    if not (period_h and measure.hours) or (measure.hours == MONTH_H) != (period_h == MONTH_H):
        return None
    return measure.hours / period_h
