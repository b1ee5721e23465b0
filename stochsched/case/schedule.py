"""Schedules that users give: each outage's first period, counted from 1.

Only what makes a schedule meaningless is refused here. Broken windows, too many units out at once
and outages left out are for the rule checker to report.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from itertools import chain
from pathlib import Path

from stochsched.case.columns import FROM_ONE, Column
from stochsched.case.data import Case
from stochsched.case.dates import DATE_ORDERS
from stochsched.case.dialect import Dialect
from stochsched.case.faults import Fault, Findings
from stochsched.case.period_length import count_in_periods, period_hours
from stochsched.case.planned import Planned, period_dates, planned_outages
from stochsched.case.record import Values
from stochsched.case.spellings import Spellings
from stochsched.case.table import Rows, Table, read_table
from stochsched.case.text import name_key, shown, suggestion
from stochsched.errors import InputError
from stochsched.paths import user_path

_START = Column("start", int, FROM_ONE)
SCHEDULE = Table(
    {
        "unit": Column("unit", str),
        "start": _START,
        "end": Column("end", int, FROM_ONE, False),
        "outage": Column("outage", str, required=False),
        "start_date": Column("start_date", date, required=False),
        "end_date": Column("end_date", date, required=False),
    }
)


def read_schedule(path: str | Path, case: Case) -> dict[str, int]:
    """Read a table of `unit, start`, as CSV or .xlsx, and give the starts by outage. InputError lists every fault."""
    return read_schedule_with_notes(path, case)[0]


def read_schedule_with_notes(path: str | Path, case: Case) -> tuple[dict[str, int], list[str]]:
    dialect = case.places.dialect
    try:
        return _read_schedule(path, case, dialect)
    except InputError as error:
        if dialect.date_order or "date_order=" not in str(error):
            raise
        for order in DATE_ORDERS:  # dates only repeat the starts, so the order that agrees with them is no guess
            with suppress(InputError):
                return _read_schedule(path, case, replace(dialect, date_order=order))
        raise


def _read_schedule(path: str | Path, case: Case, dialect: Dialect) -> tuple[dict[str, int], list[str]]:
    findings = Findings()
    rows = read_outage_table(path, SCHEDULE, "schedule", case, dialect, findings)
    findings.raise_faults()
    return {row["name"]: row["start"] for row in (rows.values if rows else ())}, findings.notes


def read_outage_table(
    path: str | Path, table: Table, sheet: str, case: Case, dialect: Dialect, findings: Findings
) -> Rows | None:
    """A table with a row for an outage. Each sound row gains the outage's `name`, as the case spells it."""
    names = [*(unit.name for unit in case.units), *(outage.name for outage in planned_outages(case))]
    owners = [unit.owner for unit in case.units if unit.owner]
    path = user_path(path)
    if rows := read_table(path, table, findings, dialect, sheet, [*names, *owners]):
        count_in_periods(rows, period_hours(case))
        Spellings(names).respell(rows.values, "unit", "outage")
        Spellings(owners).respell(rows.values, "owner")
        for fault in findings.first_of(chain(name_outages(rows.values, case), start_faults(rows.values, case))):
            rows.report(fault)
    return rows


def check_schedule_input(schedule: Mapping[str, int], case: Case) -> None:
    """Raise InputError for the faults that `read_schedule` would find in the same schedule."""
    if not isinstance(schedule, Mapping):
        raise InputError(f"schedule: found {shown(schedule)}, expected a mapping from unit name to start")
    names = list(schedule)
    rows: list[Values] = [{"name": name} for name in names]
    faults = []
    for position, start in enumerate(schedule.values()):
        # The caller goes on to index with these, so 3.0 and "3" will not do.
        checked = _START.check(start) if hasattr(start, "__index__") else Fault("start", start, "an int")
        if isinstance(checked, Fault):
            faults.append(checked._replace(found=start, position=position))
        else:
            rows[position]["start"] = checked
    findings = Findings()
    for fault in [*faults, *start_faults(rows, case)]:
        findings.add(f"schedule[{shown(names[fault.position or 0])}]: {fault.text}", "schedule", fault.kind)
    findings.raise_faults()


def name_outages(rows: Sequence[Values], case: Case) -> Iterator[Fault]:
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


def start_faults(rows: Sequence[Values], case: Case) -> Iterator[Fault]:
    outages = {outage.name: outage for outage in planned_outages(case)}
    horizon, dates = len(case.periods), period_dates(case)
    for position, row in enumerate(rows):
        if "name" not in row:
            continue
        name, start = row["name"], row.get("start")
        if name not in outages:
            yield _unknown(name, case, list(outages.values()))._replace(position=position)
        elif start is not None:
            length = outages[name].length
            end, lasts = start + length - 1, f"the outage of {name!r} lasts {length} period(s)"
            last_start = horizon if case.wraps else horizon - length + 1
            if start > last_start:
                expected = f"a start from 1 to {last_start}: {lasts} and the horizon {horizon}"
                yield Fault("start", start, expected, position=position)
                continue
            end = (end - 1) % horizon + 1
            if row.get("end") not in (None, end):
                yield Fault("end", row["end"], f"{end}: {lasts}, start and end included", position=position)
            for field, period, side in (("start_date", start, 0), ("end_date", end, 1)):
                day = dates[period - 1][side] if dates else None
                if row.get(field) not in (None, day):
                    expected = f"{day} for period {period}, or an empty cell" if day else "a start_date in the case too"
                    yield Fault(field, row[field], expected, position=position)


def _unknown(name: str, case: Case, outages: Sequence[Planned]) -> Fault:
    if own := [outage.name for outage in outages if outage.unit.name == name]:
        return Fault("unit", name, f"a row for each of its outages, or one by name: {', '.join(own)}")
    units = [unit.name for unit in case.units]
    if name in units:
        return Fault("unit", name, "a unit that needs maintenance, but its maintenance_periods is 0")
    hint = suggestion(str(name), [*units, *(outage.name for outage in outages)])
    return Fault("unit", name, "a unit of the case", hint=hint)
