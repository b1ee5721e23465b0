from importlib.resources import files

import numpy as np
import pytest

from stochsched import Case, InputError, Period, Settings, Unit, evaluate, load_case, read_schedule
from stochsched.evaluation.checker import broken_rules
from stochsched.evaluation.load import LoadRows, in_blocks
from stochsched.model.problem import build_problem
from tests.enumeration import enumerate_figures
from tests.small_cases import random_case

RTS = load_case("rts79")


def printed(summary, **figures):
    """Each figure rounded to as many decimals as it is given with."""
    return {key: f"{summary[key]:,.{len(text.partition('.')[2])}f}" for key, text in figures.items()} == figures


def test_published_rts_indices():
    assert printed(
        evaluate(RTS).summary,
        lole_days="1.36886",
        lole_hours="9.39418",
        eens_mwh="1,176.2985",
        profit="512,723,841.42",
        backup_mwh="1,188,444.75",
    )


def test_reference_schedule():
    result = evaluate(RTS, read_schedule(files("stochsched.case") / "bundled/rts79/reference_schedule.csv", RTS))
    assert result.status == "ok"
    assert printed(
        result.summary,
        outage_cost="8,819,369.62",
        objective="9,172,149.15",
        profit="484,467,692.28",
        eens_mwh="2,060.7037",
        lole_hours="17.69196",
        lole_days="2.655943",
        backup_mwh="1,117,888.84",
        periods_over_limit="0",
    )


def test_limits_below_the_no_maintenance_risk_are_raised():
    result = evaluate(RTS)
    assert result.periods.query("limit_raised").period.tolist() == [47, 49, 50, 51, 52]
    assert any("weeks 47 and 49-52" in note for note in result.notes)
    assert result.status == "ok"


def test_block_load_has_no_daily_index():
    summary = evaluate(load_case("rts_genco")).summary
    assert printed(summary, eens_mwh="149.613")
    assert summary["lole_days"] is None


@pytest.mark.parametrize("seed", range(12))
def test_equals_enumeration_of_failure_states(seed):
    case, random = random_case(seed, units=5), np.random.default_rng(seed)
    # Odd seeds add derated states, and every third has capacities in halves of a MW.
    units = [
        unit.replace(
            capacity_mw=unit.capacity_mw + (0.5 if seed % 3 == 0 else 0),
            maintenance_cost=100,
            **({"derated_rate": 0.1, "derated_by_mw": 7} if seed % 2 and random.random() < 0.5 else {}),
        )
        for unit in case.units
    ]
    case = case.replace(units=units)
    schedule = {unit.name: int(random.integers(1, 5)) for unit in units}
    penalty = float(random.choice([0, 20, 200]))
    summary = evaluate(case, schedule, Settings(model={"shortage_penalty": penalty})).summary
    expected, idle = enumerate_figures(case, schedule, penalty), enumerate_figures(case, {}, penalty)
    assert {key: summary[key] for key in expected} == pytest.approx(expected, rel=1e-10, abs=1e-8)
    assert summary["objective"] == pytest.approx(idle["profit"] - expected["profit"] - 500, rel=1e-9)


def test_awkward_capacities_keep_their_mean():
    units = [Unit(name=f"G{k}", capacity_mw=100 * np.pi / k, forced_outage_rate=0.1) for k in range(1, 6)]
    case = Case(units=units, periods=[Period(load_mw=[300, 500]), Period(load_mw=[2000])])
    result = evaluate(case)
    # Far above the fleet, the shortfall is linear in capacity, so a kept mean makes it exact.
    assert result.periods.eens_mwh[1] == pytest.approx(2000 - 0.9 * sum(u.capacity_mw for u in units), rel=1e-12)
    assert result.summary["eens_mwh"] == pytest.approx(enumerate_figures(case, {})["eens_mwh"], rel=1e-5)


def test_capacity_equal_to_the_load_loses_none():
    units = [Unit(name=name, capacity_mw=mw, forced_outage_rate=0.5) for name, mw in (("A", 0.1), ("B", 0.2))]
    assert evaluate(Case(units=units, periods=[Period(load_mw=[0.3])])).summary["lole_hours"] == 0.75


def test_a_grid_too_large_is_refused():
    units = [Unit(name=name, capacity_mw=mw, forced_outage_rate=0.1) for name, mw in (("A", 1), ("B", 4e8))]
    with pytest.raises(InputError, match="capacities are in MW"):
        evaluate(Case(units=units, periods=[Period(load_mw=[1])]))


def test_blocks_keep_energy_and_are_narrowest_at_the_peak():
    rows = LoadRows(np.array(RTS.periods[0].load_mw), np.ones(168))
    blocks = in_blocks(rows, 3)
    assert blocks.hours @ blocks.load_mw == pytest.approx(rows.load_mw.sum())
    assert blocks.hours.sum() == 168
    assert (np.diff(blocks.hours) > 0).all() and (np.diff(blocks.load_mw) < 0).all()


def test_checker_names_each_broken_rule():
    unit = Unit(name="A", capacity_mw=10, forced_outage_rate=0, maintenance_periods=2, earliest_start=2)
    others = [unit.replace(name="B", earliest_start=None, latest_start=1), unit.replace(name="C")]
    case = Case(units=[unit, *others], periods=[Period(load_mw=[5], max_simultaneous=1)] * 4)
    result = evaluate(case, {"A": 1, "B": 2})
    assert result.status == "infeasible"
    for text in (
        "A starts in period 1, before",
        "B starts in period 2, after",
        "C needs",
        "period 2 has 2 units",
    ):
        assert text in result.message


@pytest.mark.parametrize("seed", range(5))
def test_checker_agrees_with_the_solvers_rules(seed):
    case, random = random_case(seed, units=6, periods=6), np.random.default_rng(seed)
    problem = build_problem(case, Settings())
    for _ in range(100):
        choice = random.integers(problem.allowed.first[:-1], problem.allowed.first[1:])
        assert len(problem.rules.broken(choice)) == len(broken_rules(problem.system, problem.allowed.by_name(choice)))
