import numpy as np
import pandas as pd
import pytest

from stochsched import Case, Period, Settings, Unit, evaluate
from stochsched.analysis import relaxations
from stochsched.model.problem import build_problem
from tests.small_cases import every_choice, random_case


def settings(**changes):
    search = {"moves": 3000, "restarts": 2}
    return Settings(analysis={"relaxations": True}, search=search, model={"backup_reward": 0}, **changes)


def ranked(case):
    """The objective and starts of every schedule within the limits, best first."""
    problem = build_problem(case, settings())
    scores = sorted(map(problem.score, every_choice(problem)), key=lambda score: score.objective)
    return [(score.objective, problem.allowed.by_name(score.schedule)) for score in scores if score.within_limits]


def loosened(case, row):
    """The relaxed case, as a user would write it."""
    periods = list(case.periods)
    for t in range(len(periods)) if pd.isna(row.period) else [row.period - 1]:
        if row.relaxed == "max_simultaneous":
            periods[t] = periods[t].replace(max_simultaneous=periods[t].max_simultaneous + 1)
        else:
            periods[t] = periods[t].replace(eens_limit_mwh=periods[t].eens_limit_mwh * 1.1)
    return case.replace(periods=periods)


def with_binding_limits(case):
    """Limits just under the risks of the cheapest schedule, where those are above a second schedule's."""
    schedules = ranked(case)
    best, other = (evaluate(case, schedules[rank][1]).periods["eens_mwh"] for rank in (0, len(schedules) // 4))
    limits = [max(a / 1.05, b * 1.001) for a, b in zip(best, other, strict=True)]
    return case.replace(periods=[p.replace(eens_limit_mwh=mwh) for p, mwh in zip(case.periods, limits, strict=True)])


@pytest.mark.parametrize(("seed", "bound"), [(0, False), (1, True), (2, False), (3, True)])
def test_savings_match_trying_every_schedule(seed, bound):
    case = with_binding_limits(random_case(seed, units=3, periods=6, windows=False, max_simultaneous=1))
    (optimum, _), (worst, poor) = ranked(case)[0], ranked(case)[-1]
    nothing, *rows = evaluate(case, poor, settings(bound=bound)).tables["relaxations"].itertuples()
    assert (nothing.relaxed, nothing.saving_found) == ("nothing", pytest.approx(worst - optimum))
    assert [row.relaxed for row in rows if pd.isna(row.period)] == ["max_simultaneous", "EENS limit"]
    assert max(row.saving_found for row in rows) > 0
    for row in rows:
        saving = optimum - ranked(loosened(case, row))[0][0]
        assert row.saving_found == pytest.approx(saving, abs=1e-6)
        if bound and pd.isna(row.period):
            assert row.saving_at_least - 1e-6 <= saving <= row.saving_at_most + 1e-6
        else:
            assert pd.isna(row.saving_at_least)


def pair(**period):
    """Two units that could both be out in the empty first period."""
    units = [Unit(name=name, capacity_mw=50, forced_outage_rate=0.1, maintenance_periods=1) for name in "AB"]
    return Case(units=units, periods=[Period(load_mw=[mw], **period) for mw in (0, 40)])


def test_a_second_crew_by_hand():
    """It spares 0.1·40 − 0.01·40 = 3.6 MWh of shortage at 50."""
    table = evaluate(pair(max_simultaneous=1), {"A": 1, "B": 2}, settings()).tables["relaxations"]
    assert list(table["saving_found"]) == pytest.approx([0, 180, 180])
    assert (table["by"][1], table["period"][2], table["outages_moved"][2]) == ("1", 1, 1)


def test_a_single_move_that_the_search_misses_is_taken(monkeypatch):
    monkeypatch.setattr(relaxations, "find_schedule", lambda problem, *_: problem.score(np.array([0, 3])))
    table = evaluate(pair(max_simultaneous=1), {"A": 1, "B": 2}, settings()).tables["relaxations"]
    assert list(table["saving_found"]) == pytest.approx([0, 180, 180])


def test_no_saving_is_claimed_over_a_schedule_that_breaks_the_limits():
    table = evaluate(pair(max_simultaneous=1, eens_limit_mwh=1), {"A": 1, "B": 2}, settings()).tables["relaxations"]
    assert table["saving_found"].isna().all()
    assert list(table["excess_mwh"][table["period"].isna()]) == pytest.approx([3, 0, 2.9], abs=1e-5)


def test_nothing_to_loosen():
    result = evaluate(pair(), {"A": 1, "B": 2}, settings())
    assert "relaxations" not in result.tables
    assert any("no rule or limit to loosen" in note for note in result.notes)
