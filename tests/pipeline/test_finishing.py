"""The default run is finished: no move or swap helps, a gap is proven, and threads change nothing."""

from itertools import combinations

import numpy as np
import pytest
from pytest import approx

from stochsched import InputError, Settings, schedule
from stochsched.analysis import polish
from stochsched.model.problem import build_problem
from stochsched.pipeline.loading import resolve
from stochsched.search.feasibility import any_schedule
from stochsched.solvers.annealing import solver
from tests.rule_mixes import mixed_case
from tests.small_cases import every_choice, random_case

BRIEF = Settings(swarm={"particles": 3, "steps": 2}, search={"moves": 300}, analysis={"roster": False})


def limited(case, seed):
    """With a limit on each period or on the year, which some schedules break."""
    eens_mwh = build_problem(case, Settings()).system.baseline.risks[:, 0]
    iso = {"yearly_eens_limit": 4 * eens_mwh.sum()} if seed % 2 else {"eens_limit": 4 * eens_mwh.max()}
    return build_problem(case, Settings(iso=iso))


def helps(problem, best, starts):
    options = problem.allowed
    try:
        other = options.schedule_of(starts)
    except StopIteration:
        return False
    if len(problem.rules.broken(other)):
        return False
    score = problem.score(other, exact=True)
    change = score.excess_mwh.sum() - best.excess_mwh.sum()
    return change < -1e-6 or (change <= 0 and score.objective < best.objective - 1e-3)


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_after_the_descent_no_move_or_swap_helps(seed, large, monkeypatch):
    monkeypatch.setattr(polish, "MOST_SWAP_WORK", 0 if large else np.inf)
    monkeypatch.setattr(polish, "MOST_PASSES", 50)
    problem = limited(random_case(seed, 9, 14, max_simultaneous=3), seed)
    start = any_schedule(problem)
    best, untried = polish.ExactDescent(problem).run(start)
    starts = problem.allowed.by_name(best.schedule)
    assert not problem.score(start, exact=True).beats(best) and not len(problem.rules.broken(best.schedule))
    assert not any(helps(problem, best, starts | {name: start}) for name in starts for start in range(1, 15))
    assert ("no swap" in untried) if large else untried is None
    swapped = (starts | {a: starts[b], b: starts[a]} for a, b in combinations(starts, 2))
    assert large or not any(helps(problem, best, other) for other in swapped)


@pytest.mark.parametrize("seed", range(8))
def test_the_default_proves_a_gap_and_reports_the_swarms_own_figure(seed):
    case = mixed_case(seed)
    problem = build_problem(case, Settings())
    if not (scores := [problem.score(each, exact=True) for each in every_choice(problem)]):
        return
    summary = schedule(case, BRIEF).summary
    unpolished = schedule(case, BRIEF.replace(search={"polish": False}, bound=False)).summary
    assert summary["bound"] - 1e-6 <= min(score.objective for score in scores) == approx(summary["objective"])
    assert summary["objective_before_polish"] == approx(unpolished["objective"]) and unpolished["bound"] is None
    assert summary["gap"] is not None and "objective_before_polish" not in unpolished


@pytest.mark.parametrize("surrogate", [False, True])
def test_a_seed_gives_the_same_run_on_any_number_of_threads(surrogate, monkeypatch):
    monkeypatch.setattr(solver, "MOST_STATES", 0 if surrogate else np.inf)
    case, settings = random_case(1, 12, 16, max_simultaneous=4), BRIEF.replace(iso={"eens_limit": 1})
    one, *others = (schedule(case, settings.replace(threads=threads)) for threads in (1, 2, 5))
    for other in others:
        assert (other.schedule, other.summary["bound"]) == (one.schedule, one.summary["bound"])
        assert other.tables["swarm"].equals(one.tables["swarm"])


@pytest.mark.parametrize(
    "studied",
    [
        {"method": "swarm"},
        {"solver": "decomposed"},
        {"scenarios": "contingency"},
        {"model": {"backup_levels": 2}},
        {"iso": {"rule": "lagged"}},
        {"iso": {"measure": "model"}},
        {"model": {"network": "dc"}},
        {"model": {"must_run": True}},
        {"model": {"backup": "chains"}},
        {"model": {"cvar_weight": 0.5}},
    ],
)
def test_runs_that_study_the_papers_method_are_left_as_they_are(studied):
    def finished(settings, customised=False):
        resolved = resolve(settings, random_case(0), customised)[0]
        return resolved.bound, resolved.search.polish, resolved.swarm.parallel

    assert finished(Settings(model={"shortage_penalty": 80})) == ("quick", True, True)
    assert finished(Settings(**studied)) == finished(Settings(), customised=True) == (False, False, False)


@pytest.mark.parametrize("model", [{"must_run": True}, {"backup": "chains"}, {"cvar_weight": 0.5}])
def test_a_polish_that_would_ignore_the_model_is_refused(model):
    with pytest.raises(InputError, match=r"search\.polish=true"):
        schedule(random_case(0), Settings(search={"polish": True}, model=model))


def test_ctrl_c_in_the_polish_keeps_the_swarms_schedule():
    def stop(progress):
        if progress.stage == "polish":
            raise KeyboardInterrupt

    result = schedule(random_case(0), BRIEF, on_progress=stop)
    assert result.status == "interrupted" and not result.evaluation.broken_rules
