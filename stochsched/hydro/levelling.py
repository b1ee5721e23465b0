"""Risk levelling inside the seasonal pattern (the thesis's III.2.4), with no dead ends."""

from collections.abc import Iterator

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.hydro.risk import ShortageDays
from stochsched.model.problem import Problem
from stochsched.model.rules import SLACK
from stochsched.solvers.rule_model import RuleModel


def level_risk(problem: Problem, outside: Floats, risk_of: ShortageDays) -> Ints:
    """Give the period of least risk the largest outage that may go there, until none is left.

    `outside[option]` is its MW-periods outside the pattern. Their sum is kept at the least that the rules allow.
    Some schedule must obey the rules.
    """
    system, options = problem.system, problem.options
    if not options.names:
        return np.zeros(0, np.int64)
    # The choice is at all times a whole schedule that obeys the rules: the proof that a step is no dead end.
    choice = RuleModel(options, problem.rules).cheapest(np.ones(len(outside), bool), outside)
    assert choice is not None
    allowed = outside <= outside[choice][options.outage] + SLACK
    order = np.lexsort((system.fleet.forced_outage_rate[options.unit], -options.lost_mw))
    rank, placed = np.argsort(order), np.zeros(len(choice), bool)
    use, room = problem.rules.matrix.tocsc(), problem.rules.limit + SLACK
    available_mw = system.capacity_mw.copy()
    risk = np.array([risk_of(t, mw) for t, mw in enumerate(available_mw)])
    while True:
        reserve_mw = available_mw.sum(axis=1) - system.peak_mw
        for option in _candidates(
            options.covers, allowed & ~placed[options.outage], rank[options.outage], risk, reserve_mw
        ):
            left = room - use[:, [option]].toarray()[:, 0]
            if (left >= 0).all() and (found := _with_option(problem, choice, option, allowed)) is not None:
                break
            allowed[option] = False
        else:
            return choice  # whatever is not placed is skipped
        choice, room, outage = found, left, options.outage[option]
        placed[outage] = True
        allowed[options.outage == outage], allowed[option] = False, True
        for t in np.flatnonzero(options.covers[option]).tolist():
            unit = options.unit[outage]
            available_mw[t, unit] = max(available_mw[t, unit] - options.lost_mw[outage], 0)
            risk[t] = risk_of(t, available_mw[t])


def _candidates(covers: Flags, free: Flags, rank: Ints, risk: Floats, reserve_mw: Floats) -> Iterator[int]:
    """Options by the least risky period that they cover, then by size, then by the riskiest that they cover."""
    found = np.flatnonzero(free & covers.any(axis=1))
    turn = np.argsort(np.lexsort((-reserve_mw, risk)))
    best = np.where(covers[found], turn, len(turn)).min(axis=1)
    worst = (covers[found] * turn).max(axis=1)
    yield from found[np.lexsort((worst, rank[found], best))].tolist()


def _with_option(problem: Problem, choice: Ints, option: int, allowed: Flags) -> Ints | None:
    """A schedule of allowed options that takes this one, if there is any."""
    options = problem.options
    moved = choice.copy()
    moved[options.outage[option]] = option
    if not len(problem.rules.broken(moved)):
        return moved
    narrowed = allowed & (options.outage != options.outage[option])
    narrowed[option] = True
    return RuleModel(options, problem.rules).cheapest(narrowed, np.zeros(len(allowed)))
