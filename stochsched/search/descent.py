"""Local descent: move one or two outages at a time, within the rules, for as long as that helps."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from stochsched.arrays import Flags, Floats, Ints
from stochsched.model.allowed_starts import AllowedStarts
from stochsched.model.problem import Problem
from stochsched.model.rules import SLACK
from stochsched.model.states import Remembered

MOST_FOR_ALL_PAIRS = 80  # options; up to here, any two outages may move anywhere together
PARTNERS = 16  # beyond it, an outage trades places with this many of the nearest in size


@dataclass(frozen=True, eq=False)
class Neighbours:
    """Some schedules, `moved[neighbour, outage]`, and the states in which they differ from `schedule`."""

    allowed: AllowedStarts
    schedule: Ints
    moved: Ints

    @cached_property
    def states(self) -> tuple[Ints, Ints, Flags]:
        """Each changed state's neighbour and period, and `out[state, outage]`."""
        out, (neighbour, outage) = self.allowed.under_way(self.schedule), np.nonzero(self.moved != self.schedule)
        change, period = np.nonzero(self.allowed.under_way(self.moved[neighbour, outage]) != out[outage])
        places, state = np.unique(neighbour[change] * self.allowed.periods + period, return_inverse=True)
        owner, periods = np.divmod(places, self.allowed.periods)
        after = out.T[periods]
        after[state, outage[change]] ^= True
        return owner, periods, after

    def total(self, by_state: Floats) -> Floats:
        """[neighbour, ...]: the sum over its changed states."""
        owner = self.states[0]
        shape = len(self.moved), len(owner)
        return sparse.csr_array((np.ones(len(owner)), (owner, np.arange(len(owner)))), shape) @ by_state

    def by_period(self, values: Remembered) -> Floats:
        """[neighbour, period, ...]: what a risk model says of each."""
        (owner, periods, out), now = self.states, values.of(self.schedule)
        after = np.repeat(now[None], len(self.moved), axis=0)
        after[owner, periods] = values(periods, out)
        return after

    def change_in(self, by_option: Floats) -> Floats:
        """[neighbour, ...]: the change in a sum over the outages' starts."""
        return (by_option[self.moved] - by_option[self.schedule]).sum(axis=1)


def neighbours_of(problem: Problem, schedule: Ints, outage: int, swaps: bool = True, partners: int = PARTNERS) -> Ints:
    """[neighbour, outage]: the schedules that obey the rules, with this outage moved, and with `swaps` one more."""
    allowed, rules, own = problem.allowed, problem.rules, schedule[outage]

    def starting(which: int, start: int) -> list[int]:
        options = allowed.of(which)
        return (options.start + np.flatnonzero(allowed.start[options.start : options.stop] == start)).tolist()

    moves = [(option, option) for option in allowed.of(outage)]
    if swaps and len(allowed.start) <= MOST_FOR_ALL_PAIRS:
        moves += [(a, b) for a in allowed.of(outage) for b in range(allowed.first[outage + 1], len(allowed.start))]
    elif swaps:
        for partner in np.argsort(abs(allowed.lost_mw - allowed.lost_mw[outage]), kind="stable")[: partners + 1]:
            other = schedule[partner]
            for lag in sorted({0, allowed.length[other] - allowed.length[own]}):  # line up their starts, or their ends
                here = starting(outage, allowed.start[other] + lag)
                moves += [(a, b) for a in here for b in starting(partner, allowed.start[own] - lag)]
    moved = np.tile(schedule, (len(moves), 1))
    for column in np.array(moves).T:
        moved[np.arange(len(moves)), allowed.outage[column]] = column
    move, changed = np.nonzero(moved != schedule)
    signs, ends = np.repeat([1.0, -1.0], len(move)), np.append(moved[move, changed], schedule[changed])
    change = sparse.csc_array((signs, (ends, np.tile(move, 2))), (len(allowed.start), len(moves)))
    used = (rules.matrix @ change).toarray().T + rules.used(schedule)
    return moved[(used <= rules.limit + SLACK).all(axis=1) & (moved != schedule).any(axis=1)]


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
    shortlist: Callable[[Ints, int], Ints] | None = None,
    most_tries: float = np.inf,
) -> Ints:
    """Least excess comes first, unless it has a `price` in the first aim. By default it is that over the limits.

    A change within `rounding` is none. `tried` says which outages of a schedule are worth moving, and
    `shortlist` can stand in for `neighbours_of`.
    """
    excess, outage, settled = excess or Excess.over_limits(problem), 0, 0
    listed = shortlist or (lambda schedule, outage: neighbours_of(problem, schedule, outage, swaps, partners))
    while settled < len(schedule) and most_tries and not stop():
        settled, most_tries = settled + 1, most_tries - 1
        if tried(schedule, outage) and len(moved := listed(schedule, outage)):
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
