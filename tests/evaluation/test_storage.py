"""Stores and energy budgets that level the load: by hand, and against a quadratic programme."""

import highspy
import numpy as np
import pytest

from stochsched import Case, InputError, Period, Settings, Unit, evaluate, schedule
from stochsched.case.weather import EnergyBudget
from stochsched.case.zonal import Store
from stochsched.evaluation.system import System
from stochsched.settings import ModelSettings
from tests.weather_cases import weather_case

LEVEL = ModelSettings(storage="level")
UNIT = Unit(name="G", capacity_mw=100, forced_outage_rate=0.1, cost_per_mwh=10)


def store(power_mw, energy_mwh, efficiency=1.0, name="S"):
    return Store(name=name, power_mw=power_mw, energy_mwh=energy_mwh, efficiency=efficiency)


def budget(power_mw, energy_mwh, plant="H", **more):
    return EnergyBudget(plant=plant, power_mw=power_mw, energy_mwh=energy_mwh, **more)


def one_period(net_mw, stores=(), budgets=(), hours=(), **more):
    net_mw = np.array(net_mw, float)
    period = Period(load_mw=net_mw.clip(0).tolist(), wind_mw=(-net_mw).clip(0).tolist(), hours=hours, price_per_mwh=20)
    return Case(units=[UNIT], periods=[period], storage=stores, energy_budgets=budgets, **more)


@pytest.mark.parametrize(
    ("case", "expected_mw"),
    [
        (one_period([60, 140], [store(100, 100)]), [100, 100]),
        (one_period([140, 60], [store(100, 100)]), [100, 100]),  # the level at the start is free
        (one_period([60, 140], [store(10, 100)]), [70, 130]),
        (one_period([60, 140, 60, 140], [store(100, 15)]), [75, 125, 75, 125]),
        (one_period([60, 140], [store(100, 100)], hours=[3, 1]), [80, 80]),
        (one_period([20, 140], [store(100, 100, 0.5)]), [60, 120]),  # (20 + c)² + (140 − c/2)² is least at c = 40
        (one_period([80, 140], [store(100, 100, 0.5)]), [80, 140]),
        (one_period([-50, -10, 30], [store(100, 100, 0.75)]), [-10, -10, 0]),  # it takes no more wind than it needs
        (one_period([60, 140, 120], budgets=[budget(25, 40)]), [60, 115, 105]),
        (one_period([-5, 10, 20], budgets=[budget(25, 400)]), [-5, 0, 0]),
        (one_period([60, 140], [store(10, 100)], [budget(100, 30)]), [70, 100]),
        (one_period([100, 140], [store(50, 50)], [budget(10, 20)]), [110, 110]),  # water goes by way of the store
    ],
)
def test_levelled_load_by_hand(case, expected_mw):
    assert System(case, LEVEL).load_steps[0].net_mw[0].tolist() == expected_mw


def by_quadratic_programme(net_mw, hours, stores, budgets):
    model, rows = highspy.Highs(), len(hours)
    model.silent()
    model.setOptionValue("qp_regularization_value", 1e-10)
    served = [model.addVariable(0) for _ in hours]
    supply = list(served)
    for each in stores:
        held = [model.addVariable(0, each.energy_mwh) for _ in hours]
        for row in range(rows):
            given, taken = model.addVariable(0, each.power_mw), model.addVariable(0, each.power_mw)
            model.addConstr(held[row] - held[row - 1] == hours[row] * (each.efficiency * taken - given))
            supply[row] = supply[row] + given - taken
    for each in budgets:
        given = [model.addVariable(0, each.power_mw) for _ in hours]
        model.addConstr(sum(h * mw for h, mw in zip(hours, given, strict=True)) <= each.energy_mwh)
        supply = [before + mw for before, mw in zip(supply, given, strict=True)]
    for row in range(rows):
        model.addConstr(supply[row] >= net_mw[row])
    columns = model.getNumCol()
    model.passHessian(columns, rows, 1, np.minimum(np.arange(columns + 1), rows), np.arange(rows), np.array(hours))
    model.run()
    assert model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return model.getSolution().col_value[:rows]


@pytest.mark.parametrize("seed", range(30))
def test_several_plants_reach_the_joint_optimum(seed):
    random = np.random.default_rng(seed)
    rows = random.integers(2, 25)
    net_mw = random.integers(-60 * (seed % 2), 150, rows).astype(float).tolist()
    hours = random.choice([0.5, 1, 3], rows).tolist()
    stores = [
        store(*random.integers(5, [40, 150]).tolist(), float(random.choice([1, 0.9, 0.89, 0.6])), f"S{number}")
        for number in range(1 + seed % 4)
    ]
    budgets = [budget(*random.integers(5, [40, 200]).tolist(), f"H{number}") for number in range(seed % 3)]
    found = System(one_period(net_mw, stores, budgets, hours), LEVEL).load_steps[0]
    assert found.load[0].load_mw == pytest.approx(by_quadratic_programme(net_mw, hours, stores, budgets), abs=1e-4)
    backwards = System(one_period(net_mw, stores[::-1], budgets[::-1], hours), LEVEL).load_steps[0]
    assert backwards.net_mw[0].tolist() == found.net_mw[0].tolist()


def test_a_budget_for_a_year_beats_one_for_some_periods():
    period = Period(load_mw=[100, 100], weather_year=["wet", "dry"])
    budgets = [budget(50, 1, weather_year="dry", first_period=3), budget(50, 5, weather_year="dry")]
    budgets += [budget(50, 20, first_period=2), budget(50, 30)]
    system = System(Case(units=[UNIT], periods=[period] * 3, energy_budgets=budgets), LEVEL)
    assert [rows.load_mw.tolist() for rows in system.load] == [[70, 95], [80, 95], [70, 99]]


def test_the_error_of_the_forecast_comes_on_top():
    steps = System(one_period([60, 140], [store(100, 100)], load_error=0.1), LEVEL).load_steps
    assert [step.net_mw[0].tolist() for step in steps[2:5]] == [[94, 86], [100, 100], [106, 114]]


def test_figures_are_those_of_the_levelled_load():
    found = evaluate(one_period([20, 140], [store(100, 100, 0.5)]), settings=Settings(model=LEVEL))
    assert found.summary["eens_mwh"] == pytest.approx(0.1 * 60 + 0.1 * 120 + 0.9 * 20)
    assert found.summary["profit"] == pytest.approx(evaluate(one_period([60, 120])).summary["profit"])
    assert not any("storage" in note for note in found.notes)


def test_a_method_plans_on_the_levelled_load():
    case = weather_case(3).replace(storage=[store(15, 400, 0.8)], energy_budgets=[budget(10, 300)])
    steps = System(case, LEVEL).load_steps
    periods = [p.replace(load_mw=[mw for s in steps for mw in s.load[t].load_mw]) for t, p in enumerate(case.periods)]
    flat = case.replace(periods=periods, storage=(), energy_budgets=())
    settings = Settings(method="exact", analysis={"moves": False, "roster": False})
    found, expected = schedule(case, settings.replace(model=LEVEL)), schedule(flat, settings)
    assert found.summary["objective"] == pytest.approx(expected.summary["objective"])
    assert found.summary["eens_mwh"] < evaluate(case, found.schedule, settings).summary["eens_mwh"]


def test_nothing_is_silently_left_out():
    notes = evaluate(one_period([60], [store(1, 1)], [budget(1, 1)])).notes
    for name in ("storage.csv", "energy_budgets.csv"):
        assert any(name in note and "model.storage=level" in note for note in notes)
    assert "model.storage=level has no effect" in " ".join(
        evaluate(one_period([60]), None, Settings(model=LEVEL)).notes
    )
    with pytest.raises(InputError, match="flattens the load of one bus"):
        evaluate(one_period([60]), None, Settings(model={"storage": "level", "network": "dc"}))
