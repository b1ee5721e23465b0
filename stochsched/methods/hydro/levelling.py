"""Risk levelling inside the seasonal pattern (the thesis's III.2.4), with no dead ends, and the moves after it.

`outside[option]` is an option's MW-periods outside the pattern, and `days` gives each state's risk.
"""

from dataclasses import replace

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.model.problem import Problem
from stochsched.model.rules import SLACK
from stochsched.model.states import Remembered, in_service_mw
from stochsched.search.descent import Excess, Neighbours, descend
from stochsched.search.placing import Placing
from stochsched.search.start_milp import StartMilp

MOST_TRIALS = 20_000  # no new step starts after these: a yearly limit makes every outage a candidate


def level_risk(problem: Problem, outside: Floats, days: Remembered) -> Ints:
    """Give the period of least risk the largest outage that may go there, until none is left.

    The sum outside the pattern is kept at the least that the rules allow. Some schedule must obey the rules.
    """
    system, allowed, periods = problem.system, problem.allowed, np.arange(problem.allowed.periods)
    if not allowed.names:
        return np.zeros(0, np.int64)
    whole = StartMilp(allowed, problem.rules).obeying(cost=outside)
    assert whole is not None
    placing = Placing(problem, whole, outside <= outside[whole][allowed.outage] + SLACK)
    by_size = np.argsort(np.lexsort((system.fleet.forced_outage_rate[allowed.unit], -allowed.lost_mw)))
    while True:
        reserve_mw = in_service_mw(system, allowed, periods, placing.out).sum(axis=1) - system.peak_mw
        turn = np.argsort(np.lexsort((-reserve_mw, days(periods, placing.out))))
        # Starts go by the least risky period that they cover, then by size, then by the riskiest that they cover.
        free = np.flatnonzero(placing.open_starts & (placing.schedule < 0)[allowed.outage] & (allowed.length > 0))
        covers = allowed.covers[free]
        keys = (covers * turn).max(axis=1), by_size[allowed.outage[free]], np.where(covers, turn, len(turn)).min(axis=1)
        if placing.take_first(free[np.lexsort(keys)]) is None:
            assert placing.complete is not None
            return placing.complete  # whatever is not placed is skipped


def polished(problem: Problem, schedule: Ints, outside: Floats, days: Remembered) -> Ints:
    """Lower the highest risk, with no more outside the pattern. The greedy pass can end on a large outage."""

    def change(near: Neighbours) -> Floats:
        now, kept = np.sort(days.of(near.schedule)), near.change_in(outside) <= SLACK
        after = np.full((len(kept), len(now)), np.nan)
        if kept.any():  # risks are dear
            after[kept] = np.sort(replace(near, moved=near.moved[kept]).by_period(days))
        return (after - now)[:, ::-1] / (now[-1] or 1)

    def at_highest(schedule: Ints, outage: int) -> bool:
        return bool(problem.allowed.covers[schedule[outage], days.of(schedule).argmax()])

    moved = descend(problem, schedule, change, Excess(), partners=len(schedule), tried=at_highest)
    return moved if days.of(moved).max() < (1 - 1e-9) * days.of(schedule).max() else schedule


def within_limits(problem: Problem, schedule: Ints, outside: Floats) -> Ints:
    """Lessen the excess over the reliability limits, which outrank the pattern."""
    trials = 0

    def change(near: Neighbours) -> Floats:
        nonlocal trials
        trials += len(near.moved)
        return near.change_in(outside)

    def over_limits(schedule: Ints, outage: int) -> bool:
        excess_mwh = problem.limits.excess_mwh(problem.risks.of(schedule))
        return bool(excess_mwh[problem.allowed.covers[schedule[outage]]].any())

    return descend(
        problem, schedule, change, partners=len(schedule), tried=over_limits, stop=lambda: trials > MOST_TRIALS
    )
