"""Weather years, and rates and capacities that vary, against enumeration."""

from itertools import product

import numpy as np
import pytest

from stochsched import Case, Period, Settings, Unit, evaluate, load_case, schedule
from stochsched.evaluation.flips import flipped_figures
from stochsched.methods.exact.proof import Proof
from stochsched.methods.exact.relaxation import Relaxation
from stochsched.model.problem import build_problem
from stochsched.search.risk_cuts import Hulls
from stochsched.settings import ExactSettings
from tests.import_sources import PUBLIC
from tests.small_cases import every_choice, random_case
from tests.weather_cases import enumerate_rows, enumerate_weather, weather_case

PLAIN = Settings(analysis={"moves": False, "roster": False})


@pytest.mark.parametrize("seed", range(4))
def test_figures_equal_enumeration(seed):
    case = weather_case(seed, shares=(1, 0.83, 0.5) if seed % 2 else (1, 0.5, 0), windows=False, max_simultaneous=None)
    starts = {unit.name: 1 + number % 3 for number, unit in enumerate(case.units)}
    result, expected = evaluate(case, starts, PLAIN), enumerate_weather(case, starts)
    assert {key: result.summary[key] for key in expected} == pytest.approx(expected, rel=1e-9)
    riskiest = {}
    for period, year, figures in enumerate_rows(case, starts):
        riskiest[period, year] = max(riskiest.get((period, year), 0), figures["lolp"])
    lolp = [0.75 * riskiest[t, "mild"] + 0.25 * riskiest[t, "cold"] for t in range(1, 5)]
    assert list(result.periods.lolp) == pytest.approx(lolp, rel=1e-9)
    peaks = [0.75 * max(period.load_mw[:3]) + 0.25 * max(period.load_mw[3:]) for period in case.periods]
    assert list(result.periods.peak_load_mw) == pytest.approx(peaks)


def test_each_day_counts_at_its_riskiest_hour_and_not_at_its_peak():
    rates = [0.1] * 48
    rates[3] = 0.4
    period = Period(load_mw=[50] * 23 + [90] + [60] * 24, forced_outage_rate={"G": rates})
    case = Case(units=[Unit(name="G", capacity_mw=100, forced_outage_rate=0.1)], periods=[period])
    assert evaluate(case, None, PLAIN).summary["lole_days"] == pytest.approx(0.4 + 0.1)


def test_equal_years_give_the_figures_of_one():
    case = random_case(0)
    twice = [
        period.replace(load_mw=2 * period.load_mw, hours=2 * period.hours, weather_year=["a"] * 3 + ["b"] * 3)
        for period in case.periods
    ]
    one, two = (evaluate(each, None, PLAIN).periods for each in (case, case.replace(periods=twice)))
    for column in ("eens_mwh", "lolp", "lole_hours", "peak_load_mw", "mean_load_mw", "backup_mwh"):
        assert list(two[column]) == pytest.approx(list(one[column]))


@pytest.mark.parametrize("limit", [{}, {"lolp_limit": 0.6}, {"eens_limit": 250}])
@pytest.mark.parametrize("seed", range(3))
def test_exact_equals_trying_every_schedule(seed, limit):
    case = weather_case(seed, twins=seed == 1)
    settings = PLAIN.replace(method="exact", exact={"gap": 0}, iso=limit)
    problem = build_problem(case, settings)
    best = [score.objective for score in map(problem.score, every_choice(problem)) if score.within_limits]
    summary = schedule(case, settings).summary
    assert summary["status"] == ("ok" if best else "infeasible")
    if best:
        assert (summary["objective"], summary["bound"]) == pytest.approx((min(best), min(best)), rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_flips_cuts_and_hulls_hold_for_every_set_of_outages(seed):
    case = weather_case(seed, shares=(1, 0.5), windows=False)
    problem = build_problem(case, Settings(model={"backup_reward": 30}))
    system, allowed, random = problem.system, problem.allowed, np.random.default_rng(seed)
    proof = Proof(problem, ExactSettings())
    proof.offer(next(every_choice(problem)))
    relaxation = Relaxation(problem, proof)
    relaxation.cut_at(np.concatenate([random.dirichlet([0.3] * size) for size in np.diff(allowed.first)]))
    hulls = Hulls(problem, np.full((system.periods, 3), 1e9))
    for cut in relaxation.cuts:
        t, constant = cut.period, cut.constant + relaxation.correction([(1.0, cut)])
        listed = hulls.around(t, np.ones(4))
        for out in map(np.array, product((0, 1), repeat=4)):
            available_mw = system.capacity_mw[t].copy()
            available_mw[allowed.unit[out > 0]] = 0
            flipped_mw = system.capacity_mw[t] - available_mw
            states_mw = np.vstack([np.where(np.eye(4), flipped_mw, available_mw), available_mw])
            *flipped, own = system.totals(np.full(5, t), states_mw)
            assert constant + cut.per_outage @ out <= own[-1] - system.baseline.net_cost[t] + 1e-6
            cost, risks = flipped_figures(system, t, available_mw, np.arange(4), flipped_mw)
            assert np.column_stack([risks[:, 0], cost]) == pytest.approx((flipped - own)[:, [0, -1]], abs=1e-6)
            (risks,) = listed.risks[(listed.counts == listed.member @ out).all(axis=1)]
            assert risks[[0, 2]] == pytest.approx(own[[0, 2]]) and risks[1] <= own[1] + 1e-12


def test_a_search_groups_many_conditions_and_stays_near():
    case = weather_case(0, rows=120, shares=np.linspace(0.5, 1, 26))
    problem = build_problem(case, Settings())
    coarse, periods = problem.coarse.system, np.arange(4)
    assert len(coarse.for_costs.all) <= 12 * 4 < len(coarse.conditions.all) / 4
    exact, near = (coarse.totals(periods, coarse.capacity_mw, near)[:, -1] for near in (False, True))
    assert near == pytest.approx(exact, rel=0.02)
    assert exact == pytest.approx(problem.system.baseline.net_cost)


@pytest.mark.parametrize("method", ["swarm", "exact"])
def test_a_search_on_grouped_risks_ends_at_the_optimum_within_the_limits(method, monkeypatch):
    case = weather_case(0, rows=30, shares=np.linspace(0.5, 1, 26), windows=False, max_simultaneous=2)
    free = build_problem(case, PLAIN)
    scores = sorted((free.score(choice, exact=True) for choice in every_choice(free)), key=lambda each: each.objective)
    limits_mwh = 1.001 * scores[3].risks[:, 0]
    best = min(score.objective for score in scores if (score.risks[:, 0] <= limits_mwh).all())
    assert best > scores[0].objective
    case = case.replace(
        periods=[p.replace(eens_limit_mwh=mwh) for p, mwh in zip(case.periods, limits_mwh, strict=True)]
    )
    monkeypatch.setattr("stochsched.evaluation.system.MOST_SEARCH_WORK", 0)  # as if the case were large
    monkeypatch.setattr("stochsched.solvers.annealing.solver.MOST_WORK", 0)
    settings = PLAIN.replace(method=method, search={"polish": True, "moves": 500}, swarm={"steps": 1})
    summary = schedule(case, settings).summary
    assert (summary["status"], summary["objective"]) == ("ok", pytest.approx(best))


@pytest.mark.skipif(not (PUBLIC / "new_england").is_dir(), reason="the public data are absent")
def test_new_england_has_the_figures_of_an_independent_program():
    case = load_case(PUBLIC / "new_england")
    summary = evaluate(case, None, PLAIN.replace(model={"shortage_penalty": 9000})).summary
    assert summary["eens_mwh"] == pytest.approx(301.0508, abs=5e-5)
    assert summary["lole_hours"] == pytest.approx(0.462768, abs=5e-7)
    running_cost = summary["production_cost"] + (9000 + 1000) * summary["virtual_plant_mwh"]  # its price is 1000
    assert running_cost == pytest.approx(964_815_659.94, abs=0.01)
