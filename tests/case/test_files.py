"""Case folders and schedule files."""

import os
import random
import re

import pytest

from stochsched.case import Case, Period, Unit, bundled_cases, load_case, read_schedule, write_case
from stochsched.case.tables.cases import BUNDLED
from stochsched.case.tables.table import TABLES
from stochsched.errors import InputError
from tests.paths import ROOT

UNITS = "unit,capacity_mw,forced_outage_rate,maintenance_periods\nCoal,100,0.1,2\nGas,50,0.1,0\n"
LOAD = "period,load_mw\n1,50\n2,60\n3,70\n"
MANUAL = ROOT / "docs" / "your-data.md"


def make(folder, **files):
    for name, text in ({"units": UNITS, "load": LOAD} | files).items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return folder


def faults_of(call, *args):
    with pytest.raises(InputError) as caught:
        call(*args)
    return caught.value.faults


def test_bundled_cases_have_their_published_sizes():
    assert {"rts79", "rts_genco"} <= set(bundled_cases())
    for name, capacity_mw in [("rts79", 3405), ("rts_genco", 3996)]:
        case = load_case(name)
        assert (case.name, len(case.units), len(case.buses), len(case.lines)) == (name, 32, 24, 38)
        assert sum(unit.capacity_mw for unit in case.units) == capacity_mw
        assert [sum(period.hours) for period in case.periods] == [168] * 52
        assert max(max(period.load_mw) for period in case.periods) == 2850
        assert "Assumed" in case.about and not case.notes
    assert len(read_schedule(BUNDLED / "rts79" / "reference_schedule.csv", load_case("rts79"))) == 32
    assert "did you mean 'rts79'" in faults_of(load_case, "rts97")[0]


def test_all_faults_come_at_once_with_their_places(tmp_path):
    units = "Fleet\n\n" + UNITS + "Oil,10,8,0\nHydro,big,0.1,9\nCoal,10,0.1,0\n"
    faults = faults_of(load_case, make(tmp_path, units=units, periods="period\n1\n3\n"))
    assert len(faults) == 5
    for words in [
        "units.csv, row 6, column forced_outage_rate: found 8,",
        "units.csv, row 7, column capacity_mw: found 'big'",
        "units.csv, row 7, column maintenance_periods: found 9,",
        "units.csv, row 8, column unit: found 'Coal'",
        "periods.csv, row 3, column period: found 3, expected period 2, which is missing",
    ]:
        assert any(words in fault for fault in faults), words


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"load": "period,load_mw\n1,5\n4,5\n"}, "row 3, column period: found 4, expected periods 2 to 3"),
        ({"load": "period,load_mw\n1,5\n2,5\n1,5\n"}, "row 4, column period: found 1, expected 2 or later"),
        ({"load": LOAD + "3,-1\n"}, "row 5, column load_mw: found -1"),
        ({"load": "period,load_mw\n"}, "at least one row"),
        ({"load": ""}, "expected a header with period, load_mw"),
        ({"periods": "period\n1\n2\n"}, "row 4, column period: found nothing, expected period 3"),
        ({"periods": "period\n1\n2\n3\n4\n"}, "found 4, expected a period that has load"),
        ({"periods": "period\n1\n2\n3\n2\n"}, "repeated"),
        ({"period": "period\n1\n"}, "did you mean periods.csv"),
        ({"buses": "bus,load_share\nx,1\n", "lines": "from_bus,to_bus,capacity_mw\nx,y,5\n"}, "to_bus"),
    ],
)
def test_bad_folder(tmp_path, files, words):
    (fault,) = faults_of(load_case, make(tmp_path, **files))
    assert words in fault


def test_a_flood_is_cut_without_hiding_other_faults(tmp_path):
    faults = faults_of(load_case, make(tmp_path, load=LOAD + "3,x\n" * 8736 + "2,5\n"))
    assert len(faults) == 7
    assert "8731 more" in faults[5] and "time order" in faults[6]


def test_an_unknown_file_is_a_note(tmp_path):
    (note,) = load_case(make(tmp_path, weather="a\n")).notes
    assert "weather.csv" in note


@pytest.mark.parametrize("name", ["units_old.csv", "prices.csv", "imports.py", "zones.png", "outage.csv", "line.csv"])
def test_a_stray_file_with_a_name_like_a_table_is_harmless(tmp_path, name):
    (tmp_path / name).write_text(UNITS if name.startswith("units") else "when,what\n1,2\n")
    assert len(load_case(make(tmp_path)).notes) == name.endswith(".csv")


def test_names_match_across_tables_where_only_one_fits(tmp_path):
    units = UNITS.replace("Coal", "نکی\u00a0۲").replace("Gas", "Süd")
    make(tmp_path, units=units, capacities="unit,first_period,capacity_mw\nنكي 2,1,5\nSu\u0308d,1,5\n")
    assert [row.unit for row in load_case(tmp_path).capacities] == ["نکی\u00a0۲", "Süd"]
    make(tmp_path, units=units + "نکي ۲,5,0,0\n")
    assert "capacities.csv, row 2, column unit" in faults_of(load_case, tmp_path)[0]


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"units": UNITS + "A,1,0,0\n" * 10_000}, "more than 10,000 rows"),
        ({"load": LOAD + "10001,5\n"}, "at most 10,000 periods"),
        ({"load": LOAD + "\n" * 1_048_576}, "more than 1,048,576 rows"),
        ({"load": LOAD + "," * 2000 + "x\n"}, "more than 2,000 columns"),
    ],
    ids=["units", "periods", "rows", "columns"],
)
def test_limits(tmp_path, files, words):
    (fault,) = faults_of(load_case, make(tmp_path, **files))
    assert words in fault


def test_owners_that_differ_only_in_case_get_a_note(tmp_path):
    units = "unit,capacity_mw,forced_outage_rate,owner\nA,1,0,Acme\nB,1,0,ACME\n"
    assert "'Acme' and 'ACME' under owner count as two" in load_case(make(tmp_path, units=units)).notes[0]


def test_a_huge_file_is_refused(tmp_path):
    with (make(tmp_path) / "load.csv").open("ab") as file:
        file.truncate(100_000_001)
    assert "more than 100,000,000 bytes" in faults_of(load_case, tmp_path)[0]


def test_any_case_reads_back_the_same(tmp_path):
    rng = random.Random(0)
    names = ["=1+1", "'=1", "'a", "#1", "007", "NA", 'a,"b";\tc', "two\nlines", "نکا ۲", "-", "unit"]
    odd = Case(
        name="odd",
        about="Sources\n\nAssumed: ±5%",
        units=[Unit(name=n, owner=n, capacity_mw=1.234, forced_outage_rate=rng.random() ** 9) for n in names],
        periods=[Period(load_mw=[rng.random(), 1.234], hours=[0.5, 1], max_simultaneous=n) for n in (0, None)],
    )
    for case in (odd, load_case("rts79")):
        write_case(case, tmp_path / case.name)
        assert load_case(tmp_path / case.name) == case
    assert "\n'=1+1," in (tmp_path / "odd" / "units.csv").read_text(encoding="utf-8")


def test_writing_over_a_case_must_be_asked_for(tmp_path):
    small = load_case(make(tmp_path))
    assert "overwrite=True" in faults_of(write_case, load_case("rts_genco"), tmp_path)[0]
    for case in (load_case("rts_genco"), small):
        write_case(case, tmp_path, overwrite=True)
        assert load_case(tmp_path).digest == case.digest


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("Cool,1,", "did you mean 'Coal'"),
        ("Coal,1,\nCoal,2,", "row 3, column unit"),
        ("Gas,1,", "maintenance_periods is 0"),
        ("Coal,1,3", "column end: found 3, expected 2"),
        ("Coal,3,4", "a start from 1 to 2"),
        ("Coal,0,", "1 or more"),
    ],
)
def test_bad_schedule(tmp_path, rows, words):
    case = load_case(make(tmp_path, schedule=f"unit,start,end\n{rows}\n"))
    (fault,) = faults_of(read_schedule, tmp_path / "schedule.csv", case)
    assert words in fault


def test_a_schedule_finds_names_that_only_look_the_same(tmp_path):
    make(tmp_path, units=UNITS.replace("Coal", "Süd\u00a01"), schedule="unit,start\nSu\u0308d 1,2\n")
    assert read_schedule(tmp_path / "schedule.csv", load_case(tmp_path)) == {"Süd\u00a01": 2}


def test_broken_rules_are_left_to_the_checker(tmp_path):
    case = load_case(make(tmp_path, schedule="unit,start,end\nCoal,2,3\n"))
    case = case.replace(units=[unit.replace(latest_start=1, maintenance_periods=2) for unit in case.units])
    assert read_schedule(tmp_path / "schedule.csv", case) == {"Coal": 2}


def test_the_manual_is_complete_and_its_examples_run(tmp_path, monkeypatch):
    text = MANUAL.read_text(encoding="utf-8")
    tables = (MANUAL.parent / "reference/tables.md").read_text(encoding="utf-8")
    assert all(f"`{heading}`" in tables for table in TABLES.values() for heading in table.columns)
    units, load = re.findall(r"```csv\n(.*?)```", text, re.S)[:2]
    assert len(load_case(make(tmp_path, units=units, load=load)).periods) == 3
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my_fleet").mkdir()
    make(tmp_path / "my_fleet", units=units.replace("0.05", "8").replace("150", "big"), load=load)
    with pytest.raises(InputError) as raised:
        load_case("my_fleet")
    assert str(raised.value) in text.replace("my_fleet/", f"my_fleet{os.sep}")
