"""Memory grows in step with the periods, also where the outages' lengths grow with them."""

import tracemalloc

import numpy as np
import pytest

from stochsched import Case, InputError, Period, Settings, Unit, schedule
from stochsched.analysis.moves import list_moves
from stochsched.model import allowed_starts as options
from stochsched.model import rules
from stochsched.model.problem import build_problem
from stochsched.search.feasibility import any_schedule, crew_shortage
from stochsched.solvers.annealing.walk import usage_of
from tests.rule_mixes import mixed_case
from tests.small_cases import random_case


def year_in(periods):
    """Every kind of rule, on outages that each take an eighth of the year."""
    eighth = periods // 8
    return Case(
        name="long",
        units=[
            Unit(name=name, capacity_mw=10, forced_outage_rate=0.1, maintenance_periods=eighth, plant="P")
            for name in "ABC"
        ],
        periods=[Period(load_mw=[5 + t % 7], hours=[1], max_simultaneous=2, min_reserve_mw=0) for t in range(periods)],
        relations=[{"first": "A", "relation": "apart", "second": "B", "min_gap": eighth}],
        forbidden=[{"unit": "C", "first_period": eighth, "last_period": 2 * eighth}],
        groups=[{"name": "P", "max_mw_out": 20}],
        resources=[{"name": "crew", "supply": 2}],
        resource_use=[{"unit": "A", "resource": "crew"}, {"unit": "C", "resource": "crew", "amount": 2}],
        wraps=True,
    )


def peak_bytes(periods):
    case = year_in(periods)
    tracemalloc.start()
    try:
        problem = build_problem(case, Settings())
        usage_of(problem.rules)
        assert crew_shortage(problem.allowed, problem.rules) is None
        assert sum(1 for _ in list_moves(problem, any_schedule(problem))) == 3 * (periods - 1)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_four_times_the_periods_take_about_four_times_the_memory():
    peak_bytes(8)  # compiles and imports
    assert peak_bytes(320) < 5 * peak_bytes(80)


def test_only_linear_models_need_the_full_tables_and_they_refuse_what_cannot_fit(monkeypatch):
    monkeypatch.setattr(options, "MOST_CELLS", 0)
    monkeypatch.setattr(rules, "MOST_ENTRIES", 0)
    settings = Settings(search={"moves": 200}, swarm={"particles": 2})
    assert schedule(year_in(16), settings).summary["status"] == "ok"
    with pytest.raises(InputError, match="Use fewer and longer periods"):
        schedule(year_in(16), Settings(solver="extensive"))


@pytest.mark.parametrize("seed", range(30))
def test_the_annealing_reads_the_same_rules_as_the_linear_models(seed):
    given = build_problem(mixed_case(seed), Settings()).rules
    first, begin, end = given.runs.spans(given.columns)
    read = np.zeros(given.matrix.shape)
    for option in range(given.columns):
        for span in range(first[option], first[option + 1]):
            for run in range(begin[span], end[span]):
                read[given.runs.row[run], option] += given.runs.use[run]
    assert np.array_equal(read, given.matrix.toarray())


@pytest.mark.parametrize("scale", [1e-15, 1e-6, 1e6])
def test_the_search_takes_the_same_path_in_any_unit_of_money(scale):
    def run(scale):
        case = random_case(3, units=8, periods=10, windows=False)
        case = case.replace(
            units=[unit.replace(cost_per_mwh=scale * unit.cost_per_mwh) for unit in case.units],
            periods=[period.replace(price_per_mwh=scale * period.price_per_mwh) for period in case.periods],
        )
        model = {"shortage_penalty": 50 * scale, "backup_reward": 5 * scale}
        return schedule(case, Settings(method="nominal", model=model, search={"moves": 60, "restarts": 1})).schedule

    assert run(scale) == run(1)
