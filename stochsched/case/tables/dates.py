"""Dates in a table's columns of periods, and the order of day and month that a case's tables show."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

from stochsched.case.dates import AVOID_ROUNDING, FIRST_DAY, LAST_DAY, Calendar, listed, rounding_note, takes_dates
from stochsched.case.faults import Fault
from stochsched.case.places import Dialect
from stochsched.case.tables.grid import HEADER_SEARCH_ROWS, Grid
from stochsched.case.tables.rows import Rows
from stochsched.case.text import DATE_ORDERS, column_order, date_readings

Cell = tuple[int, str]  # a row's position, and a field
_YEAR_LAST = re.compile(r"\d{1,2}[-/]\d{1,2}[-/]\d{4}\b")
_SPAN = _FIRST, _LAST = "first_period", "last_period"
_WINDOWS = {
    ("earliest_start", "latest_start"): "the first day of a period",
    ("online_from", "online_until"): "a period",
}
_MAY_OVERLAP = ("Forbidden", "Group", "LineLimit")  # the strictest row holds, so each keeps all that it touches
_CALENDAR_TABLES = ("load", "horizon")  # read before there is a calendar to judge their dates by


def share_date_order(grids: dict[str, Grid | None], dialect: Dialect, notes: list[str]) -> Dialect:
    """Find the order of day and month that a case's tables show, for those that show none of their own."""
    if dialect.date_order:
        return dialect
    dates = {name: _dates_with_year_last(grid) for name, grid in grids.items() if grid}
    shown = {name: column_order(own) or _order_of_series(own) for name, own in dates.items()}
    if len(orders := {order for order in shown.values() if order}) != 1:
        return dialect
    (order,) = orders
    for name in _CALENDAR_TABLES:
        doubtful = (text for text in dates.get(name, ()) if len(date_readings(text)) == 2)
        if (grid := grids.get(name)) and not shown[name] and (text := next(doubtful, None)):
            grids[name] = replace(grid, date_order=order)
            words = order.replace("_", " ")
            notes.append(f"{grid.source}: dates such as {text} were read {words}, as the case's other dates are")
    return replace(dialect, shown_order=order)


def _dates_with_year_last(grid: Grid) -> list[str]:
    """In the order of the rows. A long table's dates are in the columns where its first rows have them."""
    columns = {i for row in grid.rows[:HEADER_SEARCH_ROWS] for i, cell in enumerate(row) if _YEAR_LAST.match(cell)}
    cells = (cell for index in sorted(columns) for row in grid.rows for cell in row[index : index + 1])
    return [found[0] for found in map(_YEAR_LAST.match, cells) if found]


def _order_of_series(texts: list[str]) -> str | None:
    """The order in which the days follow each other, if each stands in many rows, as those of hourly load do."""
    distinct = list(dict.fromkeys(texts))
    for order in DATE_ORDERS if len(texts) > 3 * len(distinct) > 3 else ():
        days = [date_readings(text, order) for text in distinct]
        if all(days) and all(after[0] - before[0] == timedelta(1) for before, after in pairwise(days)):
            return order
    return None


def dates_to_periods(rows: Rows, calendar: Calendar) -> None:
    place_days(rows, read_days(rows, calendar), calendar)


def read_days(rows: Rows, calendar: Calendar) -> dict[Cell, date]:
    """The days in a table's columns of periods. Their cells are left missing from its values."""
    fields = [column.field for column in rows.table.columns.values() if takes_dates(column)]
    texts, rows.dated = rows.dated, {}
    for position, row in enumerate(rows.values):
        for field in fields:
            if calendar.day_of_number(row.get(field) or 0):
                texts[position, field] = str(row.pop(field))
                rows.note(f"the large numbers under {field} were read as dates")
    order, notes = calendar.order_of(texts.values())
    for note in notes:
        rows.note(note)
    days = {}
    for (position, field), text in sorted(texts.items()):
        if isinstance(day := calendar.day(field, text, order), Fault):
            rows.report(day._replace(position=position))
        else:
            days[position, field] = day
    return days


def place_days(rows: Rows, days: Mapping[Cell, date], calendar: Calendar) -> None:
    """Give each day's cell its period, and note the roundings. A span that misses the horizon is left out."""
    periods = {cell: calendar.period(cell[1], day) for cell, day in days.items()}
    for position, empty in _empty_pairs(days, periods, calendar):
        rows.report(empty._replace(position=position))
        del periods[position, empty.field]
    missed = {p for (p, field) in periods if field in _SPAN and _misses(rows, p, days, periods, calendar)}
    periods = {cell: period for cell, period in periods.items() if cell[0] not in missed}
    if rows.table.record not in _MAY_OVERLAP:
        _part_neighbours(rows, days, periods, calendar)
    changes: dict[str, list[str]] = {}
    for (position, field), period in periods.items():
        day = days[position, field]
        # A unit may come on line after the horizon. Where it must not, the check of its period says so.
        if field != "online_from" and (fault := calendar.outside(field, day, period)):
            rows.report(fault._replace(position=position))
            continue
        rows.fill(position, field, period, f" (the period for {day})")
        if change := calendar.change(field, day, period):
            changes.setdefault(field, []).append(f"row {rows.numbers[position]}, {change}")
        elif not calendar.covers(day):
            rows.note(f"{field} has dates beyond {calendar.horizon_in_words}, and only its days count")
    for field, own in changes.items():
        rows.note(rounding_note(field, own))
    if missed:
        numbers = listed([f"row {rows.numbers[position]}" for position in sorted(missed)])
        rows.note(f"spans outside {calendar.horizon_in_words}, were left out ({numbers})")
        rows.keep([position for position in range(len(rows.values)) if position not in missed])


def _empty_pairs(days: Mapping[Cell, date], periods: Mapping[Cell, int], calendar: Calendar) -> list[tuple[int, Fault]]:
    """Windows and spans that end before they begin, and windows that rounding leaves empty."""
    faults = []
    for low, high in (*_WINDOWS, _SPAN):
        for position in (p for p, field in days if field == low and (p, high) in days):
            first, last = days[position, low], days[position, high]
            if first > last:
                faults.append((position, Fault(low, first, f"at most {high}, {last}")))
            elif periods[position, low] > periods[position, high] and calendar.covers(first) and calendar.covers(last):
                begins, ends = calendar.days[calendar.period("start", first) - 1]
                hint = f" (its period runs from {begins} to {ends}; widen the window, or note that {AVOID_ROUNDING})"
                expected = f"a window up to {last} that holds {_WINDOWS[low, high]}"
                faults.append((position, Fault(low, first, expected, hint=hint)))
    return faults


def _misses(
    rows: Rows, position: int, days: Mapping[Cell, date], periods: Mapping[Cell, int], calendar: Calendar
) -> bool:
    if rows.values[position].get(_LAST, 0) is None:  # its first day is all that it has
        return not calendar.covers(days[position, _FIRST])
    return periods.get((position, _FIRST), 1) > len(calendar.days) or periods.get((position, _LAST)) == 0


def _part_neighbours(rows: Rows, days: Mapping[Cell, date], periods: dict[Cell, int], calendar: Calendar) -> None:
    """A period that one span ends in, and the next of the same thing begins in, goes to that with more of its days.

    A span never loses its only period.
    """
    alike: dict[tuple[str, ...], list[int]] = {}
    for position in (p for p, field in periods if field == _FIRST and (p, _LAST) in periods):
        # Seasons differ in name, yet share out one horizon.
        names = [f"{f}={v}" for f, v in rows.values[position].items() if isinstance(v, str) and f != "season"]
        alike.setdefault(tuple(names), []).append(position)
    for positions in alike.values():
        for one, other in pairwise(sorted(positions, key=lambda position: days[position, _FIRST])):
            end, begin, shared = days[one, _LAST], days[other, _FIRST], periods[one, _LAST]
            if end >= begin or shared != periods[other, _FIRST]:
                continue
            own_days = calendar.days[shared - 1]
            one_can_yield, other_can_yield = periods[one, _FIRST] < shared, shared < periods[other, _LAST]
            if one_can_yield and (not other_can_yield or end - own_days[FIRST_DAY] < own_days[LAST_DAY] - begin):
                periods[one, _LAST] -= 1
            elif other_can_yield:
                periods[other, _FIRST] += 1
