"""Random changes to a schedule."""

from typing import NamedTuple

import numpy as np

from stochsched.arrays import Ints
from stochsched.case.planned import all_relations
from stochsched.compiled import inlined
from stochsched.model.problem import Problem

LONGEST_MOVE = 6  # outages changed at once


class Starts(NamedTuple):
    first: Ints  # [outage + 1]
    start: Ints  # [option]
    length: Ints  # [option]
    option_at: Ints  # [outage, period]: the option that starts then, or -1
    next_tied: Ints  # [outage]: outages that rules hold close together form a ring, and any other is its own next


def index_starts(problem: Problem) -> Starts:
    allowed = problem.allowed
    option_at = np.full((len(allowed.names), allowed.periods), -1)
    taken = np.flatnonzero(allowed.length > 0)
    option_at[allowed.outage[taken], allowed.start[taken]] = taken
    return Starts(allowed.first, allowed.start, allowed.length, option_at, _rings(problem))


def _rings(problem: Problem) -> Ints:
    number = {name: outage for outage, name in enumerate(problem.allowed.names)}
    ring, next_tied = np.arange(len(number)), np.arange(len(number))
    for first, relation, second in all_relations(problem.system.case):
        pair = [number[first.name], number[second.name]]
        tight = relation.relation in ("overlaps", "during") or relation.max_gap is not None
        if tight and ring[pair[0]] != ring[pair[1]]:
            ring[ring == ring[pair[1]]] = ring[pair[0]]
            next_tied[pair] = next_tied[pair[::-1]]
    return next_tied


@inlined
def uniform(random: Ints) -> float:
    """The next number in [0, 1) of the SplitMix64 stream whose state is `random[0]`."""
    bits = np.uint64(random[0]) + np.uint64(0x9E3779B97F4A7C15)
    random[0] = np.int64(bits)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@inlined
def below(random: Ints, count: int) -> int:
    return int(uniform(random) * count)


@inlined
def add_change(starts: Starts, schedule: Ints, move: Ints, size: int, outage: int, start: int) -> int:
    """Append a new start to a move, if it is allowed and new. Returns the move's size."""
    option = starts.option_at[outage, start % starts.option_at.shape[1]]
    if option < 0 or option == schedule[outage]:
        return size
    move[size, 0], move[size, 1] = outage, option
    return size + 1


@inlined
def propose(starts: Starts, schedule: Ints, random: Ints, move: Ints) -> int:
    """Fill `move` with rows of (outage, new option). Returns how many, which may be none."""
    outages = len(schedule)
    outage = below(random, outages)
    start, length = starts.start[schedule[outage]], starts.length[schedule[outage]]
    kind = uniform(random)
    if kind < 0.35:
        # Trade places with another outage. Lining up starts or ends keeps tight packings tight.
        other = below(random, outages)
        if other == outage:
            return 0
        other_start = starts.start[schedule[other]]
        longer_by = starts.length[schedule[other]] - length
        size = add_change(starts, schedule, move, 0, outage, other_start + longer_by * below(random, 2))
        return add_change(starts, schedule, move, size, other, start - longer_by * below(random, 2))
    if uniform(random) < 0.4:
        size = add_change(
            starts, schedule, move, 0, outage, start + (1 + below(random, 2)) * (2 * below(random, 2) - 1)
        )
    else:
        move[0, 0] = outage
        move[0, 1] = starts.first[outage] + below(random, starts.first[outage + 1] - starts.first[outage])
        size = int(move[0, 1] != schedule[outage])
    if size > 0 and starts.next_tied[outage] != outage and uniform(random) < 0.6:
        # Outages that are tied together can only go far together.
        other, offset = starts.next_tied[outage], starts.start[move[0, 1]] - start
        while other != outage and size < LONGEST_MOVE:
            size = add_change(starts, schedule, move, size, other, starts.start[schedule[other]] + offset)
            other = starts.next_tied[other]
        return size
    if size == 0 or kind < 0.7:
        return size
    # Make room: outages centred in the periods newly taken move to the periods set free.
    target = starts.start[move[0, 1]]
    span = min(abs(target - start), length)
    low = target + length - span if target > start else target
    offset = max(abs(target - start), length) * (-1 if target > start else 1)
    most, origin = 2 + below(random, LONGEST_MOVE - 1), below(random, outages)
    for step in range(outages):
        other = origin + step - (outages if origin + step >= outages else 0)
        option = schedule[other]
        if other != outage and 2 * low <= 2 * starts.start[option] + starts.length[option] <= 2 * (low + span):
            size = add_change(starts, schedule, move, size, other, starts.start[option] + offset)
            if size == most:
                break
    return size
