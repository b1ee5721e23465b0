import itertools
import runpy

import pyomo.environ as pyo
import pytest

import stochsched
from stochsched import Case, InfeasibleError, InputError, Period, Settings, Unit
from stochsched.cli import main
from stochsched.solvers.annealing.solver import AnnealingSolver
from stochsched.solvers.extensive.solver import ExtensiveSolver
from tests.paths import ROOT

CASE = Case(
    units=[
        Unit(name=name, capacity_mw=mw, forced_outage_rate=0.1, cost_per_mwh=cost, maintenance_periods=1)
        for name, mw, cost in (("A", 100, 10), ("B", 80, 20), ("C", 60, 30))
    ],
    periods=[Period(load_mw=[mw]) for mw in (150, 40, 90, 120)],
)
# With every failure listed and no reward, the MILP's optimum is the exact one.
SETTINGS = Settings(model={"backup_levels": 3, "backup_reward": 0}, milp={"gap": 0}, report=False)


def a_first(model):
    model.start["A", 1].fix(1)


def b_later(model):
    when = {name: sum(t * model.start[name, t] for t in model.periods) for name in "AB"}
    model.later = pyo.Constraint(expr=when["B"] >= when["A"] + 2)


def enough_in_service(model):
    model.enough = pyo.Constraint(expr=sum(model.available_mw[unit, 2] for unit in model.units) >= 170)


def two_periods_used(model):
    """The quick search cannot read this one, since it has variables of its own."""
    model.used = pyo.Var(model.periods, domain=pyo.Binary)
    model.marks = pyo.Constraint(model.outages, model.periods, rule=lambda m, o, t: m.out[o, t] <= m.used[t])
    model.few = pyo.Constraint(expr=sum(model.used.values()) + 5 * model.used[2] <= 2)


RULES = {
    a_first: lambda s: s["A"] == 1,
    b_later: lambda s: s["B"] >= s["A"] + 2,
    enough_in_service: lambda s: 2 not in (s["A"], s["B"]),
    two_periods_used: lambda s: len(set(s.values())) <= 2 and 2 not in s.values(),
}


@pytest.fixture(scope="module")
def every_schedule():
    settings = Settings(model={"backup_reward": 0}, analysis={"moves": False, "roster": False})
    schedules = (dict(zip("ABC", starts, strict=True)) for starts in itertools.product(range(1, 5), repeat=3))
    return sorted((stochsched.evaluate(CASE, s, settings) for s in schedules), key=lambda r: r.summary["objective"])


@pytest.mark.parametrize("customise", RULES)
def test_the_result_is_the_best_schedule_that_keeps_the_constraint(customise, every_schedule):
    best = next(result for result in every_schedule if RULES[customise](result.schedule))
    assert best.summary["objective"] > every_schedule[0].summary["objective"]
    result = stochsched.schedule(CASE, SETTINGS, customise=customise)
    assert RULES[customise](result.schedule) and result.settings.solver == "extensive"
    assert result.summary["objective"] == pytest.approx(best.summary["objective"])


@pytest.mark.parametrize(
    "more",
    [
        {"method": "swarm", "swarm": {"particles": 2, "steps": 1}},
        {"model": {"must_run": True}, "sampling": {"states": 10}},
        {"model": {"cvar_weight": 0.5}, "sampling": {"histories": 5}},
        {"milp": {"warm_start": False}},
    ],
)
def test_limits_do_not_override_it_in_any_round(more):
    settings = SETTINGS.replace(iso={"eens_limit": 0, "max_rounds": 2}).replace(**more)
    result = stochsched.schedule(CASE, settings, customise=two_periods_used)
    assert RULES[two_periods_used](result.schedule)
    assert (result.status, result.summary["iso_rounds"]) == ("limit_not_met", 2)


@pytest.mark.parametrize("customise", [a_first, b_later, enough_in_service])
def test_the_first_schedule_for_highs_keeps_a_constraint_on_the_schedule(customise, monkeypatch):
    solve, hints = ExtensiveSolver.solve, []

    def spy(self, weights, penalty, start):
        hints.append(self.problem.allowed.by_name(start))
        return solve(self, weights, penalty, start)

    monkeypatch.setattr(ExtensiveSolver, "solve", spy)
    assert [stochsched.schedule(CASE, SETTINGS, customise=customise).schedule] == hints


@pytest.mark.parametrize("solver", [AnnealingSolver, ExtensiveSolver])
def test_ctrl_c_gives_no_schedule_that_the_model_has_not_passed(solver, monkeypatch):
    def press(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(solver, "solve", press)
    with pytest.raises(KeyboardInterrupt):
        stochsched.schedule(CASE, SETTINGS, customise=two_periods_used)


@pytest.mark.parametrize("first", [b_later, two_periods_used])
def test_constraints_that_cannot_hold_are_infeasible(first):
    def contradict(model):
        first(model)
        model.start["B", 2].fix(1)

    with pytest.raises(InfeasibleError, match="rules can be met, but not with"):
        stochsched.schedule(CASE, SETTINGS, customise=contradict)


@pytest.mark.parametrize(
    ("settings", "customise", "part"),
    [
        ({"method": "exact"}, a_first, "method=exact"),
        ({"solver": "decomposed"}, a_first, "solver=decomposed"),
        ({"bound": True}, a_first, "bound=true"),
        ({"iso": {"zone_eens_limit": 1}}, a_first, "zonal"),
        ({}, "a_first", "expected a function"),
        ({}, lambda m: m.out["A", 1] == 1, "Attach it"),
        ({}, lambda m: pyo.Constraint(expr=m.out["A", 1] == 1), "Attach it"),
        ({}, lambda m: m.add_component("c", pyo.Constraint(expr=m.out["A", 1] * m.out["B", 1] == 0)), "not linear"),
        ({}, lambda m: m.cost.set_value(m.out["A", 1]), "objective"),
        ({}, lambda m: m.eq01_cost.set_value(m.out["A", 1]), "objective"),
    ],
)
def test_what_would_be_ignored_is_refused(settings, customise, part):
    with pytest.raises(InputError, match=part):
        stochsched.schedule(CASE, Settings(**settings), customise=customise)


def test_the_run_is_not_repeated_without_its_code(tmp_path, capsys):
    stochsched.write_run(stochsched.schedule(CASE, SETTINGS.replace(report=True), customise=a_first), tmp_path / "run")
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert "repeat=FOLDER" not in page and "only without customise=" in page
    assert main([f"repeat={tmp_path / 'run'}", f"hydra.run.dir={tmp_path / 'again'}"]) == 2
    assert "was made with customise=" in capsys.readouterr().err


def test_the_example_spreads_the_starts():
    periods = [*CASE.periods, *[Period(load_mw=[160])] * 6]
    example = runpy.run_path(str(ROOT / "examples" / "own_constraint.py"))
    results = example["main"](CASE.replace(periods=periods))
    free, spread = (max(sum(t <= s < t + 8 for s in r.schedule.values()) for t in range(53)) for r in results)
    assert free > spread == 2 and results[1].status == "ok"
