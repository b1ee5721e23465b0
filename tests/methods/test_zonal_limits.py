import itertools

import numpy as np
import pytest

import stochsched
from stochsched import Bus, Case, InputError, Line, Period, Settings, Unit, ZoneLimit
from stochsched.model.problem import build_problem
from stochsched.report.page import render_page

BUSES = [Bus(name="North", load_share=0.5), Bus(name="South", load_share=0.5)]


def by_hand(**changes):
    """North has two units of 60 MW that fail a tenth of the time; South has 300 firm MW; the tie carries 20 MW.

    With N1 out, North has 80 MW, or 20 MW when N2 fails. Its load is 60 MW in period 1 and 30 MW in period 2, for ten
    hours, so its EENS is 0.1 × 40 × 10 = 40 MWh or 0.1 × 10 × 10 = 10 MWh; with no maintenance, 4 and 1 MWh. One bus
    is never short, and the work is cheaper in period 1.
    """
    north = {"capacity_mw": 60, "forced_outage_rate": 0.1, "bus": "North", "cost_per_mwh": 10}
    units = [
        Unit(name="N1", maintenance_periods=1, maintenance_cost=100, **north),
        Unit(name="N2", **north),
        Unit(name="S", capacity_mw=300, forced_outage_rate=0, bus="South", cost_per_mwh=5),
    ]
    periods = [Period(load_mw=[120], hours=[10]), Period(load_mw=[60], hours=[10], maintenance_cost_factor=2)]
    lines = [Line(from_bus="North", to_bus="South", capacity_mw=20)]
    zones = [ZoneLimit(zone="North", eens_limit_mwh=20)]
    return Case(units=units, periods=periods, buses=BUSES, lines=lines, zones=zones).replace(**changes)


def test_a_schedule_that_is_safe_on_one_bus_is_moved():
    free = stochsched.schedule(by_hand(), Settings(iso={"enabled": False}))
    assert (free.status, free.schedule, free.summary["eens_mwh"]) == ("ok", {"N1": 1}, 0)
    assert "zone_limits" not in free.tables

    result = stochsched.schedule(by_hand())
    assert (result.status, result.schedule) == ("ok", {"N1": 2})
    table, rounds, units = (result.tables[name] for name in ("zone_limits", "iso_rounds", "iso_units"))
    for column in ("risk", "check_risk"):
        assert (abs(table[column] - [4, 10]) < 4 * table[f"{column}_se"]).all()
    assert rounds["zone_excess_mwh"].tolist() == rounds["excess_mwh"].tolist() == [pytest.approx(20, abs=8), 0]
    assert rounds["periods_over_limit"].tolist() == [1, 0]
    # N1 withholds 60 MW and N2 6 MW on average; South is not to blame.
    assert units["penalty_share"][:3].tolist() == pytest.approx([60 / 66, 6 / 66, 0])
    assert result.tables["moves"]["blocked_by"].tolist() == ["EENS limit of zone North in period 1"]
    assert stochsched.evaluate(by_hand(), result.schedule).tables["zone_limits"].equals(table)


@pytest.mark.parametrize(
    "settings",
    [
        {"iso": {"rule": "lagged"}},
        {"method": "nominal", "solver": "extensive"},
        {"method": "nominal", "solver": "extensive", "milp": {"warm_start": False}},
        {"method": "nominal", "model": {"cvar_weight": 0.5}},
        {"method": "nominal", "model": {"network": "transport"}},
    ],
)
def test_every_rule_and_solver_moves_it(settings):
    result = stochsched.schedule(by_hand(), Settings(**settings))
    assert (result.status, result.schedule) == ("ok", {"N1": 2})


def test_evaluate_names_the_zone_and_period():
    result = stochsched.evaluate(by_hand(), {"N1": 1}, Settings(bound=True))
    assert (result.status, result.message) == ("limit_not_met", "EENS in zone North is over its limit in period 1.")
    assert (result.summary["zone_periods_over_limit"], result.summary["gap"]) == (1, None)
    page = render_page(result)
    assert "Risk is over its limit in 1 zone-period." in page
    assert "Zonal limits" in page


@pytest.mark.parametrize(
    "settings",
    [{"method": "exact"}, {"method": "reserve_levelling"}, {"method": "requests"}, {"model": {"backup": "chains"}}],
)
def test_a_zonal_limit_that_cannot_be_met_is_never_called_proven_infeasible(settings):
    case = by_hand()
    case = case.replace(units=[case.units[0].replace(requested_start=1, latest_start=1), *case.units[1:]])
    result = stochsched.schedule(case, Settings(**settings))
    assert result.status == "limit_not_met"
    assert result.message == "EENS in zone North is over its limit in period 1."


def test_analyses_for_one_bus_are_refused():
    with pytest.raises(InputError, match=r"analysis\.relaxations .* zonal limits"):
        stochsched.schedule(by_hand(), Settings(analysis={"relaxations": True}))


def test_a_limit_that_no_schedule_meets_is_raised_and_then_missed_by_the_least():
    result = stochsched.schedule(by_hand(), Settings(method="nominal", iso={"zone_eens_limit": 2, "max_rounds": 3}))
    assert (result.schedule, result.message) == ({"N1": 2}, "EENS in zone North is over its limit in period 2.")
    assert result.tables["zone_limits"]["limit_raised"].tolist() == [True, False, False, False]
    assert any("zone North is broken in period 1 even with no maintenance" in note for note in result.notes)


def test_a_dated_row_takes_the_place_of_the_general_one():
    rows = [ZoneLimit(zone="North", lolp_limit=0.5, first_period=2), ZoneLimit(zone="North", lolp_limit=0.05)]
    result = stochsched.schedule(by_hand(zones=rows))  # LOLP is 0.1 with N1 out, and 0.01 without
    assert (result.status, result.schedule) == ("ok", {"N1": 2})
    assert result.tables["zone_limits"]["limit"].tolist() == [0.05, 0.5]


def test_a_pass_by_the_luck_of_the_search_sample_is_caught_or_marked():
    """The limit is the search sample's own estimate of a risk that is truly 40 MWh."""
    verdicts = []
    for seed in range(20):
        settings = Settings(seed=seed, iso={"zone_samples": 100}, analysis={"moves": False, "roster": False})
        limit = stochsched.evaluate(by_hand(), {"N1": 1}, settings).tables["zone_limits"]["risk"][0]
        result = stochsched.evaluate(by_hand(), {"N1": 1}, settings.replace(iso={"zone_eens_limit": limit}))
        row = result.tables["zone_limits"].iloc[0]
        if limit < 38:
            assert row["over_limit"] or row["within_error"]
            verdicts.append(result.status)
    assert "limit_not_met" in verdicts


def test_an_unknown_zone_gets_its_row_and_the_nearest_name(tmp_path):
    stochsched.write_case(by_hand(), tmp_path)
    assert stochsched.load_case(tmp_path).zones == by_hand().zones
    (tmp_path / "zones.csv").write_text("zone,lolp_limit\nSouth,0.1\nNorht,0.1\n")
    with pytest.raises(InputError, match=r"zones\.csv, row 3.*'Norht'.*North"):
        stochsched.load_case(tmp_path)


def random_case(random):
    units = [
        Unit(
            name=f"G{number}",
            capacity_mw=10 * int(random.integers(4, 10)),
            forced_outage_rate=round(random.uniform(0.03, 0.12), 2),
            cost_per_mwh=10 + 25 * (number % 2) + number,
            maintenance_periods=int(number < 4),
            bus=BUSES[number % 2].name,
        )
        for number in range(6)
    ]
    periods = [
        Period(load_mw=[int(random.integers(120, 230))], hours=[10], maintenance_cost_factor=factor)
        for factor in random.uniform(1, 3, 3)
    ]
    units = [unit.replace(maintenance_cost=3000 * unit.maintenance_periods) for unit in units]
    line = Line(from_bus="North", to_bus="South", capacity_mw=20, forced_outage_rate=0.1)
    return Case(units=units, periods=periods, buses=BUSES, lines=[line])


def enumerated_eens_mwh(case, period, out):
    """[zone], over every state of the units and the tie. A zone serves itself, then sends what it can spare."""
    parts = [*case.units, *case.lines]
    up = np.array(list(itertools.product([0, 1], repeat=len(parts))))
    rate = np.array([part.forced_outage_rate for part in parts])
    mw = up * [part.capacity_mw * (getattr(part, "name", None) not in out) for part in parts]
    margin_mw = np.column_stack([mw[:, :-1:2].sum(axis=1), mw[:, 1:-1:2].sum(axis=1)])
    margin_mw = margin_mw - case.periods[period].load_mw[0] / 2
    short_mw = np.maximum(-margin_mw - np.clip(margin_mw[:, ::-1], 0, mw[:, -1:]), 0)
    return 10 * np.where(up, 1 - rate, rate).prod(axis=1) @ short_mw


@pytest.mark.parametrize("seed", range(6))
def test_it_agrees_with_trying_every_schedule_in_every_state(seed):
    case = random_case(np.random.default_rng(seed))
    plain = Settings(method="nominal", scenarios="all", analysis={"moves": False, "roster": False})
    floor = np.array([enumerated_eens_mwh(case, t, ()) for t in range(3)])
    problem, costs, worst = build_problem(case, plain), [], []
    for starts in itertools.product((1, 2, 3), repeat=4):
        schedule = {f"G{number}": start for number, start in enumerate(starts)}
        risks = np.array(
            [enumerated_eens_mwh(case, t, [n for n in schedule if schedule[n] == t + 1]) for t in range(3)]
        )
        costs.append(problem.score(problem.allowed.schedule_of(schedule)).objective)
        worst.append(np.where(risks > floor + 1e-9, risks, 0).max())
    costs, worst = np.array(costs), np.array(worst)
    # The limit lies in the widest gap below the risk of the cheapest schedule, where sampling cannot blur it.
    levels = np.unique(worst[worst <= worst[costs.argmin()]])
    gap = np.argmax(levels[1:] / levels[:-1])
    limit = float(np.sqrt(levels[gap] * levels[gap + 1]))
    result = stochsched.schedule(case, plain.replace(iso={"zone_eens_limit": limit, "zone_samples": 3000}))
    assert result.status == "ok"
    assert result.summary["objective"] == pytest.approx(costs[worst <= limit].min())
    assert result.summary["objective"] > costs.min()


def test_caps_bring_a_larger_fleet_within_its_limits():
    units = [
        Unit(
            name=f"G{number}",
            capacity_mw=40 + 5 * (number // 2),
            forced_outage_rate=0.05,
            maintenance_periods=1,
            maintenance_cost=1000,
            bus=BUSES[number % 2].name,
        )
        for number in range(14)
    ]
    periods = [Period(load_mw=[440], hours=[10], maintenance_cost_factor=1 + t) for t in range(7)]
    line = Line(from_bus="North", to_bus="South", capacity_mw=20, forced_outage_rate=0.1)
    case = Case(units=units, periods=periods, buses=BUSES, lines=[line])
    result = stochsched.schedule(case, Settings(method="nominal", iso={"zone_eens_limit": 15}))
    assert result.status == "ok"
    assert result.tables["iso_rounds"]["zone_excess_mwh"][0] > 15
    for t in range(7):
        out = [name for name, start in result.schedule.items() if start == t + 1]
        assert enumerated_eens_mwh(case, t, out).max() < 15 * 1.15  # the check sample's doubt
