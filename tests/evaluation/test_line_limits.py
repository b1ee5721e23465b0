"""A limit for each direction, and dated limits: by hand, and against linear programmes written apart."""

from itertools import product

import numpy as np
import pytest

from stochsched import (
    Bus,
    Case,
    InputError,
    Line,
    LineLimit,
    Period,
    Settings,
    Unit,
    ZoneLimit,
    assess,
    evaluate,
    import_case,
    load_case,
    schedule,
    write_case,
    write_run,
)
from stochsched.adequacy.dispatch import shortages_mw
from stochsched.adequacy.fixed import FixedSample
from stochsched.adequacy.zones import zones_of
from stochsched.evaluation.network import line_limits_mw
from tests.adequacy.test_dispatch import random_states
from tests.evaluation.test_network import solved, sure, triangle
from tests.small_lp import minimum
from tests.zonal_systems import least_shortage

FILES = {
    "units": "unit,capacity_mw,forced_outage_rate,bus\nCoal,50,0,N\nGas,200,0,S\n",
    "load": "period,load_mw:N,load_mw:S,load_mw:W\n1,95,60,0\n2,95,60,0\n3,95,60,0\n",
    "buses": "bus\nN\nS\nW\n",
    "lines": "line,from_bus,to_bus,capacity_mw,reverse_capacity_mw\nOld,N,S,30,\nNew,S,N,20,0\n,S,W,50,10\n",
}
HEADER = "line,from_bus,to_bus,first_period,last_period,capacity_mw,reverse_capacity_mw\n"


def written(folder, files):
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def test_the_limits_that_rows_give(tmp_path):
    rows = "Old,,,1,2,40,\nOld,,,2,,0,\nNew,,,1,,15,\nNew,,,3,,,5\n,W,S,1,,7,60\n,W,S,2,3,20,\n"
    case = load_case(written(tmp_path, FILES | {"line_limits": HEADER + rows}))
    limit_mw, out = line_limits_mw(case)
    assert limit_mw.tolist() == [
        [[40, 40], [15, 0], [60, 7]],
        [[0, 0], [20, 0], [20, 20]],
        [[30, 30], [20, 5], [20, 20]],
    ]
    assert np.argwhere(out).tolist() == [[1, 0]]
    assert assess(case).periods["eens_mwh"].fillna(0).tolist() == pytest.approx([0, 25, 0])
    assert any("line_limits.csv is not used" in note for note in evaluate(case).notes)
    write_case(case, tmp_path / "again.xlsx")
    assert load_case(tmp_path / "again.xlsx").digest == case.digest


def test_an_outage_by_dates_keeps_every_period_that_it_touches(tmp_path):
    load = "period,hours,load_mw:N,load_mw:S,load_mw:W\n" + "".join(f"{t},168,95,60,0\n" for t in (1, 2, 3))
    rows = "Line,Start Date,End Date,Limit (MW)\nOld,2030-01-07,2030-01-15,0\nOld,2030-01-16,2030-01-27,25\n"
    files = {"load": load, "horizon": "start_date\n2030-01-07\n", "line_limits": rows}
    assert line_limits_mw(load_case(written(tmp_path, FILES | files)))[0][:, 0, 0].tolist() == [0, 0, 25]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Olde,,,1,,0,", "row 2, column line: found 'Olde'.*did you mean"),
        (",N,S,1,,0,", "row 2, column line: .*one of the 2 lines between 'N' and 'S'"),
        (",N,W,1,,0,", "row 2, column to_bus: found 'N to W'"),
        ("Old,S,W,1,,0,", "row 2, column to_bus: .*that 'Old' joins"),
        (",N,,1,,0,", "row 2, column to_bus: .*other end"),
        (",,,1,,0,", "row 2, column line: .*or its buses"),
        ("Old,,,1,,,", "row 2, column capacity_mw: .*0 for an outage"),
        ("Old,,,2,4,0,", "row 2, column last_period: .*1 to 3"),
        ("Old,,,1,,5,-5", "row 2, column reverse_capacity_mw: found .*-5"),
        (",S,W,1,2,40,\n,W,S,2,,5,", "row 3, column reverse_capacity_mw: .*in one row"),
    ],
)
def test_faults_name_their_place(tmp_path, rows, message):
    with pytest.raises(InputError, match=f"line_limits.csv, {message}"):
        load_case(written(tmp_path, FILES | {"line_limits": f"{HEADER}{rows}\n"}))


def test_two_lines_cannot_share_a_name(tmp_path):
    with pytest.raises(InputError, match=r"lines\.csv, row 3, column line: .*repeated"):
        load_case(written(tmp_path, FILES | {"lines": FILES["lines"].replace("New", "Old")}))


@pytest.mark.parametrize(("losses", "tangents"), [([0], 1), ([0, 1e-4, 5e-4], 60)])
def test_a_state_with_unequal_limits_is_dispatched_as_highs_does(losses, tangents):
    for seed in range(40):
        ties, supply_mw, load_mw, up_mw = random_states(seed, 300, losses)
        rating_mw = ties.capacity_mw[:, None] * np.random.default_rng(seed).choice([0, 0.3, 1], (len(up_mw.T), 2))
        found = shortages_mw(ties, supply_mw, load_mw, up_mw, rating_mw).sum(axis=1)
        for state in range(2):
            limit_mw = np.minimum(up_mw[state, :, None], rating_mw)
            least = least_shortage(ties, supply_mw[state], load_mw[state], limit_mw, tangents)
            assert found[state] == pytest.approx(least, abs=0.02 if any(losses) else 1e-6)


@pytest.mark.parametrize("weather", [False, True])
def test_every_sampler_meets_the_enumerated_risk(weather):
    rates = {"forced_outage_rate": 0.1, "mttr_h": 2}
    units = [Unit(name=bus, bus=bus, capacity_mw=mw, **rates) for bus, mw in zip("ABC", (150, 60, 40), strict=True)]
    varying = {"availability": {"B": [0.5]}} if weather else {}
    case = Case(
        units=units,
        periods=[Period(load_mw={"A": [60], "B": [50], "C": [50]}, **varying)] * 3,
        buses=[Bus(name=name) for name in "ABC"],
        lines=[
            Line(from_bus="B", to_bus="A", capacity_mw=10, reverse_capacity_mw=70, **rates),
            Line(from_bus="B", to_bus="C", capacity_mw=30, reverse_capacity_mw=0, **rates),
        ],
        line_limits=[
            LineLimit(from_bus="A", to_bus="B", first_period=2, capacity_mw=0),
            LineLimit(from_bus="B", to_bus="C", first_period=3, capacity_mw=55),
        ],
    )
    zones, expected = zones_of(case), np.zeros(3)
    ties = zones.ties._replace(from_zone=np.array([0, 1]), to_zone=np.array([1, 2]))
    by_hand = np.array([[[70, 10], [30, 0]], [[0, 0], [30, 0]], [[70, 10], [55, 0]]])
    for period, up in product(range(3), map(np.array, product((0, 1), repeat=5))):
        supply_mw, limit_mw = up[:3] * [150, 30 if weather else 60, 40], by_hand[period] * up[3:, None]
        short_mw = least_shortage(ties, supply_mw, np.array([60, 50, 50]), limit_mw)
        expected[period] += np.where(up, 0.9, 0.1).prod() * short_mw
    for own in ({"variance_reduction": False}, {"variance_reduction": True}, {"sampler": "sequential"}):
        found = assess(case, settings=Settings(adequacy={"relative_error": 0.005, **own})).periods
        assert (abs(found["eens_mwh"] - expected) < 4 * found["eens_mwh_se"]).all()
        assert (found["eens_mwh_se"] < 0.03 * expected).all()
    for period in range(3):
        risk = FixedSample(zones, 0, 20_000).risk(period, zones.capacity_mw[period])
        assert abs(risk.eens_mwh[-1] - expected[period]) < 4 * risk.eens_mwh_se[-1] < 0.1 * expected[period]


def near_and_far(*line_limits):
    """`near` would go out in period 1, which has the lower load, if A-C were in."""
    units = [sure("far", "A", 200, 10), sure("near", "C", 100, 20, maintenance_periods=1)]
    periods = [Period(load_mw=[mw], price_per_mwh=30) for mw in (70, 80)]
    return triangle(units, periods, [40, 200, 50]).replace(line_limits=line_limits)


def test_a_zonal_limit_keeps_an_outage_from_that_of_a_line():
    case = near_and_far(LineLimit(from_bus="C", to_bus="A", first_period=1, capacity_mw=0))
    case = case.replace(zones=[ZoneLimit(zone="C", eens_limit_mwh=1)], periods=case.periods[::-1])
    dear = [period.replace(maintenance_cost_factor=t) for t, period in enumerate(case.periods, 1)]
    case = case.replace(periods=dear, units=[case.units[0], case.units[1].replace(maintenance_cost=100)])
    small_swarm = Settings(swarm={"particles": 2, "steps": 1})
    assert schedule(case.replace(line_limits=()), small_swarm).schedule == {"near": 1}
    assert schedule(case, small_swarm).schedule == {"near": 2}


@pytest.mark.parametrize("solver", ["extensive", "lshaped"])
def test_a_line_that_is_out_ties_no_angles(solver, tmp_path):
    """With A-C out, 40 MW go round by B. If it still tied the angles, none would. With it in, 75 MW get through."""
    case = near_and_far(LineLimit(from_bus="A", to_bus="C", first_period=1, capacity_mw=0))
    result = schedule(case, Settings(solver=solver, model={"network": "dc", "backup_reward": 0}))
    assert result.schedule == {"near": 2}
    assert result.summary["production_cost"] == pytest.approx(400 + 30 * 20 + 750)
    assert result.summary["eens_mwh"] == pytest.approx(5)
    table = result.tables["line_loading"]
    assert table["mean_flow_mw"].tolist() == pytest.approx([32.5, 32.5, 25])
    assert table["share_at_limit"].tolist() == pytest.approx([0.5, 0, 0.5])
    assert table["planned_outage_hours"].tolist() == [0, 0, 1]
    if solver == "extensive":
        write_run(result, tmp_path)
        assert "Planned outage (h)" in (tmp_path / "report.html").read_text()


def cost_by_angles(case, form, limit_mw, out, load_mw, up, virtual_cost):
    """The variables are outputs, shortages, flows and angles."""
    buses, lines = np.array([bus.name for bus in case.buses]), case.lines
    at = np.array([buses == unit.bus for unit in case.units], float).T
    arriving = np.array([1.0 * (buses == line.to_bus) - (buses == line.from_bus) for line in lines]).T
    demand_mw, count = load_mw * np.array([bus.load_share for bus in case.buses]), len(buses)
    balance = np.hstack([at, np.eye(count), arriving, np.zeros((count, count))])
    reactance = np.diag([line.reactance_pu for line in lines])
    law = np.hstack([np.zeros((len(lines), len(up) + count)), reactance, arriving.T])[~out & (form == "dc")]
    bounds = [(0, unit.capacity_mw * on) for unit, on in zip(case.units, up, strict=True)]
    bounds += [(0, mw) for mw in demand_mw] + [(-back, forward) for forward, back in limit_mw]
    bounds += [(-np.inf, np.inf)] * count
    cost = np.r_[[unit.cost_per_mwh for unit in case.units], [virtual_cost] * count, np.zeros(len(lines) + count)]
    return minimum(cost, equal=(np.vstack([balance, law]), np.r_[demand_mw, np.zeros(len(law))]), bounds=bounds)[0]


@pytest.mark.parametrize("form", ["transport", "dc"])
@pytest.mark.parametrize("seed", range(4))
def test_the_evaluator_and_the_milp_agree_with_an_lp_in_angles(seed, form):
    random, ends = np.random.default_rng(seed), ["AB", "BA", "BC", "CA", "CD"]
    limit_mw = random.choice([0.0, 15, 40, 90], (4, len(ends), 2))
    limit_mw[random.random((4, len(ends))) < 0.3] = 0
    limit_mw[0, :, 0] += 5  # period 1 has the lines' own limits
    fields = [[{"capacity_mw": forward, "reverse_capacity_mw": back} for forward, back in own] for own in limit_mw]
    case = Case(
        units=[sure(bus, bus, 70, 10 + 7 * n, maintenance_periods=int(n == 0)) for n, bus in enumerate("ABCD")],
        periods=[Period(load_mw=[mw], price_per_mwh=40) for mw in random.integers(100, 220, 4)],
        buses=[Bus(name=bus, load_share=share) for bus, share in zip("ABCD", (0.1, 0.2, 0.4, 0.3), strict=True)],
        lines=[
            Line(name=name, from_bus=name[0], to_bus=name[1], reactance_pu=random.uniform(0.1, 0.3), **own)
            for name, own in zip(ends, fields[0], strict=True)
        ],
        line_limits=[
            LineLimit(line=name, first_period=t + 1, **fields[t][n]) for t in (1, 2, 3) for n, name in enumerate(ends)
        ],
    )
    model = {"network": form, "backup_reward": 0, "shortage_penalty": 60}
    added = [
        np.subtract(
            *(cost_by_angles(case, form, own, ~own.any(axis=1), period.load_mw[0], [on, 1, 1, 1], 100) for on in (0, 1))
        )
        for own, period in zip(limit_mw, case.periods, strict=True)
    ]
    found = [evaluate(case, {"A": t}, Settings(model=model)).summary["outage_cost"] for t in (1, 2, 3, 4)]
    assert found == pytest.approx(added, abs=1e-4)
    assert solved(case, model=model)[1].value == pytest.approx(min(added), abs=1e-4)


def imported(folder, links, **series):
    files = {
        "snapshots": ",snapshot,generators\n0,a,24\n1,b,24\n2,c,24\n",
        "buses": "name\nN\nS\n",
        "generators": "name,bus,p_nom\nCoal,N,50\nGas,S,200\n",
        "loads": "name,bus,p_set\nTown,N,95\nPort,S,60\n",
        "links": f"name,bus0,bus1,p_nom,p_min_pu,efficiency\n{links}\n",
    }
    return import_case(written(folder, files | {name.replace("_", "-", 1): text for name, text in series.items()}))


@pytest.mark.parametrize(
    ("links", "series", "short_mw"),
    [
        ("Cable,N,S,30,0,1", {}, [45, 45, 45]),
        ("Cable,N,S,30,-0.5,0.9", {}, [30, 30, 30]),
        ("Cable,S,N,30,0,0.9\nBack,N,S,99,0,1", {}, [18, 18, 18]),
        ("Cable,S,N,60,0,1", {"links_p_max_pu": ",Cable\n0,1\n1,0.5\n2,0\n"}, [0, 15, 45]),
        ("Cable,N,S,60,0,1", {"links_p_min_pu": ",Cable\n0,-0.5\n1,-0.5\n2,-1\n"}, [15, 15, 0]),
        (
            "Cable,S,N,5,0,1",
            {"lines": "name,bus0,bus1,x,s_nom\nCable,N,S,1,40\n", "lines_s_max_pu": ",Cable\n0,0\n1,1\n2,0.5\n"},
            [40, 0, 20],
        ),
    ],
)
def test_pypsa_branches_keep_their_directions_and_dates(tmp_path, links, series, short_mw):
    case = imported(tmp_path, links, **series)
    assert assess(case).periods["eens_mwh"].fillna(0).tolist() == pytest.approx(24 * np.array(short_mw))
    assert ("the losses of links" in case.about) == ("0.9" in links)
