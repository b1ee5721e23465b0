"""The schedules that lie one move or one swap away."""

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
