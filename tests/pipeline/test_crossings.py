"""Features that are each tested alone, where they meet."""

import pytest

from stochsched import Case, InfeasibleError, Settings, evaluate, schedule
from stochsched.methods.exact.proof import Proof
from stochsched.methods.exact.relaxation import convex_bound
from stochsched.model.problem import build_problem
from tests.rule_mixes import mixed_case
from tests.small_cases import every_choice

QUICK = Settings(report=False, search={"moves": 500, "restarts": 1}, analysis={"moves": False, "roster": False})
EXACT = QUICK.replace(method="exact", exact={"gap": 0})
FORESIGHT = QUICK.replace(analysis={"stochastic_value": True}, sampling={"histories": 2})


def unit(name, cost, periods=0, **more):
    sizes = {"capacity_mw": 100, "forced_outage_rate": 0.1, "maintenance_periods": periods}
    return {"name": name, "cost_per_mwh": cost} | sizes | more


def loads(*loads_mw, **more):
    return [{"load_mw": [mw], "hours": [10], **more} for mw in loads_mw]


def safe_or_cheap(limit_mwh):
    """A costs 100,000 more in period 1. EENS is 50 + 140 MWh with it there, and 5 + 600 in period 2."""
    return Case(
        units=[unit("A", 10, 1), unit("B", 20)],
        periods=loads(50, 150),
        maintenance_costs=[{"first_period": 1, "cost_per_period": 100_000}],
        yearly_eens_limit_mwh=limit_mwh,
    )


def test_the_rivals_for_vss_and_evpi_keep_a_yearly_limit():
    case = safe_or_cheap(300)
    assert evaluate(case, {"A": 2}, QUICK).status == "limit_not_met"
    summary = evaluate(case, {"A": 1}, FORESIGHT).summary
    assert (summary["status"], summary["vss"], summary["evpi"]) == ("ok", 0, 0)


def test_a_broken_yearly_limit_is_raised_for_the_rivals():
    summary = evaluate(safe_or_cheap(300), {"A": 2}, FORESIGHT).summary
    assert (summary["vss"], summary["evpi"]) == (0, 0)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_vss_with_a_period_that_has_no_capacity():
    case = Case(units=[unit("A", 10, 1, online_from=2)], periods=loads(50, 50, 80))
    assert evaluate(case, {"A": 2}, FORESIGHT).summary["vss"] == 0


def test_a_yearly_limit_is_among_the_relaxations():
    case = safe_or_cheap(600)
    result = schedule(case, EXACT.replace(analysis={"relaxations": True}))
    saving = result.summary["objective"] - evaluate(case, {"A": 2}, QUICK).summary["objective"]
    row = result.tables["relaxations"].set_index("relaxed").loc["limit on yearly EENS"]
    assert saving > 0
    assert list(row[["saving_found", "saving_at_least", "saving_at_most"]]) == pytest.approx([saving] * 3)


def test_the_past_is_no_free_place_for_the_end_of_a_wrapped_outage():
    periods = loads(10, 190, 190, 190, max_simultaneous=1) + loads(10)
    case = Case(units=[unit("A", 10, 2), unit("B", 20, 2), unit("C", 30)], periods=periods, wraps=True)
    case = case.replace(first_open_period=2)
    assert schedule(case, EXACT).periods["units_out"][0] == 0
    assert "round the year's end" in evaluate(case, {"A": 5, "B": 5}, QUICK).message
    kept = schedule(case, EXACT, plan={"A": 5, "B": 2})
    assert (kept.status, kept.schedule["A"], kept.periods["units_out"][0]) == ("ok", 5, 1)


def test_outages_of_a_unit_stay_apart_in_the_past_and_in_the_relaxations():
    units, second = [unit("A", 10, 1, fixed_start=1), unit("B", 20)], {"unit": "A", "maintenance_periods": 1}
    case = Case(units=units, periods=loads(50, 150, 150, max_simultaneous=1), outages=[second])
    table = schedule(case, EXACT.replace(analysis={"relaxations": True})).tables["relaxations"]
    assert set(table["relaxed"]) == {"nothing", "max_simultaneous"}
    past = case.replace(outages=[second | {"fixed_start": 1}], first_open_period=2)
    with pytest.raises(InfeasibleError, match="one outage of A at a time"):
        schedule(past, EXACT)
    assert "2 outages of A at once" in evaluate(past, {"A#1": 1, "A#2": 1}, QUICK).message


@pytest.mark.parametrize("seed", range(24))
def test_the_convex_bound_holds_under_mixed_rules(seed):
    case = mixed_case(seed).replace(first_open_period=1 + seed % 2)
    settings = EXACT.replace(model={"backup_reward": 15 * (seed % 3), "move_cost": 5})
    problem = build_problem(case, settings)
    scores = sorted(map(problem.score, every_choice(problem)), key=lambda score: score.objective)
    if not scores:
        with pytest.raises(InfeasibleError):
            schedule(case, settings)
        return
    proof = Proof(problem, settings.exact, lambda _: None)
    proof.offer(scores[-1].schedule)
    convex_bound(problem, proof)
    assert proof.bound <= scores[0].objective + 1e-4
