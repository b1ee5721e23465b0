"""The thesis's rules: forced outages first, then by falling size, each where the most room is left."""

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.methods.reserve_levelling.program import Program
from stochsched.methods.reserve_levelling.room import DECIMALS, Room


def place_by_room(room: Room, rule: str, feasible: Ints) -> tuple[Ints, list[str]]:
    """A schedule that obeys the rules, and notes. `feasible` is any such schedule."""
    witness = _least_skipped(room, feasible)
    allowed = room.problem.allowed
    # Skips that the rules do not force must not pay for an earlier outage's pick.
    needless = room.skips & ~np.isin(np.arange(len(allowed.start)), witness)
    schedule, _ = _place(room, rule, needless, None)
    if schedule is not None:
        return schedule, []
    schedule, moved = _place(room, rule, needless, witness)
    assert schedule is not None
    names = ", ".join(allowed.names[outage] for outage in moved[:8]) + ", ..." * (len(moved) > 8)
    return schedule, [f"The start with the most room would have left no place for later outages, for: {names}."]


def _least_skipped(room: Room, feasible: Ints) -> Ints:
    program, schedule = Program(room), feasible
    for weights in room.skip_weights:
        if weights[schedule].any():
            found = program.least(weights, schedule).schedule
            schedule = schedule if found is None else found
        program.cap(weights, weights[schedule].sum())
    return schedule


def _place(room: Room, rule: str, needless: Flags, witness: Ints | None) -> tuple[Ints | None, list[int]]:
    """With a `witness`, a whole feasible schedule, it looks ahead and cannot fail. Also returns who had to give way."""
    allowed = room.problem.allowed
    forced = np.diff(allowed.first) == 1
    placed, moved = np.zeros(0, np.int64), []
    for outage in np.lexsort((-allowed.lost_mw, ~forced)).tolist():
        ranked = _ranked(room, rule, outage, placed, needless)
        if not len(ranked):
            return None, []
        option = ranked[0]
        if witness is not None:
            for option in ranked:
                if (whole := _completed(room, np.append(placed, option), needless, witness)) is not None:
                    witness = whole
                    break
            moved += [outage] * bool(option != ranked[0])
        placed = np.append(placed, option)
    return np.sort(placed), moved


def _ranked(room: Room, rule: str, outage: int, placed: Ints, needless: Flags) -> Ints:
    """An outage's feasible options, best first: least excess, then not skipped, then most room, then earliest."""
    allowed, peak_mw = room.problem.allowed, room.problem.system.peak_mw
    own = room.feasible(outage, placed)
    if needless[own].all():  # such a skip is no way out of a dead end
        return own[:0]
    # Capacity that the unit lacks in a period anyway is room that its outage does not take.
    left_mw = room.reserve_mw(placed) + allowed.lost_mw[outage] - room.taken_mw[own]

    def tightest(room_left: Floats) -> Floats:
        return np.where(allowed.covers[own], room_left, np.inf).min(axis=1).round(DECIMALS + 3)

    absolute, relative = tightest(left_mw), tightest(left_mw / np.maximum(peak_mw, 1e-6))
    keys = {"absolute": [-absolute], "relative": [-relative], "combined": [-relative, -absolute]}[rule]
    excess_mwh = room.excess_mwh(own, placed)
    worse_mwh = np.where(np.isclose(excess_mwh, excess_mwh.min(), rtol=1e-9, atol=0), 0, excess_mwh)
    return own[np.lexsort((*keys, room.skips[own], worse_mwh))]


def _completed(room: Room, placed: Ints, needless: Flags, witness: Ints) -> Ints | None:
    """A feasible schedule that holds the options placed, if there is one."""
    allowed, rules = room.problem.allowed, room.problem.rules
    patched = witness.copy()
    patched[allowed.outage[placed]] = placed
    if not len(rules.broken(patched)):
        return patched
    barred = needless | np.isin(allowed.outage, allowed.outage[placed])
    barred[placed] = False
    program = Program(room)
    program.cap(barred.astype(float), 0)
    return program.least(np.zeros(len(barred))).schedule
