"""Sampling under weather, against the exact evaluator and by hand."""

import numpy as np
import pytest

from stochsched import Case, InputError, Settings, assess, evaluate, schedule
from stochsched.adequacy.fixed import FixedSample
from stochsched.adequacy.repairs import repairs_for
from stochsched.adequacy.zones import scheduled_repairs, zones_of
from tests.adequacy.test_samplers import WAYS, every_way
from tests.weather_cases import weather_case

YEARS = [{"weather_year": "mild", "weight": 3}, {"weather_year": "cold", "weight": 1}]


def sampled(case, way, samples, plan=None, **more):
    return assess(case, plan, Settings(adequacy={"relative_error": 0, "max_samples": samples, **WAYS[way], **more}))


def agrees(table, key, exact):
    return (abs(table[key].fillna(0) - exact) <= 4 * table[f"{key}_se"].fillna(0) + 1e-4).all()


def one_zone(seed):
    case = weather_case(seed)
    case = case.replace(units=[unit.replace(mttr_h=30) for unit in case.units], load_error=0.05 * (seed % 2))
    plan = {unit.name: unit.earliest_start or 1 for unit in case.units if unit.maintenance_periods}
    return case, dict(list(plan.items())[:2])


@every_way
@pytest.mark.parametrize("seed", range(3))
def test_one_zone_agrees_with_the_exact_evaluator(way, seed):
    case, plan = one_zone(seed)
    case = case.replace(units=[u if u.name in plan else u.replace(maintenance_periods=0) for u in case.units])
    exact, found = evaluate(case, plan).periods, sampled(case, way, 100_000, plan)
    assert found.summary["relative_error"] < 0.02
    for key in ("eens_mwh", "lole_hours", "lolp"):
        assert agrees(found.periods, key, exact[key]), key


@pytest.mark.parametrize("seed", range(3))
def test_a_fixed_sample_agrees_with_the_exact_evaluator(seed):
    case, plan = one_zone(seed)
    case = case.replace(units=[u if u.name in plan else u.replace(maintenance_periods=0) for u in case.units])
    zones, exact, unrepaired = zones_of(case), evaluate(case, plan).periods, evaluate(case).periods
    fixed = FixedSample(zones, 0, 20_000)
    for period, available_mw in enumerate(scheduled_repairs(zones, case, plan).available_mw):
        found, before = fixed.risk(period, available_mw), fixed.risk(period, zones.capacity_mw[period])
        assert abs(found.eens_mwh[0] - exact.eens_mwh[period]) <= 4 * found.eens_mwh_se[0] + 1e-6
        assert abs(before.lolp[0] - unrepaired.lolp[period]) <= 4 * before.lolp_se[0] + 1e-9


def two_zones(**more):
    """South's 50 MW rest on its gas unit and a tie of 20 MW. The cold year is a row longer."""
    period = {
        "load_mw": {"N": [50] * 3, "S": [50, 50, 45]},
        "hours": [2, 1, 1],
        "weather_year": ["mild", "cold", "cold"],
        "forced_outage_rate": {"gas": [0.1, 0.2, 0.6]},
        "availability": {"gas": [1, 0.25, 1]},
    }
    units = [
        {"name": "firm", "capacity_mw": 100, "forced_outage_rate": 0, "bus": "N"},
        {"name": "gas", "capacity_mw": 80, "forced_outage_rate": 0, "bus": "S", "mttr_h": 5},
    ]
    line = {"from_bus": "N", "to_bus": "S", "capacity_mw": 20}
    buses = [{"name": "N"}, {"name": "S"}]
    return Case(**{"units": units, "periods": [period], "buses": buses, "lines": [line], "weather_years": YEARS} | more)


@every_way
def test_two_zones_by_hand(way):
    found = sampled(two_zones(), way, 100_000).zones
    assert agrees(found, "eens_mwh", [0, 0.75 * 2 * 0.1 * 30 + 0.25 * (0.2 * 30 + 0.8 * 10 + 0.6 * 25)])
    assert agrees(found, "lole_hours", [0, 0.75 * 2 * 0.1 + 0.25 * (1 + 0.6)])
    assert agrees(found, "lolp", [0, 0.75 * 0.1 + 0.25])
    assert found.eens_mwh_se[1] < 0.1 and found.eens_mwh_upper[0] > 0


def test_a_zones_limit_keeps_an_outage_out_of_the_period_that_the_cold_makes_risky():
    case = two_zones()
    spare = {"name": "oil", "capacity_mw": 40, "forced_outage_rate": 0, "bus": "S", "maintenance_periods": 1}
    calm = case.periods[0].replace(availability={}, forced_outage_rate={"gas": [0.01] * 3}, maintenance_cost_factor=1e3)
    case = case.replace(units=[*case.units, spare | {"maintenance_cost": 1e3}], periods=[case.periods[0], calm])
    for limit, start in ((12.5, 1), (11, 2)):  # the outage brings 11.75 MWh in the first period
        iso = {"zone_eens_limit": limit, "zone_samples": 20_000, "eens_limit": 1e6}
        assert schedule(case, Settings(method="exact", iso=iso)).schedule == {"oil": start}


def test_a_rate_from_the_weather_needs_a_repair_time():
    units = [unit.replace(mttr_h=None) for unit in two_zones().units]
    with pytest.raises(InputError, match=r"mttr_h \(gas\)"):
        sampled(two_zones(units=units), "sequential", 10)


def test_outages_last_their_repair_time_at_a_rate_given_by_row():
    unit = {"name": "A", "capacity_mw": 100, "forced_outage_rate": 0.5, "mttr_h": 6}
    case = Case(units=[unit], periods=[{"load_mw": [50] * 200, "forced_outage_rate": {"A": [0.1] * 200}}])
    found = sampled(case, "sequential", 20_000).periods
    assert agrees(found, "events", 0.1 + 199 * 0.9 * 0.1 * (1 - np.exp(-1 / (6 * 0.9))))


def test_a_rare_year_is_not_missed():
    unit = {"name": "A", "capacity_mw": 100, "forced_outage_rate": 0}
    years = [{"weather_year": "mild", "weight": 9999}, {"weather_year": "cold", "weight": 1}]
    case = Case(units=[unit], periods=[{"load_mw": [101, 1e5], "weather_year": ["mild", "cold"]}], weather_years=years)
    found = assess(case, settings=Settings(adequacy={"max_samples": 200_000, "variance_reduction": False}))
    assert agrees(found.periods, "eens_mwh", 0.9999 + 9.99)
    assert any("may miss a weather year" in note for note in sampled(case, "independent", 100).notes)


def test_a_budget_is_refilled_each_period_and_never_charged():
    unit = {"name": "A", "capacity_mw": 100, "forced_outage_rate": 0}
    period = {"load_mw": [130, 0, 130] * 2, "weather_year": ["mild"] * 3 + ["cold"] * 3}
    budgets = [
        {"plant": "dam", "power_mw": 0, "energy_mwh": 0, "first_period": 3, "weather_year": "cold"},
        {"plant": "dam", "power_mw": 20, "energy_mwh": 500, "first_period": 1},
        {"plant": "dam", "power_mw": 20, "energy_mwh": 25},
    ]
    case = Case(units=[unit], periods=[period] * 3, energy_budgets=budgets, weather_years=YEARS)
    assert agrees(sampled(case, "sequential", 2000).periods, "eens_mwh", [20, 35, 0.75 * 35 + 0.25 * 60])
    without = sampled(case, "independent", 100)
    assert without.summary["eens_mwh"] == 180 and any("energy_budgets.csv is not used" in n for n in without.notes)


def test_a_budget_helps_its_own_zone_and_needs_a_bus():
    budget = {"plant": "dam", "power_mw": 30, "energy_mwh": 60}
    behind_the_tie = sampled(two_zones(energy_budgets=[budget | {"bus": "N"}]), "sequential", 20_000)
    assert agrees(behind_the_tie.periods, "eens_mwh", 11.75)
    assert sampled(two_zones(energy_budgets=[budget | {"bus": "S"}]), "sequential", 200).summary["eens_mwh"] is None
    with pytest.raises(InputError, match=r"bus \(dam\)"):
        assess(two_zones(energy_budgets=[budget]))


@pytest.mark.parametrize("name", ["past", "capacity", "probabilistic"])
def test_repairs_are_planned_on_the_weighted_mean_of_the_years_peaks(name):
    def case(peaks_by_year, **more):
        unit = {"name": "A", "capacity_mw": 100, "forced_outage_rate": 0.1, "major_repair_days": 60}
        past = [{"month": month, "repair_mw": 5 * month} for month in (1, 2)]
        years = {"weather_year": ["mild"] * 480 + ["cold"] * 480} if more else {}
        periods = [{"load_mw": np.repeat(peaks, 480).tolist(), **years} for peaks in peaks_by_year]
        return Case(units=[unit], periods=periods, past_repairs=past, **more)

    found = []
    for each in (case([[40, 80], [60, 40]], weather_years=YEARS), case([[50], [55]])):
        table = sampled(each, "independent", 2, repairs=name).periods
        repairs = repairs_for(zones_of(each), each, Settings(adequacy={"repairs": name}))[0]
        found.append(np.r_[table.mw_in_repair, table.peak_load_mw, repairs.withheld_mw.ravel()])
    assert found[0] == pytest.approx(found[1]) and found[0][:2].all()
