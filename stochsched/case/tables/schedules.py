"""Tables with a row for an outage: schedules, and the owners' responses to the starts that they were offered."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import chain
from pathlib import Path

from stochsched.case.data import Case
from stochsched.case.faults import Fault, FaultLog
from stochsched.case.places import Dialect
from stochsched.case.planned import START, Planned, planned_outages, start_faults
from stochsched.case.record import FROM_ONE, Column, Values
from stochsched.case.rules import outage_rows
from stochsched.case.tables.files import read_tables
from stochsched.case.tables.load import period_hours
from stochsched.case.tables.rows import Rows
from stochsched.case.tables.table import Table, by_field
from stochsched.case.text import DATE_ORDERS, Spellings, name_key
from stochsched.checked import suggestion
from stochsched.errors import InputError
from stochsched.paths import user_path

_OUTAGE = Column("unit", str), Column("outage", str, required=False)
_DATES = by_field(Column("start_date", date, required=False), Column("end_date", date, required=False))
SCHEDULE = Table(by_field(*_OUTAGE, START, Column("end", int, FROM_ONE, False)) | _DATES)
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
    """Read a table of `unit, start`, as CSV or .xlsx, and give the starts by outage. InputError lists every fault."""
    return read_schedule_with_notes(path, case)[0]


def read_schedule_with_notes(path: str | Path, case: Case) -> tuple[dict[str, int], list[str]]:
    dialect = case.places.dialect
    rows = _read_outages(path, "schedule", SCHEDULE, case, dialect)
    if not dialect.date_order and any(_DATES.keys() - row.keys() for row in rows.values):
        # Some date could not be read. Dates only repeat the starts, so an order that agrees with them is no guess.
        tries = (_read_outages(path, "schedule", SCHEDULE, case, replace(dialect, date_order=o)) for o in DATE_ORDERS)
        rows = next((again for again in tries if not again.log.has_faults), rows)
    rows.log.raise_faults()
    return {row["name"]: row["start"] for row in rows.values}, rows.log.notes


def _read_outages(path: str | Path, sheet: str, table: Table, case: Case, dialect: Dialect) -> Rows:
    """A table with a row for an outage. Each sound row gains the outage's `name`, as the case spells it."""
    names = [*(unit.name for unit in case.units), *(outage.name for outage in planned_outages(case))]
    owners, log = [unit.owner for unit in case.units if unit.owner], FaultLog()
    read = read_tables({sheet: user_path(path)}, {sheet: table}, log, dialect, [*names, *owners])
    rows = read.get(sheet) or Rows(str(path), table, log)
    rows.count_in_periods(period_hours(case))
    Spellings(names).respell(rows.values, "unit", "outage")
    Spellings(owners).respell(rows.values, "owner")
    rows.report(*log.first_of(chain(_name_outages(rows.values, case), start_faults(rows.values, case))))
    return rows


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
