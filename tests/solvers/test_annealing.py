import numpy as np
import pytest

from stochsched import Case, InfeasibleError, InputError, Period, Settings, Unit, load_case, schedule
from stochsched.model.problem import build_problem
from stochsched.model.scenarios import contingency, unit_types
from stochsched.settings import SearchSettings
from stochsched.solvers.annealing import memo, solver
from stochsched.solvers.annealing.solver import AnnealingSolver
from stochsched.solvers.interface import Penalty
from stochsched.solvers.scenario_costs import ScenarioCosts
from tests.scenario_dispatch import objectives
from tests.small_cases import every_choice, random_case


def solver_for(problem, scenarios, seed=0):
    return AnnealingSolver(problem, scenarios, None, SearchSettings(), seed)


@pytest.mark.parametrize("reward", [0, 5])
@pytest.mark.parametrize("seed", range(6))
def test_cold_start_equals_a_search_of_all_schedules(seed, reward):
    problem = build_problem(random_case(seed, twins=seed % 2), Settings(model={"backup_reward": reward}))
    scenarios = contingency(problem.system, seed % 3)
    weights = scenarios.weights(np.random.default_rng(seed).uniform(-2, 3, scenarios.particle_shape))
    solution = solver_for(problem, scenarios).solve(weights, Penalty(), None)
    values = objectives(problem, scenarios, weights, [solution.schedule, *every_choice(problem)])
    assert values[0] == pytest.approx(min(values[1:]))
    assert solution.value == pytest.approx(values[0])


@pytest.mark.parametrize("seed", range(4))
def test_every_level_gives_the_exact_model(seed):
    problem = build_problem(random_case(seed, twins=True), Settings())
    scenarios = contingency(problem.system, 4)
    listed = ScenarioCosts(problem, scenarios, None)
    for choice in list(every_choice(problem))[::7]:
        assert listed.objective(choice, scenarios.weights()) == pytest.approx(problem.score(choice).objective)


@pytest.mark.parametrize("surrogate", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_penalties_are_minimised_with_the_cost(seed, surrogate, monkeypatch):
    monkeypatch.setattr(solver, "MOST_STATES", 0 if surrogate else np.inf)
    case = random_case(seed, units=5, eens_limit_mwh=100)
    problem = build_problem(case, Settings(iso={"lolp_limit": 0.3}))
    price = np.random.default_rng(seed).uniform(0, 500, (5, 5))
    solution = solver_for(problem, None).solve(np.ones((5, 1)), Penalty(30, price), None)
    scores = map(problem.score, every_choice(problem))
    values = [
        s.objective + 30 * s.excess_mwh.sum() + (price * problem.allowed.covers[s.schedule]).sum() for s in scores
    ]
    assert solution.value == pytest.approx(min(values))


def test_a_full_memo_changes_nothing(monkeypatch):
    problem = build_problem(random_case(0, units=7, periods=8, max_simultaneous=3), Settings())
    scenarios = contingency(problem.system, 2)
    roomy = solver_for(problem, scenarios)
    monkeypatch.setattr(memo, "MOST_ENTRIES", 64)
    cramped = solver_for(problem, scenarios)
    first, second = (each.solve(scenarios.weights(), Penalty(), None) for each in (roomy, cramped))
    assert cramped.memo.counters[memo.EVALUATIONS] > 2 * roomy.memo.counters[memo.EVALUATIONS]
    assert (first.schedule.tolist(), first.value) == (second.schedule.tolist(), second.value)


def test_weights_are_the_products_of_odds():
    units = [Unit(name=f"G{k}", capacity_mw=k + 1, forced_outage_rate=r) for k, r in enumerate((0.2, 0.5, 0))]
    system = build_problem(Case(units=units, periods=[Period(load_mw=[1])]), Settings()).system
    scenarios = contingency(system, 2)
    assert scenarios.probabilities(scenarios.weights())[0] == pytest.approx([0.4, 0.1, 0.4, 0.1])
    # Odds of 1/4 and 1. The first is doubled at level 1, and the second tripled at level 2.
    weights = scenarios.weights(np.log([[2, 1], [1, 3]]))
    assert scenarios.probabilities(weights)[0] == pytest.approx(np.array([1, 0.5, 1, 0.75]) / 3.25)


def test_similar_units_share_a_type_when_there_are_too_many():
    rts = load_case("rts79")
    assert len(set(unit_types(build_problem(rts, Settings()).system))) == 9
    units = [unit.replace(capacity_mw=unit.capacity_mw + k / 64) for k, unit in enumerate(rts.units)]
    assert 9 <= len(set(unit_types(build_problem(rts.replace(units=units), Settings()).system))) <= 12


def test_too_many_scenarios_are_refused():
    with pytest.raises(InputError, match="1,149,017 scenarios"):
        schedule(load_case("rts79"), Settings(model={"backup_levels": 6}))


def test_too_few_crews_are_explained_in_numbers():
    with pytest.raises(InfeasibleError, match=r"need 96 unit-periods.*only 52.*at least 2"):
        schedule(load_case("rts79"), Settings(model={"max_simultaneous": 1}))


def test_a_conflict_that_counting_misses_is_proven():
    unit = Unit(name="Long", capacity_mw=10, forced_outage_rate=0.1, maintenance_periods=2)
    periods = [Period(load_mw=[5], max_simultaneous=n) for n in (1, 1, 1, 0, 1)]
    with pytest.raises(InfeasibleError, match=r"periods 2, 4\)\. There Long, Twin must spend at least 2"):
        schedule(Case(units=[unit, unit.replace(name="Twin")], periods=periods))


def test_crews_with_almost_no_slack():
    settings = Settings(method="nominal", model={"max_simultaneous": 2}, iso={"enabled": False})
    assert schedule(load_case("rts79"), settings).periods.units_out.max() == 2
