"""Dates in place of periods. The horizon is the six weeks from Monday 1 March 2027, unless a test says otherwise."""

from datetime import date, datetime, timedelta

import numpy as np
import pytest
from openpyxl import Workbook, load_workbook

from stochsched import (
    InputError,
    Settings,
    assess,
    evaluate,
    load_case,
    read_responses,
    read_schedule,
    schedule,
    write_excel,
)
from stochsched.case.dates import ROUNDINGS
from stochsched.case.planned import calendar_of
from stochsched.case.tables.measures import POSITION, quantity_of
from stochsched.case.tables.scenarios import SCENARIO_TABLES, read_scenario_tables
from stochsched.case.tables.schedules import read_schedule_with_notes
from stochsched.case.tables.table import TABLES
from stochsched.pipeline.loading import case_to_plan

UNIT = "unit,capacity_mw,forced_outage_rate,maintenance_periods"
DAYS = [date(2027, 3, 1) + timedelta(day) for day in range(42)]
YEAR = [date(2027, 1, 4) + timedelta(day) for day in range(364)]


def daily(days, spelling="%Y-%m-%d"):
    return "date,load_mw\n" + "".join(f"{day:{spelling}},50\n" for day in days)


def read(folder, options=None, **tables):
    for name, text in ({"units": f"{UNIT}\nA,100,0.1,2\nB,100,0.1,1", "load": daily(DAYS)} | tables).items():
        (folder / f"{name}.csv").write_text(text + "\n")
    return load_case(folder, **options or {})


def unit_with(folder, tables=None, **cells):
    units = f"{UNIT},{','.join(cells)}\nA,100,0.1,1," + ",".join(f'"{cell}"' for cell in cells.values())
    return read(folder, units=units, **tables or {})


def test_every_column_of_periods_has_a_rounding():
    columns = [column for table in (TABLES | SCENARIO_TABLES).values() for column in table.columns.values()]
    fields = {column.field for column in columns if column.kind is int and quantity_of(column) is POSITION}
    assert fields - ROUNDINGS.keys() == {"first_step", "last_step"}  # these count from the outage's start


@pytest.mark.parametrize(
    ("field", "monday", "wednesday", "sunday"),
    [
        ("requested_start", 2, 2, 2),
        ("fixed_start", 2, 2, 2),
        ("earliest_start", 2, 3, 3),
        ("latest_start", 2, 2, 2),
        ("online_from", 2, 3, 3),
        ("online_until", 1, 1, 2),
    ],
)
def test_a_date_is_rounded_as_its_column_says(tmp_path, field, monday, wednesday, sunday):
    for day, period in ((8, monday), (10, wednesday), (14, sunday)):
        case = unit_with(tmp_path, **{field: date(2027, 3, day)})
        assert getattr(case.units[0], field) == period
        is_exact = day == (14 if field == "online_until" else 8)
        assert any(f"row 2, 2027-03-{day:02} to" in n and "period_length=day" in n for n in case.notes) != is_exact


@pytest.mark.parametrize(
    "cell",
    [
        *("8 March 2027", "Mon, March 8th, 2027", "08-Mar-27", "8.3.2027", "2027/03/08", "20270308", "46454"),
        *("08/03/2027", "3/8/2027", "3/8/27", "2027-03-08T06:00:00Z", "3/8/2027 7:00 AM"),
    ],
)
def test_spellings(tmp_path, cell):
    assert unit_with(tmp_path, earliest_start=cell).units[0].earliest_start == 2


def test_dates_in_a_workbook(tmp_path):
    book = Workbook()
    for name, rows in {
        "units": [[*UNIT.split(","), "Earliest start date"], ["A", 100, 0.1, 1, date(2027, 3, 8)]],
        "load": [["date", "load_mw"], *([day, 50] for day in DAYS)],
        "schedule": [["unit", "start", "end"], ["A", datetime(2027, 3, 15, 8), date(2027, 3, 21)]],
    }.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path := tmp_path / "fleet.xlsx")
    case = load_case(path)
    assert case.units[0].earliest_start == 2 and read_schedule(path, case) == {"A": 3}


def test_the_order_of_day_and_month_is_settled_over_the_case(tmp_path):
    year = {"load": daily(YEAR)}
    with pytest.raises(InputError, match=r"row 2, column fixed_start: .* only one way .*date_order"):
        unit_with(tmp_path, year, fixed_start="03/05/2027")
    assert unit_with(tmp_path, {"load": daily(YEAR, "%d/%m/%Y")}, fixed_start="03/05/2027").units[0].fixed_start == 18
    case = unit_with(tmp_path, year | {"forbidden": "first_period\n12/25/2027"}, fixed_start="03/05/2027")
    assert case.units[0].fixed_start == 9 and any("read month first" in note for note in case.notes)
    assert evaluate(case, {"A": "03/05/2027"}).schedule == {"A": 9}
    # A table's own dates come first: the planner and the operator may write them differently.
    own = {"fixed_start": "03/05/2027", "latest_start": "25/05/2027"}
    assert unit_with(tmp_path, {"load": daily(YEAR, "%m/%d/%Y")}, **own).units[0].fixed_start == 18
    weeks = "period,load_mw,hours\n" + "".join(f"{t},50,168\n" for t in range(1, 53))
    case = read(tmp_path, load=weeks, horizon="start_date\n01/04/2027", forbidden="first_period\n12/25/2027")
    assert case.start_date == date(2027, 1, 4)


def test_limits_beyond_the_horizon_bind_nothing(tmp_path):
    limits = dict.fromkeys(("earliest_start", "online_from"), "1990-01-01")
    limits |= dict.fromkeys(("latest_start", "online_until"), "2050-01-01")
    unit = unit_with(tmp_path, **limits).units[0]
    assert [getattr(unit, field) for field in limits] == [1, 1, 6, 6]


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"earliest_start": "2027-03-09", "latest_start": "2027-03-12"}, "holds the first day.*period_length=day"),
        ({"earliest_start": "2027-03-12", "latest_start": "2027-03-09"}, "at most latest_start, 2027-03-09"),
        ({"earliest_start": "2027-03-22", "latest_start": 2}, "at most latest_start, 2 .the period for 2027-03-22"),
        ({"earliest_start": "2027-04-06"}, "2027-04-05 at the latest"),
        ({"earliest_start": "2027-05-01"}, "inside the horizon, 2027-03-01 to 2027-04-11"),
        ({"latest_start": "2027-02-28"}, "inside the horizon"),
        ({"fixed_start": "2027-02-28"}, "inside the horizon"),
        ({"online_from": "2028-01-01"}, "inside the horizon.*2028-01-01"),
        ({"requested_start": "2027-02-30"}, "a date such as"),
        ({"earliest_start": "27-03-08"}, "write the year in full"),
    ],
)
def test_a_date_that_gives_no_period_is_a_fault_at_its_place(tmp_path, cells, words):
    with pytest.raises(InputError, match=f"units.csv, row 2, column {next(iter(cells))}: .*{words}") as caught:
        unit_with(tmp_path, **cells)
    assert len(caught.value.faults) == 1


def test_dates_need_a_calendar(tmp_path):
    with pytest.raises(InputError, match=r"row 2, column fixed_start: .*no calendar.*start_date in horizon.csv"):
        unit_with(tmp_path, {"load": "period,load_mw,hours\n1,50,168"}, fixed_start="2027-03-01")


def test_spans(tmp_path):
    case = read(
        tmp_path,
        forbidden="first_period,last_period\n2026-12-24,2026-12-26\n2027-03-07,2027-03-08\n2027-03-24,\n2028-01-01,",
        resources="resource,supply,first_period,last_period\n"
        "crew,1,2027-01-01,2027-03-09\ncrew,2,2027-03-10,2027-03-26\ncrew,3,2027-03-27,2027-12-31",
        resource_use="unit,resource\nA,crew",
        periods="period,price_per_mwh\n" + "".join(f"{day},{day.day}\n" for day in DAYS[::-7]),
        horizon="first_open_period\n2027-03-08",
    )
    assert [list(row.periods(6)) for row in case.forbidden] == [[1, 2], [4]]
    assert any("were left out (row 2; row 5)" in note for note in case.notes)
    assert [list(row.periods(6)) for row in case.resources] == [[1], [2, 3, 4], [5, 6]]
    assert [period.price_per_mwh for period in case.periods] == [7, 14, 21, 28, 4, 11]
    assert case.first_open_period == 2


def test_lengths_are_rounded_up_and_days_avoid_it(tmp_path):
    tables = {
        "units": f"{UNIT},fixed_start\nA,100,0.1,8 days,2027-03-10\nB,100,0.1,36 h,",
        "outages": "unit,maintenance_periods,min_gap,max_gap\nA,1.5 weeks,3 days,20 days",
    }

    def figures(case):
        (a, b), (second,) = case.units, case.outages
        lengths = [own.maintenance_periods for own in (a, b, second)]
        return [*lengths, second.min_gap, second.max_gap, a.fixed_start]

    case = read(tmp_path, **tables)
    assert figures(case) == [2, 1, 2, 1, 2, 2]
    assert any(
        "(row 2, 8 days to 2 periods; row 3, 36 h to 1 period). period_length=day" in note for note in case.notes
    )
    assert figures(read(tmp_path, {"period_length": "day"}, **tables)) == [8, 2, 11, 3, 20, 10]
    with pytest.raises(InputError, match=r"period_length: found 'day', expected null, since horizon.csv says week"):
        read(tmp_path, {"period_length": "day"}, horizon="period_length\nweek")


def test_many_roundings_make_one_short_note(tmp_path):
    case = read(tmp_path, units=UNIT + "".join(f"\nU{n},100,0.1,3 days" for n in range(50)))
    (note,) = (note for note in case.notes if "rounded" in note)
    assert "row 7, 3 days to 1 period; 44 more)" in note


@pytest.mark.parametrize(
    "table",
    [
        "unit,start_date,end_date\nA,2027-03-08,2027-03-21",
        "unit,start_date,end_date\nA,2027-03-08,2027-03-22",  # the first day back
        "unit,start_date,end_date\nA,2027-03-10,2027-03-23",
        "unit,start_date,end_date\nA,2027-03-10,2027-03-19",
        "unit,start,end\nA,10 March 2027,3",
        "unit,start,start_date\nA,2,2027-03-10",
        "Unit,From,To\nA,08/03/2027,21/03/2027",
        "unit,start_date\nA,46454",
    ],
)
def test_a_dated_schedule(tmp_path, table):
    case = read(tmp_path, schedule=table)
    starts, notes = read_schedule_with_notes(tmp_path / "schedule.csv", case)
    assert starts == {"A": 2}
    assert any("2027-03-10 to 2027-03-08" in note for note in notes) == ("10" in table)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (",2027-03-08,2027-03-14", "end_date: found 2027-03-14, expected 2027-03-21"),
        (",2027-03-08,2027-03-28", "end_date: found 2027-03-28, expected 2027-03-21"),
        ("1,2027-03-08,", "start_date: found 2027-03-08, expected 2027-03-01 for period 1"),
        (",2027-04-05,", "a start from 1 to 5.*the period for 2027-04-05"),
        (",2026-03-08,", "start_date: .*inside the horizon"),
        (",,2027-03-21", "start: found nothing"),
    ],
)
def test_a_dated_schedule_that_does_not_fit(tmp_path, row, words):
    case = read(tmp_path, schedule=f"unit,start,start_date,end_date\nA,{row}")
    with pytest.raises(InputError, match=f"row 2, column .*{words}") as caught:
        read_schedule(tmp_path / "schedule.csv", case)
    assert len(caught.value.faults) == 1


def test_ends_can_tell_the_order_but_a_start_alone_cannot(tmp_path):
    case = read(tmp_path, load=daily(YEAR), schedule="unit,start_date,end_date\nB,03/05/2027,09/05/2027")
    assert read_schedule(tmp_path / "schedule.csv", case) == {"B": 18}
    (tmp_path / "schedule.csv").write_text("unit,start_date\nB,03/05/2027\n")
    with pytest.raises(InputError, match=r"only one way"):
        read_schedule(tmp_path / "schedule.csv", case)


def test_responses_and_scenarios(tmp_path):
    case = read(
        tmp_path,
        responses="unit,start,action\nA,2027-03-15,confirm",
        scenarios="scenario,probability\nS,1",
        failures="scenario,unit,first_period,last_period\nS,A,2027-03-10,2027-03-16",
    )
    assert read_responses(tmp_path / "responses.csv", case).units[0].fixed_start == 3
    (failure,) = read_scenario_tables(tmp_path, case).failures
    assert (failure["first_period"], failure["last_period"]) == (2, 3)


def test_dates_from_python(tmp_path):
    case = read(tmp_path)
    result = evaluate(case, {"A": date(2027, 3, 10), "B": np.datetime64("2027-03-29")})
    assert result.schedule == {"A": 2, "B": 5} and any("2027-03-10 to 2027-03-08" in note for note in result.notes)
    with pytest.raises(InputError, match=r"schedule\['B'\]: .*inside the horizon"):
        assess(case, {"A": 1, "B": "2028-03-01"})
    for day, period in ((date(2027, 3, 8), 2), ("10 March 2027", 3), (20270308, 2), (2, 2)):
        again = case_to_plan(case, Settings(model={"replan_from": day}), {"A": "2027-03-08"})
        assert (again.first_open_period, again.units[0].fixed_start) == (period, 2 if period == 3 else None)
    with pytest.raises(InputError, match=r"model.replan_from: found 2028-01-01, expected a date inside the horizon"):
        case_to_plan(case, Settings(model={"replan_from": "2028-01-01"}), None)


def test_a_planners_list_and_an_operators_load_become_a_dated_plan_in_excel(tmp_path):
    hours = "".join(f"{day:%m/%d/%Y} {hour:02}:00,{120 + day.day}\n" for day in DAYS for hour in range(1, 25))
    units = (
        "Unit Name,Fuel,Pmax (MW),EFORd (%),Outage Duration (days),Earliest Start,Latest Start\n"
        "Oak,coal,100,5,10,03/03/2027,03/10/2027\nElm,gas,200,5,0,,"
    )
    case = read(tmp_path, units=units, load="Hour Ending,ERCOT\n" + hours)
    write_excel(schedule(case, Settings(method="nominal")), path := tmp_path / "plan.xlsx")
    (header, row) = load_workbook(path)["schedule"].values
    expected = {"unit": "Oak", "start_date": datetime(2027, 3, 8), "end_date": datetime(2027, 3, 21), "Fuel": "coal"}
    assert dict(zip(header, row, strict=True)).items() >= expected.items()
    assert read_schedule(path, case) == {"Oak": 2}
    assert calendar_of(case).spelt_out("3/8/27")[0] == "2027-03-08"
