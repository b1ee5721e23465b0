"""Tables with a row for an outage: schedules, and the owners' responses to the starts that they were offered."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import chain
from pathlib import Path

from stochsched.case.data import Case
from stochsched.case.dates import FIRST_DAY, LAST_DAY, Calendar
from stochsched.case.faults import Fault, FaultLog
from stochsched.case.places import Dialect
from stochsched.case.planned import START, Planned, calendar_of, planned_outages, start_faults
from stochsched.case.record import FROM_ONE, Column, Values
from stochsched.case.rules import outage_rows
from stochsched.case.tables.dates import Cell, place_days, read_days
from stochsched.case.tables.files import read_tables
from stochsched.case.tables.load import period_hours
from stochsched.case.tables.rows import Rows
from stochsched.case.tables.table import Table, by_field
from stochsched.case.text import DATE_ORDERS, Spellings, name_key
from stochsched.checked import suggestion
from stochsched.errors import InputError
from stochsched.paths import user_path

_OUTAGE = Column("unit", str), Column("outage", str, required=False)
_TIMES = by_field(
    replace(START, required=False),
    Column("end", int, FROM_ONE, False),
    *(Column(field, str, required=False, holds_times=True) for field in ("start_date", "end_date")),
)
SCHEDULE = Table(by_field(*_OUTAGE) | _TIMES)
_ENDS = ("end", "end_date")
ACTIONS = ("confirm", "revise")
SUFFIX = " with responses"
RESPONSES = Table(
    by_field(
        *_OUTAGE,
        Column("owner", str, required=False),
        Column("requested_start", int, FROM_ONE, False),
        Column("start", int, FROM_ONE, False),
        Column("action", str, required=False),
    )
)


def read_schedule(path: str | Path, case: Case) -> dict[str, int]:
    """Read a table of `unit, start`, as CSV or .xlsx, and give the starts by outage. InputError lists every fault.

    A start is a period or a date, and `start_date` may take its place.
    """
    return read_schedule_with_notes(path, case)[0]


def read_schedule_with_notes(path: str | Path, case: Case) -> tuple[dict[str, int], list[str]]:
    dialect = case.places.dialect
    rows = _read_outages(path, "schedule", SCHEDULE, case, dialect)
    repeats = any(sum(row.get(field, 0) is not None for field in _TIMES) > 1 for row in rows.values)
    if rows.log.has_faults and repeats and not dialect.date_order:
        # Where starts and ends repeat each other, the only order of day and month in which they agree is no guess.
        tries = (_read_outages(path, "schedule", SCHEDULE, case, replace(dialect, date_order=o)) for o in DATE_ORDERS)
        sound = {tuple(row["start"] for row in again.values): again for again in tries if not again.log.has_faults}
        rows = sound.popitem()[1] if len(sound) == 1 else rows
    rows.log.raise_faults()
    return {row["name"]: row["start"] for row in rows.values}, rows.log.notes


def _read_outages(path: str | Path, sheet: str, table: Table, case: Case, dialect: Dialect) -> Rows:
    """A table with a row for an outage. Each sound row gains the outage's `name`, as the case spells it."""
    names = [*(unit.name for unit in case.units), *(outage.name for outage in planned_outages(case))]
    owners, log = [unit.owner for unit in case.units if unit.owner], FaultLog()
    read = read_tables({sheet: user_path(path)}, {sheet: table}, log, dialect, [*names, *owners])
    rows = read.get(sheet) or Rows(str(path), table, log)
    rows.count_in_periods(period_hours(case))
    calendar = replace(calendar_of(case), dialect=dialect)
    days = _read_times(rows, calendar)
    Spellings(names).respell(rows.values, "unit", "outage")
    Spellings(owners).respell(rows.values, "owner")
    rows.report(*log.first_of(chain(_name_outages(rows.values, case), start_faults(rows.values, case))))
    rows.report(*_date_faults(rows, days, case, calendar))
    return rows


def _read_times(rows: Rows, calendar: Calendar) -> dict[Cell, date]:
    """Turn the dates of starts into periods, and return every date. Those of ends are only checked, later."""
    for position, row in enumerate(rows.values):
        rows.dated |= {(position, field): row.pop(field) for field in ("start_date", "end_date") if row.get(field)}
    days = read_days(rows, calendar)
    place_days(rows, {cell: day for cell, day in days.items() if cell[1] not in _ENDS}, calendar)
    for position, row in enumerate(rows.values if "start_date" in rows.table.columns else ()):
        if row.get("start", 0) is None and row.get("start_date"):
            rows.fill(position, "start", row["start_date"], f" (the period for {days[position, 'start_date']})")
            row["start_date"] = None
        elif row.get("start", 0) is None and "start_date" in row:
            rows.report(Fault("start", None, "a period or a date, here or in start_date", position=position))
    return days


def _date_faults(rows: Rows, days: Mapping[Cell, date], case: Case, calendar: Calendar) -> Iterator[Fault]:
    """A date must lie in the outage's first or last period. An end may move back as far as its start did."""
    outages, horizon = {outage.name: outage for outage in planned_outages(case)}, len(case.periods)
    for (position, field), day in days.items():
        row = rows.values[position]
        start, outage = row.get("start"), outages.get(row.get("name", ""))
        if not (start and outage) or start > (horizon if case.wraps else horizon - outage.length + 1):
            continue
        spans = [calendar.days[period - 1] for period in outage.periods(start, horizon)]
        begins, (last_begins, ends) = spans[0][FIRST_DAY], spans[-1]
        if field == "start_date" and not begins <= day <= spans[0][LAST_DAY]:
            yield Fault(field, day, f"{begins} for period {start}, or an empty cell", position=position)
        elif field in _ENDS and not last_begins <= day <= ends:
            began = days.get((position, "start")) or days.get((position, "start_date")) or begins
            lengths = [(last - first).days + 1 for first, last in spans]
            # The end may be the last day out, or the first day back.
            if not (day >= began and sum(lengths[:-1]) <= (day - began).days <= sum(lengths)):
                expected = f"{ends}: the outage of {outage.name!r} lasts {outage.length} period(s) from {begins}"
                yield Fault(field, day, expected, position=position)


def _name_outages(rows: Sequence[Values], case: Case) -> Iterator[Fault]:
    """Give each row the `name` of its outage. Rows that name only a unit take all of its outages in turn."""
    outages = {name_key(outage.name): outage for outage in planned_outages(case)}
    own: dict[str, list[Planned]] = {}
    for outage in outages.values():
        own.setdefault(name_key(outage.unit.name), []).append(outage)
    unnamed = Counter(name_key(row["unit"]) for row in rows if "unit" in row and not row.get("outage"))
    seen = set()
    for position, row in enumerate(rows):
        if "unit" not in row:
            continue
        unit, field = name_key(row["unit"]), "outage" if row.get("outage") else "unit"
        choices = [name_key(outage.name) for outage in own.get(unit, ())]
        key = name_key(row[field])
        if field == "unit" and unnamed[unit] == len(choices) > 1:
            key = next((choice for choice in choices if choice not in seen), choices[0])
        elif field == "unit" and len(choices) == 1:
            key = choices[0]
        if field == "outage" and choices and key not in choices:
            expected = f"an outage of {row['unit']!r}: {', '.join(outage.name for outage in own[unit])}"
            yield Fault(field, row[field], expected, position=position)
        elif key in seen:
            yield Fault(field, row[field], "each only once, but this one is repeated", position=position)
        else:
            known = key in outages and (choices or field == "unit")
            row["name"] = outages[key].name if known else row["unit"]
        seen.add(key)


def read_responses(path: str | Path, case: Case) -> Case:
    """The case in which each confirmed start is fixed, and each revised one is the new request.

    The table has `unit, start, action`, as a run's offers.csv does. InputError lists every fault.
    """
    rows = _read_outages(path, "responses", RESPONSES, case, case.places.dialect)
    rows.report(*_response_faults(rows.values, case))
    rows.log.raise_faults()
    if not any(row.get("action") or row.get("requested_start") for row in rows.values):
        raise InputError(f"{path}: found no response, expected confirm or revise in a column named action")
    responses = {row["name"]: row for row in rows.values}
    tables = {"units": [dict(unit) for unit in case.units], "outages": [dict(outage) for outage in case.outages]}
    for outage in outage_rows(tables["units"], tables["outages"]):
        row = responses.get(outage.name, {})
        if row.get("requested_start"):
            outage.values["requested_start"] = row["requested_start"]
        if action := (row.get("action") or "").casefold():
            outage.values["fixed_start" if action == "confirm" else "requested_start"] = row["start"]
    return case.replace(**tables, name=case.name.removesuffix(SUFFIX) + SUFFIX, notes=(*case.notes, *rows.log.notes))


def _response_faults(rows: Sequence[Values], case: Case) -> Iterator[Fault]:
    outages = {outage.name: outage for outage in planned_outages(case)}
    for position, row in enumerate(rows):
        action, start, outage = row.get("action"), row.get("start"), outages.get(row.get("name", ""))
        if action and action.casefold() not in ACTIONS:
            expected = "confirm, revise or an empty cell"
            yield Fault("action", action, expected, position=position, hint=suggestion(action, ACTIONS))
        elif action and start is None:
            yield Fault("start", "", f"the start to {action.casefold()}", position=position)
        elif action and outage and outage.fixed_start not in (None, start):
            yield Fault("start", start, f"{outage.fixed_start}, its fixed_start in the case", position=position)
        if outage and row.get("owner") and name_key(row["owner"]) != name_key(outage.unit.owner or ""):
            expected = f"{outage.unit.owner!r}, as in the case" if outage.unit.owner else "no owner, as in the case"
            yield Fault("owner", row["owner"], expected, position=position)
