"""A tighter convex bound. The relaxation gains most by spreading large outages thinly, so their starts are split."""

from dataclasses import replace

import highspy
import numpy as np

from stochsched.arrays import Flags
from stochsched.methods.exact.relaxation import Part, Relaxation, is_enough

MOST_PARTS = 12
MOST_WORK = 1e9  # multiplications in one pass of tangents, times the parts
SETTLED = 2e-4
MOST_ROUNDS = 15


def branch_on_starts(relaxation: Relaxation, whole: Part, share_of_time: float = 0.4) -> None:
    """Split the part with the lowest bound, again and again. The least bound over the parts holds for all."""
    proof, system = relaxation.proof, relaxation.problem.system
    most_parts = min(MOST_PARTS, MOST_WORK // (system.capacity_mw.size * system.points))
    deadline = proof.seconds + share_of_time * proof.seconds_left
    parts = [whole]
    while parts and len(parts) < most_parts:
        lowest = min(parts, key=lambda part: part.estimate)
        proof.hurried |= proof.seconds > deadline
        if proof.seconds > deadline or is_enough(lowest.estimate, proof) or not (halves := _split(relaxation, lowest)):
            break
        parts.remove(lowest)
        parts += filter(None, (_bounded(relaxation, lowest, open_starts, deadline) for open_starts in halves))
    bounds = []
    for part in parts:
        if not proof.seconds_left:
            return
        bounds.append(relaxation.prove(part))
    proof.raise_bound(min(bounds, default=-np.inf))


def _split(relaxation: Relaxation, part: Part) -> list[Flags]:
    """Earlier and later starts of the outage whose MW out are least settled, cut at its mean start."""
    allowed = relaxation.problem.allowed
    out = np.add.reduceat(part.shares[:, None] * allowed.covers, allowed.first[:-1])
    spread = (out * (1 - out) * relaxation.lost_mw.T**2).sum(axis=1)
    own = np.flatnonzero(part.open_starts & (allowed.outage == spread.argmax()))
    if len(own) < 2 or spread.max() < 1e-6:
        return []
    middle = min(int(np.average(np.arange(len(own)), weights=part.shares[own])), len(own) - 2) + 1
    halves = [part.open_starts.copy(), part.open_starts.copy()]
    halves[0][own[middle:]] = halves[1][own[:middle]] = False
    return halves


def _bounded(relaxation: Relaxation, parent: Part, open_starts: Flags, deadline: float) -> Part | None:
    """None if no schedule that keeps to `open_starts` obeys the rules and limits."""
    allowed = relaxation.problem.allowed
    centre = np.where(open_starts, np.maximum(parent.shares, 1e-12), 0)
    centre /= np.bincount(allowed.outage, centre)[allowed.outage]
    relaxation.allow(open_starts)
    part = relaxation.settle(centre, deadline, SETTLED, MOST_ROUNDS)
    if relaxation.lp.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    if part and part.estimate >= parent.estimate:
        return part
    return replace(parent, open_starts=open_starts, shares=part.shares if part else centre)
