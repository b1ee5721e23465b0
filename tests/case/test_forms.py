"""One fleet, one load and one plan, in the forms that planners' own files take."""

import csv
from contextlib import suppress
from datetime import date, datetime, timedelta

import pytest
from openpyxl import Workbook

from stochsched import evaluate, load_case, read_schedule

HOUR = timedelta(hours=1)
# Each week repeats one day.
DAYS_MW = [
    "396 379 369 365 369 379 396 418 443 471 498 523 545 562 573 576 573 562 545 523 498 471 443 418",
    "345 328 317 314 317 328 345 367 392 419 447 472 494 511 521 525 521 511 494 472 447 419 392 367",
    "345 329 318 314 318 329 345 367 393 420 447 473 495 511 522 526 522 511 495 473 447 420 393 367",
]
HOURS = [(datetime(2027, 3, 1) + n * HOUR, DAYS_MW[n // 168].split()[n % 24]) for n in range(504)]
HEADER = "unit,capacity_mw,forced_outage_rate,cost_per_mwh,maintenance_periods"
ALDER, BIRCH, CEDAR, ELM = UNITS = [
    "Alder,240,0.07,44,1",
    "Birch,260,0.07,11,2",
    "Cedar,120,0.08,19,1",
    "Elm,260,0.05,23,0",
]
CLEAN = {
    "units": [HEADER, *UNITS],
    "load": ["timestamp,load_mw", *(f"{t},{mw}" for t, mw in HOURS)],
    "schedule": ["unit,start", "Alder,1", "Birch,2", "Cedar,3"],
}


def beside(lines, cells):
    return [f"{line},{own}" for line, own in zip(lines, cells.split(), strict=True)]


def load(header, line):
    return {"load": [header, *(f"{line(t)},{mw}" for t, mw in HOURS)]}


FORMS = {
    "clean": {},
    "own-columns": {
        "units": beside(CLEAN["units"], "fuel,id,commissioned coal,101,1984 gas,102,2003 gas,103,1999 oil,104,1975")
    },
    "unit-headings": {
        "units": [
            "Unit Name,Pmax (MW),EFORd (%),Cost ($/MWh),Outage Weeks",
            *(line.replace(",0.0", ",") for line in UNITS),
        ]
    },
    "length-in-days": {
        "units": beside((line.rpartition(",")[0] for line in CLEAN["units"]), "maintenance_days 7 14 7 0")
    },
    "subtotals": {
        "units": [HEADER, ALDER, BIRCH, "North Total,500,0,,", CEDAR, ELM, "South Total,380,0,,", "Total,880,0,,"]
    },
    "dated-windows": {
        "units": beside(
            CLEAN["units"],
            "earliest_start,latest_start 2027-03-01,2027-03-08 2027-03-08,2027-03-15 2027-03-15,2027-03-22 ,",
        )
    },
    "dated-plan": {
        "schedule": [
            "unit,start_date,end_date",
            "Alder,2027-03-01,2027-03-07",
            "Birch,2027-03-08,2027-03-21",
            "Cedar,2027-03-15,2027-03-21",
        ]
    },
    "load-headings": load("Timestamp (UTC),Demand (MW)", lambda t: f"{t:%Y-%m-%d %H:%M}"),
    "filled-down-times": load("timestamp,load_mw", lambda t: t - timedelta(seconds=t > datetime(2027, 3, 2, 6))),
    "hour-ending": load("Hour Ending,load_mw", lambda t: f"{t:%m/%d/%Y} {t.hour + 1:02}:00"),
    "intervals": load("Time,load_mw", lambda t: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}"),
    "year-month-day-hour": load("Year,Month,Day,Hour,load_mw", lambda t: f"2027,3,{t.day},{t.hour + 1}"),
    "newest-first": {"load": [CLEAN["load"][0], *CLEAN["load"][:0:-1]]},
    "hours-across": {
        "load": [
            ",".join(["Date", *(f"H{hour + 1}" for hour in range(24))]),
            *(",".join([f"2027-03-{day + 1:02}", *DAYS_MW[day // 7].split()]) for day in range(21)),
        ]
    },
    "settlement-periods": {
        "load": [
            "Settlement Date,Settlement Period,load_mw",
            *(f"{t:%Y-%m-%d},{2 * t.hour + half},{mw}" for t, mw in HOURS for half in (1, 2)),
        ]
    },
}


def typed(cell):
    """As a spreadsheet holds it."""
    for read in (int, float, date.fromisoformat, datetime.fromisoformat):
        with suppress(ValueError):
            return read(cell)
    return cell or None


@pytest.mark.parametrize("as_workbook", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_figures(tmp_path, form, as_workbook):
    book, source, plan = Workbook(write_only=True), tmp_path, tmp_path / "schedule.csv"
    for name, lines in (CLEAN | FORMS[form]).items():
        if as_workbook:
            sheet = book.create_sheet(name)
            for row in csv.reader(lines):
                sheet.append(list(map(typed, row)))
        else:
            (tmp_path / f"{name}.csv").write_text("\n".join(lines))
    if as_workbook:
        book.save(source := tmp_path / "case.xlsx")
        plan = source
    case = load_case(source)
    figures = evaluate(case, read_schedule(plan, case)).summary
    assert figures["eens_mwh"] == pytest.approx(7849.14452, abs=1e-5)
    assert figures["outage_cost"] == pytest.approx(1_894_573.98, abs=0.01)
