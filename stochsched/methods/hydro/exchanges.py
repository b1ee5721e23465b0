"""Moves and swaps after the greedy pass: to lower the worst period's risk, and to meet the reliability limits."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.methods.hydro.risk import ShortageDays
from stochsched.model.problem import Problem
from stochsched.model.rules import SLACK

GAIN = 1 - 1e-9  # a step must beat rounding
MOST_TRIALS = 20_000  # no new step starts after these: a yearly limit makes every outage a candidate


def polished(problem: Problem, schedule: Ints, outside: Floats, risk_of: ShortageDays) -> Ints:
    """Lower the highest risk, with no more outside the pattern. The greedy pass can end on a large outage."""
    risks_of = _by_period(problem, risk_of)
    while True:
        risks, budget = risks_of(schedule), outside[schedule].sum() + SLACK
        trials = _neighbours(problem, schedule, np.arange(len(risks)) == risks.argmax())
        kept = (trial for trial in trials if outside[trial].sum() <= budget and not len(problem.rules.broken(trial)))
        best = min(kept, key=lambda trial: sorted(risks_of(trial), reverse=True), default=schedule)
        if risks_of(best).max() >= GAIN * risks.max():
            return schedule
        schedule = best


def within_limits(problem: Problem, schedule: Ints, outside: Floats) -> Ints:
    """Lessen the excess over the reliability limits, which outrank the pattern."""
    risks_of, limits = _by_period(problem, problem.system.risks), problem.limits
    tried = 0
    while limits.any and tried < MOST_TRIALS and (excess_mwh := limits.excess_mwh(risks_of(schedule))).any():
        trials = list(_neighbours(problem, schedule, excess_mwh > 0))
        tried += len(trials)
        kept = (trial for trial in trials if not len(problem.rules.broken(trial)))
        best = min(kept, key=lambda t: (limits.excess_mwh(risks_of(t)).sum(), outside[t].sum()), default=schedule)
        if limits.excess_mwh(risks_of(best)).sum() >= GAIN * excess_mwh.sum():
            break
        schedule = best
    return schedule


def _by_period(problem: Problem, measure: Callable[[int, Floats], float | Floats]) -> Callable[[Ints], Floats]:
    """A schedule's measure in each period. Neighbours share most periods, so each is worked out once."""
    known = cache(lambda t, available_mw: measure(t, np.frombuffer(available_mw).copy()))
    return lambda schedule: np.array([known(t, mw.tobytes()) for t, mw in enumerate(problem.available_mw(schedule))])


def _neighbours(problem: Problem, schedule: Ints, periods: Flags) -> Iterator[Ints]:
    """Each outage under way in these periods at each other start, and changing starts with each other outage."""
    allowed = problem.allowed
    at = {key: option for option, key in enumerate(zip(allowed.outage.tolist(), allowed.start.tolist(), strict=True))}
    start = allowed.start[schedule].tolist()
    for first in np.flatnonzero(allowed.covers[schedule][:, periods].any(axis=1)).tolist():
        for option in allowed.of(first):
            yield np.where(np.arange(len(schedule)) == first, option, schedule)
        for second in range(len(schedule)):
            if start[first] != start[second] and (first, start[second]) in at and (second, start[first]) in at:
                trial = schedule.copy()
                trial[[first, second]] = at[first, start[second]], at[second, start[first]]
                yield trial
