"""What one more crew or a looser limit is worth, by solving again with it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stochsched.analysis.moves import LIMIT_NAMES, TOTAL_LIMIT_NAMES, Move, list_moves
from stochsched.analysis.polish import ExactDescent
from stochsched.arrays import Ints
from stochsched.evaluation.convolution import EENS
from stochsched.features import proves
from stochsched.methods.exact.run import find_schedule, solve_exactly
from stochsched.model.problem import Problem, Score
from stochsched.model.rules import one_outage_of_a_unit
from stochsched.progress import OnProgress, Progress
from stochsched.registry import method_named
from stochsched.results.outcome import Findings
from stochsched.settings import Settings

LOOSER = 0.1
SINGLE_PERIODS = 3  # tried for each rule and limit


@dataclass(frozen=True, eq=False)
class Relaxation:
    """A problem with one rule or limit loosened, in one period or else in all."""

    name: str
    by: str
    period: int | None
    problem: Problem


def analyse(problem: Problem, settings: Settings, schedule: Ints, report: OnProgress) -> Findings:
    everywhere = list(_loosened(problem, None))
    if not everywhere or not len(schedule):
        return Findings(notes=("analysis.relaxations found no rule or limit to loosen.",))
    prove = settings.bound is True or (proves(settings) and method_named(settings.method).seeks_least_cost)
    given = problem.score(schedule, exact=True)
    found, bounds = [given], dict[Problem, float | None]()

    def solve(target: Problem, stage: int, step: int, steps: int, prove: bool) -> None:
        def tick(_: Progress) -> None:
            report(Progress("relaxations", stage, step, steps, None))

        start = _best(target, found).schedule
        if prove:
            proof = solve_exactly(target, settings, tick, start)
            if proof.interrupted:
                raise KeyboardInterrupt
            found.append(proof.best)
            bounds[target] = proof.bound
        else:
            found.append(find_schedule(target, settings, tick, start))
            if stage == 1:  # room everywhere may favour a schedule that is far from this one
                found.append(find_schedule(target, settings, tick, None))
        found.append(ExactDescent(target).run(_best(target, found).schedule)[0])
        report(Progress("relaxations", stage, step + 1, steps, None))

    # The search may better the schedule with nothing loosened, and that is no relaxation's saving.
    for step, target in enumerate([problem, *(each.problem for each in everywhere)]):
        solve(target, 1, step, len(everywhere) + 1, prove)
    gains = _gains(list_moves(problem, _best(problem, found).schedule))
    singles = [
        single
        for each in everywhere
        for period in _binding(problem, each, _best(each.problem, found), gains[each.name])
        for single in _loosened(problem, period)
        if single.name == each.name
    ]
    for step, single in enumerate(singles):
        solve(single.problem, 2, step, len(singles), False)

    base = _best(problem, found)
    rows = [_row(Relaxation("nothing", "", None, problem), base, given)]
    for each in everywhere:
        for relaxation in (each, *(single for single in singles if single.name == each.name)):
            best = _best(relaxation.problem, found)
            proven = _proven(best, bounds.get(relaxation.problem), base, bounds.get(problem))
            rows.append(_row(relaxation, best, base) | proven)
    return Findings(tables={"relaxations": pd.DataFrame(rows).astype({"period": "Int64"})})


def _loosened(problem: Problem, period: int | None) -> Iterator[Relaxation]:
    rules, limits = problem.rules, problem.limits
    here = np.array([period is None or period == each for each in rules.period], bool)
    kept = {rule for part in one_outage_of_a_unit(problem.system, problem.allowed) for rule in part.rule}
    for name in dict.fromkeys(rule for rule in rules.rule if rule not in kept):
        rows = np.array([rule == name for rule in rules.rule])
        runs = rules.runs.where(rows[rules.runs.row])
        if len(runs.use):
            # The median entry, or the higher of the two in the middle.
            sizes, entries = np.abs(runs.use), runs.high - runs.low
            typical = float(-np.quantile(-sizes, 0.5, weights=entries, method="inverted_cdf"))
            looser = replace(rules, limit=rules.limit + typical * (rows & here))
            yield Relaxation(name, f"{typical:g}", period, replace(problem, rules=looser))
    for risk, name in enumerate(LIMIT_NAMES):
        if np.isfinite(limits.per_period[:, risk]).any():
            per_period = limits.per_period.copy()
            per_period[slice(None) if period is None else period, risk] *= 1 + LOOSER
            relaxed = replace(problem, limits=replace(limits, per_period=per_period))
            yield Relaxation(name, f"{LOOSER:.0%}", period, relaxed)
    for risk, name in enumerate(TOTAL_LIMIT_NAMES):
        if period is None and np.isfinite(limits.total[risk]):
            total = limits.total.copy()
            total[risk] *= 1 + LOOSER
            yield Relaxation(name, f"{LOOSER:.0%}", None, replace(problem, limits=replace(limits, total=total)))


def _best(problem: Problem, found: list[Score]) -> Score:
    """Every schedule found counts for every problem that allows it, so a looser one never looks worse."""
    allowed = (
        replace(score, excess_mwh=problem.limits.excess_mwh(score.risks))
        for score in found
        if not len(problem.rules.broken(score.schedule))
    )
    return min(allowed, key=lambda score: (score.excess_mwh.sum(), score.objective))


def _gains(moves: Iterable[Move]) -> defaultdict[str, defaultdict[int, float]]:
    """For each rule or limit and period, its largest share in the saving of a move that it blocks."""
    gains = defaultdict[str, defaultdict[int, float]](lambda: defaultdict(float))
    for move in moves:
        if move.objective_change < 0:
            share = -move.objective_change / max(sum(map(len, move.blocks.values())), 1)
            for name, periods in move.blocks.items():
                gain = gains[name]
                for t in periods:
                    gain[t] = max(gain[t], share)
    return gains


def _binding(problem: Problem, relaxation: Relaxation, relaxed: Score, gain: defaultdict[int, float]) -> list[int]:
    """First the periods where the relaxed schedule uses its room, then those that block the best single moves."""
    if relaxation.name in LIMIT_NAMES:
        risk = LIMIT_NAMES.index(relaxation.name)
        used = set(np.flatnonzero(relaxed.risks[:, risk] > problem.limits.ceiling[:, risk]).tolist())
    else:
        used = {problem.rules.period[row] for row in problem.rules.broken(relaxed.schedule)} - {None}
    return sorted(sorted(used | set(gain), key=lambda t: (t not in used, -gain[t], t))[:SINGLE_PERIODS])


def _row(relaxation: Relaxation, best: Score, base: Score) -> dict[str, Any]:
    comparable = best.within_limits and base.within_limits
    return {
        "relaxed": relaxation.name,
        "by": relaxation.by,
        "period": None if relaxation.period is None else relaxation.period + 1,
        "objective": best.objective,
        "saving_found": base.objective - best.objective if comparable else np.nan,
        "saving_at_least": np.nan,
        "saving_at_most": np.nan,
        "eens_mwh": best.figures.risks[:, EENS].sum(),
        "excess_mwh": best.excess_mwh.sum(),
        "outages_moved": int((best.schedule != base.schedule).sum()),
    }


def _proven(best: Score, bound: float | None, base: Score, base_bound: float | None) -> dict[str, float]:
    """Each optimum lies between its bound and its best schedule, which brackets their difference."""
    if bound is None or base_bound is None or not (best.within_limits and base.within_limits):
        return {}
    return {
        "saving_at_least": max(min(base_bound, base.objective) - best.objective, 0),
        "saving_at_most": base.objective - min(bound, best.objective),
    }
