from itertools import combinations

import numpy as np
import pytest

from stochsched import InfeasibleError, Settings, load_case, read_schedule, schedule, write_case, write_run
from stochsched.model.allowed_starts import list_allowed_starts
from stochsched.model.problem import build_problem
from stochsched.model.rules import list_rules
from stochsched.search.start_milp import StartMilp
from tests.rule_mixes import every_score, feasible_schedules, mixed_case
from tests.small_cases import every_choice

MODEL = {"backup_reward": 0, "move_cost": 5}
PLAIN = Settings(model=MODEL, analysis={"roster": False}, report=False)
LISTED = PLAIN.replace(method="nominal", model={"backup_levels": 3, "load_blocks": 100})
SOLVERS = {
    "exact": PLAIN.replace(method="exact", exact={"gap": 0}),
    "search": LISTED,
    "pyomo": LISTED.replace(solver="extensive", milp={"warm_start": False, "gap": 0}),
}


@pytest.mark.parametrize("seed", range(60))
def test_the_rows_and_the_checker_allow_the_same_schedules(seed):
    problem = build_problem(mixed_case(seed), PLAIN)
    by_rows = {frozenset(problem.allowed.by_name(choice).items()) for choice in every_choice(problem)}
    assert by_rows == {frozenset(each.items()) for each in feasible_schedules(problem.system)}


@pytest.mark.parametrize("seed", range(24))
def test_every_solver_agrees_with_trying_every_schedule(seed, tmp_path):
    case = mixed_case(seed)
    scores = every_score(case, PLAIN)
    for name, settings in SOLVERS.items():
        if not scores:
            with pytest.raises(InfeasibleError):
                schedule(case, settings)
            continue
        result, best = schedule(case, settings), min(score.objective for score in scores)
        assert (name, result.status, result.summary["objective"]) == (name, "ok", pytest.approx(best, abs=1e-4))
    if scores:
        write_run(result, tmp_path / "run")
        assert read_schedule(tmp_path / "run" / "schedule.csv", case) == result.schedule
    write_case(case, tmp_path / "case")
    assert load_case(tmp_path / "case").digest == case.digest


@pytest.mark.parametrize("seed", range(24, 40))
def test_with_a_reward_and_a_yearly_limit_the_bound_holds(seed):
    case, settings = mixed_case(seed), SOLVERS["exact"].replace(model={"backup_reward": 5})
    scores = every_score(case, settings)
    if not scores:
        with pytest.raises(InfeasibleError):
            schedule(case, settings)
        return
    hours = [score.risks[:, 2].sum() for score in scores]
    limit = float(np.quantile(hours, 0.3))
    best = min(score.objective for score, total in zip(scores, hours, strict=True) if total <= limit * (1 + 1e-7))
    summary = schedule(case.replace(yearly_lole_limit_hours=limit), settings).summary
    assert (summary["objective"], summary["bound"]) == pytest.approx((best, best), abs=1e-3)


def test_a_conflict_is_as_small_as_any():
    conflicts = 0
    for seed in range(60):
        problem = build_problem(mixed_case(seed), PLAIN)
        if next(every_choice(problem), None) is not None:
            continue
        with pytest.raises(InfeasibleError) as error:
            schedule(problem.system.case, LISTED)
        options = list_allowed_starts(problem.system, barred_too=True)
        rules = list_rules(problem.system, options)
        named = {name for name in rules.rule if name in str(error.value).partition("In numbers")[0]}
        model = StartMilp(options, rules)
        assert model.obeying(np.isin(rules.rule, list(named))) is None
        for fewer in combinations(set(rules.rule), len(named) - 1):
            assert model.obeying(np.isin(rules.rule, fewer)) is not None
        conflicts += 1
    assert conflicts >= 5
