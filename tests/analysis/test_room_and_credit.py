"""The room for outages and capacity credit: by hand, and by bisection on the evaluator."""

import numpy as np
import pytest
from scipy.optimize import brentq

from stochsched import Bus, Case, InputError, Line, Period, Settings, Unit, evaluate
from stochsched.analysis import added_load
from stochsched.case.weather import EnergyBudget
from stochsched.case.zonal import Store
from tests.small_cases import random_case
from tests.weather_cases import weather_case

PLAIN = Settings(analysis={"moves": False, "roster": False})
ROOM, CREDIT = PLAIN.replace(analysis={"room": True}), PLAIN.replace(analysis={"capacity_credit": True})
UNIT = Unit(name="G", capacity_mw=100, forced_outage_rate=0.1)
STARTS = {"G1": 1, "G2": 2}


def with_load(case, added_mw):
    return case.replace(periods=[p.replace(load_mw=[mw + added_mw for mw in p.load_mw]) for p in case.periods])


def windy(case):
    """Some rows have wind to spare."""
    random = np.random.default_rng(0)
    shares = [random.choice([0, 0.2, 1.1], len(p.hours)) for p in case.periods]
    return case.replace(
        periods=[p.replace(wind_mw=(own * p.load_mw).tolist()) for p, own in zip(case.periods, shares, strict=True)]
    )


def hourly_case():
    """Two days in each period, with a rate that makes the riskiest hour differ from the peak."""
    random, case = np.random.default_rng(1), random_case(1, 4, 3)
    most_mw = 0.6 * sum(unit.capacity_mw for unit in case.units)
    rates = {"G3": random.choice([0.01, 0.4], 48).tolist()}
    periods = [Period(load_mw=random.uniform(0, most_mw, 48).tolist(), forced_outage_rate=rates) for _ in range(3)]
    return case.replace(periods=periods)


CASES = {
    "plain": lambda: random_case(2, 5, 4),
    "weather": lambda: windy(weather_case(1)),
    "forecast error": lambda: windy(weather_case(2)).replace(load_error=0.05),
    "hourly": hourly_case,
}


def test_room_by_hand():
    periods = [
        Period(load_mw=[50], eens_limit_mwh=7),  # 0.1 × 70
        Period(load_mw=[50], lolp_limit=0.5),  # all is lost above 100
        Period(load_mw=[50], wind_mw=[80], eens_limit_mwh=1),  # 30 of spare wind, and then 10
        Period(load_mw=[50], eens_limit_mwh=1),  # raised to what it has
        Period(load_mw=[50], eens_limit_mwh=110, lolp_limit=1),  # 10 + 100
        Period(load_mw=[50], lolp_limit=1),
        Period(load_mw=[50]),
    ]
    room_mw = evaluate(Case(units=[UNIT], periods=periods), None, ROOM).periods["room_mw"]
    np.testing.assert_array_equal(room_mw, [20, 50, 40, 0, 150, np.nan, np.nan])


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize(("limit", "risk"), [("eens_limit", "eens_mwh"), ("lolp_limit", "lolp")])
def test_room_is_where_the_evaluator_finds_the_limit(name, limit, risk):
    case = CASES[name]()
    risks = evaluate(case, STARTS, PLAIN).periods[risk]
    most = float(np.sort(risks)[-2:].mean())
    found = evaluate(case, STARTS, ROOM.replace(iso={limit: most})).periods
    assert (found["room_mw"] > 0).any()
    for t, row in found.iterrows():
        below, above = (evaluate(with_load(case, row["room_mw"] + mw), STARTS, PLAIN).periods for mw in (0, 1e-4))
        most = row["eens_limit_mwh" if risk == "eens_mwh" else limit]
        assert above[risk][t] > most
        assert row["room_mw"] == 0 if row["over_limit"] else below[risk][t] <= most * (1 + 1e-7)


def test_room_leaves_the_levelling_as_it_was():
    store = Store(name="S", power_mw=100, energy_mwh=100, efficiency=0.5)
    case = Case(units=[UNIT], periods=[Period(load_mw=[10, 70], lolp_limit=0.5)], storage=[store])
    found = evaluate(case, None, ROOM.replace(model={"storage": "level"}))
    assert found.periods["room_mw"].tolist() == [40]  # the peak is levelled to 60


def test_credit_by_hand():
    units = [UNIT, Unit(name="firm", capacity_mw=20, forced_outage_rate=0)]
    found = evaluate(Case(units=units, periods=[Period(load_mw=[50], solar_mw=[5])]), None, CREDIT)
    # Without G, 25 MW are short. With it, 0.1 × (25 + L) + 0.9 × (L − 75) are.
    assert found.units["elcc_mw"].tolist() == [90, 20]
    assert found.tables["capacity_credit"].to_numpy().tolist() == [["solar", "solar", 5, 5]]


def credit_by_bisection(case, without, settings):
    def eens_mwh(case):
        starts = {unit.name: STARTS[unit.name] for unit in case.units if unit.name in STARTS}
        return evaluate(case, starts, settings).summary["eens_mwh"]

    target_mwh = eens_mwh(without)
    return brentq(lambda mw: eens_mwh(with_load(case, mw)) - target_mwh, 0, 200, xtol=1e-6)


def without_unit(case, name):
    periods = [p.replace(varying=[row for row in p.varying if row.name != name]) for p in case.periods]
    return case.replace(units=[unit for unit in case.units if unit.name != name], periods=periods)


@pytest.mark.parametrize("name", CASES)
def test_credit_of_units_equals_bisection(name):
    case = CASES[name]()
    found = evaluate(case, STARTS, CREDIT).units.set_index("unit")["elcc_mw"]
    for unit in ("G1", "G4"):
        assert found[unit] == pytest.approx(credit_by_bisection(case, without_unit(case, unit), PLAIN), abs=2e-5)


def test_credit_of_wind_stores_and_budgets_equals_bisection():
    stores = [Store(name=name, power_mw=8, energy_mwh=mwh, efficiency=0.8) for name, mwh in (("A", 100), ("B", 900))]
    budgets = [EnergyBudget(plant="H", power_mw=10, energy_mwh=300)]
    case, model = CASES["weather"]().replace(storage=stores, energy_budgets=budgets), {"storage": "level"}
    found = evaluate(case, STARTS, CREDIT.replace(model=model))
    assert found.tables["capacity_credit"]["kind"].tolist() == ["wind", "store", "store", "energy_budget"]
    credit_mw = dict(found.tables["capacity_credit"][["name", "elcc_mw"]].to_numpy()) | {
        "G1": found.units["elcc_mw"][0]
    }
    for name, without in {
        "wind": case.replace(periods=[period.replace(wind_mw=()) for period in case.periods]),
        "B": case.replace(storage=stores[:1]),
        "H": case.replace(energy_budgets=()),
        "G1": without_unit(case, "G1"),
    }.items():
        assert credit_mw[name] == pytest.approx(
            credit_by_bisection(case, without, PLAIN.replace(model=model)), abs=2e-5
        )
    assert evaluate(case, STARTS, CREDIT).tables["capacity_credit"]["elcc_mw"][1:].tolist() == [0, 0, 0]


def test_a_store_that_charges_in_the_risky_hour_has_a_credit_below_zero():
    period = Period(load_mw=[40, 60], forced_outage_rate={"G": [0.3, 0.1]})
    case = Case(units=[UNIT], periods=[period], storage=[Store(name="S", power_mw=10, energy_mwh=10)])
    found = evaluate(case, None, CREDIT.replace(model={"storage": "level"}))
    assert found.tables["capacity_credit"]["elcc_mw"].tolist() == [-5]  # 0.4 × (50 − 5) = 0.3 × 40 + 0.1 × 60


def test_notes_and_refusals(monkeypatch):
    case, both = Case(units=[UNIT], periods=[Period(load_mw=[50])]), ROOM.replace(analysis={"capacity_credit": True})
    notes = " ".join(evaluate(case, None, both).notes)
    assert "room_mw is empty" in notes
    assert "analysis.room" not in notes
    with pytest.raises(InputError, match=r"does not go with analysis\.room"):
        evaluate(case, None, ROOM.replace(iso={"measure": "model"}))

    buses = [Bus(name="a", load_share=0), Bus(name="b", load_share=1)]
    wired = case.replace(
        units=[UNIT.replace(bus="a")], buses=buses, lines=[Line(from_bus="a", to_bus="b", capacity_mw=55)]
    )
    found = evaluate(wired, None, both.replace(model={"network": "transport"}, iso={"eens_limit": 7}))
    assert found.periods["room_mw"].tolist() == [20]
    assert sum("on one bus" in note for note in found.notes) == 2

    monkeypatch.setattr(added_load, "MOST_POINTS", 10)
    fleet = case.replace(units=[UNIT, UNIT.replace(name="small", capacity_mw=7)])
    assert any("elcc_mw is near and not exact" in note for note in evaluate(fleet, None, CREDIT).notes)
