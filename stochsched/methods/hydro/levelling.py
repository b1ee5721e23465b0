"""Risk levelling inside the seasonal pattern (the thesis's III.2.4), with no dead ends."""

from collections.abc import Iterator

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.methods.hydro.risk import ShortageDays
from stochsched.model.problem import Problem
from stochsched.model.rules import SLACK
from stochsched.search.rule_model import RuleModel


def level_risk(problem: Problem, outside: Floats, risk_of: ShortageDays) -> Ints:
    """Give the period of least risk the largest outage that may go there, until none is left.

    `outside[option]` is its MW-periods outside the pattern. Their sum is kept at the least that the rules allow.
    Some schedule must obey the rules.
    """
    system, allowed = problem.system, problem.allowed
    if not allowed.names:
        return np.zeros(0, np.int64)
    # The schedule is at all times a whole schedule that obeys the rules: the proof that a step is no dead end.
    schedule = RuleModel(allowed, problem.rules).cheapest(np.ones(len(outside), bool), outside)
    assert schedule is not None
    open_starts = outside <= outside[schedule][allowed.outage] + SLACK
    order = np.lexsort((system.fleet.forced_outage_rate[allowed.unit], -allowed.lost_mw))
    rank, placed = np.argsort(order), np.zeros(len(schedule), bool)
    use, room = problem.rules.matrix.tocsc(), problem.rules.limit + SLACK
    available_mw = system.capacity_mw.copy()
    risk = np.array([risk_of(t, mw) for t, mw in enumerate(available_mw)])
    while True:
        reserve_mw = available_mw.sum(axis=1) - system.peak_mw
        for option in _candidates(
            allowed.covers, open_starts & ~placed[allowed.outage], rank[allowed.outage], risk, reserve_mw
        ):
            left = room - use[:, [option]].toarray()[:, 0]
            if (left >= 0).all() and (found := _with_option(problem, schedule, option, open_starts)) is not None:
                break
            open_starts[option] = False
        else:
            return schedule  # whatever is not placed is skipped
        schedule, room, outage = found, left, allowed.outage[option]
        placed[outage] = True
        open_starts[allowed.outage == outage], open_starts[option] = False, True
        for t in np.flatnonzero(allowed.covers[option]).tolist():
            unit = allowed.unit[outage]
            available_mw[t, unit] = max(available_mw[t, unit] - allowed.lost_mw[outage], 0)
            risk[t] = risk_of(t, available_mw[t])


def _candidates(covers: Flags, free: Flags, rank: Ints, risk: Floats, reserve_mw: Floats) -> Iterator[int]:
    """AllowedStarts by the least risky period that they cover, then by size, then by the riskiest that they cover."""
    found = np.flatnonzero(free & covers.any(axis=1))
    turn = np.argsort(np.lexsort((-reserve_mw, risk)))
    best = np.where(covers[found], turn, len(turn)).min(axis=1)
    worst = (covers[found] * turn).max(axis=1)
    yield from found[np.lexsort((worst, rank[found], best))].tolist()


def _with_option(problem: Problem, schedule: Ints, option: int, open_starts: Flags) -> Ints | None:
    """A schedule of allowed options that takes this one, if there is any."""
    allowed = problem.allowed
    moved = schedule.copy()
    moved[allowed.outage[option]] = option
    if not len(problem.rules.broken(moved)):
        return moved
    narrowed = open_starts & (allowed.outage != allowed.outage[option])
    narrowed[option] = True
    return RuleModel(allowed, problem.rules).cheapest(narrowed, np.zeros(len(open_starts)))
