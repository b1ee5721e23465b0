"""The network and must-run, against cases worked by hand and against a second formulation."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

from stochsched import InputError, Settings, evaluate, schedule
from stochsched.case import Bus, Case, Line, Period, Unit
from stochsched.model.milp import lines
from stochsched.model.problem import build_problem
from stochsched.model.scenario_sets import build_scenarios
from stochsched.pipeline.loading import resolve
from stochsched.report import write_run
from stochsched.solvers.extensive.solver import ExtensiveSolver
from stochsched.solvers.interface import Penalty
from stochsched.solvers.scenario_costs import ScenarioCosts
from tests.small_cases import every_choice, random_case
from tests.small_lp import minimum

FORMS = ["transport", "dc"]
OPTIONS = [{"network": "transport"}, {"network": "dc"}, {"must_run": True}, {"network": "dc", "must_run": True}]


def triangle(units, periods, capacities_mw, shares=(0, 0, 1)):
    """Lines A-B, B-C and A-C, of equal reactance."""
    return Case(
        units=units,
        periods=periods,
        buses=[Bus(name=name, load_share=share) for name, share in zip("ABC", shares, strict=True)],
        lines=[
            Line(from_bus=ends[0], to_bus=ends[1], capacity_mw=mw, reactance_pu=0.1)
            for ends, mw in zip(["AB", "BC", "AC"], capacities_mw, strict=True)
        ],
    )


def sure(name, bus, mw, cost, **more):
    return Unit(name=name, bus=bus, capacity_mw=mw, cost_per_mwh=cost, forced_outage_rate=0, **more)


def on_triangle(seed, line_mw=25, **more):
    case = random_case(seed, periods=3, rows=2, **more)
    units = [u.replace(bus=bus, min_mw=0.6 * u.capacity_mw) for u, bus in zip(case.units, "ABCA", strict=True)]
    return triangle(units, case.periods, [line_mw, line_mw, 1.4 * line_mw], (0.1, 0.3, 0.6))


def solved(case, **settings):
    settings = resolve(Settings(solver="extensive", milp={"gap": 0, "warm_start": False}, **settings), case)[0]
    problem = build_problem(case, settings)
    scenarios = build_scenarios(problem.system, settings)
    solver = ExtensiveSolver(problem, scenarios, None, settings.milp, 0)
    return solver, solver.solve(scenarios.weights(), Penalty(), None)


@pytest.mark.parametrize("reward", [0, 30])
@pytest.mark.parametrize("form", FORMS)
def test_unlimited_lines_change_nothing(form, reward, monkeypatch):
    # Keep every flow in the model, though none can bind.
    monkeypatch.setattr("stochsched.evaluation.network.Network.can_bind", lambda *_: True)
    case = on_triangle(1, 1e6)
    solver, wired = solved(case, model={"network": form, "backup_reward": reward})
    assert len(solver.model.operation.flow)
    assert wired.value == pytest.approx(solved(case, model={"backup_reward": reward})[1].value, rel=1e-7)
    starts = solver.problem.allowed.by_name(wired.schedule)
    plain = evaluate(case, starts, Settings(model={"backup_reward": reward})).evaluation.figures
    figures = evaluate(case, starts, Settings(model={"network": form, "backup_reward": reward})).evaluation.figures
    assert {key: figures[key] for key in plain} == plain
    assert {value for key, value in figures.items() if key.endswith("_se")} == {0, None}


@pytest.mark.parametrize("warm", [True, False])
@pytest.mark.parametrize(
    ("form", "start", "costs"), [("none", 1, [0, 100]), ("transport", 2, [1600, 1000]), ("dc", 2, [2400, 1000])]
)
def test_a_line_limit_moves_an_outage(form, start, costs, warm):
    """`near` is out for 4 hours of 120 MW or 1 hour of 210 MW, and each MWh that it would have given costs 10 more.

    `far` can send C 200 MW with no network, 80 under transport, and 60 under dc, where two thirds take A–C.
    So `near` would have given 0, 40 or 60 MW in period 1, and 10, 100 or 100 MW in period 2.
    """
    units = [sure("far", "A", 200, 10), sure("near", "C", 100, 20, maintenance_periods=1)]
    periods = [Period(load_mw=[120], hours=[4], price_per_mwh=30), Period(load_mw=[210], price_per_mwh=30)]
    case = triangle([*units, sure("peaker", "C", 200, 30)], periods, [40, 200, 40])
    settings = Settings(solver="extensive", model={"network": form}, milp={"warm_start": warm})
    result = schedule(case, settings)
    assert result.schedule == {"near": start}
    assert result.summary["outage_cost"] == pytest.approx(min(costs))
    assert result.summary["scenario_objective"] == pytest.approx(min(costs))
    assert [evaluate(case, {"near": t}, settings).summary["outage_cost"] for t in (1, 2)] == pytest.approx(costs)


def test_flows_round_a_triangle(tmp_path):
    """Two thirds of what A sends to C takes the direct line, so its 40 MW let through 60. Transport sends all 90."""
    case = triangle([sure("far", "A", 200, 10), sure("near", "C", 20, 20)], [Period(load_mw=[90])], [99, 99, 40])
    dc, transport = (evaluate(case, None, Settings(model={"network": form})) for form in ("dc", "transport"))
    assert dc.tables["line_loading"]["mean_flow_mw"].tolist() == pytest.approx([20, 20, 40])
    assert dc.tables["line_loading"]["share_at_limit"].tolist() == [0, 0, 1]
    assert dc.tables["bus_shortage"]["eens_mwh"].tolist() == pytest.approx([0, 0, 10])
    assert (dc.summary["production_cost"], dc.summary["lole_hours"]) == pytest.approx((1000, 1))
    assert (transport.summary["production_cost"], transport.summary["eens_mwh"]) == pytest.approx((900, 0))
    assert {"line_loading.csv", "bus_shortage.csv"} <= {path.name for path in write_run(dc, tmp_path)}
    assert "1 of 3 lines reach their limit" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(("form", "short_mw"), [("transport", 30), ("dc", 50)])
def test_islands_and_parallel_lines(form, short_mw):
    """C has no supply for its 30 MW. Under dc the twin lines split 3 to 1, and so carry 40 of B's 60 MW."""
    case = triangle(
        [sure("G", "A", 200, 10, maintenance_periods=1)], [Period(load_mw=[90])] * 2, [1] * 3, (0, 2 / 3, 1 / 3)
    )
    twins = [Line(from_bus=a, to_bus=b, capacity_mw=30, reactance_pu=x) for a, b, x in [("A", "B", 1), ("B", "A", 3)]]
    result = schedule(case.replace(lines=twins), Settings(model={"network": form}))
    assert result.summary["eens_mwh"] == pytest.approx(90 + short_mw)
    assert result.summary["scenario_objective"] == pytest.approx((90 - short_mw) * (50 - 10))
    assert any("solver=extensive was run" in note for note in result.notes)


@pytest.mark.parametrize("reward", [0, 5])
def test_must_run_by_hand(reward):
    """The dear unit gives its 30 MW. At a load of 40 the minimums spill 10 MW, so the hour costs 200 + 2700 + 500."""
    units = [sure("base", None, 100, 10, min_mw=20), sure("dear", None, 50, 90, min_mw=30, maintenance_periods=1)]
    case = Case(units=units, periods=[Period(load_mw=[80]), Period(load_mw=[40])])
    settings = Settings(model={"must_run": True, "backup_reward": reward})
    idle = evaluate(case, None, settings).summary
    assert (idle["profit"], idle["spill_mwh"]) == pytest.approx((-(500 + 2700) - 3400, 10))
    result = schedule(case, settings)
    assert result.schedule == {"dear": 2}
    assert (result.summary["objective"], result.summary["scenario_objective"]) == pytest.approx((-3000, -3000))


def angle_lp(case, model, up, load_mw, costs, virtual_cost):
    """Outputs, shortages, spills, flows and voltage angles. Returns the cost, the shortage and the outputs."""
    low = [unit.min_mw * on * model.get("must_run", False) for unit, on in zip(case.units, up, strict=True)]
    high = [
        u.capacity_mw * on if c <= virtual_cost else lo for u, on, c, lo in zip(case.units, up, costs, low, strict=True)
    ]
    at = np.array([[unit.bus == bus for unit in case.units] for bus in "ABC"], float)
    into = np.array([[(line.to_bus == bus) - (line.from_bus == bus) for line in case.lines] for bus in "ABC"])
    demand = [load_mw * bus.load_share for bus in case.buses]
    matrix = np.hstack([at, np.eye(3), -np.eye(3), into, np.zeros((3, 3))])
    if model.get("network") == "dc":
        matrix = np.vstack([matrix, np.hstack([np.zeros((3, 10)), 0.1 * np.eye(3), into.T])])
    free = -np.inf, np.inf
    flows = [(-line.capacity_mw, line.capacity_mw) if "network" in model else free for line in case.lines]
    bounds = [*zip(low, high, strict=True), *((0, mw) for mw in [*demand, *at @ low]), *flows, *[free] * 3]
    prices, sides = [*costs, *[virtual_cost] * 3, *[50] * 3, *[0] * 6], [*demand, 0, 0, 0][: len(matrix)]
    cost, point = minimum(prices, equal=(matrix, sides), bounds=bounds)
    return cost, point[4:7].sum(), point[:4]


@pytest.mark.parametrize("model", OPTIONS)
def test_sampled_figures_agree_with_enumeration(model):
    case = on_triangle(4, 12)
    # Evenly spaced costs would tie round the triangle, and leave the plan, and so the backup, open.
    case = case.replace(units=[u.replace(cost_per_mwh=c) for u, c in zip(case.units, [5, 20, 37.3, 95], strict=True)])
    costs, rates = np.array([(unit.cost_per_mwh, unit.forced_outage_rate) for unit in case.units]).T
    result = evaluate(case, {"G2": 1}, Settings(model=model, sampling={"states": 2000}))
    true = dict.fromkeys(["profit", "eens_mwh", "lole_hours", "virtual_plant_mwh", "backup_mwh"], 0.0)
    for t, period in enumerate(case.periods):
        there = np.array([1, t >= case.units[1].maintenance_periods, 1, 1])
        for load_mw, hours in zip(period.load_mw, period.hours, strict=True):
            plan = angle_lp(case, model, there, load_mw, costs, 50 + period.price_per_mwh)[2]
            for up in product([0, 1], repeat=4):
                cost, virtual, output = angle_lp(case, model, there * up, load_mw, costs, 50 + period.price_per_mwh)
                short = angle_lp(case, model | {"must_run": False}, there * up, load_mw, 0 * costs, 1)[1]
                backup = (output - plan * up).sum()
                hourly = [period.price_per_mwh * load_mw - cost + 5 * backup, short, short > 1e-6, virtual, backup]
                for key, value in zip(true, hourly, strict=True):
                    true[key] += hours * np.where(up, 1 - rates, rates).prod() * value
    plain = evaluate(case, {"G2": 1}).summary
    assert abs(plain["profit"] - true["profit"]) > 10 * result.summary["profit_se"] > 0
    for key, value in true.items():
        assert result.summary[key] == pytest.approx(value, abs=3 * result.summary[f"{key}_se"] + 1e-6), key


def test_standard_errors_match_the_spread_over_seeds():
    case = on_triangle(3)
    runs = [evaluate(case, {"G2": 1}, Settings(model={"network": "dc"}, seed=seed)).summary for seed in range(30)]
    for key in ("objective", "eens_mwh"):
        stated = np.sqrt(np.mean([run[f"{key}_se"] ** 2 for run in runs]))
        assert 0.65 < np.std([run[key] for run in runs], ddof=1) / stated < 1.4


@pytest.mark.parametrize("kind", ["contingency", "sampled"])
@pytest.mark.parametrize("model", OPTIONS)
def test_the_milp_finds_the_best_of_all_schedules(model, kind):
    solver, solution = solved(
        on_triangle(4), model=model | {"backup_reward": 0}, scenarios=kind, sampling={"histories": 5}
    )
    costs = ScenarioCosts(solver.problem, solver.scenarios, None)
    assert solution.value == pytest.approx(min(map(costs.objective, every_choice(solver.problem))), rel=1e-6)


@pytest.mark.parametrize("most_dispatches", [0, 1000])
@pytest.mark.parametrize("reward", [0, 5])
def test_flows_added_on_demand_give_the_same_optimum(reward, most_dispatches, monkeypatch):
    case, model = on_triangle(4, 55), {"network": "dc", "backup_reward": reward}
    whole, expected = solved(case, model=model)
    monkeypatch.setattr(lines, "MOST_AT_ONCE", 0)
    monkeypatch.setattr("stochsched.solvers.extensive.solver.MOST_DISPATCHES", most_dispatches)
    lazy, found = solved(case, model=model)
    assert 0 < lazy.model.lines.added < whole.model.lines.added
    assert found.value == pytest.approx(expected.value, rel=1e-6)


@pytest.mark.parametrize("reward", [0, 5])
@pytest.mark.parametrize("solver", ["lshaped", "ph"])
def test_decompositions_agree_with_the_extensive_form(solver, reward):
    if solver == "lshaped":
        pytest.importorskip("mpi4py.MPI")
    case, model = on_triangle(4), {"network": "dc", "must_run": True, "backup_reward": reward}
    best = solved(case, model=model)[1].value
    steps = {"max_iterations": 200 if solver == "lshaped" else 3}
    settings = Settings(solver=solver, model=model, milp={"warm_start": solver == "ph"}, decomposition=steps)
    summary = schedule(case, settings).summary
    assert summary["scenario_bound"] <= best + 1e-6 * abs(best) <= summary["scenario_objective"] + 2e-6 * abs(best)
    if solver == "lshaped":
        assert (summary["scenario_bound"], summary["scenario_objective"]) == pytest.approx((best, best), rel=2e-4)


@pytest.mark.parametrize("warm", [True, False])
def test_the_operator_holds_the_networks_eens(warm):
    """Without `near`, C is 20 MW short at a load of 100, but not in the long period 2, which costs more."""
    units = [sure("far", "A", 200, 20), sure("near", "C", 100, 10, maintenance_periods=1)]
    case = triangle(units, [Period(load_mw=[100]), Period(load_mw=[70], hours=[9])], [40, 40, 40])
    settings = Settings(model={"network": "transport"}, milp={"warm_start": warm})
    assert schedule(case, settings).schedule == {"near": 1}
    result = schedule(case, settings.replace(iso={"eens_limit": 5}))
    assert (result.status, result.schedule, result.summary["iso_rounds"]) == ("ok", {"near": 2}, 2)


def test_missing_data_is_named():
    case, dc = on_triangle(1), Settings(model={"network": "dc"})
    for changes, message in [
        ({"buses": (), "lines": ()}, "buses.csv: the case has no buses"),
        ({"lines": ()}, "lines.csv: the case has no lines"),
        ({"units": [case.units[0].replace(bus=None), *case.units[1:]]}, "units.csv, column bus: empty for G1"),
        ({"lines": [case.lines[0].replace(reactance_pu=None)]}, "reactance_pu: empty for A to B"),
    ]:
        with pytest.raises(InputError, match=message):
            evaluate(case.replace(**changes), None, dc)
    frail = case.replace(lines=[line.replace(forced_outage_rate=0.1) for line in case.lines])
    assert any("Lines never fail" in note for note in evaluate(frail, None, dc).notes)


@pytest.mark.parametrize(
    "other", [{"method": "exact"}, {"solver": "decomposed"}, {"bound": True}, {"analysis": {"relaxations": True}}]
)
def test_what_would_ignore_the_options_is_refused(other):
    with pytest.raises(InputError, match=f"{next(iter(other))}.*(would ignore|cannot honour) model.must_run=true"):
        schedule(on_triangle(1), Settings(model={"must_run": True}, **other))


@pytest.mark.parametrize("model", OPTIONS)
def test_a_vanishing_reward_gives_the_model_without_one(model):
    """But for the floor on the cost of redispatch, which is lifted here."""
    (tiny, _), (_, none) = (solved(on_triangle(4, 12), model=model | {"backup_reward": r}) for r in (1e-6, 0))
    block = tiny.model.operation
    for at in {index[1:] for index in getattr(block, "dispatched", ())}:
        block.redispatch[at].domain = pyo.Reals
    assert tiny.solve(tiny.scenarios.weights(), Penalty(), None).value == pytest.approx(none.value, rel=1e-5)


def test_cvar_over_histories_includes_the_network():
    model = {"network": "dc", "must_run": True, "backup_reward": 0, "cvar_weight": 0.5, "cvar_level": 0.7}
    solver, solution = solved(on_triangle(4), model=model, sampling={"histories": 5})
    costs = ScenarioCosts(solver.problem, solver.scenarios, None)
    assert solution.value == pytest.approx(min(map(costs.objective, every_choice(solver.problem))), rel=1e-6)
