"""Every method, solver and analysis under weather, against enumeration."""

import pytest
from pytest import approx

from stochsched import Settings
from stochsched.model.problem import build_problem
from stochsched.model.scenario_sets import sampled
from stochsched.model.scenarios import contingency
from stochsched.solvers.choose import build_solver
from stochsched.solvers.interface import Penalty
from tests.small_cases import every_choice
from tests.weather_cases import enumerate_weather, weather_case


def steady_case(seed, **changes):
    """The weather differs only between periods, so a model on the periods' means is exact."""
    case = weather_case(seed, periods=3, rows=1)
    periods = [
        period.replace(
            temperature_c=[(-20, 15, 0)[t]] * 2,
            varying=(),
            availability={"G3": [(1, 0.5, 0.8)[t]] * 2},
            forced_outage_rate={"G4": [(0.2, 0, 0.5)[t]] * 2},
        )
        for t, period in enumerate(case.periods)
    ]
    units = [unit.replace(derated_rate=0, derated_by_mw=0, **changes) for unit in case.units]
    return case.replace(units=units, periods=periods)


@pytest.mark.parametrize(
    ("solver", "reward"), [("decomposed", 5), ("extensive", 0), ("extensive", 1e-6), ("lshaped", 0), ("ph", 0)]
)
def test_every_solver_has_each_periods_own_rates_and_capacities(solver, reward):
    if solver in ("lshaped", "ph"):
        pytest.importorskip("mpisppy")
    case = steady_case(1)
    settings = Settings(solver=solver, model={"backup_reward": reward}, milp={"gap": 0})
    problem = build_problem(case, settings)
    scenarios = contingency(problem.system, 4 if solver != "ph" else 1)
    solution = build_solver(problem, scenarios, settings).solve(scenarios.weights(), Penalty(), None)
    if solver == "ph":  # it solves a MILP for each scenario, so it has few
        plain = build_solver(problem, scenarios, settings.replace(solver="decomposed"))
        assert solution.value == approx(plain.solve(scenarios.weights(), Penalty(), None).value)
        assert solution.bound <= solution.value + 1e-6
        return
    profits = [enumerate_weather(case, problem.allowed.by_name(c), 50, reward)["profit"] for c in every_choice(problem)]
    least = enumerate_weather(case, {}, 50, reward)["profit"] - max(profits)
    assert solution.value == approx(least)
    assert solver == "decomposed" or solution.bound == approx(least)


def test_the_annealing_prices_the_virtual_plant_at_each_periods_own_odds():
    case, price = steady_case(2), 40
    iso = {"measure": "model", "yearly_eens_limit": enumerate_weather(case, {})["virtual_plant_mwh"] + 1}
    settings = Settings(scenarios="contingency", model={"backup_levels": 4}, iso=iso)
    problem = build_problem(case, settings)
    scenarios = contingency(problem.system, 4)
    solution = build_solver(problem, scenarios, settings).solve(scenarios.weights(), Penalty(price), None)
    idle, ours = (enumerate_weather(case, starts) for starts in ({}, problem.allowed.by_name(solution.schedule)))
    excess_mwh = ours["virtual_plant_mwh"] - iso["yearly_eens_limit"]
    assert problem.score(solution.schedule).excess_mwh.sum() == approx(excess_mwh)
    assert solution.value == approx(idle["profit"] - ours["profit"] + price * excess_mwh)


def test_histories_with_slow_repairs_keep_each_periods_own_rate():
    system = build_problem(steady_case(2, mttr_h=500), Settings()).system
    rates = sampled(system, 4000, 0).failed.mean(axis=1)
    assert rates[:, system.position["G4"]] == approx([0.2, 0, 0.5], abs=0.025)
    assert rates[:, system.position["G1"]] == approx([0.3, 0.04, 0.3], abs=0.025)
