"""The default model's account of who is expected to cover whom."""

from itertools import product

import numpy as np
import pytest

from stochsched import Settings, evaluate
from stochsched.analysis import roster
from stochsched.analysis import roster as cover
from stochsched.case import Case, Period, Unit, load_case
from stochsched.evaluation.system import System
from stochsched.report.two_stage import roster as section
from tests.small_cases import random_case

QUICK = Settings(analysis={"moves": False}, iso={"enabled": False})


def dispatch(mw, load_mw):
    return np.clip(load_mw - (np.cumsum(mw) - mw), 0, mw)


def by_enumeration(system, t, available_mw):
    """Walk through every state, letting its failures happen one at a time in merit order."""
    count, fleet = len(available_mw), system.fleet
    offered = np.where(fleet.cost_per_mwh <= system.virtual_cost[t], available_mw, 0)
    states = [
        [(1 - f - d, mw), (f, 0.0), (d, max(mw - by, 0))]
        for f, d, by, mw in zip(fleet.forced_outage_rate, fleet.derated_rate, fleet.derated_by_mw, offered, strict=True)
    ]
    hours, energy = np.zeros((2, count, count))
    for state in product(*([each for each in unit if each[0]] for unit in states)):
        chances, left = np.array(state).T
        for m, i in zip(*np.triu_indices(count, 1), strict=True):
            before = np.where((np.arange(count) < m) | (np.arange(count) == i), left, offered)
            after = np.where(np.arange(count) == m, left, before)
            for load_mw, span in zip(*system.load[t], strict=True):
                added = dispatch(after, load_mw)[i] - dispatch(before, load_mw)[i]
                energy[m, i] += chances.prod() * span * added
                hours[m, i] += chances.prod() * span * (added > 1e-9)
    return hours / system.hours[t], energy


@pytest.mark.parametrize("seed", range(4))
def test_every_pair_matches_enumeration(seed):
    case = random_case(seed, units=5, periods=3)
    if seed % 2:
        units = [Unit(**dict(unit) | {"derated_rate": 0.1, "derated_by_mw": 10}) for unit in case.units[:2]]
        case = Case(name="derated", units=[*units, *case.units[2:]], periods=case.periods)
    system = System(case, QUICK.model)
    available_mw = system.capacity_mw.copy()
    available_mw[1, 1] = 0
    for t in range(2):
        found = cover.expected_cover(system, t, available_mw[t], system.figures(available_mw).backup_mwh[t])
        probability, energy = by_enumeration(system, t, available_mw[t])
        assert found.energy_mwh.sum() == pytest.approx(energy.sum())
        assert found.energy_mwh == pytest.approx(energy[:, found.backups], abs=1e-9)
        assert found.probability == pytest.approx(probability[:, found.backups], abs=1e-12)


def test_a_case_worked_by_hand():
    units = [
        Unit(name=name, capacity_mw=mw, forced_outage_rate=rate, cost_per_mwh=cost)
        for name, mw, rate, cost in [("C", 50, 0.5, 30), ("A", 100, 0.1, 10), ("B", 60, 0.2, 20)]
    ]
    result = evaluate(Case(name="hand", units=units, periods=[Period(load_mw=[80], hours=[10])]), {}, QUICK)
    table = result.tables["backup_roster"]
    # A's 80 MW go to B (60) and C (20). If B is down too, C rises by 30 MW more.
    assert table[["unit", "level", "backup"]].to_numpy().tolist() == [["A", 1, "B"], ["A", 2, "C"], ["B", 1, "C"]]
    assert table["held_mw"].tolist() == pytest.approx([60, 20, 30])
    assert table["call_probability"].tolist() == pytest.approx([0.1 * 0.8, 0.1 * 0.5, 0.1 * 0.2 * 0.5])
    assert table["expected_mwh"].tolist() == pytest.approx([48, 10, 3])
    assert section(result).table.rows[0][:2] == ["A", "B"]


def test_totals_are_the_evaluators_and_a_short_list_lumps_the_rest(monkeypatch):
    case = load_case("rts_genco")
    fixed = Case(
        name="fixed", units=[Unit(**dict(u) | {"maintenance_periods": 0}) for u in case.units], periods=case.periods[:6]
    )
    result = evaluate(fixed, {}, QUICK)
    totals = result.tables["backup_roster"].groupby("backup")["expected_mwh"].sum()
    assert result.units["unit"].map(totals).fillna(0).tolist() == pytest.approx(
        result.units["backup_mwh"].tolist(), abs=1e-3
    )
    monkeypatch.setattr(roster, "MOST_ROWS", 1)
    short = evaluate(fixed, {}, QUICK).tables["backup_roster"]
    assert short.groupby(["period", "unit"]).size().max() == roster.FEWEST_LISTED + 1
    assert short["expected_mwh"].sum() == pytest.approx(result.summary["backup_mwh"])


def test_a_coarse_grid_keeps_the_shares(monkeypatch):
    system = System(load_case("rts79"), QUICK.model)
    arguments = system, 50, system.capacity_mw[50], system.baseline.backup_mwh[50]
    exact = cover.expected_cover(*arguments).energy_mwh
    monkeypatch.setattr(cover, "MOST_WORK", 1)
    assert 0 < np.abs(cover.expected_cover(*arguments).energy_mwh - exact).sum() < 0.01 * exact.sum()
