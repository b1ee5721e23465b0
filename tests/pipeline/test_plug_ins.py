"""The public problem, and the user's own method, outer optimiser and ISO rule."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import stochsched
from stochsched import InputError, Problem, Settings, evaluate, schedule
from stochsched.cli import main
from tests.methods.test_two_stage import tempting_case
from tests.paths import ROOT
from tests.rule_mixes import mixed_case
from tests.small_cases import random_case

PLAIN = Settings(report=False, analysis={"moves": False, "roster": False})
OWN = """
import numpy as np, stochsched

def first_starts(problem, settings):
    return {name: starts[-1] for name, starts in problem.allowed_starts.items()}

def raises(*arguments):
    return 1 / 0

def misspells(problem, settings):
    problem.score({"AA": 1})

def returns_a_list(*arguments):
    return [1]

def returns_a_stranger(problem, settings):
    return {"Z": 1}

def wrong_prices(rounds, settings):
    return stochsched.Penalty(per_outage_period=[1, 2, 3])

class Strays:
    def __init__(self, start, *more):
        self.ask = lambda: start + 100
"""


@pytest.fixture(autouse=True)
def in_a_folder_with_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path, str(ROOT / "examples")])
    Path("own.py").write_text(OWN)
    yield
    sys.modules.pop("own", None)


@pytest.mark.parametrize("seed", range(10))
def test_scores_are_those_of_evaluate_whether_or_not_the_rules_are_kept(seed):
    case, random = mixed_case(seed), np.random.default_rng(seed)
    case = case.replace(units=[unit.replace(capacity_mw=unit.capacity_mw + 0.37 * (seed % 2)) for unit in case.units])
    limits = [{"eens_limit": 30}, {"yearly_eens_limit": 100}, {"eens_limit": 5, "measure": "model"}][seed % 3]
    settings = PLAIN.replace(iso=limits, model={"move_cost": 3, "must_run": seed == 9}, sampling={"states": 10})
    problem = Problem(case, settings)
    rows = np.column_stack([random.choice(starts or [1], 12) for starts in problem.allowed_starts.values()])
    rows[:3, 0], rows[3:5, -1] = 1, 0  # perhaps barred, and perhaps not to be skipped
    many = problem.score_many(rows)
    for number, row in enumerate(rows.tolist()):
        starts = {name: start for name, start in zip(problem.allowed_starts, row, strict=True) if start}
        score, result = problem.score(starts), evaluate(case, starts, settings)
        for key in ("objective", "outage_cost", "eens_mwh"):
            assert getattr(score, key) == getattr(many, key)[number] == approx(result.summary[key], abs=1e-6)
        assert score.feasible == many.feasible[number] == (not result.evaluation.broken_rules)
        assert (score.excess_mwh > 0) == bool(result.summary["periods_over_limit"] or result.evaluation.broken_totals)


def test_a_start_outside_the_horizon_is_flagged_and_nonsense_is_refused():
    problem = Problem(tempting_case())
    assert problem.allowed_starts == {"A": (1, 2)}
    assert problem.score_many([[2], [3], [-1], [0]]).feasible.tolist() == [True, False, False, False]
    assert problem.score({"A": 1}).excess_mwh == approx(15, rel=1e-6)
    assert problem.score_many(np.zeros((0, 1))).objective.shape == (0,)
    for array, words in (([1], "shape"), ([[1.5]], "whole"), ([["1"]], "whole"), ([[np.nan]], "whole")):
        with pytest.raises(InputError, match=words):
            problem.score_many(array)


def test_a_function_gets_the_same_checker_bound_and_analyses():
    result = schedule(tempting_case(), Settings(bound=True), method=lambda problem, settings: {"A": np.int64(2)})
    assert (result.status, result.summary["gap"], result.schedule) == ("ok", 0, {"A": 2}) and "moves" in result.tables
    assert result.settings.method == f"{__name__}:lambda"
    broken = schedule(tempting_case(), method=lambda problem, settings: {"A": 0})
    assert broken.status == "infeasible" and "A needs an outage" in broken.message
    assert any("lambda returned a schedule that breaks" in note for note in broken.notes)


def test_ctrl_c_keeps_the_best_schedule_scored():
    def stopped(problem, settings):
        problem.score_many([[1], [2], [0]])
        raise KeyboardInterrupt

    result = schedule(tempting_case(), PLAIN, method=stopped)
    assert (result.status, result.schedule) == ("interrupted", {"A": 2})


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"method": "absent:f"}, "method=absent:f: found no module absent; expected absent.py in"),
        ({"method": "own:absent"}, "found nothing by that name in .*own.py"),
        ({"method": "own:raises"}, "your code raised ZeroDivisionError at .*own.py, line 8, in raises"),
        ({"method": "own:misspells"}, "own.py, line 11, in misspells: starts: 'AA' is no outage .did you mean 'A'"),
        ({"method": "own:returns_a_list"}, "own:returns_a_list returned a faulty schedule: found .1., expected a map"),
        ({"method": "own:returns_a_stranger"}, "returned a faulty schedule.'Z'"),
        ({"swarm": {"update": "own:raises"}}, "swarm.update=own:raises: your code raised .* line 8"),
        ({"swarm": {"update": "own:Strays"}}, r"your ask\(\) returned 100 at .0, 0., expected -2 to 3"),
        ({"iso": {"rule": "own:raises"}}, "iso.rule=own:raises: your code raised .* line 8"),
        ({"iso": {"rule": "own:returns_a_list"}}, "after round 1, your rule returned .1., expected a stochsched.Pen"),
        ({"iso": {"rule": "own:wrong_prices"}}, r"shape \(3,\), expected .* \(1, 2\)"),
    ],
)
def test_a_fault_is_reported_as_the_users(settings, words):
    with pytest.raises(InputError, match=words):
        schedule(tempting_case(), PLAIN.replace(**settings))


@pytest.mark.parametrize(("code", "words"), [("def f(:", "SyntaxError.*line 1"), ("import absent", "own.py, line 1")])
def test_a_module_that_cannot_be_imported(code, words):
    Path("own.py").write_text(code)
    with pytest.raises(InputError, match=words):
        schedule(tempting_case(), Settings(method="own:f"))


def test_a_stored_run_imports_nothing_unless_the_code_is_named_again(capsys):
    stochsched.write_case(tempting_case(), "fleet")
    assert main(["case=fleet", "method=own:first_starts", "report=false", "hydra.run.dir=first"]) == 0
    del sys.modules["own"]
    assert main(["repeat=first", "hydra.run.dir=refused"]) == 2 and "own" not in sys.modules
    assert "method=own:first_starts" in json.loads(Path("refused/summary.json").read_text())["message"]
    assert main(["repeat=first", "method=own:first_starts", "hydra.run.dir=again"]) == 0
    assert "Every figure is the same" in capsys.readouterr().out


def test_the_genetic_algorithm_is_short_and_is_compared_by_one_command():
    assert len((ROOT / "examples" / "genetic_algorithm.py").read_text().splitlines()) < 60
    stochsched.write_case(random_case(3), "fleet")
    methods = "compare.methods=[exact,genetic_algorithm:solve]"
    assert main(["task=compare", "case=fleet", methods, "search.moves=1000", "hydra.run.dir=both"]) == 0
    summary = json.loads(Path("both/summary.json").read_text())
    assert summary["genetic_algorithm:solve_objective"] == approx(summary["exact_objective"])
    assert Path("both/schedules/genetic_algorithm.solve.csv").exists()
    assert "genetic_algorithm:solve" in Path("both/report.html").read_text(encoding="utf-8")


def test_differential_evolution_takes_the_swarms_place():
    from differential_evolution import DifferentialEvolution

    random = np.random.default_rng(0)
    optimiser = DifferentialEvolution(random.uniform(-2, 3, (12, 2)), (-2, 3), Settings(), random)
    for _ in range(40):
        optimiser.tell(((optimiser.ask() - 1) ** 2).sum(axis=1))
    assert optimiser.fitness.min() < 1e-4
    swarm = {"update": "differential_evolution:DifferentialEvolution", "particles": 4, "steps": 3}
    result = schedule(tempting_case(), PLAIN.replace(swarm=swarm))
    assert (result.status, result.schedule, len(result.tables["swarm"])) == ("ok", {"A": 2}, 2 * 4 * 3)


def test_a_rule_of_ones_own_moves_an_outage():
    result = schedule(tempting_case(), PLAIN.replace(method="nominal", iso={"rule": "iso_rule:with_memory"}))
    assert (result.status, result.schedule, result.summary["iso_rounds"]) == ("ok", {"A": 2}, 2)
