"""The CVaR weight, against trying every schedule."""

from dataclasses import replace

import numpy as np
import pytest

from stochsched import Case, Period, Settings, Unit, schedule
from stochsched.errors import InputError
from stochsched.model.problem import build_problem
from stochsched.model.scenario_sets import sampled
from tests.scenario_dispatch import expected_costs
from tests.small_cases import every_choice, random_case


def blended(problem, histories, schedules, weight, level):
    """For each schedule, Rockafellar and Uryasev's minimum, which is reached at one of the losses."""
    alone = (replace(histories, share=row) for row in np.eye(len(histories)))
    for losses in np.transpose([expected_costs(problem, one, histories.weights(), schedules) for one in alone]):
        cvar = min(edge + np.maximum(losses - edge, 0).mean() / (1 - level) for edge in losses)
        yield (1 - weight) * losses.mean() + weight * cvar


@pytest.mark.parametrize(("seed", "weight", "limited"), [(0, 0.5, False), (1, 1, False), (2, 0.8, True), (3, 1, True)])
def test_solvers_reach_the_optimum(seed, weight, limited):
    case = random_case(seed, periods=4, rows=2)
    model = {"cvar_weight": weight, "cvar_level": 0.7, "backup_reward": 0}
    settings = Settings(seed=seed, model=model, sampling={"histories": 8}, milp={"gap": 0})
    if limited:
        free = build_problem(case, settings)
        worst_mwh = [free.score(choice).figures.risks[:, 0].max() for choice in every_choice(free)]
        settings = settings.replace(iso={"eens_limit": float(np.quantile(worst_mwh, 0.3))})
    problem = build_problem(case, settings)
    histories = sampled(problem.system, 8, seed)
    allowed = [problem.allowed.by_name(c) for c in every_choice(problem) if problem.score(c).within_limits]
    idle, *values = blended(problem, histories, [{}, *allowed], weight, 0.7)
    for changes in (
        {"method": "nominal"},
        {"swarm": {"particles": 2, "steps": 2}},
        {"solver": "extensive", "milp": {"warm_start": False}},
    ):
        result = schedule(case, settings.replace(**changes))
        assert result.status == "ok"
        assert values[allowed.index(result.schedule)] == pytest.approx(min(values))
        assert result.summary["scenario_objective"] == pytest.approx(min(values) - idle)


@pytest.mark.parametrize("solver", ["decomposed", "extensive"])
@pytest.mark.parametrize(("weight", "start", "objective"), [(0, 2, 900), (0.5, 1, 1000)])
def test_a_weight_moves_an_outage_away_from_a_rare_storm(tmp_path, solver, weight, start, objective):
    # With A out, B serves 100 MWh in period 1 or 50 in period 2, at 10 more. If the storm takes B in period 2,
    # the 50 MWh cost 90 more instead: 0.9 × 500 + 0.1 × 4500 = 900 on average, but 4500 in the tail.
    case = Case(
        units=[
            Unit(name="A", capacity_mw=100, forced_outage_rate=0, cost_per_mwh=10, maintenance_periods=1),
            Unit(name="B", capacity_mw=100, forced_outage_rate=0, cost_per_mwh=20),
        ],
        periods=[Period(load_mw=[100]), Period(load_mw=[50])],
    )
    (tmp_path / "scenarios.csv").write_text("scenario,probability\ncalm,0.9\nstorm,0.1\n")
    (tmp_path / "failures.csv").write_text("scenario,unit,first_period\nstorm,B,2\n")
    model = {"cvar_weight": weight, "cvar_level": 0.9, "shortage_penalty": 100, "backup_reward": 0}
    result = schedule(case, Settings(solver=solver, model=model, sampling={"folder": str(tmp_path)}))
    assert result.schedule == {"A": start}
    assert result.summary["scenario_objective"] == pytest.approx(objective)


@pytest.mark.parametrize("solver", ["decomposed", "extensive"])
def test_the_tail_is_of_profit_and_not_of_cost(tmp_path, solver):
    # The boom costs most but earns most. The slump is the tail, and its load is lightest in period 2.
    case = Case(
        units=[
            Unit(name="A", capacity_mw=500, forced_outage_rate=0, cost_per_mwh=10, maintenance_periods=1),
            Unit(name="B", capacity_mw=500, forced_outage_rate=0, cost_per_mwh=20),
        ],
        periods=[Period(load_mw=[load_mw], price_per_mwh=40) for load_mw in (100, 50)],
    )
    (tmp_path / "scenarios.csv").write_text("scenario,probability\nslump,0.5\nboom,0.5\n")
    (tmp_path / "factors.csv").write_text("scenario,period,load_factor\nboom,2,8\n")
    model = {"cvar_weight": 1, "cvar_level": 0.5}
    result = schedule(case, Settings(solver=solver, model=model, sampling={"folder": str(tmp_path)}))
    assert result.schedule == {"A": 2}
    assert result.summary["scenario_objective"] == pytest.approx(500)


@pytest.mark.parametrize("solver", ["ph", "lshaped"])
def test_solvers_that_split_the_histories_refuse_a_weight(solver):
    with pytest.raises(InputError, match="cvar_weight"):
        schedule(random_case(0), Settings(solver=solver, model={"cvar_weight": 0.5}))
