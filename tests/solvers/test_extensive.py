"""The Pyomo solver against a search of all schedules."""

import logging
import signal
from dataclasses import replace

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import stochsched
from stochsched.case import Case, Period, Unit
from stochsched.errors import InfeasibleError, InputError
from stochsched.model.milp.builder import build_model
from stochsched.model.problem import build_problem
from stochsched.model.scenarios import contingency
from stochsched.report.export import exported_files
from stochsched.search import highs
from stochsched.settings import MilpSettings, Settings
from stochsched.solvers.extensive import program as milp_backend
from stochsched.solvers.extensive import solver as cut_loop
from stochsched.solvers.extensive.files import model_to_export
from stochsched.solvers.extensive.solver import ExtensiveSolver, NoIncumbentError
from stochsched.solvers.interface import Penalty
from tests.scenario_dispatch import expected_costs, objectives
from tests.small_cases import every_choice, random_case

NO_OUTAGE = {"maintenance_periods": 0, "earliest_start": None, "latest_start": None}


def prepare(case, levels=1, reward=0, iso=None, **milp):
    problem = build_problem(case, Settings(model={"backup_reward": reward}, iso=iso or {}))
    scenarios = contingency(problem.system, levels)
    return (
        problem,
        scenarios,
        ExtensiveSolver(problem, scenarios, None, MilpSettings(**{"gap": 0, **milp}), 0),
    )


@pytest.fixture(params=["whole", "by period"])
def either_way(request, monkeypatch):
    if request.param == "by period":
        monkeypatch.setattr("stochsched.solvers.extensive.solver.MOST_DISPATCHES", 0)


def assert_best(solution, choices, values):
    own = next(v for choice, v in zip(choices, values, strict=True) if (choice == solution.schedule).all())
    assert (solution.value, own, solution.bound) == approx((min(values),) * 3, rel=1e-6, abs=1e-4)
    assert not solution.timed_out and not solution.interrupted


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.usefixtures("either_way")
def test_equals_a_search_as_weights_and_prices_change(seed):
    problem, scenarios, solver = prepare(random_case(seed, 4, 4, twins=seed % 2), levels=seed % 3)
    random, choices = np.random.default_rng(seed), list(every_choice(problem))
    shifted = scenarios.weights(random.uniform(-2, 3, scenarios.particle_shape))
    for weights, prices in ((shifted, random.uniform(0, 5000, (4, 4))), (scenarios.weights(), None)):
        paid = [0 if prices is None else (prices * problem.allowed.covers[c]).sum() for c in choices]
        values = np.add(objectives(problem, scenarios, weights, choices), paid)
        assert_best(solver.solve(weights, Penalty(per_outage_period=prices), None), choices, values)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.usefixtures("either_way")
def test_honours_factors_and_failures_that_vary_by_period(seed):
    problem, scenarios, _ = prepare(random_case(seed, 4, 4))
    random, choices = np.random.default_rng(seed), list(every_choice(problem))
    scenarios = replace(
        scenarios,
        kind="sampled",
        failed=random.random(scenarios.failed.shape) < 0.2,
        load_factor=random.choice([0.9, 1.2], scenarios.load_factor.shape),
        price_factor=random.choice([0.1, 2], scenarios.load_factor.shape),
    )
    solver, weights = ExtensiveSolver(problem, scenarios, None, MilpSettings(gap=0), 0), scenarios.weights()
    assert_best(solver.solve(weights, Penalty(), None), choices, objectives(problem, scenarios, weights, choices))


@pytest.mark.parametrize("seed", range(3))
def test_with_every_level_it_is_the_exact_model(seed):
    problem, scenarios, solver = prepare(random_case(10 + seed, 4, 4), levels=4)
    choices = list(every_choice(problem))
    values = [problem.score(choice).objective for choice in choices]
    assert_best(solver.solve(scenarios.weights(), Penalty(), None), choices, values)


@pytest.mark.parametrize("iso", [{"eens_limit": 100}, {"lolp_limit": 0.3}, {"eens_limit": 60, "lolp_limit": 0.2}])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.usefixtures("either_way")
def test_the_hinge_is_on_exact_risks(seed, iso):
    problem, scenarios, solver = prepare(random_case(seed, 4, 5, twins=seed % 2), levels=0, iso=iso)
    weights, choices, start = scenarios.weights(), list(every_choice(problem)), None
    costs = np.array(objectives(problem, scenarios, weights, choices))
    excess_mwh = np.array([problem.score(choice).excess_mwh.sum() for choice in choices])
    assert excess_mwh[costs.argmin()] > 0
    for price in (10, 4000, 0):
        solution = solver.solve(weights, Penalty(price), start)
        assert_best(solution, choices, costs + price * excess_mwh)
        start = solution.schedule


@pytest.mark.parametrize("seed", range(3))
def test_a_free_plan_earns_at_least_the_merit_order_profit(seed):
    problem, scenarios, solver = prepare(random_case(seed, 4, 4), levels=2, reward=15)
    weights = scenarios.weights()
    solution = solver.solve(weights, Penalty(), None)
    schedules = map(problem.allowed.by_name, every_choice(problem))
    cost = pyo.value(solver.model.cost)
    assert cost <= min(expected_costs(problem, scenarios, weights, schedules)) + 1e-4
    case = problem.system.case
    unmaintained = case.replace(units=[Unit(**dict(u) | NO_OUTAGE) for u in case.units])
    _, _, without = prepare(unmaintained, levels=2, reward=15)
    assert without.solve(weights, Penalty(), None).value == approx(0, abs=1e-4)
    assert solution.value == approx(cost - pyo.value(without.model.cost))


@pytest.mark.parametrize("rule", [None, "across periods", "bars an outage"])
def test_by_period_agrees_with_the_whole_model_under_a_reward_and_rules_on_dispatch(rule):
    solutions = []
    for by_period in (False, True):
        _, scenarios, solver = prepare(random_case(4, 4, 4, windows=False), reward=15)
        block, solver.by_period = solver.model.operation, by_period
        plans = [mw for (unit, *_), mw in block.plan.items() if unit == "G1"]
        if rule:
            block.mine = pyo.Constraint(expr=sum(plans) <= 20 if rule == "across periods" else plans[0] >= 1)
        solutions.append(solver.solve(scenarios.weights(), Penalty(), None))
    assert (solutions[1].value, solutions[1].bound) == approx((solutions[0].value,) * 2, rel=1e-6)
    assert solver.by_period == (rule is None) or rule == "bars an outage"


def test_the_shared_schedule_costs_more_than_foresight():
    # B fails in period 1 or in period 2, and A should be out in the other. Only foresight can arrange that.
    units = [
        Unit(name="A", capacity_mw=100, forced_outage_rate=0, cost_per_mwh=10, maintenance_periods=1),
        Unit(name="B", capacity_mw=100, forced_outage_rate=0.5, cost_per_mwh=10),
    ]
    problem, scenarios, _ = prepare(Case(units=units, periods=[Period(load_mw=[100])] * 2))
    scenarios = replace(scenarios, failed=np.array([[[0, 1], [0, 0]], [[0, 0], [0, 1]]], bool))

    def cost(subset):
        program = milp_backend.Program(build_model(problem, scenarios, None, subset))
        return highs.run(program.load()).point.objective

    assert (cost([0]), cost([1]), cost(None)) == approx((2000, 2000, 2000 + 0.5 * 100 * 40))


def test_highs_takes_the_start_and_a_time_limit_returns_it(monkeypatch):
    problem, scenarios, solver = prepare(random_case(2, 6, 6), time_limit_s=1e-9)
    weights, start, runs = scenarios.weights(), next(every_choice(problem)), []
    monkeypatch.setattr(cut_loop, "run", lambda *args: runs.append(highs.run(*args)) or runs[-1])
    solution = solver.solve(weights, Penalty(), start)
    (value,) = objectives(problem, scenarios, weights, [start])
    assert solution.timed_out and (solution.schedule == start).all()
    assert (solution.value, runs[0].point.objective) == approx((value, value))
    with pytest.raises(NoIncumbentError, match="time_limit_s"):
        solver.solve(weights, Penalty(), None)


def test_the_gap_is_on_the_cost_above_no_maintenance():
    case = random_case(3, 6, 6)
    bulk = Unit(name="bulk", capacity_mw=50_000, forced_outage_rate=0, cost_per_mwh=4)
    periods = [period.replace(load_mw=[mw + 50_000 for mw in period.load_mw]) for period in case.periods]
    _, scenarios, solver = prepare(case.replace(units=[*case.units, bulk], periods=periods), gap=0.01)
    solution = solver.solve(scenarios.weights(), Penalty(), next(every_choice(solver.problem)))
    assert solution.value < 0.01 * pyo.value(solver.model.cost)
    assert 0.99 * solution.value <= solution.bound <= solution.value


def test_ctrl_c_returns_the_best_so_far():
    problem, scenarios, solver = prepare(random_case(2, 6, 6))
    heard = []
    solver.on_incumbent = lambda _, choice: (heard.append(choice), signal.raise_signal(signal.SIGINT))
    solution = solver.solve(scenarios.weights(), Penalty(), None)
    assert solution.interrupted and (solution.schedule == heard[0]).all()
    assert not len(problem.rules.broken(solution.schedule))


def test_ctrl_c_with_no_schedule_is_raised(monkeypatch):
    _, scenarios, solver = prepare(random_case(2))
    monkeypatch.setattr(cut_loop, "run", lambda *_: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        solver.solve(scenarios.weights(), Penalty(), None)


def test_it_is_silent_and_repeatable(capfd, caplog):
    caplog.set_level(logging.INFO)
    histories = [[], []]
    for history in histories:
        _, scenarios, solver = prepare(random_case(5, 5, 5, twins=True), reward=5, iso={"eens_limit": 100})
        solver.on_incumbent = lambda _, choice, history=history: history.append(choice.tolist())
        assert solver.solve(scenarios.weights(), Penalty(100), None).schedule.tolist() == history[-1]
    assert histories[0] == histories[1]
    assert capfd.readouterr() == ("", "") and not caplog.records


@pytest.mark.usefixtures("either_way")
def test_users_can_add_constraints_and_fix_variables():
    problem, scenarios, solver = prepare(random_case(4, windows=False))
    model, weights, schedule = solver.model, scenarios.weights(), problem.allowed.by_name
    free = solver.solve(weights, Penalty(), None).schedule
    model.mine = pyo.Constraint(expr=model.out["G1", schedule(free)["G1"]] == 0)
    model.start["G2", 2].fix(1)
    banned = problem.allowed.covers[:, schedule(free)["G1"] - 1]
    choices = [c for c in every_choice(problem) if not banned[c[0]] and schedule(c)["G2"] == 2]
    assert_best(solver.solve(weights, Penalty(), free), choices, objectives(problem, scenarios, weights, choices))
    model.impossible = pyo.Constraint(expr=model.out["G2", 2] == 0)
    with pytest.raises(InfeasibleError, match="constraints added"):
        solver.solve(weights, Penalty(), None)


@pytest.mark.usefixtures("either_way")
def test_impossible_rules_get_their_reason():
    case = random_case(0)
    _, scenarios, solver = prepare(case.replace(periods=[p.replace(max_simultaneous=0) for p in case.periods]))
    with pytest.raises(InfeasibleError, match="unit-periods"):
        solver.solve(scenarios.weights(), Penalty(), None)


@pytest.mark.parametrize("reward", [0, 5])
def test_the_written_files_have_the_same_optimum(reward, tmp_path):
    case = random_case(1, 4, 4)
    names = ["G 1", "G-1", "Güç [1]", "G4"]  # the first two clash once they are made safe
    case = case.replace(units=[unit.replace(name=name) for unit, name in zip(case.units, names, strict=True)])
    settings = Settings(method="nominal", export=["lp", "mps"], model={"backup_levels": 1, "backup_reward": reward})
    _, scenarios, solver = prepare(case, reward=reward)
    solver.solve(scenarios.weights(), Penalty(), None)
    files = exported_files(stochsched.evaluate(case, None, settings))
    assert list(files) == ["model.lp", "model.mps"]
    for name, content in files.items():
        assert b"Not in this file" in content and b"eq05_balance(1,1,1)" in content
        (tmp_path / name).write_bytes(content)
        reader = highs.CheckedHighs(mip_rel_gap=0.0)
        assert reader.readModel(str(tmp_path / name)) == highspy.HighsStatus.kOk
        reader.optimise()
        assert reader.getObjectiveValue() == approx(pyo.value(solver.model.cost), rel=1e-7)
        assert reader.getLp().integrality_.count(highspy.HighsVarType.kInteger) == len(solver.model.start)


@pytest.mark.parametrize(
    ("settings", "task", "words"),
    [
        ({"method": "exact", "scenarios": "all"}, "schedule", "method=exact with scenarios=all"),
        ({"model": {"backup": "chains"}}, "schedule", "model.backup=chains"),
        ({}, "hydro", "task=hydro"),
        ({"model": {"backup_levels": 2}}, "schedule", "too large.*529 scenarios"),
    ],
)
def test_a_run_with_no_model_to_write_is_refused(settings, task, words):
    problem = build_problem(stochsched.load_case("rts79"), Settings())
    with pytest.raises(InputError, match=f"export: .*{words}"):
        model_to_export(problem, Settings(**settings), task)
