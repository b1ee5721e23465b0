from dataclasses import replace

import numpy as np
import pytest

from stochsched import Case, Period, Settings, Unit, evaluate
from stochsched.analysis.moves import list_moves
from stochsched.evaluation.flips import flipped_figures
from stochsched.model.allowed_starts import AllowedStarts
from stochsched.model.problem import build_problem
from stochsched.model.rules import Row, gather
from tests.small_cases import every_choice, random_case

PLAIN = Settings(analysis={"moves": False, "roster": False})


def test_a_hand_worked_table():
    """The load is 40 MW. B out costs 0.1·40 − 0.01·40 = 3.6 MWh of EENS, and in two hours twice that."""
    units = [
        Unit(name="A", capacity_mw=100, forced_outage_rate=0.1),
        Unit(name="B", capacity_mw=50, forced_outage_rate=0.1, maintenance_periods=1, latest_start=4),
    ]
    changes = [{}, {"hours": [2]}, {"max_simultaneous": 0}, {"eens_limit_mwh": 1}, {}]
    case = Case(units=units, periods=[Period(load_mw=[40], **change) for change in changes])
    table = evaluate(case, {"B": 1}, Settings(model={"backup_reward": 0})).tables["moves"]
    assert list(table["start"]) == [2, 3, 4, 5]
    assert list(table["eens_change_mwh"]) == pytest.approx([3.6, 0, 0, 0])
    assert list(table["objective_change"]) == pytest.approx([50 * 3.6, 0, 0, 0])
    assert list(table["blocked_by"]) == ["", "max_simultaneous in period 3", "EENS limit in period 4", "window"]
    assert list(table["allowed"]) == [True, False, False, False]


@pytest.mark.parametrize("seed", range(6))
def test_every_move_matches_the_moved_schedule(seed):
    case = random_case(seed, eens_limit_mwh=250)
    if seed % 2:  # capacities between grid points, and derated states
        odd = {"derated_rate": 0.1, "derated_by_mw": 7.77}
        case = case.replace(units=[u.replace(capacity_mw=u.capacity_mw + np.pi, **odd) for u in case.units])
    problem = build_problem(case, PLAIN)
    schedule = problem.allowed.by_name(next(every_choice(problem)))
    now = evaluate(case, schedule)
    assert len(now.tables["moves"]) == sum(len(case.periods) - unit.maintenance_periods for unit in case.units)
    for move in now.tables["moves"].itertuples():
        moved = evaluate(case, schedule | {move.unit: int(move.start)}, PLAIN)
        for key, change in (("objective", move.objective_change), ("eens_mwh", move.eens_change_mwh)):
            assert change == pytest.approx(moved.summary[key] - now.summary[key], abs=1e-7)
        worse = (moved.periods["over_limit"] & (moved.periods["eens_mwh"] > now.periods["eens_mwh"] + 1e-9)).any()
        assert ("EENS limit" in move.blocked_by) == worse
        assert move.allowed == (not worse and not moved.evaluation.broken_rules)


def test_shared_partial_skipped_and_wrapping_outages_under_any_rule():
    problem = build_problem(random_case(1, windows=False), PLAIN)
    size_mw = problem.system.capacity_mw[0, 1]
    options = AllowedStarts(
        periods=5,
        names=("a", "b", "c"),
        unit=np.array([1, 1, 0]),
        lost_mw=np.array([size_mw, size_mw / 2, 10]),
        first=np.array([0, 5, 10, 16]),
        start=np.array([*range(5)] * 3 + [0]),
        length=np.array([2] * 15 + [0]),
        cost=np.arange(16.0),
    )
    order = Row("a before b", None, options.start * np.array([1, -1, 0])[options.outage], 0)
    problem = replace(problem, allowed=options, rules=gather([order], options))
    choice = np.array([1, 7, 14])
    moves = list(list_moves(problem, choice))
    assert len(moves) == 13
    for move in moves:
        moved = choice.copy()
        moved[move.outage] = options.first[move.outage] + (5 if move.start is None else move.start)
        change = problem.score(moved).objective - problem.score(choice).objective
        assert move.objective_change == pytest.approx(change, abs=1e-7)
        assert move.blocks == ({"a before b": []} if len(problem.rules.broken(moved)) else {})


def test_flips_hold_where_the_tables_drop_their_rarest_states():
    system = build_problem(random_case(0, 120, 1, max_simultaneous=None), PLAIN).system
    available_mw = system.capacity_mw * (np.arange(120) % 9 > 0)
    units = np.arange(120)
    flipped_mw = system.capacity_mw[0] - available_mw[0]
    changes, added = flipped_figures(system, 0, available_mw[0], units, flipped_mw)
    now = system.figures(available_mw)
    for unit in units:
        figures = system.figures(np.where(units == unit, flipped_mw, available_mw))
        assert changes[unit] == pytest.approx(figures.net_cost[0] - now.net_cost[0], abs=1e-6)
        assert now.risks[0] + added[unit] == pytest.approx(figures.risks[0], rel=1e-9, abs=1e-24)
