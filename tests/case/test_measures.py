"""A unit is converted or refused, wherever it is written."""

import csv

import pytest
from openpyxl import Workbook

from stochsched import InputError, load_case
from stochsched.case.tables.schedules import read_schedule
from tests.paths import DATA

FAULTS = DATA / "faults"
UNIT = {"unit": "A", "capacity_mw": "100", "forced_outage_rate": "0.05", "maintenance_periods": "1"}


def load(hours=24, periods=40):
    return [["period", "load_mw", "hours"], *([t + 1, 50, hours] for t in range(periods))]


def written(folder, suffix="", **tables):
    """In a workbook, a cell may be a value with its number format."""
    tables = {"units": [list(UNIT), list(UNIT.values())], "load": load()} | tables
    if not suffix:
        for name, rows in tables.items():
            with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows(rows)
        return load_case(folder)
    book = Workbook()
    for name, rows in tables.items():
        sheet = book.create_sheet(name)
        for r, row in enumerate(rows, 1):
            for c, cell in enumerate(row, 1):
                value, shape = cell if isinstance(cell, tuple) else (cell, "General")
                sheet.cell(r, c, value).number_format = shape
    book.save(folder / "case.xlsx")
    return load_case(folder / "case.xlsx")


def units(field, cell, heading=None, under=None):
    row = UNIT | {field: cell}
    rows = [[heading if heading and key == field else key for key in row], list(row.values())]
    return [rows[0], [under if key == field else "" for key in row], rows[1]] if under else rows


def in_each_place(field, number, unit):
    yield "", units(field, f"{number} {unit}")
    yield "", units(field, number, heading=f"{field} ({unit})")
    yield "", units(field, number, under=unit)
    yield ".xlsx", units(field, (number, f'0.00 "{unit}"'))


def test_weeks_become_days():
    assert [unit.maintenance_periods for unit in load_case(FAULTS / "weeks-in-days").units] == [14, 7]


def test_millions_are_kept():
    case = load_case(FAULTS / "millions")
    assert sum(unit.maintenance_cost for unit in case.units) == 3_500_000
    assert any("maintenance_cost was converted from mln" in note for note in case.notes)


@pytest.mark.parametrize(
    ("field", "number", "unit", "value"),
    [
        ("capacity_mw", 1.1, "GW", 1100),
        ("capacity_mw", 412370, "kW", 412.37),
        ("forced_outage_rate", 1.1, "%", 0.011),
        ("forced_outage_rate", 11, "‰", 0.011),
        ("cost_per_mwh", 0.07, "€/kWh", 70),
        ("cost_per_mwh", 4.5, "ct/kWh", 45),
        ("cost_per_mwh", 4.5, "¢", 0.045),
        ("cost_per_mwh", -3, "USD per MWh", -3),
        *(("maintenance_cost", 1.5, unit, 1500) for unit in ("k€", "£k", "TEUR", "$'000", "thousands of EUR")),
        *(("maintenance_cost", 1.5, unit, 1.5e6) for unit in ("mln", "M$", "MNOK", "Mio. €", "EUR million")),
        ("maintenance_cost", 1.5, "PLN", 1.5),
        ("maintenance_periods", 2, "weeks", 14),
        ("maintenance_periods", 72, "h", 3),
        ("mttr_h", 2, "days", 48),
        ("major_repair_days", 2, "wk", 14),
        ("earliest_start", 3, "day", 3),
    ],
)
def test_a_unit_is_converted_in_each_place(tmp_path, field, number, unit, value):
    for suffix, rows in in_each_place(field, number, unit):
        assert getattr(written(tmp_path, suffix, units=rows).units[0], field) == value


@pytest.mark.parametrize(
    ("field", "unit"),
    [
        ("capacity_mw", "MWh"),
        ("capacity_mw", "€"),
        ("maintenance_cost", "mil"),
        ("maintenance_cost", "€/week"),
        ("cost_per_mwh", "$/MMBtu"),
        ("maintenance_periods", "months"),
        ("earliest_start", "week"),
        ("mttr_h", "months"),
    ],
)
def test_a_unit_that_cannot_be_converted_is_refused_by_name(tmp_path, field, unit):
    for suffix, rows in in_each_place(field, 2, unit):
        with pytest.raises(InputError) as caught:
            written(tmp_path, suffix, units=rows)
        assert unit in str(caught.value)


@pytest.mark.parametrize(
    ("field", "cell", "heading", "under", "value"),
    [
        ("capacity_mw", 0.1, "Capacity in GW", None, 100),
        ("capacity_mw", "500 MW", "capacity_gw", "GW", 500),
        ("cost_per_mwh", 0.05, "Cost (€/kWh)", None, 50),
        ("maintenance_periods", 2, "maintenance_weeks", None, 14),
        ("maintenance_cost", "€1.5", "Maintenance cost (€)", "mln", 1.5e6),
        ("maintenance_cost", "1.5 mln", None, "mln", 1.5e6),
        ("maintenance_cost", "-$2k", None, None, -2000),
        ("maintenance_cost", "Rs.5", None, None, 5),
        ("maintenance_cost", (1.5e6, '0.0,,"M"'), None, None, 1.5e6),
        ("maintenance_cost", (1500, '[>=1000000]0.0,,"M";[>=1000]0.0,"k";0'), None, None, 1500),
        ("maintenance_cost", (1500, "#,##0,"), None, None, 1500),
        ("maintenance_cost", (-2, "#,##0.00\\ [$€-407];[Red]\\-#,##0.00\\ [$€-407]"), None, "k€", -2000),
        ("maintenance_cost", (2, '_("$"* #,##0_);_("$"* \\(#,##0\\);_("$"* "-"_);_(@_)'), None, None, 2),
        ("forced_outage_rate", (0.05, "0%"), None, "%", 0.05),
    ],
)
def test_units_in_several_places_apply_once(tmp_path, field, cell, heading, under, value):
    case = written(tmp_path, ".xlsx", units=units(field, cell, heading, under))
    assert getattr(case.units[0], field) == value


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"units": units("maintenance_cost", "2 mln", under="k€")}, "agrees with the column's"),
        ({"units": units("capacity_mw", 2, "Capacity (GW)", "kW")}, "agrees with the heading"),
        ({"units": units("cost_per_mwh", 2, "Cost (k€)")}, "a known column"),
        ({"units": units("maintenance_cost", "$(5)")}, "found '$(5)'"),
        ({"units": [["All costs in k€"], *units("maintenance_cost", 2)]}, "'k€' above the header"),
        ({"units": units("maintenance_periods", "9 weeks")}, "converted from '9 weeks'"),
        ({"units": units("maintenance_periods", "1 week"), "load": [*load(24, 3), [4, 50, 168]]}, "differ in length"),
        ({"horizon": [["yearly_lole_limit_days"], ["2.4 hours"]]}, "takes days"),
        (
            {"units": units("maintenance_cost", "€5"), "maintenance_costs": [["cost_per_period"], ["$5"]]},
            "one currency",
        ),
        (
            {"outages": [["unit", "maintenance_periods", "min_gap", "max_gap"], ["A", 1, "1 week", 3]]},
            "at most max_gap",
        ),
    ],
)
def test_what_is_in_doubt_is_refused(tmp_path, tables, words):
    with pytest.raises(InputError) as caught:
        written(tmp_path, **tables)
    assert words in str(caught.value)


def test_the_other_tables(tmp_path):
    case = written(
        tmp_path,
        units=[[*UNIT, "bus"], ["# units", "GW", "%", "days", ""], ["A", 0.1, 5, 14, "N"]],
        buses=[["bus"], ["N"], ["S"]],
        load=[["period", "N (GW)", "Load (kW): S", "hours"], *([t, 0.05, 500, "1 week"] for t in (1, 2, 3))],
        maintenance_costs=[["cost_per_period"], ["2 k€/day"]],
    )
    assert (case.units[0].capacity_mw, case.units[0].maintenance_periods) == (100, 2)
    assert (case.periods[0].load_mw, case.periods[0].hours) == ((50.5,), (168,))
    assert case.maintenance_costs[0].cost_per_period == 14_000
    (plan := tmp_path / "schedule.csv").write_text("unit,start\nA,week 2\n")
    assert read_schedule(plan, case) == {"A": 2}
    plan.write_text("unit,start (day)\nA,2\n")
    with pytest.raises(InputError, match="a period is 168 h"):
        read_schedule(plan, case)


@pytest.mark.parametrize(
    ("length", "rows"),
    [
        ("2 months", [["period", "load_mw", "hours"], [1, 5, 744], [2, 5, 672], [3, 5, 744]]),
        ("14 days", [*load(168, 3), [4, 5, 192]]),
        ("2 weeks", [["period (week)", "load_mw"], [1, 5], [2, 5], [3, 5]]),
    ],
)
def test_the_length_of_a_period(tmp_path, length, rows):
    assert written(tmp_path, units=units("maintenance_periods", length), load=rows).units[0].maintenance_periods == 2
