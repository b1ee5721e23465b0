"""Every method, solver and analysis under weather, against enumeration."""

from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

import stochsched
from stochsched import Case, InputError, Problem, Settings, evaluate
from stochsched.model.problem import build_problem
from stochsched.model.scenario_sets import sampled
from stochsched.model.scenarios import contingency
from stochsched.registry import METHODS
from stochsched.solvers.choose import build_solver
from stochsched.solvers.interface import Penalty
from tests.evaluation.test_storage import budget, by_quadratic_programme, store
from tests.small_cases import every_choice
from tests.weather_cases import enumerate_rows, enumerate_schedules, enumerate_weather, unit_in_row, weather_case

QUICK = Settings(
    swarm={"particles": 2, "steps": 1},
    search={"moves": 500, "restarts": 1},
    sampling={"histories": 4},
    analysis={"moves": False, "roster": False},
)
STARTS = {"G1": 1, "G2": 2, "G3": 1, "G4": 2}
# What each run changes, and whether it must reach the least cost.
RUNS = {name: ({"method": name}, name == "exact") for name in METHODS} | {
    "default": ({}, True),
    "all states": ({"method": "nominal", "scenarios": "all", "bound": True}, True),
    "sampled": ({"method": "swarm", "scenarios": "sampled"}, False),
    "extensive": ({"solver": "extensive"}, False),
    "analyses": ({"method": "exact", "analysis": {"stochastic_value": True, "relaxations": True, "moves": True}}, True),
    "lagged": ({"method": "nominal", "iso": {"rule": "lagged"}}, False),
    "level squares": ({"method": "reserve_levelling", "levelling": {"rule": "squares"}}, False),
}


def free_case(seed, **options):
    return weather_case(seed, periods=3, windows=False, max_simultaneous=None, **options)


@pytest.fixture(scope="module")
def searched():
    """A case with requests, a store and a budget, the figures of every schedule, and the profit with none."""
    case = weather_case(5, periods=3, rows=2, windows=False, max_simultaneous=3)
    case = case.replace(
        units=[unit.replace(requested_start=1) for unit in case.units],
        storage=[store(7, 19, 0.9)],
        energy_budgets=[budget(5.5, 13)],
    )
    periods = []
    for period in case.periods:
        years = zip(np.reshape(period.load_mw, (2, -1)), np.reshape(period.hours, (2, -1)), strict=True)
        level_mw = [by_quadratic_programme(mw, hours, case.storage, case.energy_budgets) for mw, hours in years]
        periods.append(period.replace(load_mw=np.ravel(level_mw).tolist()))
    level, problem = case.replace(periods=periods), build_problem(case, QUICK)
    schedules = [problem.allowed.by_name(choice) for choice in every_choice(problem)]
    every = list(zip(schedules, enumerate_schedules(level, schedules), strict=True))
    return case, every, enumerate_weather(level, {})["profit"]


def limit_that_binds(every):
    """On yearly EENS: it rules out the cheapest schedule."""
    cheapest = max((figures for _, figures in every), key=lambda figures: figures["profit"])
    least_mwh = min(figures["eens_mwh"] for _, figures in every)
    assert least_mwh < cheapest["eens_mwh"] - 1
    return (least_mwh + cheapest["eens_mwh"]) / 2


@pytest.mark.parametrize("run", RUNS)
def test_every_method_agrees_with_enumeration(searched, run):
    (case, every, idle), (changes, optimal) = searched, RUNS[run]
    limit_mwh = limit_that_binds(every)
    settings = QUICK.replace(model={"storage": "level"}, iso={"yearly_eens_limit": limit_mwh})
    result = stochsched.schedule(case, settings.replace(**changes))
    expected = next(figures for starts, figures in every if starts == result.schedule)
    assert {key: result.summary[key] for key in expected} == approx(expected)
    assert (result.status == "ok") == (expected["eens_mwh"] <= limit_mwh)
    allowed = [(starts, figures) for starts, figures in every if figures["eens_mwh"] <= limit_mwh]
    if optimal:
        least = idle - max(figures["profit"] for _, figures in allowed)
        assert (result.summary["objective"], result.summary["bound"]) == approx((least, least))
    if run == "analyses":
        objectives = [idle - figures["profit"] for _, figures in allowed]
        assert result.summary["objective"] + result.summary["vss"] in map(approx, objectives)
    if run == "requests":
        size = {unit.name: unit.capacity_mw for unit in case.units}
        least = min(sum(size[name] * (start - 1) for name, start in starts.items()) for starts, _ in allowed)
        assert (result.summary["deviation_mw_periods"], result.summary["bound"]) == approx((least, least))


def test_scores_of_many_schedules(searched):
    case, every, idle = searched
    problem = Problem(case, Settings(model={"storage": "level"}))
    scores = problem.score_many([[starts[name] for name in problem.allowed_starts] for starts, _ in every])
    assert scores.objective == approx([idle - figures["profit"] for _, figures in every])
    assert scores.eens_mwh == approx([figures["eens_mwh"] for _, figures in every])


def plain_rows(case):
    """Each row as a case with no weather, with its period and its year's weight."""
    for number, period in enumerate(case.periods, 1):
        for row, year in enumerate(period.weather_year):
            units = []
            for unit in case.units:
                own = unit_in_row(case, unit, period, row)
                kept = {key: getattr(own, key) for key in ("capacity_mw", "forced_outage_rate", "derated_by_mw")}
                if not 0 <= number - STARTS[unit.name] < unit.maintenance_periods:
                    units.append(unit.replace(**kept, min_mw=0, maintenance_periods=0))
            rows = {"load_mw": [period.load_mw[row]], "hours": [period.hours[row]]}
            if units:
                yield (
                    number,
                    case.year_weights[year],
                    Case(units=units, periods=[rows | {"price_per_mwh": period.price_per_mwh}]),
                )


def test_the_roster_is_the_sum_of_each_rows_own():
    case, settings, expected = free_case(3, rows=2), QUICK.replace(analysis={"roster": True}), Counter()
    case = case.replace(units=[unit.replace(derated_rate=0, derated_by_mw=0) for unit in case.units])
    for period, weight, alone in plain_rows(case):
        for row in evaluate(alone, {}, settings).tables["backup_roster"].itertuples():
            expected[period, row.unit, row.backup] += weight * row.expected_mwh
    table = evaluate(case, STARTS, settings).tables["backup_roster"]
    assert len(expected) > 3
    assert table.set_index(["period", "unit", "backup"])["expected_mwh"].to_dict() == approx(dict(expected))


def test_lines_meet_each_rows_own_rates_and_capacities():
    """Behind a line that carries nothing, each bus is a system of its own with half of the load."""
    case = free_case(0)
    case = case.replace(
        units=[unit.replace(bus="AB"[number % 2]) for number, unit in enumerate(case.units)],
        buses=[{"name": name, "load_share": 0.5} for name in "AB"],
        lines=[{"from_bus": "A", "to_bus": "B", "capacity_mw": 1e-6}],
    )
    halves = [SimpleNamespace(**dict(p) | {"load_mw": [mw / 2 for mw in p.load_mw]}) for p in case.periods]
    shared = {"periods": halves, "outage_rates": case.outage_rates, "year_weights": case.year_weights}
    buses = [enumerate_weather(SimpleNamespace(units=case.units[side::2], **shared), {}) for side in (0, 1)]
    case = case.replace(units=[unit.replace(maintenance_periods=0) for unit in case.units])
    summary = evaluate(case, {}, QUICK.replace(model={"network": "transport"}, sampling={"states": 4000})).summary
    for name in ("eens_mwh", "production_cost"):
        assert summary[name] == approx(buses[0][name] + buses[1][name], abs=4 * summary[f"{name}_se"])
        assert summary[f"{name}_se"] < 0.02 * summary[name]


def test_a_minimum_output_shrinks_with_the_rows_capacity():
    case = free_case(0)
    case = case.replace(units=[u.replace(min_mw=u.capacity_mw, derated_rate=0, derated_by_mw=0) for u in case.units])
    expected = sum(
        weight * alone.periods[0].hours[0] * unit.cost_per_mwh * unit.capacity_mw * (1 - unit.forced_outage_rate)
        for _, weight, alone in plain_rows(case)
        for unit in alone.units
    )
    summary = evaluate(case, STARTS, QUICK.replace(model={"must_run": True}, sampling={"states": 4000})).summary
    assert summary["production_cost"] == approx(expected, abs=4 * summary["production_cost_se"])
    assert summary["production_cost_se"] < 0.01 * expected


@pytest.mark.parametrize("mttr_h", [None, 20])
def test_profit_histories_draw_years_by_weight_and_failures_by_row(mttr_h):
    case = free_case(1)
    shorter = case.periods[0].replace(
        load_mw=[60, 90, 120], hours=[10, 4, 6], weather_year=["mild", "cold", "cold"], temperature_c=[15, -20, 15],
        varying=(),
    )  # fmt: skip
    case = case.replace(units=[u.replace(mttr_h=mttr_h) for u in case.units], periods=[shorter, *case.periods[1:]])
    result = evaluate(case, STARTS, QUICK.replace(analysis={"profit_histories": 4000}))
    expected = enumerate_weather(case, STARTS)
    for name in ("profit", "eens_mwh"):
        drawn = result.tables["profit_histories"][name]
        assert drawn.mean() == approx(expected[name], abs=4 * drawn.sem())


def test_expected_capacity_under_a_water_condition():
    case = steady_case(0).replace(water_conditions=[{"condition": "dry", "unit": "G1", "capacity_mw": 5}])
    case = case.replace(
        units=[u.replace(maintenance_periods=0, earliest_start=None, latest_start=None) for u in case.units]
    )
    table = evaluate(case, {}, QUICK).tables["reserves"].query("condition == ''")
    units = [[unit_in_row(case, unit, period, 0) for unit in case.units] for period in case.periods]
    assert list(table.expected_mw) == approx(
        [sum(u.capacity_mw * (1 - u.forced_outage_rate) for u in own) for own in units]
    )


def test_named_backups_have_each_periods_own_rates_and_capacities():
    """With one unit planned and one to back it up, the pairwise form is exact."""
    period = {"load_mw": [40], "hours": [10]}
    case = Case(
        units=[
            {"name": "A", "capacity_mw": 50, "forced_outage_rate": 0.1, "cost_per_mwh": 5},
            {"name": "B", "capacity_mw": 50, "forced_outage_rate": 0.1, "cost_per_mwh": 30},
        ],
        periods=[period, period | {"forced_outage_rate": {"A": [0.3], "B": [0.2]}, "availability": {"B": [0.5]}}],
    )
    summary, expected = (
        evaluate(case, {}, QUICK.replace(model={"backup": "chains"})).summary,
        enumerate_weather(case, {}),
    )
    assert summary["chain_backup_mwh"] == approx(0.1 * 0.9 * 400 + 0.3 * 0.8 * 250)
    assert summary["chain_profit"] == approx(expected["profit"])


def test_a_hydro_plan():
    case = free_case(2).replace(
        seasons=[{"season": "year", "first_period": 1, "last_period": 3, "unserved_cost_per_mwh": 200}]
    )
    result = stochsched.plan_hydro(case)
    expected, riskiest = enumerate_weather(case, result.schedule), Counter()
    assert {key: result.summary[key] for key in expected} == approx(expected)
    for period, year, figures in enumerate_rows(case, result.schedule):
        riskiest[period, year] = max(riskiest[period, year], figures["lolp"])
    days = [case.year_weights[year] * lolp * case.periods[t - 1].length_h / 24 for (t, year), lolp in riskiest.items()]
    assert result.summary["shortage_days"] == approx(sum(days))
    with pytest.raises(InputError, match="table_step_mw keeps one outage table for each period"):
        stochsched.plan_hydro(case, Settings(hydro={"table_step_mw": 10}))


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
    idle, *every = enumerate_schedules(case, [{}, *map(problem.allowed.by_name, every_choice(problem))], 50, reward)
    least = idle["profit"] - max(figures["profit"] for figures in every)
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
