"""A case worked by hand for each family of constraints."""

import re
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.repn import generate_standard_repn
from pytest import approx

from stochsched.case import Case, Period, Unit, load_case
from stochsched.errors import InputError
from stochsched.methods.pairwise.rosters import with_rosters
from stochsched.methods.pairwise.solver import ChainSolver
from stochsched.model.milp.builder import build_model, set_probabilities
from stochsched.model.problem import build_problem
from stochsched.model.rules import list_rules
from stochsched.model.scenarios import contingency
from stochsched.search.highs import run
from stochsched.settings import Settings
from stochsched.solvers.extensive.program import Program
from tests.evaluation.test_network import on_triangle
from tests.paths import ROOT
from tests.small_cases import random_case


def unit(name, mw, cost, rate=0.0, periods=0, **more):
    return Unit(
        name=name,
        capacity_mw=mw,
        cost_per_mwh=cost,
        forced_outage_rate=rate,
        maintenance_periods=periods,
        **more,
    )


def problem_of(units, loads, reward=0, **period):
    case = Case(units=units, periods=[Period(load_mw=np.atleast_1d(mw).tolist(), **period) for mw in loads])
    return build_problem(case, Settings(model={"backup_reward": reward}))


def solve(model):
    program = Program(model)
    point = run(program.load(mip_rel_gap=0.0)).point
    program.store(point)
    assert pyo.value(model.cost) == approx(point.objective)
    return model


def solved(problem, levels=1, blocks=None):
    return solve(build_model(problem, contingency(problem.system, levels), blocks))


def over_time(variable, name):
    return [variable[name, t].value for t in variable.model().periods]


def test_an_outage_is_unbroken_and_inside_its_window():
    # Periods 1-2 are the quietest pair but outside the window, and period 3 is quiet alone.
    fleet = [unit("A", 100, 10, periods=2, earliest_start=2), unit("B", 100, 20)]
    model = solved(problem_of(fleet, [10, 50, 20, 90, 30, 30]))
    assert list(model.start) == [("A", 2), ("A", 3), ("A", 4), ("A", 5)]
    assert over_time(model.out, "A") == approx([0, 0, 0, 0, 1, 1])
    assert over_time(model.available_mw, "A") == approx([100, 100, 100, 100, 0, 0])
    assert pyo.value(model.cost) == approx(170 * 10 + 60 * 20)


@pytest.mark.parametrize(("allowed", "cost"), [(2, 10 * 30 + 100 * 10 + 50 * 20), (1, 10 * 20 + 1000 + 50 * 30)])
def test_the_rules_keep_outages_apart(allowed, cost):
    fleet = [unit("A", 100, 10, periods=1), unit("B", 100, 20, periods=1), unit("C", 200, 30)]
    model = solved(problem_of(fleet, [10, 150], max_simultaneous=allowed))
    assert list(model.eq04_max_simultaneous) == [("max_simultaneous", 1, 1), ("max_simultaneous", 2, 1)]
    assert pyo.value(model.cost) == approx(cost)


def test_start_costs_count():
    problem = problem_of([unit("A", 100, 10, periods=1), unit("B", 100, 20)], [10, 20])
    model = solved(replace(problem, allowed=replace(problem.allowed, cost=np.array([150.0, 7.0]))))
    assert pyo.value(model.cost) == approx(10 * 10 + 20 * 20 + 7)


@pytest.mark.parametrize(("lost_mw", "left_mw"), [([30, 50], [50, 70]), ([70, 60], [30, 40]), ([150, 10], [0, 90])])
def test_part_outages_of_one_unit_take_turns_and_take_its_capacity_at_most(lost_mw, left_mw):
    problem = problem_of([unit("A", 100, 10, periods=1), unit("B", 100, 20, periods=1)], [0, 200])
    allowed = replace(problem.allowed, unit=np.array([0, 0]), lost_mw=np.array(lost_mw, float))
    model = solved(replace(problem, allowed=allowed, rules=list_rules(problem.system, allowed)))
    assert over_time(model.available_mw, "A") == approx(left_mw)


def test_survivors_and_the_virtual_plant_meet_the_load():
    fleet = [unit("A", 100, 10, 0.1), unit("B", 30, 20), unit("C", 20, 20), unit("dear", 100, 61)]
    block = solved(problem_of(fleet, [120], price_per_mwh=10)).operation
    assert not hasattr(block, "plan")
    outputs = {index: mw.value for index, mw in block.output.items()}
    assert outputs == approx({(1, 1, 1, 1): 100, (2, 1, 1, 1): 20, (2, 1, 1, 2): 50})
    assert block.virtual[1, 1, 2].value == approx(70)
    assert pyo.value(block.cost) == approx(0.9 * 1400 + 0.1 * (1000 + 70 * 60))


def test_backup_comes_from_spare_capacity_and_earns_the_reward():
    block = solved(problem_of([unit("A", 100, 10, 0.1), unit("B", 50, 20)], [120], reward=5)).operation
    assert [block.plan[name, 1, 1, 1].value for name in "AB"] == approx([100, 20])
    assert (block.backup[2, 1, 1, 2].value, block.virtual[1, 1, 2].value) == approx((30, 70))
    assert pyo.value(block.cost) == approx(0.9 * 1400 + 0.1 * (1000 + 70 * 50 - 30 * 5))


def test_backup_replaces_only_the_plan_that_failed():
    # Otherwise B would plan nothing, and be paid for all 40 MW whenever A fails.
    block = solved(problem_of([unit("A", 10, 10, 0.5), unit("B", 100, 49)], [40], reward=30)).operation
    assert block.backup[2, 1, 1, 2].value == approx(10)
    assert pyo.value(block.cost) == approx(0.5 * (100 + 30 * 49) + 0.5 * (40 * 49 - 10 * 30))


def test_a_free_plan_loads_an_unreliable_unit_to_earn_the_reward():
    block = solved(problem_of([unit("A", 100, 10), unit("B", 100, 11, 0.5)], [100], reward=5)).operation
    assert block.plan["B", 1, 1, 1].value == approx(100)
    assert pyo.value(block.cost) == approx(0.5 * 1100 + 0.5 * 500)


def test_load_blocks_keep_the_energy_and_flatten_the_peak():
    problem = problem_of([unit("A", 100, 10)], [[140, 60]])
    assert pyo.value(solved(problem).cost) == approx(1600 + 40 * 50)
    assert pyo.value(solved(problem, blocks=1).cost) == approx(2000)


def test_a_plan_is_shared_by_scenarios_with_the_same_factors():
    problem = problem_of([unit("A", 100, 10, 0.5), unit("B", 100, 65, 0.5)], [50], 5, price_per_mwh=10)
    scenarios = replace(contingency(problem.system, 2), price_factor=np.array([[1.0, 2, 1, 2]]))
    model = solve(build_model(problem, scenarios, None))
    assert list(model.operation.plan) == [("A", 1, 1, 1), ("A", 1, 1, 2), ("B", 1, 1, 2)]
    # None fail; A fails, and B backs it up; B fails; both fail.
    assert pyo.value(model.cost) == approx((500 + 50 * 60 + 500 + 50 * 70) / 4)
    assert list(build_model(problem, scenarios, None, [3]).operation.plan_virtual) == [(1, 1, 2)]


@pytest.mark.parametrize("reward", [0, 5])
def test_one_scenario_models_add_up_to_the_whole(reward):
    problem = build_problem(random_case(1, 3, 3), Settings(model={"backup_reward": reward}))
    scenarios = contingency(problem.system, 1)
    whole, total = solve(build_model(problem, scenarios, None)), 0
    for scenario in range(len(scenarios)):
        part = build_model(problem, scenarios, None, [scenario])
        assert part.operation.eq13_probability[scenario + 1, 1].value == approx(1)
        assert generate_standard_repn(part.cost.expr).constant == 0
        set_probabilities(part, scenarios.probabilities(scenarios.weights()))
        for shared in [*part.start.values(), *(part.operation.plan.values() if reward else ())]:
            shared.fix(whole.find_component(shared).value)
        total += pyo.value(solve(part).cost)
    assert total == approx(pyo.value(whole.cost))


def test_a_model_too_large_is_refused_with_its_size():
    problem = build_problem(load_case("rts79"), Settings())
    with pytest.raises(InputError, match=r"529 scenarios, 8,736 load rows.*variables.*solver=decomposed"):
        build_model(problem, contingency(problem.system, 2), None)


def test_the_manual_names_every_equation_as_the_models_do():
    def listed(reward):
        case = on_triangle(4, 12)
        case = case.replace(periods=[period.replace(max_simultaneous=2) for period in case.periods])
        model = {"network": "dc", "must_run": True, "backup_reward": reward}
        problem = build_problem(case, Settings(model=model, sampling={"states": 2}))
        return build_model(problem, contingency(problem.system, 1), None)

    case = random_case(0, 3, 3)
    case = case.replace(periods=[period.replace(max_simultaneous=2) for period in case.periods])
    settings = Settings(model={"backup": "chains", "backup_levels": 2}, iso={"measure": "model", "eens_limit": 1})
    pairwise = ChainSolver(with_rosters(build_problem(case, settings), settings), settings).model
    documented, numbers = {}, set()
    for section in (ROOT / "docs/model.md").read_text(encoding="utf-8").split("\n## "):
        title = section.partition("\n")[0]
        for cell, last in re.findall(r"^\| (\d.*?) \| .* \| \$.*\$ \| (.*) \|$", section, re.MULTILINE):
            span, names = [int(number) for number in re.findall(r"\d+", cell)], re.findall(r"`(\w+)`", last)
            assert names and all(int(name[2:4]) in span for name in names)
            numbers.update(range(span[0], span[-1] + 1))
            documented.setdefault(title, set()).update(names)
    assert numbers == set(range(1, 22))
    forms = {"Stage two: operation": [listed(0), listed(5)], "The pairwise form": [pairwise]}
    shared = {name for title, names in documented.items() if title not in forms for name in names}
    for title, models in forms.items():
        built = {part.local_name for model in models for part in model.component_objects()}
        assert shared | documented[title] == {name for name in built if re.match(r"eq\d", name)}
