"""No result depends on the unit of money."""

from importlib.util import find_spec

import numpy as np
import pytest
from pytest import approx

from stochsched import Case, Settings, load_case, plan_hydro, schedule
from stochsched.methods.two_stage.iso import first_penalty
from stochsched.model.problem import build_problem
from tests.evaluation.test_network import on_triangle
from tests.methods.test_hydro import two_seasons
from tests.paths import DATA
from tests.small_cases import random_case

SCALES = (1e-6, 1e6)
QUICK = {"search": {"moves": 300, "restarts": 2}, "analysis": {"moves": False, "roster": False}}


def rescaled(case, scale):
    def times(record, *fields):
        return record.replace(**{f: scale * getattr(record, f) for f in fields if getattr(record, f) is not None})

    return case.replace(
        units=[times(unit, "cost_per_mwh", "maintenance_cost", "skip_cost") for unit in case.units],
        periods=[times(period, "price_per_mwh") for period in case.periods],
        seasons=[times(season, "unserved_cost_per_mwh") for season in case.seasons],
    )


def run(case, scale, model=(), **settings):
    money = {"shortage_penalty": 50 * scale, "backup_reward": 5 * scale}
    return schedule(rescaled(case, scale), Settings(model=money | dict(model), **QUICK | settings))


def assert_same_at_every_scale(case, **settings):
    usual = run(case, 1, **settings)
    for scale in SCALES:
        result = run(case, scale, **settings)
        assert (result.status, result.schedule) == (usual.status, usual.schedule)
        assert result.summary.get("iso_rounds") == usual.summary.get("iso_rounds")
        assert result.summary["eens_mwh"] == approx(usual.summary["eens_mwh"])
        for key in ("objective", "scenario_objective", "scenario_bound", "chain_profit"):
            if usual.summary.get(key) is not None:
                assert result.summary[key] / scale == approx(usual.summary[key], rel=1e-4), (key, scale)
    return usual


def two_units():
    """Base is cheaper to maintain in period 1, where its absence breaks the limit by 1 MWh."""
    size = {"capacity_mw": 100, "forced_outage_rate": 0.01}
    return Case(
        units=[
            {"name": "Base", "cost_per_mwh": 10, "maintenance_periods": 1, **size},
            {"name": "Peak", "cost_per_mwh": 40, "maintenance_periods": 0, **size},
        ],
        periods=[
            {"load_mw": [50], "hours": [168], "price_per_mwh": 30, "eens_limit_mwh": 83},
            {"load_mw": [90], "hours": [168], "price_per_mwh": 30},
        ],
    )


@pytest.mark.parametrize("scale", [0, 1, *SCALES])
def test_the_iso_enforces_its_limit_in_any_currency(scale):
    result = run(two_units(), scale)
    assert (result.status, result.schedule) == ("ok", {"Base": 2})


def test_a_case_written_in_a_small_currency():
    case = load_case(DATA / "faults" / "small-currency")
    result = schedule(case, Settings(model={"shortage_penalty": 5e7, "backup_reward": 5e6}))
    assert (result.status, result.schedule) == ("ok", {"Base": 2})


def test_a_penalty_that_is_set_is_in_the_money_of_the_case():
    result = run(two_units(), 1e6, method="nominal", iso={"penalty": 1000, "max_rounds": 2})
    assert result.status != "ok" and list(result.tables["iso_rounds"]["penalty_per_mwh"]) == [1000, 4000]
    assert first_penalty(build_problem(load_case("rts79"), Settings()), Settings().iso) == 1000


METHODS = {
    "swarm": {"swarm": {"particles": 2, "steps": 2}},
    "lagged": {"method": "nominal", "iso": {"rule": "lagged"}},
    "extensive": {"solver": "extensive", "milp": {"warm_start": False}},
    "named": {"solver": "extensive", "milp": {"warm_start": False, "solver": "appsi_highs"}},
    "cvar": {"solver": "extensive", "model": {"cvar_weight": 0.5}, "sampling": {"histories": 5}},
    "ph": {"solver": "ph", "decomposition": {"max_iterations": 1}, "iso": {"enabled": False}},
    "lshaped": {"solver": "lshaped", "model": {"backup_reward": 0}, "iso": {"enabled": False}},
    "chains": {"model": {"backup": "chains"}},
    "levelling": {"method": "reserve_levelling"},
}


@pytest.mark.parametrize("name", METHODS)
def test_each_method_gives_the_same_schedule(name):
    if name == "lshaped" and not find_spec("mpi4py"):
        pytest.skip("needs the mpi extra")
    assert_same_at_every_scale(random_case(14, 3, 3, rows=2, eens_limit_mwh=300), **METHODS[name])


def test_a_network_is_dispatched_the_same():
    model = {"network": "dc", "must_run": True}
    assert_same_at_every_scale(on_triangle(1), model=model, sampling={"states": 10}, milp={"warm_start": False})


def test_requests_skip_the_cheaper_outage():
    case = two_units()
    units = [
        u.replace(maintenance_periods=2, requested_start=1, skip_cost=cost)
        for u, cost in zip(case.units, (0.2, 0.1), strict=True)
    ]
    periods = [period.replace(eens_limit_mwh=None, max_simultaneous=1) for period in case.periods]
    for fleet in (units, units[::-1]):
        result = assert_same_at_every_scale(case.replace(units=fleet, periods=periods), method="requests")
        assert result.schedule == {"Base": 1}


@pytest.mark.parametrize("scale", SCALES)
def test_hydro_keeps_its_hand_worked_costs(scale):
    result = plan_hydro(rescaled(two_seasons(), scale))
    assert result.summary["seasonal_cost"] / scale == approx(550_000)
    assert np.array(result.tables["seasonal_levels"]["marginal_cost_per_mwh"]) / scale == approx([50, 200])
