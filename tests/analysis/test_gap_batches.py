"""The interval on a schedule's gap, against a search of all schedules."""

import numpy as np
import pytest
from pytest import approx

from stochsched.analysis.gap_batches import FIRST_HISTORY, analyse, interval
from stochsched.model.problem import build_problem
from stochsched.model.scenario_sets import sampled
from stochsched.pipeline.loading import resolve
from stochsched.settings import Settings
from tests.scenario_dispatch import objectives
from tests.small_cases import every_choice, random_case


def prepare(reward=0, limit_mwh=None, **milp):
    settings = Settings(
        model={"backup_reward": reward}, sampling={"histories": 5}, analysis={"gap_batches": 4}, milp={"gap": 0} | milp
    )
    case = random_case(4, 3, 3, rows=2, eens_limit_mwh=limit_mwh)
    settings = settings.replace(iso=resolve(settings, case)[0].iso)
    problem = build_problem(case, settings)
    scores = sorted(map(problem.score, every_choice(problem)), key=lambda score: score.objective)
    return problem, settings, scores


def test_the_interval_uses_the_sample_deviation_and_students_t():
    # s = 2 and t(0.95; 2) = 2.920
    assert list(interval(np.array([1.0, 3, 5])).values()) == approx([3, 2 / 3**0.5, 3 + 2.920 * 2 / 3**0.5], rel=1e-4)


@pytest.mark.parametrize("limit_mwh", [None, 300])
def test_each_batch_is_held_to_the_best_schedule_within_the_limits(limit_mwh):
    problem, settings, scores = prepare(limit_mwh=limit_mwh)
    allowed = [score.schedule for score in scores if score.within_limits]
    assert (len(allowed) < len(scores)) == bool(limit_mwh)
    found = analyse(problem, settings, allowed[-1], lambda progress: None)
    gaps = []
    for batch in range(4):
        scenarios = sampled(problem.system, 5, 0, FIRST_HISTORY + 5 * batch)
        values = objectives(problem, scenarios, scenarios.weights(), allowed)
        gaps.append(values[-1] - min(values))
    assert found.tables["gap_batches"]["gap"].tolist() == approx(gaps, abs=1e-2) and max(gaps) > 0
    assert found.figures == approx(interval(np.array(gaps)), abs=1e-2)


def test_with_a_reward_the_interval_covers_the_exact_gap():
    problem, settings, scores = prepare(reward=5)
    figures = analyse(problem, settings, scores[-1].schedule, lambda progress: None).figures
    exact_gap = scores[-1].objective - scores[0].objective
    assert exact_gap <= figures["sampled_gap_upper"] < 2 * exact_gap


@pytest.mark.parametrize(("given", "words"), [({"limit_mwh": 0}, "limits"), ({"time_limit_s": 1e-9}, "no bound")])
def test_no_interval_without_a_proof(given, words):
    problem, settings, scores = prepare(**given)
    found = analyse(problem, settings, scores[0].schedule, lambda progress: None)
    assert set(found.figures.values()) == {None} and words in found.notes[0]
