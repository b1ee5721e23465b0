"""Figures, verdicts and optima with decimal capacities, against every state and schedule in exact arithmetic."""

from fractions import Fraction
from itertools import product
from math import prod

import numpy as np
import pytest
from pytest import approx

from stochsched import Case, Settings, evaluate, load_case, schedule
from stochsched.methods.exact.large_outages import keep_large_outages_whole
from stochsched.methods.exact.listing import list_sets
from stochsched.methods.exact.proof import Proof
from stochsched.methods.exact.relaxation import convex_bound
from stochsched.methods.exact.run import solve_exactly
from stochsched.methods.exact.tree import branch_and_price
from stochsched.model.problem import build_problem
from stochsched.settings import ExactSettings, ModelSettings
from tests.paths import DATA

FAULTS = DATA / "faults"
PERIODS, STEPS_PER_MW = 4, 10**7


def test_a_tenth_of_a_megawatt_short_is_short():
    result = schedule(load_case(FAULTS / "decimal-unsafe"), Settings(method="exact", iso={"lolp_limit": 0.05}))
    assert result.status == "infeasible" and result.periods["lolp"].max() == approx(0.1)


def test_decimals_that_add_up_to_the_load_meet_it():
    result = schedule(load_case(FAULTS / "decimal-safe"), Settings(method="exact", iso={"lolp_limit": 0.05}))
    assert result.status == "ok" and result.periods["lolp"].max() == approx(1 - 0.99**2)


def test_lolp_with_decimals():
    assert evaluate(load_case(FAULTS / "decimal-lolp")).periods["lolp"][0] == approx(1 - 0.98**2)


def test_an_objective_of_zero_is_bounded_and_proven():
    case, brief = load_case(FAULTS / "free-outages"), ExactSettings(time_limit_s=2)
    summary = schedule(case, Settings(method="exact", exact=brief)).summary
    assert summary["status"] == "ok" and summary["objective"] == approx(0, abs=1e-3) and summary["bound"] <= 1e-9
    # The reward for backup loosens the convex bound, and listing a million sets is too slow for a test.
    summary = schedule(case, Settings(method="exact", model=ModelSettings(backup_reward=0))).summary
    assert summary["objective"] == approx(0, abs=1e-3) and summary["gap"] == 0


def exact(number):
    return Fraction(str(number))


def in_steps(mw):
    steps = exact(mw) * STEPS_PER_MW
    assert steps.denominator == 1
    return int(steps)


def decimal_case(seed, money, decimals=2):
    """Half of the loads lie on a state, or one last digit above it."""
    random = np.random.default_rng(seed)
    units = [
        {
            "name": f"G{number}",
            "capacity_mw": round(float(random.uniform(40, 400)), decimals),
            "forced_outage_rate": int(random.integers(2, 15)) / 100,
            "cost_per_mwh": 0.0 if seed % 5 == 0 else money * float(random.choice([0, 5, 20, 20, 35])),
            "maintenance_periods": int(random.integers(1, 3)) if number < 3 else 0,
        }
        | ({"derated_rate": 0.1, "derated_by_mw": round(float(random.uniform(5, 35)), 2)} if number % 3 == 1 else {})
        for number in range(5)
    ]
    sizes = [exact(unit["capacity_mw"]) for unit in units]

    def load_mw():
        if random.random() < 0.5:
            return round(float(sum(sizes)) * random.uniform(0.3, 0.7), 3)
        return float(sum(sizes[u] for u in random.choice(5, 3, False)) + Fraction(int(random.integers(2)), 100))

    periods = [
        {"load_mw": [load_mw(), load_mw()], "hours": [3, 5], "price_per_mwh": 10 * money} for _ in range(PERIODS)
    ]
    return Case(units=units, periods=periods)


def period_by_states(case, period, out, shortage_cost):
    """Cost, EENS, LOLP and LOLE. Power is counted in whole numbers of the last decimal."""
    units = sorted((unit for unit in case.units if unit.name not in out), key=lambda unit: unit.cost_per_mwh)
    states = [
        [
            (1 - u.forced_outage_rate - u.derated_rate, in_steps(u.capacity_mw)),
            (u.derated_rate, in_steps(u.capacity_mw) - in_steps(u.derated_by_mw)),
            (u.forced_outage_rate, 0),
        ]
        for u in units
    ]
    listed = list(product(*([each for each in unit if each[0]] for unit in states)))
    chance = np.array([prod(chance for chance, _ in state) for state in listed])
    in_merit_order = np.array([[0, *(steps for _, steps in state)] for state in listed]).cumsum(axis=1)
    total = np.zeros(4)
    for load_mw, hours in zip(period.load_mw, period.hours, strict=True):
        left = np.maximum(in_steps(load_mw) - in_merit_order, 0)
        cost = -np.diff(left) @ [unit.cost_per_mwh for unit in units] / STEPS_PER_MW
        short_mw, lost = chance @ left[:, -1] / STEPS_PER_MW, chance @ (left[:, -1] > 0)
        at_peak = load_mw == max(period.load_mw)
        total += hours * (chance @ cost + shortage_cost * short_mw), hours * short_mw, lost * at_peak, hours * lost
    if period.load_mw[0] == period.load_mw[1]:
        total[2] /= 2
    return total


def every_schedule(case, shortage_cost):
    """Each schedule with its [period, figure], and the same with no maintenance."""
    planned, known = [unit for unit in case.units if unit.maintenance_periods], {}

    def figures(starts):
        for t, period in enumerate(case.periods, 1):
            out = tuple(u.name for u in planned if 0 <= t - starts.get(u.name, 99) < u.maintenance_periods)
            if (t, out) not in known:
                known[t, out] = period_by_states(case, period, out, shortage_cost)
            yield known[t, out]

    ranges = [range(1, PERIODS + 2 - unit.maintenance_periods) for unit in planned]
    schedules = [dict(zip((unit.name for unit in planned), starts, strict=True)) for starts in product(*ranges)]
    return [(starts, np.array(list(figures(starts)))) for starts in schedules], np.array(list(figures({})))


@pytest.mark.parametrize("seed", range(20))
def test_figures_verdicts_optima_and_bounds_equal_enumeration(seed):
    money = 10.0 ** (-6, -3, 0, 6)[seed % 4]
    case = decimal_case(seed, money)
    schedules, idle = every_schedule(case, 60 * money)
    # A limit that some schedule meets with nothing to spare, or that all miss by a hair.
    worst = sorted({round(figures[:, 2].max(), 12) for _, figures in schedules})
    limit = min(worst[len(worst) // 3] if seed % 3 else worst[0] * (1 - 1e-5), 1.0)
    settings = Settings(
        method="exact",
        model={"shortage_penalty": 50 * money, "backup_reward": 0},
        iso={"lolp_limit": float(limit)},
        exact={"gap": 0},
        analysis={"moves": False, "roster": False},
    )
    problem, safe = build_problem(case, settings), []
    for number, (starts, figures) in enumerate(schedules):
        within = bool((figures[:, 2] <= np.maximum(limit, idle[:, 2]) * (1 + 1e-9)).all())
        safe += [(figures - idle)[:, 0].sum()] * within
        assert problem.score(problem.allowed.schedule_of(starts)).within_limits == within
        if number % 12 == 0:
            result = evaluate(case, starts, settings)
            found = result.periods[["outage_cost", "eens_mwh", "lolp", "lole_hours"]].to_numpy() / [money, 1, 1, 1]
            assert found == approx((figures - idle * [1, 0, 0, 0]) / [money, 1, 1, 1], rel=1e-8, abs=1e-8)
            assert (result.status == "ok") == within
    whole, tree, convex = solve_exactly(problem, settings, lambda _: None), *(bare_proof(problem) for _ in range(2))
    classes = problem.classes
    branch_and_price(problem, classes, list_sets(problem, classes, tree), tree, lambda _: None)
    convex.offer(problem.allowed.schedule_of(schedules[0][0]))
    if relaxed := convex_bound(problem, convex):
        keep_large_outages_whole(*relaxed)
    for proof in (whole, tree):
        assert (proof.conflict is None) == bool(safe)
        assert not safe or (proof.upper, proof.bound) == approx((min(safe),) * 2, rel=1e-8)
    assert not safe or convex.bound <= min(safe) * (1 + 1e-9)


def bare_proof(problem):
    return Proof(problem, ExactSettings(gap=0), lambda proof: None)


@pytest.mark.parametrize("seed", range(1, 4))
def test_too_many_decimals_give_a_range_that_holds_the_truth(seed):
    case = decimal_case(seed, 1.0, decimals=7)
    result, idle = evaluate(case), every_schedule(case, 60.0)[1]
    for column, name in enumerate(("eens_mwh", "lolp", "lole_hours"), 1):
        assert (result.periods[f"{name}_at_least"] <= idle[:, column] + 1e-9).all()
        assert (result.periods[name] >= idle[:, column] - 1e-9).all()
    assert result.summary["eens_mwh"] == approx(idle[:, 1].sum(), rel=1e-4)
    assert any("proven range" in note for note in result.notes)


def test_a_coarser_search_grid_keeps_the_verdict_and_nearly_the_cost(monkeypatch):
    monkeypatch.setattr("stochsched.evaluation.grid.MOST_SEARCH_WORK", 1e3)
    monkeypatch.setattr("stochsched.evaluation.grid.FEWEST_POINTS", 400)
    problem = build_problem(load_case("rts79"), Settings())
    assert problem.coarse.system.grid.step_mw == 8
    random, first = np.random.default_rng(0), problem.allowed.first
    for _ in range(5):
        schedule = random.integers(first[:-1], first[1:])
        exact, near = problem.score(schedule), problem.coarse.score(schedule)
        assert np.array_equal(exact.excess_mwh > 0, near.excess_mwh > 0) and not exact.within_limits
        assert near.objective == approx(exact.objective, rel=1e-3)
