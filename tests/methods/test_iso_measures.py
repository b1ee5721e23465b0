import numpy as np
import pytest

from stochsched import Case, InputError, Period, Settings, Unit, evaluate, schedule
from stochsched.model.problem import build_problem
from stochsched.pipeline.loading import resolve
from tests.small_cases import every_choice, random_case

NO_ANALYSIS = {"moves": False, "roster": False}


def binding(case, settings):
    """Settings whose mean limit rules out the cheapest schedule if any can, and the best objective under them."""
    problem = build_problem(case, resolve(settings, case)[0])
    scores = list(map(problem.score, every_choice(problem)))
    means = np.array([score.risks[:, 0].mean() for score in scores])
    limit = (means.min() + means[np.argmin([score.objective for score in scores])]) / 2
    best = min(score.objective for score, mean in zip(scores, means, strict=True) if mean <= limit * (1 + 1e-7))
    return settings.replace(iso={"mean_eens_limit": limit}), best, min(score.objective for score in scores)


@pytest.mark.parametrize("solver", ["exact", "decomposed", "extensive"])
def test_a_limit_on_the_mean_gives_the_best_schedule_within_it(solver):
    model, moved = {"shortage_penalty": 20, "backup_reward": 0}, 0
    listed = {"method": "nominal", "solver": solver, "model": model | {"backup_levels": 4}, "iso": {"penalty": 1e6}}
    for seed in range(8):
        case = random_case(seed)
        chosen = {"method": "exact", "model": model} if solver == "exact" else listed
        settings, best, free = binding(case, Settings(**chosen, milp={"warm_start": False}, analysis=NO_ANALYSIS))
        summary = schedule(case, settings).summary
        assert (summary["status"], summary["objective"]) == ("ok", pytest.approx(best))
        assert solver != "exact" or summary["bound"] == pytest.approx(best, rel=1e-4)
        moved += best > free + 1e-6
    assert moved >= 2


def two_units():
    unit = Unit(name="A", capacity_mw=100, forced_outage_rate=0.5, maintenance_periods=1)
    other = Unit(name="B", capacity_mw=60, forced_outage_rate=0.2)
    return Case(units=[unit, other], periods=[Period(load_mw=[100]), Period(load_mw=[70], price_per_mwh=1000)])


@pytest.mark.parametrize(("levels", "shortage"), [(0, [40, 0]), (1, [40 * 8 / 9 + 100 / 9, 10 * 4 / 9])])
def test_the_models_own_shortage_by_hand(levels, shortage):
    """At one level the scenarios none, A and B have the odds 4 : 4 : 1."""
    settings = Settings(model={"backup_levels": levels}, iso={"measure": "model", "eens_limit": 45})
    result = evaluate(two_units(), {"A": 1}, settings)
    assert result.periods.model_shortage_mwh.tolist() == pytest.approx(shortage)
    assert result.status == ("limit_not_met" if levels else "ok")


@pytest.mark.parametrize("solver", ["decomposed", "extensive", "ph"])
@pytest.mark.parametrize(("levels", "start"), [(0, 1), (1, 2)])
def test_the_iso_sees_only_what_the_model_sees(solver, levels, start):
    iso = {"measure": "model", "eens_limit": 45}
    result = schedule(two_units(), Settings(method="nominal", solver=solver, model={"backup_levels": levels}, iso=iso))
    assert (result.status, result.schedule) == ("ok", {"A": start})


def test_a_broken_mean_is_reported_and_a_hopeless_one_raised():
    result = evaluate(two_units(), {"A": 1}, Settings(iso={"mean_eens_limit": 1}))
    assert result.status == "limit_not_met" and "Yearly EENS is 63" in result.message
    assert any("raised to that value, 37" in note for note in result.notes)


def test_the_models_measure_needs_a_scenario_list():
    with pytest.raises(InputError, match=r"iso\.measure=model"):
        schedule(two_units(), Settings(method="exact", iso={"measure": "model"}))
