"""Every cell of the manual's table of methods against features: it works, or is refused with the reason."""

import re
from itertools import product

import numpy as np
import pytest
import yaml

import stochsched
from stochsched import Case, InputError, Settings
from stochsched.registry import METHODS, TWO_STAGE_FEATURES
from tests.paths import ROOT

PAGE = (ROOT / "docs" / "reference" / "features.md").read_text(encoding="utf-8")
TABLE = re.search(r"^\| Feature .*\n(\|.*\n)*", PAGE, re.M)[0]
HEAD, _, *ROWS = ([cell.strip() for cell in line.strip("|").split("|")] for line in TABLE.splitlines())
NAMES = [name.strip("`") for name in HEAD[1:]]
CELLS = {
    (re.findall(r"`(.*?)`", row[0])[-1], name): cell for row in ROWS for name, cell in zip(NAMES, row[1:], strict=True)
}
MOVES_IT = ("iso.eens_limit=10", "iso.yearly_eens_limit=15", "zones.csv", "outage_rates.csv", "customise=")


def tempting(**changes):
    """Period 1 is cheaper, requested, and has more reserve, but lasts ten times as long.

    With N1 out, EENS on one bus is 0.05 × 0.1 × 60 × 100 = 30 MWh there, and 0.05 × 8 × 10 = 4 MWh in period 2.
    North gets 20 MW over the tie, so when N2 fails it lacks 10 MW, which is at least 100 MWh in period 1.
    """
    north = {"capacity_mw": 60, "forced_outage_rate": 0.1, "bus": "North", "cost_per_mwh": 10, "min_mw": 5}
    return Case(
        units=[
            {"name": "N1", "maintenance_periods": 1, "maintenance_cost": 1e4, "requested_start": 1, **north},
            {"name": "N2", **north},
            {"name": "S", "capacity_mw": 300, "forced_outage_rate": 0.05, "bus": "South", "cost_per_mwh": 5},
        ],
        periods=[{"load_mw": [60], "hours": [100]}, {"load_mw": [62], "hours": [10], "maintenance_cost_factor": 5}],
        buses=[{"name": "North", "load_share": 0.5}, {"name": "South", "load_share": 0.5}],
        lines=[{"from_bus": "North", "to_bus": "South", "capacity_mw": 20}],
        **changes,
    )


def in_weather(case):
    """One year in two is cold. EENS in period 1 is then 120 MWh, and its mean of 75 MWh is over a limit of 40."""
    years = {"weather_year": ["mild", "cold"], "temperature_c": [15, -15], "eens_limit_mwh": 40}
    return case.replace(
        units=[unit.replace(technology=unit.bus) for unit in case.units],
        periods=[p.replace(load_mw=p.load_mw * 2, hours=p.hours * 2, **years) for p in case.periods],
        outage_rates=[
            {"technology": "North", "temperature_c": temperature_c, "forced_outage_rate": rate}
            for temperature_c, rate in ((15, 0.1), (-15, 0.4))
        ],
    )


def by_enumeration(problem, settings):
    rows = np.array(list(product(*problem.allowed_starts.values())))
    scores = problem.score_many(rows)
    best = rows[np.lexsort((scores.objective, scores.excess_mwh, ~scores.feasible))[0]]
    return dict(zip(problem.allowed_starts, best, strict=True))


def run(name, *asked):
    given = {
        "method": f"{__name__}:by_enumeration" if ":" in name else name,
        "swarm": {"particles": 2, "steps": 1},
        "search": {"moves": 200, "restarts": 1},
        "analysis": {"moves": False, "roster": False},
        "sampling": {"histories": 20, "states": 20},
    }
    for key, _, value in (text.partition("=") for text in asked if not text.endswith((".csv", "="))):
        group, _, leaf = key.partition(".")
        given[group] = given.get(group, {}) | {leaf: yaml.safe_load(value)} if leaf else yaml.safe_load(value)
    case = tempting(zones=[{"zone": "North", "eens_limit_mwh": 50}] * ("zones.csv" in asked))
    case = in_weather(case) if "outage_rates.csv" in asked else case
    customise = (lambda model: model.start["N1", 1].fix(0)) if "customise=" in asked else None
    return stochsched.schedule(case, Settings(**given), customise=customise)


def test_the_table_is_that_of_the_records():
    assert [*METHODS, "module:name"] == NAMES
    assert sum("no" in row for row in ROWS) == len(TWO_STAGE_FEATURES)


@pytest.mark.parametrize(("asked", "name"), CELLS)
def test_cell(asked, name):
    if CELLS[asked, name] == "no":
        with pytest.raises(InputError, match=f"method=.*, so it cannot honour {asked.partition('=')[0]}"):
            run(name, asked)
        return
    result = run(name, asked)
    assert (result.status, result.schedule) == ("ok", {"N1": 2 if asked in MOVES_IT else 1})
    assert not any(note.startswith(f"{asked.partition('=')[0]} has no effect") for note in result.notes)
    assert asked != "bound=true" or result.summary["gap"] == 0


@pytest.mark.parametrize("asked", [a for a, name in CELLS if name == "nominal" and a != "outage_rates.csv"])
def test_every_feature_goes_with_weather(asked):
    result = run("nominal", asked, "outage_rates.csv")
    assert result.schedule == {"N1": 2}


@pytest.mark.parametrize("solver", ["decomposed", "extensive"])
def test_a_yearly_limit_with_cvar(solver):
    result = run("nominal", "model.cvar_weight=0.5", "iso.yearly_eens_limit=15", f"solver={solver}")
    assert (result.status, result.schedule) == ("ok", {"N1": 2})


def test_zonal_limits_move_the_pairwise_form():
    result = run("nominal", "model.backup=chains", "zones.csv")
    assert (result.status, result.schedule) == ("ok", {"N1": 2})


@pytest.mark.parametrize(("name", "bounded"), [("exact", "objective"), ("requests", "deviation_mw_periods")])
def test_a_bound_rests_on_the_one_bus_limits_alone(name, bounded):
    free, moved = run(name).summary, run(name, "zones.csv").summary
    assert moved["bound"] == pytest.approx(free[bounded]) and moved[bounded] > free[bounded]
    assert moved["gap"] == pytest.approx(1 - free[bounded] / moved[bounded])


def test_a_request_that_a_zone_moved_says_so():
    assert "zone North" in run("requests", "zones.csv").tables["requests"]["reason"][0]


def test_zonal_limits_move_a_hydro_plan():
    seasons = [{"season": "year", "first_period": 1, "last_period": 2, "unserved_cost_per_mwh": 200}]
    zones = [{"zone": "North", "eens_limit_mwh": 50}]
    assert stochsched.plan_hydro(tempting(seasons=seasons)).schedule == {"N1": 1}
    moved = stochsched.plan_hydro(tempting(seasons=seasons, zones=zones))
    assert (moved.status, moved.schedule) == ("ok", {"N1": 2})
