"""Each weather year's own figures, against enumeration; and the setting that keeps some of the years."""

from collections import Counter

import pytest

from stochsched import Case, InputError, Period, Settings, Unit, evaluate
from stochsched.case import Bus, EnergyBudget, Store
from stochsched.case.edit import edited
from tests.small_cases import random_case
from tests.weather_cases import enumerate_rows, weather_case

PLAIN = Settings(analysis={"moves": False, "roster": False})
COLUMNS = ("outage_cost", "eens_mwh", "lole_hours")


def planned(seed, **options):
    case = weather_case(seed, windows=False, max_simultaneous=None, **options)
    return case, {unit.name: 1 + number % 3 for number, unit in enumerate(case.units)}


@pytest.mark.parametrize("seed", range(3))
def test_each_period_of_each_year_equals_enumeration(seed):
    (case, starts), expected = planned(seed), Counter()
    for (period, year, own), (*_, idle) in zip(enumerate_rows(case, starts), enumerate_rows(case, {}), strict=True):
        virtual_cost = 50 + case.periods[period - 1].price_per_mwh
        cost, idle_cost = (row["production_cost"] + virtual_cost * row["virtual_plant_mwh"] for row in (own, idle))
        expected.update({(year, period, key): (own | {"outage_cost": cost - idle_cost})[key] for key in COLUMNS})
    result = evaluate(case, starts, PLAIN)
    found = result.tables["weather_periods"].set_index(["weather_year", "period"]).stack()
    assert found.to_dict() == pytest.approx(dict(expected), rel=1e-9, abs=1e-7)

    eens_mwh = {year: sum(expected[year, t, "eens_mwh"] for t in range(1, 5)) for year in ("mild", "cold")}
    summary, table = result.summary, result.tables["weather_results"]
    assert list(table) == ["weather_year", *COLUMNS]
    assert table.set_index("weather_year")["eens_mwh"].to_dict() == pytest.approx(eens_mwh)
    assert summary["worst_year"] == max(eens_mwh, key=eens_mwh.get)
    assert summary["worst_year_eens_mwh"] == pytest.approx(max(eens_mwh.values()))


@pytest.mark.parametrize(("shares", "load_error"), [((1, 0.5), 0.05), ((1, 0.8123456789), 0)])
def test_the_years_average_to_the_summary_and_each_equals_a_run_on_it_alone(shares, load_error, monkeypatch):
    """The second fleet fits no grid, so its risks are proven ranges."""
    monkeypatch.setattr("stochsched.evaluation.grid.MOST_RANGE_WORK", 1e5)
    case, starts = planned(5, shares=shares)
    case = case.replace(load_error=load_error, storage=[Store(name="S", power_mw=10, energy_mwh=50)])
    settings = PLAIN.replace(model={"storage": "level"})
    result = evaluate(case, starts, settings)
    assert ("eens_mwh_at_least" in result.summary) == (not load_error)
    table = result.tables["weather_results"].set_index("weather_year")
    assert ([0.75, 0.25] @ table).to_dict() == pytest.approx({key: result.summary[key] for key in COLUMNS}, rel=1e-9)
    alone = evaluate(case, starts, settings.replace(edit={"weather_years": "cold"}))
    assert table.loc["cold"].to_dict() == pytest.approx({key: alone.summary[key] for key in COLUMNS}, rel=1e-3)


def test_eens_is_a_share_of_the_demand_before_wind():
    period = Period(load_mw=[60, 140], wind_mw=[20, 20], weather_year=["a", "b"])
    case = Case(units=[Unit(name="G", capacity_mw=100, forced_outage_rate=0.1)], periods=[period])
    summary = evaluate(case, None, PLAIN).summary
    assert (summary["worst_year"], summary["worst_year_eens_mwh"]) == ("b", pytest.approx(20 + 0.1 * 100))
    assert summary["eens_ppm"] == pytest.approx(1e6 * (4 + 30) / (60 + 140))


def test_keeping_years_cuts_every_series_and_table():
    def case_of(years, north, share, budgets):
        load_mw = {"North": north, "South": [5] * len(years)}
        return Case(
            units=[Unit(name="G", capacity_mw=100, forced_outage_rate=0.1, bus="North")],
            buses=[Bus(name="North"), Bus(name="South")],
            periods=[Period(load_mw=load_mw, weather_year=years, availability={"G": share})],
            energy_budgets=[
                EnergyBudget(plant="H", power_mw=1, energy_mwh=1, weather_year=y, bus="North") for y in budgets
            ],
        )

    case = case_of(["2004", "2005", "2006"], [10, 20, 30], [1, 0.9, 0.8], [None, "2005", "2006"])
    edit = Settings(edit={"weather_years": [2006, 2004]}).edit
    kept = edited(case, edit)
    assert kept.digest == case_of(["2004", "2006"], [10, 30], [1, 0.8], [None, "2006"]).digest
    assert edited(kept, edit).notes == kept.notes == ("Only these weather years count: 2004, 2006.",)


@pytest.mark.parametrize(
    ("make", "years", "message"),
    [
        (weather_case, ["mild", "hot"], "found 'hot', expected some of .*: mild, cold"),
        (weather_case, [], "found an empty list"),
        (weather_case, 0.5, "found 0.5, expected a list of names"),
        (random_case, "mild", "has no weather_year"),
    ],
)
def test_years_that_the_case_lacks_are_refused(make, years, message):
    with pytest.raises(InputError, match=f"edit.weather_years: .*{message}"):
        evaluate(make(0), None, Settings(edit={"weather_years": years}))
