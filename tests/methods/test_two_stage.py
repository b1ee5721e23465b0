import logging

import numpy as np
import pytest

from stochsched import Case, Period, Settings, Unit, load_case, schedule
from stochsched.methods.two_stage.swarm import new_optimiser
from stochsched.model.problem import build_problem
from tests.small_cases import every_choice, random_case


def tempting_case():
    """Period 1 is the cheap one for A's outage, since shortage costs little there, but it breaks the limit."""
    a = Unit(name="A", capacity_mw=100, forced_outage_rate=0.1, maintenance_periods=1)
    b = Unit(name="B", capacity_mw=100, forced_outage_rate=0.2)
    risky = Period(load_mw=[100], eens_limit_mwh=5)
    return Case(units=[a, b], periods=[risky, Period(load_mw=[100], price_per_mwh=100)])


def test_default_run_on_rts_is_near_the_optimum():
    result = schedule(load_case("rts79"))
    assert result.status == "ok"
    assert 8_819_355 <= result.summary["outage_cost"] <= 1.001 * 8_819_356
    assert (
        len(result.tables["swarm"])
        == result.summary["iso_rounds"] * result.settings.swarm.particles * result.settings.swarm.steps
    )


def test_the_seed_fixes_the_run():
    case, search = load_case("rts_genco"), {"moves": 2000, "polish": False}
    brief = Settings(bound=False, swarm={"steps": 2}, search=search, analysis={"moves": False, "roster": False})
    first, again, other = (schedule(case, brief.replace(seed=seed)) for seed in (3, 3, 4))
    assert first.schedule == again.schedule != other.schedule
    assert first.tables["swarm"].equals(again.tables["swarm"])


@pytest.mark.parametrize("solver", ["decomposed", "extensive"])
@pytest.mark.parametrize("rule", ["anticipated", "lagged"])
def test_the_iso_moves_an_outage(rule, solver):
    iso = {"rule": rule, "penalty": 1000}
    settings = Settings(method="swarm", solver=solver, iso=iso, swarm={"particles": 2, "steps": 2})
    result = schedule(tempting_case(), settings)
    assert (result.status, result.schedule, result.summary["iso_rounds"]) == ("ok", {"A": 2}, 2)
    # With A out, EENS is 20, or 15 over. Eq. 19 shares that as 100 MW to 0.2 × 100 MW.
    first = result.tables["iso_units"].loc[lambda table: table["round"] == 1]
    assert first.penalty.tolist() == pytest.approx([12_500, 2500], rel=1e-6)
    # In period 2, B replaces A's 100 MW when A alone fails.
    assert first.reward.tolist() == pytest.approx([0, 5 * 100 * 0.1 * 0.8])


def test_without_the_iso_the_cheap_period_is_taken():
    assert schedule(tempting_case(), Settings(iso={"enabled": False})).schedule == {"A": 1}


@pytest.mark.parametrize(("rule", "rounds", "words"), [("anticipated", 12, "gave up"), ("lagged", 3, "cycles")])
def test_limits_that_cannot_be_met_still_give_a_schedule(rule, rounds, words):
    result = schedule(tempting_case(), Settings(method="nominal", iso={"rule": rule, "eens_limit": 5}))
    assert (result.status, result.summary["iso_rounds"], result.schedule) == ("limit_not_met", rounds, {"A": 1})
    assert any(words in note for note in result.notes)


@pytest.mark.parametrize("seed", range(4))
def test_the_swarm_is_no_worse_than_its_first_particle(seed):
    case, model = random_case(seed, units=5), {"backup_levels": 1}
    problem = build_problem(case, Settings())
    best = min(problem.score(choice).objective for choice in every_choice(problem))
    swarm, nominal = (schedule(case, Settings(method=m, model=model)).summary for m in ("swarm", "nominal"))
    assert best - 1e-6 <= swarm["objective"] <= nominal["objective"] + 1e-6


def test_the_swarm_finds_a_known_minimum_and_leaves_no_trace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    handlers, state, seen = list(logging.root.handlers), np.random.get_state()[1].copy(), []

    swarm = new_optimiser(2, None, Settings(swarm={"particles": 10}), np.random.default_rng(0))
    for _ in range(40):
        seen += (fitness := ((swarm.ask() - [1, -1]) ** 2).sum(axis=1)).tolist()
        swarm.tell(fitness)
    assert seen[0] == 2 and min(seen) < 1e-3
    assert logging.root.handlers == handlers and (np.random.get_state()[1] == state).all()
    assert not list(tmp_path.iterdir())


def test_ctrl_c_keeps_the_best_so_far():
    def stop(progress):
        if progress.step == 3:
            raise KeyboardInterrupt

    result = schedule(random_case(0), on_progress=stop)
    assert result.status == "interrupted"
    assert result.summary["objective"] == pytest.approx(result.tables["swarm"].objective.min())


def test_a_fleet_with_nothing_to_schedule_or_to_fail():
    result = schedule(Case(units=[Unit(name="A", capacity_mw=5, forced_outage_rate=0)], periods=[Period(load_mw=[1])]))
    assert (result.status, result.schedule, result.summary["objective"]) == ("ok", {}, 0)


def test_a_setting_without_effect_is_pointed_out():
    result = schedule(tempting_case(), Settings(method="nominal", swarm={"particles": 3}))
    assert "swarm.particles has no effect with method=nominal." in result.notes
