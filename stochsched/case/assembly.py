"""From tables that have been read to a case, checking them against each other."""

import math
from collections import Counter
from collections.abc import Iterable
from datetime import date
from fractions import Fraction

from stochsched.case.consistency import case_faults
from stochsched.case.currencies import currency_codes
from stochsched.case.data import HORIZON, Case
from stochsched.case.dialect import Dialect
from stochsched.case.faults import Fault, Findings
from stochsched.case.numbering import check_load, check_periods
from stochsched.case.period_length import count_in_periods, usual_hours
from stochsched.case.places import Places, label_of
from stochsched.case.record import Values
from stochsched.case.schema import (
    PERIOD_COLUMN,
    PERIOD_LENGTH,
    RECORD_TABLES,
    REQUIRED,
)
from stochsched.case.series import PERIOD_LENGTHS, number_periods
from stochsched.case.table import Rows
from stochsched.case.zonal_columns import energy_by_zone_mwh, nested


def assemble_case(
    tables: dict[str, Rows | None], findings: Findings, name: str, about: str, dialect: Dialect | None = None
) -> Case:
    """Check tables against each other and build the case. None stands for a table that was unreadable."""
    for table in REQUIRED:
        if (rows := tables.get(table)) and not rows.values:
            rows.report(Fault("", None, "at least one row under the header"))
    for table, size, noun in (("units", "capacity_mw", "unit"), ("storage", "power_mw", "store")):
        if rows := tables.get(table):
            _check_for_total(rows, size, noun)
    load, periods = tables.get("load"), tables.get("periods")
    dialect = dialect or Dialect()
    first_day = _settle_calendar(load, tables.get("horizon"), dialect) if load else None
    horizon = check_load(load) if load else None
    if periods:
        check_periods(periods, horizon)
    if (scalars := tables.get("horizon")) and len(scalars.values) > 1:
        scalars.report(Fault("", f"{len(scalars.values)} rows", "one row under the header", position=1))
    if load and horizon:
        period_h = _period_hours(load, periods)
        for rows in filter(None, tables.values()):
            count_in_periods(rows, period_h)
    _check_currencies(filter(None, tables.values()))
    values: dict[str, list[Values] | None] = {part: [] for part in RECORD_TABLES}
    values |= {part: rows.values if rows else None for part, rows in tables.items()}
    for fault in findings.first_of(case_faults(values, horizon, energy_by_zone_mwh(load) if load else None)):
        if rows := tables.get(fault.table):
            rows.report(fault)
        else:
            findings.add(f"{fault.table}.csv: {fault.text}")
    findings.raise_faults()

    parts = {part: values[part] for part in RECORD_TABLES}
    parts["periods"] = _join_periods(values["load"] or [], values.get("periods") or [])
    given = next(iter(values.get("horizon") or ()), {})
    whole = {name: given[name] for name in HORIZON if name in given} | ({"start_date": first_day} if first_day else {})
    if dialect.date_order and not whole.get("start_date"):
        findings.notes.append(f"date_order={dialect.date_order} was not needed, since the case has no dates")
    places = {
        part: (rows.source, list(zip(map(label_of, rows.values), rows.numbers, strict=True)))
        for part, rows in tables.items()
        if rows and part in RECORD_TABLES
    }
    told = {"name": name, "about": about, "notes": findings.notes, "places": Places(places, dialect)}
    return Case.model_validate({**parts, **whole, **told})


def _settle_calendar(load: Rows, horizon: Rows | None, dialect: Dialect) -> date | None:
    """Cut timestamped load into periods, and return its first day."""
    given = horizon.values[0] if horizon and horizon.values else {}
    word = given.get(PERIOD_LENGTH.field)
    length = (word or "week").casefold().removesuffix("s")
    faults, first_day = [], None
    if length not in PERIOD_LENGTHS:
        faults.append(Fault(PERIOD_LENGTH.field, word, f"one of {', '.join(PERIOD_LENGTHS)}"))
    elif "period" not in load.table.columns:
        first_day = number_periods(load, length, dialect.date_order)
    elif word:
        faults.append(Fault(PERIOD_LENGTH.field, word, "an empty cell, since the load has periods and no timestamps"))
    if first_day and given.get("start_date") not in (None, first_day):
        faults.append(Fault("start_date", given["start_date"], f"{first_day}, the load's first day, or an empty cell"))
    for fault in faults:
        if horizon:
            horizon.report(fault._replace(position=0))
    return first_day


def _period_hours(load: Rows, periods: Rows | None) -> Fraction | None:
    """A load that calls its periods weeks is believed, even if its rows are only a typical day of each."""
    hours: Counter[int] = Counter()
    for row in load.values:
        hours[row.get("period", 0)] += row.get("hours") or 1
    days = {row.get("period"): row.get("days") for row in (periods.values if periods else ())}
    lengths_h = [24 * (days.get(period) or 0) or hours[period] for period in sorted(hours)]
    usual_h = usual_hours(lengths_h)
    named_h = load.timed[0].measure.hours if load.timed else None
    return named_h if named_h and (usual_h or max(lengths_h)) <= named_h else usual_h


def _check_currencies(tables: Iterable[Rows]) -> None:
    first, possible = "", frozenset[str]()
    for rows in tables:
        for name, (position, field) in rows.currencies.items():
            if not first:
                first, possible = name, currency_codes(name)
            elif possible & currency_codes(name):
                possible &= currency_codes(name)
            else:
                expected = f"the one currency of the whole case, which began with {first.upper()!r}"
                rows.report(Fault(field, name.upper(), expected, position=position, hint=" (convert the values)"))


def _check_for_total(units: Rows, size: str, noun: str) -> None:
    """A spreadsheet's closing row of totals would pass for a unit, and double the fleet."""
    capacities = [row.get(size, math.nan) for row in units.values]
    if len(capacities) < 2 or not math.isclose(capacities[-1], sum(capacities[:-1]), rel_tol=1e-3):
        return
    name = units.values[-1].get("name", "")
    if name.casefold().rstrip(":") in ("total", "totals", "grand total", "sum"):
        units.report(Fault("name", name, f"a {noun}, not a row of totals", position=len(capacities) - 1))
    elif len(capacities) > 3:
        units.findings.notes.append(
            f"{units.source}, row {units.numbers[-1]}: {name!r} is as large as all others together; "
            "remove it if it is a row of totals"
        )


def _join_periods(load: list[Values], settings: list[Values]) -> list[Values]:
    periods: dict[int, Values] = {}
    for row in load:
        period = periods.setdefault(row["period"], {})
        for name in row.keys() - PERIOD_COLUMN.keys():
            period.setdefault(name, []).append(row[name])
    for row in settings:
        periods[row["period"]] |= {name: value for name, value in row.items() if name != "period"}
    return [nested(period) for period in periods.values()]
