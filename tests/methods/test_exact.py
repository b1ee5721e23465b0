from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest

from stochsched import Case, Period, Settings, Unit, evaluate, load_case, schedule
from stochsched.evaluation import tangents
from stochsched.methods.exact import large_outages, listing, reward_floor, tree
from stochsched.methods.exact import run as exact
from stochsched.methods.exact.patterns import Patterns
from stochsched.methods.exact.proof import Proof
from stochsched.methods.exact.relaxation import Relaxation, convex_bound
from stochsched.methods.exact.tree import branch_and_price
from stochsched.model.problem import build_problem
from stochsched.settings import ExactSettings
from stochsched.solvers.annealing import solver
from tests.small_cases import every_choice, random_case

EXACT = Settings(method="exact", exact={"gap": 0}, analysis={"moves": False})


@cache
def limited_case(seed):
    """Limits that bind, and that for some seeds no schedule meets."""
    case = random_case(seed, units=5, twins=seed % 2, max_simultaneous=3)
    idle = evaluate(case).periods.eens_mwh
    factors = np.random.default_rng(seed).uniform(3, 25, len(idle))
    return case.replace(
        periods=[p.replace(eens_limit_mwh=f * idle.mean()) for p, f in zip(case.periods, factors, strict=True)]
    )


def limited_problem(seed, reward=5, **iso):
    return build_problem(limited_case(seed), Settings(model={"backup_reward": reward}, iso=iso))


@cache
def every_score(seed, reward, /, **iso):
    """Cheapest first. Several tests share each list."""
    problem = limited_problem(seed, reward, **iso)
    return sorted(map(problem.score, every_choice(problem)), key=lambda score: score.objective)


def optimum(seed, reward=5, **iso):
    return next((score.objective for score in every_score(seed, reward, **iso) if score.within_limits), None)


def bare_proof(problem):
    return Proof(problem, ExactSettings(gap=0), lambda proof: None)


@pytest.mark.parametrize("reward", [0, 5])
@pytest.mark.parametrize("seed", range(8))
def test_equals_trying_every_schedule(seed, reward):
    case, settings = limited_case(seed), EXACT.replace(model={"backup_reward": reward})
    best, summary = optimum(seed, reward), schedule(case, settings).summary
    if best is None:
        assert (summary["status"], summary["bound"]) == ("infeasible", None)
    else:
        assert summary["status"] == "ok"
        assert summary["bound"] <= best + 1e-7 * abs(best)
        assert (summary["objective"], summary["bound"]) == pytest.approx((best, best))


def test_the_tree_needs_no_help_from_the_search():
    infeasible = 0
    for seed in range(30):
        iso = {"lolp_limit": 0.9} if seed % 3 == 0 else {}
        problem = limited_problem(seed, **iso)
        proof, classes, best = bare_proof(problem), problem.classes, optimum(seed, **iso)
        branch_and_price(problem, classes, listing.list_sets(problem, classes, proof), proof, lambda choice: None)
        infeasible += best is None
        assert (proof.conflict is not None) == (best is None)
        assert best is None or (proof.upper, proof.bound) == pytest.approx((best, best))
    assert 0 < infeasible < 25


@pytest.mark.parametrize("gap", [0, 0.01])
def test_a_tree_of_ascents_proves_the_optimum_on_any_number_of_threads(gap, monkeypatch):
    monkeypatch.setattr(tree, "SMALL_LP", 0)
    for seed in range(10):
        problem = limited_problem(seed)
        safe, bounds = [score for score in every_score(seed, 5) if score.within_limits], set()
        for threads in (1, 2) if safe else ():
            proof, best = Proof(problem, ExactSettings(gap=gap)), safe[0].objective
            proof.offer(safe[-1].schedule)
            sets = listing.list_sets(problem, problem.classes, proof)
            branch_and_price(problem, problem.classes, sets, proof, lambda choice: None, threads)
            assert proof.closed and proof.bound <= best + 1e-7 * abs(best)
            bounds.add(proof.bound)
        assert len(bounds) <= 1


def test_a_mix_of_sets_cannot_pass_for_a_schedule():
    """Twins are held to different periods. Each period could average none and both out, were one out not allowed."""
    unit = Unit(name="A", capacity_mw=10, forced_outage_rate=0.1, maintenance_periods=1, latest_start=1)
    units = [
        unit,
        unit.replace(name="B", latest_start=None),
        unit.replace(name="C", latest_start=None, earliest_start=2),
    ]
    problem = build_problem(Case(units=units, periods=[Period(load_mw=[15])] * 2), Settings())
    proof, classes = bare_proof(problem), problem.classes
    proof.offer = lambda choice: False
    sets = listing.list_sets(problem, classes, proof)
    even = sets.only(sets.counts(np.arange(len(sets.cost)), 1)[:, 0] != 1)
    branch_and_price(problem, classes, even, proof, lambda choice: None)
    assert proof.conflict is not None  # three outages cannot be split into two even counts


def awkward_case(seed):
    random, case = np.random.default_rng(seed), random_case(seed, units=6, periods=4, rows=6, max_simultaneous=3)
    derated = {"derated_rate": 0.1, "derated_by_mw": 7.3}
    return case.replace(
        units=[
            unit.replace(capacity_mw=unit.capacity_mw + random.random(), **(derated if random.random() < 0.3 else {}))
            for unit in case.units
        ]
    )


@pytest.mark.parametrize("points", [4096, 40, 7])
@pytest.mark.parametrize("seed", range(8))
def test_every_cut_lies_below_every_set_of_outages(seed, points, monkeypatch):
    monkeypatch.setattr(reward_floor, "POINTS", points)
    monkeypatch.setattr(tangents, "MOST_POINTS", points)
    problem = build_problem(awkward_case(seed), Settings(model={"backup_reward": 30}, iso={"eens_limit": 1}))
    system, options, proof = problem.system, problem.allowed, bare_proof(problem)
    proof.offer(next(every_choice(problem)))
    relaxation, random = Relaxation(problem, proof), np.random.default_rng(seed)
    for _ in range(3):
        relaxation.cut_at(np.concatenate([random.dirichlet([0.3] * size) for size in np.diff(options.first)]))
    cuts = [cut for cut in relaxation.cuts if cut.is_risk]
    for t, weights in product(range(options.periods), [*np.eye(3), random.dirichlet([1] * 3)]):
        own = [cut for cut in relaxation.cuts if cut.period == t and not cut.is_risk]
        constant = weights @ [cut.constant for cut in own]
        constant += relaxation.correction(list(zip(weights, own, strict=True)))
        cuts.append(replace(own[0], constant=constant, per_outage=weights @ [cut.per_outage for cut in own]))
    possible = np.maximum.reduceat(options.covers, options.first[:-1])
    for out in map(np.array, product((0, 1), repeat=6)):
        available = system.capacity_mw.copy()
        available[:, options.unit[out > 0]] = 0
        figures = system.figures(available)
        added, excess_mwh = figures.net_cost - system.baseline.net_cost, problem.limits.excess_mwh(figures.risks)
        for cut in cuts:
            t, claimed = cut.period, cut.constant + cut.per_outage @ out
            if (out > possible[:, t]).any():
                continue
            if not cut.is_risk:
                assert claimed <= added[t] + 1e-6
            elif not excess_mwh[t]:
                assert claimed <= 1e-6


@pytest.mark.parametrize("reward", [0, 5])
@pytest.mark.parametrize("seed", range(6))
def test_the_convex_bound_is_below_the_optimum(seed, reward):
    problem = limited_problem(seed, reward)
    proof, best = bare_proof(problem), optimum(seed, reward)
    proof.offer(every_score(seed, reward)[-1].schedule)
    convex_bound(problem, proof)
    if best is not None:
        assert proof.conflict is None
        assert problem.trivial_bound <= best
        assert proof.bound <= best + 1e-6


@pytest.mark.parametrize("most_tangents", [3, np.inf])
@pytest.mark.parametrize("seed", range(4))
def test_each_floor_lies_below_every_set_with_its_pattern(seed, most_tangents):
    problem = build_problem(awkward_case(seed), Settings(model={"backup_reward": 0}))
    system, allowed, random = problem.system, problem.allowed, np.random.default_rng(seed)
    sets, large = np.array(list(product((0, 1), repeat=6))), random.permutation(6)[:3]
    for t in range(allowed.periods):
        out = sets[(sets <= np.maximum.reduceat(allowed.covers[:, t], allowed.first[:-1])).all(axis=1)]
        available = np.tile(system.capacity_mw[t], (len(out), 1))
        available[:, allowed.unit] *= 1 - out
        cost = system.totals(np.full(len(out), t), available)[:, -1]
        cost -= system.fleet.cost_per_mwh[0] * system.energy_mwh[t]
        period = Patterns(bare_proof(problem), t, large, tangents.cost_rises(system, t), np.zeros(7), random.random(6))
        for prices in random.uniform(0, np.ptp(cost) / 3, (2, 6, allowed.periods)):
            found, priced = period.cheapest(prices, 1e-4 * cost.max(), most_tangents), cost - out @ prices[:, t]
            assert len(found.floor) == len(np.unique(out[:, large], axis=0))
            for floor, shares in zip(found.floor, found.out, strict=True):
                assert floor <= priced[(out[:, large] == shares[large]).all(axis=1)].min() + 1e-6


@pytest.mark.parametrize(("reward", "large", "least_closed"), [(0, 10, 0.8), (5, 3, 0.4), (30, 10, 0.2)])
def test_whole_outages_raise_the_convex_bound_and_stay_below_the_optimum(reward, large, least_closed, monkeypatch):
    brief = {"FEWEST_LARGE": 1, "MOST_LARGE": large, "STEPS": 30, "TEMPERATURES": large_outages.TEMPERATURES[::2]}
    for name, value in brief.items():
        monkeypatch.setattr(large_outages, name, value)
    closed = []
    for seed, case in enumerate([limited_case(1), limited_case(3), limited_case(5), awkward_case(6)]):
        problem = build_problem(case, Settings(model={"backup_reward": reward}, iso={"enabled": seed < 2}))
        scores, proof = list(map(problem.score, every_choice(problem))), bare_proof(problem)
        best = min(score.objective for score in scores if score.within_limits)
        proof.offer(max(scores, key=lambda score: score.objective).schedule)
        relaxed, before, bounds = convex_bound(problem, proof), proof.bound, set()
        for threads in (1,) if seed else (1, 2):
            proof.bound = before
            large_outages.keep_large_outages_whole(*relaxed, threads)
            bounds.add(proof.bound)
        assert len(bounds) == 1 and proof.bound <= best + 1e-6
        closed.append((proof.bound - before) / (best - before))
    assert np.median(closed) > least_closed


@pytest.mark.parametrize(
    ("changes", "widest_gap"),
    [({}, 1e-3), ({"has_small_lp": lambda _: False}, 0.1), ({"QUICK_SETS": 0}, 0.5), ({"MOST_CELLS": 0}, np.inf)],
)
def test_each_quick_bound_is_below_the_optimum(changes, widest_gap, monkeypatch):
    for name, value in changes.items():
        monkeypatch.setattr(exact, name, value)
    gaps, refuted = [], 0
    for seed in range(12):
        iso = {"yearly_eens_limit": 4 * evaluate(limited_case(seed)).summary["eens_mwh"]} if seed % 4 == 3 else {}
        problem, best = limited_problem(seed, seed % 3 * 5, **iso), optimum(seed, seed % 3 * 5, **iso)
        bound, conflict = exact.quick_bound(problem, next(every_choice(problem)), 1)
        assert (bound is None) == (conflict is not None)
        refuted += conflict is not None
        if best is not None:
            assert bound <= best + 1e-7 * abs(best)
            gaps.append(1 - bound / best)
    assert np.median(gaps) <= widest_gap
    assert refuted or widest_gap == np.inf


def test_the_quick_bound_on_rts_is_near_and_ends_when_told():
    problem = build_problem(load_case("rts79"), Settings(model={"backup_reward": 0}))
    start = exact.find_schedule(problem, Settings(search={"moves": 2000, "restarts": 1}), lambda _: None).schedule
    assert 0.995 * 8_819_355.86 < exact.quick_bound(problem, start, 2)[0] < 8_819_355.86
    assert exact.quick_bound(problem, start, 1, lambda: True) == (problem.trivial_bound, None)


def test_a_list_that_nothing_can_prune_is_not_begun(monkeypatch):
    problem = build_problem(load_case("rts79"), Settings(model={"max_simultaneous": 32}, iso={"enabled": False}))
    monkeypatch.setattr(listing, "MOST_COLUMNS", 100_000)
    monkeypatch.setattr(listing, "_evaluate", lambda *_: pytest.fail("sets were valued"))
    assert listing.list_sets(problem, problem.classes, bare_proof(problem)) is None


def test_a_fleet_too_large_to_list_gets_a_near_bound(monkeypatch):
    monkeypatch.setattr(solver, "MOST_WORK", 0)
    rts = load_case("rts79")
    units = [
        u.replace(name=f"{u.name}/{k}", cost_per_mwh=u.cost_per_mwh + k, bus=None) for u in rts.units for k in range(4)
    ]
    periods = [Period(load_mw=[4 * mw for mw in p.load_mw[::4]], price_per_mwh=40) for p in rts.periods[:26]]
    summary = schedule(
        Case(units=units, periods=periods), EXACT.replace(exact={"gap": 0.03}, search={"restarts": 1})
    ).summary
    assert 0 < summary["gap"] <= 0.03


def test_rts_optimum():
    summary = schedule(load_case("rts79"), EXACT.replace(model={"backup_reward": 0})).summary
    assert (round(summary["objective"], 2), round(summary["bound"], 2)) == (8_819_355.86, 8_819_355.86)


def test_a_time_limit_gives_a_schedule_and_a_true_gap():
    result = schedule(load_case("rts79"), EXACT.replace(exact={"time_limit_s": 1e-6}, iso={"enabled": False}))
    summary = result.summary
    assert len(result.schedule) == 32 and summary["bound"] < 9_172_149 < summary["objective"] * 1.001
    assert summary["gap"] > 0 and any("time_limit_s" in note for note in result.notes)


def test_an_outage_that_fits_nowhere_is_named():
    result = schedule(load_case("rts79"), EXACT.replace(iso={"eens_limit": 5}))
    assert result.status == "infeasible"
    assert "U400-1" in result.message and "EENS limit" in result.message


def test_outages_that_fit_only_alone_are_named():
    unit = Unit(name="North", capacity_mw=10, forced_outage_rate=0, maintenance_periods=1)
    small = unit.replace(name="Small", capacity_mw=1)
    periods = [Period(load_mw=[mw], eens_limit_mwh=0) for mw in (10, 20)]
    result = schedule(Case(units=[unit, unit.replace(name="South"), small], periods=periods), EXACT)
    assert result.status == "infeasible"
    assert "North, South do not fit" in result.message and "EENS limit (0)" in result.message


def test_any_method_and_any_schedule_can_state_its_gap():
    case, settings = random_case(1), Settings(bound=True, exact={"gap": 0})
    problem = build_problem(case, settings)
    scores = sorted(map(problem.score, every_choice(problem)), key=lambda score: score.objective)
    best, worst = scores[0].objective, scores[-1]
    assert schedule(case, settings).summary["bound"] == pytest.approx(best)
    scored = evaluate(case, problem.allowed.by_name(worst.schedule), settings).summary
    assert (scored["objective"], scored["gap"]) == pytest.approx((worst.objective, 1 - best / worst.objective))


def test_ctrl_c_during_the_proof_keeps_the_schedule(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(exact, "branch_and_price", interrupt)
    result = schedule(random_case(0), EXACT)
    assert (result.status, len(result.schedule), result.summary["gap"]) == ("interrupted", 4, None)
