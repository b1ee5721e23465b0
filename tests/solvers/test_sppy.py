"""Progressive hedging, the L-shaped method and solvers by name, against a search of all schedules."""

import signal
import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import stochsched
from stochsched.errors import InputError
from stochsched.model.problem import build_problem
from stochsched.model.scenario_sets import sampled
from stochsched.model.scenarios import contingency
from stochsched.settings import Settings
from stochsched.solvers.choose import build_solver
from stochsched.solvers.interface import Penalty
from stochsched.solvers.sppy.rank_solve import RankSolve
from tests.scenario_dispatch import objectives
from tests.small_cases import every_choice, random_case

LSHAPED = pytest.param("lshaped", marks=pytest.mark.skipif(not find_spec("mpi4py"), reason="needs the mpi extra"))
BOTH = pytest.mark.parametrize("solver", ["ph", LSHAPED])


def settings_for(solver, reward=0, iterations=None, milp=None, **others):
    return Settings(
        solver=solver,
        model={"backup_reward": reward},
        milp={"gap": 0, "warm_start": False} | (milp or {}),
        decomposition={"max_iterations": iterations or (3 if solver == "ph" else 200)},
        **others,
    )


def prepare(seed, settings, **case):
    problem = build_problem(random_case(seed, 3, 3, rows=2, **case), settings)
    return problem, contingency(problem.system, 1), list(every_choice(problem))


def check(solver, solution, choices, values):
    """The value is that of the schedule. Progressive hedging brackets the optimum, and the others reach it."""
    own = next(v for choice, v in zip(choices, values, strict=True) if (choice == solution.schedule).all())
    assert solution.value == approx(own, rel=1e-6, abs=1e-3)
    assert solution.bound <= min(values) + 1e-2 and not solution.timed_out
    if solver != "ph":
        assert (solution.value, solution.bound) == approx((min(values),) * 2, rel=1e-5, abs=1e-2)


@BOTH
@pytest.mark.parametrize("seed", range(2))
def test_follows_weights_by_period_and_prices(solver, seed):
    settings = settings_for(solver)
    problem, scenarios, choices = prepare(seed, settings)
    scenarios = sampled(problem.system, 4, seed) if seed else scenarios
    built, random = build_solver(problem, scenarios, settings), np.random.default_rng(seed)
    shifted = scenarios.weights(random.uniform(0, 2, scenarios.particle_shape))
    for weights, prices in ((shifted, random.uniform(0, 5000, (3, 3))), (scenarios.weights(), None)):
        paid = [0 if prices is None else (prices * problem.allowed.covers[c]).sum() for c in choices]
        values = np.add(objectives(problem, scenarios, weights, choices), paid)
        solution = built.solve(weights, Penalty(per_outage_period=prices), choices[np.argmax(values)])
        check(solver, solution, choices, values)
        assert solution.value < max(values)


@pytest.mark.parametrize("solver", ["extensive", "ph", LSHAPED])
@pytest.mark.parametrize("name", ["highs", "appsi_highs", "glpk", "cbc"])
def test_the_hinge_with_each_milp_solver(solver, name):
    if name in ("glpk", "cbc") and not pyo.SolverFactory(name).available(exception_flag=False):
        pytest.skip(f"{name} is not installed")
    settings = settings_for(solver, iterations=2 if solver == "ph" else None, milp={"solver": name})
    problem, scenarios, choices = prepare(4, settings, eens_limit_mwh=100)
    excess_mwh = np.array([problem.score(choice).excess_mwh.sum() for choice in choices])
    assert np.ptp(excess_mwh) > 0
    values = objectives(problem, scenarios, scenarios.weights(), choices) + 300 * excess_mwh
    solution = build_solver(problem, scenarios, settings).solve(scenarios.weights(), Penalty(300), None)
    check(solver, solution, choices, values)
    assert solution.bound > 300 * excess_mwh.min()


@BOTH
@pytest.mark.parametrize("factors", [(1, 1, 1, 1), (1, 1.2, 1.2, 0.9)])
def test_the_plan_is_shared_when_backup_earns_a_reward(solver, factors):
    settings = settings_for(solver, reward=20)
    problem, scenarios, choices = prepare(2, settings)
    scenarios = replace(scenarios, load_factor=np.tile(np.array(factors, float), (3, 1)))
    whole = build_solver(problem, scenarios, settings.replace(solver="extensive"))
    values = [point.objective for point in map(whole.pricing(scenarios.weights()).operate, choices)]
    assert whole.solve(scenarios.weights(), Penalty(), None).value == approx(min(values))
    solution = build_solver(problem, scenarios, settings).solve(scenarios.weights(), Penalty(), None)
    check(solver, solution, choices, values)


@BOTH
@pytest.mark.parametrize("reward", [0, 20])
def test_bundles_of_scenarios_bracket_the_same_optimum(solver, reward, monkeypatch):
    settings = settings_for(solver, reward)
    problem, scenarios, choices = prepare(2, settings)
    weights, whole = scenarios.weights(), build_solver(problem, scenarios, settings.replace(solver="extensive"))
    values = [point.objective for point in map(whole.pricing(weights).operate, choices)]
    for module in ("sppy.rank_solve", "extensive.solver"):
        monkeypatch.setattr(f"stochsched.solvers.{module}.MOST_DISPATCHES", 0)
    bundled = build_solver(problem, scenarios, settings)
    assert list(bundled.here.models.members.values()) == ([[0, 2], [1, 3]] if solver == "ph" else [[0, 1, 2, 3]])
    check(solver, bundled.solve(weights, Penalty(), None), choices, values)


@BOTH
@pytest.mark.parametrize("rule", ["anticipated", "lagged"])
def test_inside_the_swarm_and_the_iso_loop(solver, rule):
    case = random_case(14, 3, 3, rows=2, eens_limit_mwh=300)
    loops = {"method": "swarm", "swarm": {"particles": 2, "steps": 1}, "iso": {"rule": rule, "max_rounds": 2}}
    result, whole = (stochsched.schedule(case, settings_for(name, **loops)) for name in (solver, "extensive"))
    assert result.summary["iso_rounds"] == 2 and len(result.tables["swarm"]) == 4
    assert (result.status, result.summary["objective"]) == (whole.status, approx(whole.summary["objective"]))


@BOTH
def test_a_solve_cut_short_returns_its_start_and_claims_no_more(solver, monkeypatch):
    settings = settings_for(solver, milp={"time_limit_s": 1e-9})
    problem, scenarios, choices = prepare(0, settings)
    weights = scenarios.weights()
    value = objectives(problem, scenarios, weights, choices[-1:])[0]
    late = build_solver(problem, scenarios, settings).solve(weights, Penalty(), choices[-1])
    assert (late.value, late.bound, late.timed_out) == (approx(value), None, True)
    monkeypatch.setattr(RankSolve, "solve_milp", lambda *_: signal.raise_signal(signal.SIGINT))
    stopped = build_solver(problem, scenarios, settings_for(solver)).solve(weights, Penalty(), choices[-1])
    assert (stopped.value, stopped.bound, stopped.interrupted) == (approx(value), None, True)


@pytest.mark.parametrize(("name", "words"), [("hihgs", "highs"), ("mosek_direct", "cannot be used")])
def test_a_solver_that_is_unknown_or_absent_is_refused(name, words):
    if name == "mosek_direct" and find_spec("mosek"):
        pytest.skip("it is installed")
    with pytest.raises(InputError, match=f"milp.solver.*{name}.*{words}"):
        stochsched.schedule(random_case(0), settings_for("ph", milp={"solver": name}))


WITHOUT_MPI = """
import logging, sys
sys.modules["mpi4py"] = None
sys.path += sys.argv[1:]
from tests.small_cases import random_case
from stochsched import InputError, Settings, schedule
case = random_case(0, 3, 3)
print(schedule(case, Settings(solver="ph", decomposition={"max_iterations": 2})).status)
assert not logging.root.handlers and not logging.getLogger("mpisppy").handlers
try:
    schedule(case, Settings(solver="lshaped"))
except InputError as error:
    print(".[mpi]" in str(error))
"""


def test_without_mpi_hedging_runs_silently_and_lshaped_says_what_to_install(tmp_path, request):
    command = [sys.executable, "-c", WITHOUT_MPI, str(request.config.rootpath)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout.split(), done.stderr, list(tmp_path.iterdir())) == (["ok", "True"], "", [])
