"""The distribution of profit, VSS and EVPI."""

from dataclasses import replace

import numpy as np
import pytest

from stochsched import Case, Period, Settings, Unit, evaluate
from stochsched.model.problem import build_problem
from stochsched.model.scenario_sets import sampled
from stochsched.model.scenarios import contingency
from tests.scenario_dispatch import objectives
from tests.small_cases import every_choice, random_case


@pytest.mark.parametrize("hourly", [False, True])
def test_mean_profit_and_eens_agree_with_the_exact_figures(hourly):
    case = random_case(3, rows=24 if hourly else 3)
    extras = [{"mttr_h": 9}, {"derated_rate": 0.3, "derated_by_mw": 10, "mttr_h": 30}, {"maintenance_cost": 7000}, {}]
    case = case.replace(
        units=[unit.replace(**extra) for unit, extra in zip(case.units, extras, strict=True)],
        periods=[period.replace(hours=()) if hourly else period for period in case.periods],
    )
    problem = build_problem(case, Settings())
    starts = problem.allowed.by_name(next(every_choice(problem)))
    result = evaluate(case, starts, Settings(analysis={"profit_histories": 4000}))
    summary, table = result.summary, result.tables["profit_histories"]
    assert abs(summary["profit_sampled"] - summary["profit"]) < 3 * summary["profit_sampled_se"]
    assert abs(table["eens_mwh"].mean() - summary["eens_mwh"]) < 3 * table["eens_mwh"].sem()
    worst = table["profit"].nsmallest(200)
    assert (summary["profit_var"], summary["profit_cvar"]) == pytest.approx((worst.max(), worst.mean()))
    shortfall = (summary["profit_var"] - table["profit"]).clip(lower=0)
    assert summary["profit_cvar_se"] == pytest.approx(shortfall.sem() / 0.05, rel=0.2)  # the asymptotic formula


def test_hourly_failures_last_as_long_as_their_repair():
    unit = Unit(name="A", capacity_mw=1, forced_outage_rate=0.2, mttr_h=5)
    case = Case(units=[unit], periods=[Period(load_mw=[1] * 24)] * 2)
    hours_down = evaluate(case, {}, Settings(analysis={"profit_histories": 4000})).tables["profit_histories"]
    apart_h = abs(np.subtract.outer(np.arange(48), np.arange(48)))
    variance = 0.2 * 0.8 * np.exp(-(1 / 5 + 1 / 20) * apart_h).sum()
    assert hours_down["eens_mwh"].var() == pytest.approx(variance, rel=0.1)


@pytest.mark.parametrize(("seed", "limited"), [(0, False), (1, True), (2, True), (5, False)])
def test_vss_and_evpi_match_trying_every_schedule(seed, limited):
    case = random_case(seed, periods=4, rows=2)
    settings = Settings(seed=seed, sampling={"histories": 5}, analysis={"stochastic_value": True})
    if limited:
        free = build_problem(case, settings)
        worst_mwh = [free.score(choice).figures.risks[:, 0].max() for choice in every_choice(free)]
        settings = settings.replace(iso={"eens_limit": float(np.quantile(worst_mwh, 0.3))})
    problem = build_problem(case, settings)
    allowed = [choice for choice in every_choice(problem) if problem.score(choice).within_limits]
    exact = np.array([problem.score(choice).objective for choice in allowed])
    summary = evaluate(case, problem.allowed.by_name(allowed[exact.argmin()]), settings).summary

    firm = [u.replace(capacity_mw=u.capacity_mw * (1 - u.forced_outage_rate), forced_outage_rate=0) for u in case.units]
    derated = build_problem(case.replace(units=firm), settings)
    certain = contingency(derated.system, 0)
    planned = np.array(objectives(derated, certain, certain.weights(), allowed))
    assert np.isclose(exact[np.isclose(planned, planned.min())] - exact.min(), summary["vss"]).any()

    histories = sampled(problem.system, 5, seed, first=5)
    costs = np.array(
        [objectives(problem, replace(histories, share=s), histories.weights(), allowed) for s in np.eye(5)]
    )
    gains = costs[:, exact.argmin()] - costs.min(axis=1)
    assert (summary["evpi"], summary["evpi_se"]) == pytest.approx((gains.mean(), gains.std(ddof=1) / 5**0.5), abs=1e-6)


def test_vss_and_evpi_on_own_scenarios_by_hand(tmp_path):
    # A out in period 1 costs 800. In period 2 it costs 500, or 4500 if B fails; B's mean 90 MW hides that.
    case = Case(
        units=[
            Unit(name="A", capacity_mw=100, forced_outage_rate=0, cost_per_mwh=10, maintenance_periods=1),
            Unit(name="B", capacity_mw=100, forced_outage_rate=0, cost_per_mwh=20),
        ],
        periods=[Period(load_mw=[80]), Period(load_mw=[50])],
    )
    (tmp_path / "scenarios.csv").write_text("scenario,probability\ncalm,0.9\nstorm,0.1\n")
    (tmp_path / "failures.csv").write_text("scenario,unit,first_period\nstorm,B,2\n")
    settings = Settings(
        model={"shortage_penalty": 100}, sampling={"folder": str(tmp_path)}, analysis={"stochastic_value": True}
    )
    summary = evaluate(case, {"A": 1}, settings).summary
    assert (summary["vss"], summary["evpi"], summary["evpi_se"]) == pytest.approx((900 - 800, 0.9 * 300, None))
