"""Planners' own headings and columns, and their rows of totals."""

import csv
import re

import pytest
from openpyxl import load_workbook

import stochsched
from stochsched.case import load_case, read_schedule, write_case
from stochsched.case.tables.writing import write_tables
from stochsched.errors import InputError

HEADER = "unit,capacity_mw,forced_outage_rate,cost_per_mwh,maintenance_periods"
ROWS = ["A,240,0.07,44,1", "B,260,0.05,11,2"]
LOAD = "period,load_mw,hours\n1,100,168\n2,120,168\n3,90,168"


def case_of(folder, suffix="", **tables):
    tables = {"units": "\n".join([HEADER, *ROWS]), "load": LOAD} | tables
    sheets = {name: list(csv.reader(text.splitlines())) for name, text in tables.items()}
    write_tables(folder / f"case{suffix}", sheets, "", overwrite=True)
    return load_case(folder / f"case{suffix}")


def with_column(heading, *cells, without=None):
    rows = [line.split(",") for line in (HEADER, *ROWS)]
    rows = [[cell for name, cell in zip(rows[0], row, strict=True) if name != without] for row in rows]
    return "\n".join(",".join([*row, str(cell)]) for row, cell in zip(rows, (heading, *(cells or (1, 2))), strict=True))


@pytest.mark.parametrize(
    ("ours", "headings", "cells"),
    [
        ("unit", "Unit Name;Generator;NAME;Unit ID;DUID", "AB"),
        ("capacity_mw", "Pmax;Capacity;Net Capacity [MW];Installed capacity in MW;p_nom;MW", (240, 260)),
        ("capacity_mw", "Pmax (GW);Nameplate GW", (0.24, 0.26)),
        ("forced_outage_rate", "FOR;EFORd;Forced Outage Probability", (0.07, 0.05)),
        ("forced_outage_rate", "FOR%;EFORd (%);EFOR [percent]", (7, 5)),
        ("cost_per_mwh", "Marginal Cost;SRMC (£/MWh);Cost ($/MWh);Variable cost EUR/MWh", (44, 11)),
        ("cost_per_mwh", "Marginal cost (ct/kWh)", (4.4, 1.1)),
        ("maintenance_periods", "Outage Weeks;Duration (week);Weeks of maintenance;Maintenance (weeks/year)", (1, 2)),
        ("maintenance_periods", "maintenance_days;Days out;Outage Duration [d]", (7, 14)),
        ("maintenance_periods", "Duration (h)", (168, 336)),
        ("maintenance_periods", "Duration", ("7 days", "2 weeks")),
    ],
)
def test_usual_headings(tmp_path, ours, headings, cells):
    digest = case_of(tmp_path).digest
    for heading in headings.split(";"):
        case = case_of(tmp_path, units=with_column(heading, *cells, without=ours))
        assert case.digest == digest
        assert any(f"{heading!r} as {ours}" in note for note in case.notes)


@pytest.mark.parametrize(
    "heading",
    [
        *("fuel", "id", "Latitude", "Unit ID", "Unit Type", "Heat Rate", "Fuel Cost", "Start-up Cost", "Status"),
        *("State", "Min Up Time (h)", "Plant ID", "Commissioned", "Capacity (MVA)", "Capacity Factor", "Year"),
        *("Last overhaul", "Country", "Ramp Rate (MW/min)", "CO2 (t/MWh)"),
    ],
)
def test_other_columns_change_nothing(tmp_path, heading):
    case = case_of(tmp_path, units=with_column(heading))
    assert case.digest == case_of(tmp_path).digest
    assert any(note.endswith(f"change no figure: {heading}") for note in case.notes)


@pytest.mark.parametrize(
    ("heading", "without", "words"),
    [
        ("onwer", None, "did you mean 'owner'"),
        ("capcity_mw", None, "did you mean 'capacity_mw'"),
        ("maintenence_cost", None, "did you mean 'maintenance_cost'"),
        ("Marginal Cots", "cost_per_mwh", "did you mean 'cost_per_mwh'"),
        ("Fuel price", "cost_per_mwh", "did you mean 'cost_per_mwh'"),
        ("Time off (days)", "maintenance_periods", "did you mean 'maintenance_periods'"),
        ("Duration", "maintenance_periods", "expected its unit too"),
        ("Outage Week", "maintenance_periods", "did you mean 'requested_start'"),
        ("Pmax", None, "it and 'capacity_mw' could both be capacity_mw"),
        ("Number of units", None, "a row for each unit"),
        ("min_gap", None, "belongs in outages.csv"),
    ],
)
def test_a_column_in_doubt_is_refused_until_the_user_says(tmp_path, heading, without, words):
    units = with_column(heading, without=without)
    with pytest.raises(InputError, match=words):
        case_of(tmp_path, units=units)
    case = case_of(tmp_path, units=units, headings=f"table,heading,means\nunits,{heading},keep")
    write_case(case, tmp_path / "copy")
    copy = load_case(tmp_path / "copy")
    assert (copy.digest, copy.places.kept["units"].columns) == (case.digest, {heading: ["1", "2"]})


@pytest.mark.parametrize("suffix", ["", ".xlsx"])
def test_the_row_that_the_message_shows_mends_the_case(tmp_path, suffix):
    units = with_column("Leistung GW", 0.24, 0.26, without="capacity_mw")
    with pytest.raises(InputError) as caught:
        case_of(tmp_path, suffix, units=units)
    row, header = re.findall("`(.*?)`", str(caught.value))
    assert case_of(tmp_path, suffix, units=units, headings=f"{header}\n{row}").digest == case_of(tmp_path).digest


def test_a_case_with_none_of_our_headings(tmp_path):
    digest = case_of(tmp_path).digest
    means = ["Block,unit", "Größe,capacity_mw", "Ausfall (%),FOR", "Preis,cost_per_mwh", "Dauer,maintenance_days"]
    stated = [*(f"units,{row}" for row in means), "load,Last,load_mw", "schedule,Block,unit", "schedule,Woche,start"]
    files = {
        "headings": "\n".join(["table,heading,means", *stated]),
        "units": "Block;Größe;Ausfall (%);Preis;Dauer\nA;240;7;44;7\nB;260;5;11;14",
        "load": LOAD.replace("load_mw", "Last"),
        "schedule": "Block;Woche\nA;3\nB;1\nSumme;",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
    case = load_case(tmp_path)
    assert (case.digest, read_schedule(tmp_path / "schedule.csv", case)) == (digest, {"A": 3, "B": 1})


@pytest.mark.parametrize(
    ("row", "words"),
    [("units,fuel,onwer", "did you mean 'owner'"), ("unit,fuel,owner", "did you mean 'units'")],
)
def test_a_wrong_statement_is_refused(tmp_path, row, words):
    with pytest.raises(InputError, match=words):
        case_of(tmp_path, units=with_column("fuel"), headings=f"table,heading,means\n{row}")


def test_a_window_may_close_with_the_latest_end(tmp_path):
    horizon = "start_date\n2027-03-01"
    case = case_of(tmp_path, units=with_column("Latest Finish", "2027-03-20", "2027-03-21"), horizon=horizon)
    assert [unit.latest_start for unit in case.units] == [2, 2]
    with pytest.raises(InputError, match="row 3, column latest_end: found 1, expected period 2 or later"):
        case_of(tmp_path, units=with_column("latest_end", 1, 1))


def test_a_zone_keeps_its_name_though_it_is_a_usual_heading(tmp_path):
    case = case_of(tmp_path, buses="bus\nERCOT\nND", load="period,ERCOT,ND\n1,5,1\n2,6,2")
    assert case.periods[1].load_mw == (8,)


def test_kept_columns_reach_the_copy_and_the_schedule(tmp_path):
    units = f"{HEADER},id,longitude,notes\n{ROWS[0]},007,-3.20,=1+1\n{ROWS[1]},8,,"
    outages = "unit,maintenance_periods,Work order\nA,1,W-17"
    load = "period,load_mw,hours,source\n1,100,168,a\n2,120,168,b\n3,90,168,"
    case = case_of(tmp_path, units=units, outages=outages, load=load)
    write_case(case.replace(units=case.units[::-1]), tmp_path / "turned.xlsx")
    kept = load_case(tmp_path / "turned.xlsx").places.kept
    assert kept["units"].columns == {"id": ["8", "007"], "longitude": ["", "-3.20"], "notes": ["", "=1+1"]}
    assert kept["load"].columns == {"source": ["a", "b", ""]}

    starts = {"A#1": 1, "A#2": 3, "B": 2}
    settings = stochsched.Settings(report=False, export=["excel"])
    stochsched.write_run(stochsched.evaluate(case, starts, settings), run := tmp_path / "run")
    assert load_case(run / "inputs/case").places.kept == case.places.kept
    assert (run / "schedule.csv").read_text().splitlines() == [
        "unit,start,end,outage,id,longitude,notes,Work order",
        "A,1,1,A#1,007,-3.20,'=1+1,",
        "A,3,3,A#2,007,-3.20,'=1+1,W-17",
        "B,2,3,B,8,,,",
    ]
    assert [cell.value for cell in load_workbook(run / "schedule.xlsx")["schedule"][3]][4:] == [
        *("007", "-3.20", "=1+1", "W-17")
    ]
    assert read_schedule(run / "schedule.csv", case) == read_schedule(run / "schedule.xlsx", case) == starts


@pytest.mark.parametrize(
    "rows",
    [
        "A;B;Total,500,0.12,55,3",
        "A;B;,500,,,",
        "A;B;Total North,500,0.06,27,3;GRAND TOTAL:,500,,,",
        "All units,500,0,,;A;B",
        "A;North Total,240,0.07,44,1;B;Subtotal,260,,,;Sum,500,0,,",
        "A;B;Total,480,,,",
        "A;B;Subtotal,500,0.12,55,3;Total,1000,0.24,110,6",
        "A;B;Gesamt,500 MW,1.2,,",
    ],
)
def test_totals_are_never_units(tmp_path, rows):
    lines = [{"A": ROWS[0], "B": ROWS[1]}.get(row, row) for row in rows.split(";")]
    case = case_of(tmp_path, units="\n".join([HEADER, *lines]), load=LOAD + "\nTotal,310,504")
    assert case.digest == case_of(tmp_path).digest
    assert any("units.csv: skipped the totals" in note for note in case.notes)


@pytest.mark.parametrize("row", ["Total Gas 2,260,0.05,11,2", "Antwerp Total,130,0.05,11,0", "Summit,500,0,,"])
def test_a_unit_is_not_taken_for_a_total(tmp_path, row):
    assert len(case_of(tmp_path, units="\n".join([HEADER, *ROWS, row])).units) == 3
