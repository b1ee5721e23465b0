"""The thesis's rules: forced outages first, then by falling size, each where the most reserve is left."""

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.model.problem import Problem
from stochsched.search.placing import Placing, largest_first, skip_aims
from stochsched.search.start_milp import StartMilp

DECIMALS = 7  # sums of MW that differ only by rounding must tie


class Reserves:
    """Each period's capacity above its peak, and what each option takes of it."""

    def __init__(self, problem: Problem) -> None:
        system, allowed = problem.system, problem.allowed
        self.gross_mw = system.reserve_mw  # [period]: with no maintenance
        self.lost_mw = problem.lost_mw
        self.taken_mw = np.where(allowed.covers, self.lost_mw.T[allowed.outage], 0.0)  # [option, period]

    def left_mw(self, options: Ints) -> Floats:
        """[period]: what some options leave."""
        return (self.gross_mw - self.taken_mw[options].sum(axis=0)).round(DECIMALS)


def place_by_reserve(problem: Problem, rule: str, feasible: Ints) -> tuple[Ints, list[str]]:
    """A schedule that obeys the rules, and notes. `feasible` is any such schedule."""
    allowed, whole = problem.allowed, least_skipped(problem, feasible)
    # Skips that the rules do not force must not pay for an earlier outage's pick.
    needless = (allowed.length == 0) & ~np.isin(np.arange(len(allowed.start)), whole)
    plain, ahead = Placing(problem), Placing(problem, whole, ~needless)
    if _place(plain, rule, needless) is not None:
        return plain.schedule, []
    moved = _place(ahead, rule, needless)
    assert moved is not None
    names = ", ".join(allowed.names[outage] for outage in moved[:8]) + ", ..." * (len(moved) > 8)
    return ahead.schedule, [f"The start with the most room would have left no place for later outages, for: {names}."]


def least_skipped(problem: Problem, schedule: Ints) -> Ints:
    milp = StartMilp(problem.allowed, problem.rules)
    for cost in skip_aims(problem).T:
        if cost[schedule].any() and (found := milp.obeying(cost=cost)) is not None:
            schedule = found
        milp.cap(cost, cost[schedule].sum())
    return schedule


def _place(placing: Placing, rule: str, needless: Flags) -> list[int] | None:
    """Least excess first, then no skip, most reserve and earliest. Returns who had to give way; None at a dead end."""
    allowed, peak_mw = placing.problem.allowed, placing.problem.system.peak_mw
    reserves, moved = Reserves(placing.problem), []
    for outage in largest_first(allowed):
        own = placing.fitting(outage)
        if needless[own].all():  # such a skip is no way out of a dead end
            return None
        # Capacity that the unit lacks in a period anyway is reserve that its outage does not take.
        placed = placing.schedule[placing.schedule >= 0]
        left_mw = reserves.left_mw(placed) + allowed.lost_mw[outage] - reserves.taken_mw[own]
        absolute, relative = (
            np.where(allowed.covers[own], left, np.inf).min(axis=1).round(DECIMALS + 3)
            for left in (left_mw, left_mw / np.maximum(peak_mw, 1e-6))
        )
        keys = {"absolute": [-absolute], "relative": [-relative], "combined": [-relative, -absolute]}[rule]
        ranked = own[np.lexsort((*keys, allowed.length[own] == 0, placing.excess_mwh(outage, own)))]
        if placing.take_first(ranked) != ranked[0]:
            moved.append(outage)
    return moved
