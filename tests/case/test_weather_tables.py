"""Weather years, temperatures, rates and shares by row, and energy budgets: reading, writing and faults."""

from datetime import date, timedelta

import pytest

from stochsched import Settings, evaluate
from stochsched.case import Case, EnergyBudget, OutageRate, Period, Unit, load_case, write_case
from stochsched.case.edit import edited
from stochsched.case.planned import period_dates
from stochsched.cli.description import describe
from stochsched.errors import InputError
from tests.case.test_timestamps import hours, read
from tests.weather_cases import weather_case

DAY = timedelta(days=1)
UNITS = """unit,capacity_mw,forced_outage_rate,technology,derated_rate,derated_by_mw
G1,100,0.1,gas_turbine,0.2,10
G2,50,0.1,gas_turbine,,
Dam,50,0.1,,,
"""
LOAD = """weather_year,period,load_mw,hours,temperature_c,availability:Dam,forced_outage_rate:G2
A,1,50,168,-10,0.5,0.2
A,2,60,168,5,,0.3
B,1,70,168,-20,1,0.4
B,2,80,168,10,0.25,0
"""
RATES = "technology,temperature_c,forced_outage_rate\ngas_turbine,-15,0.3\ngas_turbine,10,0.05\n"
BUDGETS = "plant,power_mw,energy_mwh,first_period,last_period,weather_year,bus\n"


def load(folder, **files):
    for name, text in ({"units": UNITS, "load": LOAD, "outage_rates": RATES} | files).items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return load_case(folder)


def test_rows_go_year_by_year_or_period_by_period(tmp_path):
    case = load(tmp_path, weather_years="weather_year,weight\nB,1\nA,3\n", horizon="start_date\n2030-01-07\n")
    assert case.periods[1] == Period(
        load_mw=[60, 80],
        hours=[168, 168],
        weather_year=["A", "B"],
        temperature_c=[5, 10],
        availability={"Dam": [1, 0.25]},
        forced_outage_rate={"G2": [0.3, 0]},
    )
    assert case.year_weights == {"A": 0.75, "B": 0.25} and not case.remarks
    assert period_dates(case)[1] == (date(2030, 1, 14), date(2030, 1, 20))
    lines = LOAD.splitlines()
    assert load(tmp_path, load="\n".join(lines[n] for n in (0, 1, 3, 2, 4))).digest == case.digest


def test_a_year_that_was_saved_as_a_float(tmp_path):
    text = LOAD.replace("A,", "2019.0,").replace("B,", "2020.0,")
    case = load(tmp_path, load=text, weather_years="weather_year,weight\n2019,3\n2020,1\n")
    assert case.year_weights == {"2019": 0.75, "2020": 0.25}
    assert Period(load_mw=[1], weather_year=[2019.0]).weather_year == ("2019",)


def test_lengths_in_weeks_count_one_year(tmp_path):
    units = "unit,capacity_mw,forced_outage_rate,maintenance_days\nG2,50,0.1,14\nDam,50,0.1,0\n"
    assert load(tmp_path, units=units).units[0].maintenance_periods == 2


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_a_case_is_written_and_read_whole(tmp_path, name):
    case = weather_case(1)
    case = case.replace(
        periods=[case.periods[0].replace(forced_outage_rate={}, availability={}), *case.periods[1:]],
        energy_budgets=[EnergyBudget(plant="Weir", power_mw=5, energy_mwh=9, weather_year="cold")],
    )
    write_case(case, tmp_path / name)
    again = load_case(tmp_path / name)
    assert again.periods == case.periods and again.digest == case.digest != weather_case(1).digest
    assert Case.model_validate_json(case.model_dump_json()).digest == case.digest


def test_zones_shares_follow_the_years_weights(tmp_path):
    files = {"load": "weather_year,period,N,S,temperature_c\nA,1,90,10,0\nB,1,10,90,0\n"}
    files["buses"] = "bus,load_share\nN,0.7\nS,0.3\n"
    with pytest.raises(InputError, match=r"0\.5000"):
        load(tmp_path, **files)
    (period,) = load(tmp_path, **files, weather_years="weather_year,weight\nA,3\nB,1\n").periods
    assert period.load_mw == (100, 100) and period.zones[0].load_mw == (90, 10)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("temperature_f", ("14", "95")),
        ("Temperature (°F)", ("14", "95")),
        ("temperature [K]", ("263.15", "308.15")),
        ("Temperature (°C)", ("−10", "35")),
        ("temperature_c", ("14 °F", "35℃")),
    ],
)
def test_temperatures_are_converted(tmp_path, heading, cells):
    rates = f"technology,forced_outage_rate,{heading}\ngas_turbine,0.3,{cells[0]}\ngas_turbine,0.1,{cells[1]}\n"
    case = load(tmp_path, load=f"period,load_mw,{heading}\n1,5,{cells[0]}\n1,5,{cells[1]}\n", outage_rates=rates)
    assert case.periods[0].temperature_c == tuple(row.temperature_c for row in case.outage_rates) == (-10, 35)


@pytest.mark.parametrize("heading", ["Availability: dam (%)", "availability (%):Dam"])
def test_shares_in_percent(tmp_path, heading):
    case = load(tmp_path, load=f"period,load_mw,temperature_c,{heading}\n1,5,0,85\n")
    assert [(row.name, row.availability) for row in case.periods[0].varying] == [("Dam", (0.85,))]


def test_a_long_table_is_converted_as_a_short_one_is(tmp_path):
    header, rows = "period,load (GW),temperature_f,availability:Dam (%)\n", "1,1.1,-4,1.1\n1,2.125,98.6,\n"
    short, long = (load(tmp_path, load=header + rows * count) for count in (1, 600))
    assert long.periods[0].load_mw == (1100, 2125) * 600 and long.periods[0].temperature_c == (-20, 37) * 600
    assert long.periods[0].varying[0].availability == (0.011, 1) * 600 and long.notes == short.notes
    with pytest.raises(InputError, match="row 1202, column temperature_c"):
        load(tmp_path, load=header + rows * 600 + "1,1,280,\n")


def changed(old, new):
    return {"load": LOAD.replace(old, new)}


@pytest.mark.parametrize(
    ("files", "place", "words"),
    [
        (changed("B,1,70,168,-20,1,0.4\n", ""), "load.csv, row 4, column weather_year", "lacks period 1"),
        (changed("80,168", "80,240"), "load.csv, row 5, column weather_year", "168, but it has 240"),
        (changed("B,2", ",2"), "load.csv, row 5, column weather_year", "other rows of this period have one"),
        ({"load": LOAD + "B,1,5,1,0,1,0\n"}, "load.csv, row 6, column period", "time order"),
        (changed(":Dam", ":Damm"), "load.csv, row 1, column F", "did you mean 'Dam'"),
        (changed(":Dam", " Dam"), "load.csv, row 1, column F", "write availability:NAME"),
        ({"units": UNITS + "G3,5,0,Dam,,\n"}, "column availability:Dam", "the technology of 'G3'"),
        (changed("-20", ""), "load.csv, row 4, column temperature_c", "found nothing"),
        ({"load": "period,load_mw\n1,5\n"}, "load.csv, column temperature_c", "rates for 'gas_turbine'"),
        (changed("-20", "75"), "load.csv, row 4, column temperature_c", "°F"),
        ({"outage_rates": RATES + "gas_turbine,95,0\n"}, "outage_rates.csv, row 4, column temperature_c", "°F"),
        ({"load": "Temperatures in °F\n" + LOAD}, "load.csv, row 1", "unit in its heading"),
        (changed("0.25", "25"), "load.csv, row 5, column availability:Dam", "write 0.25"),
        (changed("0.4", ""), "load.csv, row 4, column forced_outage_rate:G2", "found nothing"),
        ({"load": LOAD.replace("G2", "G1").replace("0.4", "0.9")}, "row 4, column forced_outage_rate:G1", "0.8"),
        ({"outage_rates": RATES.replace("0.3", "0.9")}, "outage_rates.csv, row 2, column forced_outage_rate", "'G1'"),
        ({"outage_rates": RATES + "gas_turbine,10.0,0\n"}, "outage_rates.csv, row 4, column temperature_c", "repeated"),
        ({"outage_rates": RATES.replace("gas_t", "Gas T")}, "row 2, column technology", "mean 'gas_turbine'"),
        ({"weather_years": "weather_year,weight\nA,1\nC,1\n"}, "weather_years.csv, row 3", "of the load"),
        ({"weather_years": "weather_year,weight\nA,1\nB,1\nA,2\n"}, "weather_years.csv, row 4", "repeated"),
        ({"weather_years": "weather_year,weight\nA,1\n"}, "weather_years.csv, column weather_year", "none for 'B'"),
        ({"energy_budgets": BUDGETS + "W,1,1,,,C,\n"}, "row 2, column weather_year", "of the load"),
        ({"energy_budgets": BUDGETS + "W,1,1,,,,b\n", "buses": "bus\na\n"}, "row 2, column bus", "buses"),
        ({"energy_budgets": BUDGETS + "W,1,1,,,,a\nW,1,1,1,,,b\n"}, "row 3, column bus", "the same"),
        ({"energy_budgets": BUDGETS + "W,1,1,1,3,,\n"}, "row 2, column last_period", "1 to 2"),
        ({"energy_budgets": BUDGETS + "W,1,1,1,2,A,\nW,1,1,2,,B,\nW,1,1,2,,A,\n"}, "row 4", "no earlier row"),
        ({"energy_budgets": BUDGETS + "Dam,1,1,,,,\n"}, "row 2, column plant", "no unit or store"),
        ({"horizon": "weather_years\nyes\n", "load": "period,load_mw,temperature_c\n1,5,0\n"}, "horizon.csv", "no t"),
    ],
)
def test_a_fault_names_its_place(tmp_path, files, place, words):
    with pytest.raises(InputError) as caught:
        load(tmp_path, **files)
    (fault,) = caught.value.faults
    assert place in fault and words in fault


GAS = Unit(name="G", capacity_mw=9, forced_outage_rate=0.1, technology="gas", derated_rate=0.5, derated_by_mw=1)
RATE = OutageRate(technology="gas", temperature_c=0, forced_outage_rate=0.2)


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ({"weather_year": [1, 1], "hours": [0.5, 0.5]}, "periods[0], weather_year[1]: found '2'"),
        ({"hours": [1, 2]}, "periods[1], weather_year[1]: found '2', expected about as many hours"),
        ({"weather_year": ()}, "periods[1], weather_year: found nothing"),
        ({"temperature_c": ()}, "periods[1], temperature_c: found nothing"),
        ({"temperature_c": [0, 80]}, "periods[1], temperature_c[1]: found 80"),
        ({"availability": {"gass": [1, 1]}}, "periods[1], availability:gass"),
        ({"availability": {"gas": [1, 2]}}, "periods[1], availability[1] of 'gas'"),
        ({"forced_outage_rate": {"gas": [0, 0.6]}}, "periods[1], forced_outage_rate:gas[1]"),
    ],
)
def test_records_pass_the_same_checks(second, words):
    first = {"load_mw": [1, 2], "weather_year": [1, 2], "temperature_c": [0, 0]}
    with pytest.raises(InputError) as caught:
        Case(units=[GAS], periods=[first, first | second], outage_rates=[RATE])
    (fault,) = caught.value.faults
    assert words in fault


def test_what_has_no_effect_is_noted(tmp_path):
    case = load(tmp_path, outage_rates=RATES.replace("gas_turbine", "coal"), load=LOAD.replace("80,168", "80,192"))
    notes = " ".join(evaluate(case).notes)
    assert "lists 'coal'" in notes and "temperature_c is not used" in notes and "336 h in A to 360 h in B" in notes
    edit = Settings(edit={"units": "*", "column": "forced_outage_rate", "value": 0}).edit
    assert "For 1 of them" in edited(case, edit).notes[-1]


def test_check_says_what_varies(tmp_path):
    text = "\n".join(describe(load(tmp_path), Settings()).lines)
    expected = ["2 years (A, B) of equal weight", "-20 to 10 °C", "rates by temperature: gas_turbine", "336 h in all"]
    assert all(words in text for words in [*expected, "rates by row: G2", "capacity by row: Dam"])


def dates(first, last):
    first, last = date.fromisoformat(first), date.fromisoformat(last)
    return [first + n * DAY for n in range((last - first).days + 1)]


def rows_of(case, year):
    return [int(mw) for p in case.periods for mw, own in zip(p.load_mw, p.weather_year, strict=True) if own == year]


@pytest.mark.parametrize(
    ("start", "last", "years", "words"),
    [
        ("2030-01-01", "2030-12-31", (2003, 2004, 2005), "29 February was left out of 1"),
        ("2032-01-01", "2032-12-31", (2003, 2004, 2005), "stands for the plan's 29 February in 2"),
        ("2030-07-01", "2031-06-30", (2003, 2004), "441 days outside these whole years were left out"),
        ("2032-02-29", "2033-02-28", (2003, 2004), "named by the year in which it begins"),
    ],
)
def test_years_are_laid_on_the_plan_by_date(tmp_path, start, last, years, words):
    days, plan = dates("2002-11-01", "2006-01-15"), dates(start, last)
    case = read(tmp_path, days, "date", horizon=f"weather_years,start_date\nyes,{start}\n")
    assert list(case.year_weights) == list(map(str, years)) and words in case.notes[0]
    assert len(case.periods) == 52 and (case.start_date, period_dates(case)[-1][1]) == (plan[0], plan[-1])
    for year in years:
        for planned, row in zip(plan, rows_of(case, str(year)), strict=True):
            own = year + planned.year - plan[0].year
            day = 28 if f"{planned:%m%d}" == "0229" and own != 2004 else planned.day
            assert days[row] == date(own, planned.month, day)


def test_hours_in_local_time_from_mid_year(tmp_path):
    times = hours("2021-03-10 13:00", 11 + 24 * 842 - 1, "Europe/Berlin")  # to the end of June 2023, on the clock
    horizon = "weather_years,start_date,period_length\nyes,2030-07-01,month\n"
    case = read(tmp_path, [f"{t:%Y-%m-%d %H:%M}" for t in times], horizon=horizon)
    assert [period.length_h / 24 for period in case.periods] == [31, 31, 30, 31, 30, 31, 31, 28, 31, 30, 31, 30]
    first, second = rows_of(case, "2021"), rows_of(case, "2022")
    assert f"{times[first[0]]:%F %H}" == "2021-07-01 01"  # midnight in the winter time of the first row
    assert first + second == [*range(first[0], len(times)), len(times) - 1]
    assert "5 clock change(s)" in case.notes[0]


def test_a_series_too_short_for_a_weather_year(tmp_path):
    with pytest.raises(InputError, match=r"row 366, column date: .* a whole year from 01 July"):
        read(tmp_path, dates("2003-01-01", "2003-12-31"), "date", horizon="weather_years,start_date\nyes,2030-07-01\n")


def test_timestamps_that_name_their_years(tmp_path):
    stamps = [f"{day.year},{day}" for year in (2003, 2005) for day in dates(f"{year}-01-01", f"{year}-01-14")]
    case = read(tmp_path, stamps, "weather_year,date", horizon="start_date\n2030-01-07\n")
    assert case.periods[1].load_mw == (*range(7, 14), *range(21, 28)) and case.start_date == date(2030, 1, 7)
    with pytest.raises(InputError, match=r"row 16, column weather_year: .* within a week of 01 January"):
        read(tmp_path, [stamp.replace("2005-01", "2005-03") for stamp in stamps], "weather_year,date")
