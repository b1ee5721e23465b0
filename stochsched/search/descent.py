"""Local descent: move one or two outages at a time, within the rules, for as long as that helps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.model.problem import Problem
from stochsched.search.neighbours import PARTNERS, Neighbours, neighbours_of

# [neighbour, aim]: the change in each aim, the first of which counts most. Lower is better, and NaN bars a move.
Change = Callable[[Neighbours], Floats]


@dataclass(frozen=True)
class Excess:
    """The MWh over the limits: of some states, from their periods and what is out; and of a schedule's whole year."""

    of_states: Callable[[Ints, Flags], Floats] = lambda periods, out: np.zeros(len(periods))
    of_year: Callable[[Ints], float] = lambda schedule: 0.0

    @classmethod
    def over_limits(cls, problem: Problem) -> "Excess":
        limits, risks = problem.limits, problem.risks
        if not limits.any:
            return cls()
        return cls(
            lambda periods, out: limits.period_excess_mwh(risks(periods, out), periods),
            lambda schedule: float(limits.total_excess_mwh(risks.of(schedule)).sum()) if limits.any_total else 0.0,
        )


def descend(
    problem: Problem,
    schedule: Ints,
    change: Change,
    excess: Excess | None = None,
    *,
    price: float = np.inf,
    rounding: float = 1e-9,
    swaps: bool = True,
    partners: int = PARTNERS,
    tried: Callable[[Ints, int], bool] = lambda schedule, outage: True,
    stop: Callable[[], bool] = lambda: False,
) -> Ints:
    """Least excess comes first, unless it has a `price` in the first aim. By default it is that over the limits.

    A change within `rounding` is none. `tried` says which outages of a schedule are worth moving.
    """
    excess, outage, settled = excess or Excess.over_limits(problem), 0, 0
    while settled < len(schedule) and not stop():
        settled += 1
        if tried(schedule, outage) and len(moved := neighbours_of(problem, schedule, outage, swaps, partners)):
            near = Neighbours(problem.allowed, schedule, moved)
            if (best := _best(near, change(near).reshape(len(moved), -1), excess, price, rounding)) is not None:
                schedule, settled = moved[best], 0
        outage = (outage + 1) % len(schedule)
    return schedule


def _best(near: Neighbours, changes: Floats, excess: Excess, price: float, rounding: float) -> int | None:
    """Risks are dear, so first suppose that a move clears the year, and each period that an outage leaves."""
    (owner, periods, out), before = near.states, near.allowed.under_way(near.schedule).T
    now, of_year = excess.of_states(np.arange(len(before)), before), excess.of_year(near.schedule)
    cleared = np.where((before[periods] & ~out).any(axis=1), -now[periods], 0)

    def ranks(excess_change: Floats, rows: Floats) -> Floats:
        excess_change = np.where(np.abs(excess_change) > 1e-9 * (now.sum() + of_year), excess_change, 0)
        if price < np.inf:
            rows, excess_change = rows + np.outer(price * excess_change, np.eye(1, rows.shape[1])), 0 * excess_change
        return np.column_stack([excess_change, np.where(np.abs(rows) > rounding, rows, 0)])

    hopes = ranks(near.total(cleared) - of_year, changes)
    best, least = None, [0.0] * hopes.shape[1]
    order = np.lexsort(hopes.T[::-1])
    for index in order[~np.isnan(changes[order]).any(axis=1)].tolist():
        if hopes[index].tolist() >= least:
            break
        own = owner == index
        added = (excess.of_states(periods[own], out[own]) - now[periods[own]]).sum()
        rank = ranks(np.array([added + excess.of_year(near.moved[index]) - of_year]), changes[[index]])[0].tolist()
        if rank < least:
            best, least = index, rank
    return best
