"""Branch and price over the listed sets, best bound first."""

import heapq
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.evaluation.limits import name_periods
from stochsched.methods.exact.ascent import Ascent, Climbed
from stochsched.methods.exact.listing import Listing
from stochsched.methods.exact.master import TOLERANCE, Branch, Branches, CountBranch, Master, Relaxed, bundle_outages
from stochsched.methods.exact.proof import Proof
from stochsched.model.problem import Problem
from stochsched.threads import side_by_side

POLISH_EVERY = 25  # nodes
MOST_LP_COLUMNS = 6  # times the LP's rows, beyond which it is built afresh
SMALL_LP = 100  # periods times classes, up to which an LP is quicker than an ascent
MOST_CLIMBS, MOST_CLIMBED_SETS = 300, 1_000_000
SURE = 0.05  # a count from an ascent is taken for whole when it is this near


class Node(NamedTuple):
    bound: float
    order: int
    branches: Branches
    origin: tuple[int, float] | None  # the bundle that the last branch rounded, and by how much
    prices: Floats | None  # its parent's, if an ascent settled that


def has_small_lp(problem: Problem) -> bool:
    return bool(problem.allowed.periods * (problem.classes.max() + 1) <= SMALL_LP)


def branch_and_price(
    problem: Problem,
    classes: Ints,
    listing: Listing,
    proof: Proof,
    polish: Callable[[Ints], object],
    threads: int = 1,
    most_nodes: float = np.inf,
) -> None:
    """Raise the bound until `proof` is done. `polish` searches near a schedule, and offers what it finds.

    A node gets an ascent first, and an LP only if that leaves it in doubt.
    """
    bundles = bundle_outages(problem, classes)
    master = Master(problem, bundles, listing, proof)
    allowed = problem.allowed
    # What a branch on each bundle has gained per unit of rounding.
    size_mw = np.array([allowed.lost_mw[members[0]] for members in bundles.members])
    gains, tries = np.zeros(len(size_mw)), np.zeros(len(size_mw))
    order = count()
    climbs = proof.within_limits and not has_small_lp(problem) and len(listing.cost) <= MOST_CLIMBED_SETS
    ascent, climbed = Ascent(problem, bundles, listing, proof) if climbs else None, dict[int, Climbed]()
    waiting = [Node(-np.inf, 1, (), None, None)]
    root: Relaxed | None = None
    unsettled = np.inf  # the least bound of a node that could be neither closed nor split
    cut_off = np.inf  # and of one that cannot beat the best schedule by more than the gap
    while waiting and not proof.done and proof.nodes < most_nodes:
        bound, number, branches, origin, prices = node = heapq.heappop(waiting)
        if ascent and proof.nodes < MOST_CLIMBS and number not in climbed and (prices is not None or not proof.nodes):
            pair = [node, *(other for other in waiting[:1] if other.prices is not None and other.order not in climbed)]
            both = side_by_side(partial(_climb, ascent), pair, threads)
            climbed.update(zip([node.order for node in pair], both, strict=True))
        soft, worth = climbed.pop(number, None), _worth(problem, gains, tries, size_mw)
        root = root or (soft.relaxed if soft else None)
        if soft and (soft.relaxed.bound >= proof.enough or (soft.clear and _split(master, soft.relaxed, worth, SURE))):
            relaxed, prices = soft.relaxed, soft.prices
        else:
            relaxed, prices = master.relax(branches), None
        proof.nodes += 1
        if origin is not None:
            gains[origin[0]] += np.clip(relaxed.bound - bound, 0, _ceiling(proof, bound)) / origin[1]
            tries[origin[0]] += 1
        bound = max(bound, relaxed.bound)
        schedule = bundles.rounded(problem, relaxed.counts)
        due = proof.nodes % POLISH_EVERY == 1
        if bound < proof.upper and not len(problem.rules.broken(schedule)) and (proof.offer(schedule) or due):
            polish(schedule)
        if bound < proof.enough:
            children = _split(master, relaxed, worth, 10 * TOLERANCE if prices is None else SURE)
            for branch, cause in children:
                heapq.heappush(waiting, Node(bound, -next(order), (*branches, branch), cause, prices))
            if not children and master.refine(problem, classes, relaxed):
                heapq.heappush(waiting, Node(bound, -next(order), branches, None, None))
            elif not children:
                if not len(problem.rules.broken(schedule)):
                    proof.offer(schedule, exact=True)
                unsettled = min(unsettled, bound)
        elif bound < np.inf:
            cut_off = min(cut_off, bound)
        # Sets that were dropped as too dear hold nothing below the best schedule.
        dropped = proof.upper if len(master.listing.cost) < len(listing.cost) else np.inf
        proof.raise_bound(min(waiting[0].bound if waiting else np.inf, unsettled, cut_off, dropped))
        if prices is None:
            root = _shrink(master, root or relaxed, relaxed, proof)
    if not waiting and unsettled == proof.upper == np.inf and proof.nodes:
        proof.conflict = _conflict(problem, master)


def _climb(ascent: Ascent, node: Node) -> Climbed:
    return ascent.relax(node.branches, node.prices, brief=True)


def _worth(problem: Problem, gains: Floats, tries: Floats, size_mw: Floats) -> Floats:
    """[bundle]: what a branch on it is expected to gain. The first guess is that size matters."""
    per_mw = (gains.sum() + 1e-9 * problem.money_unit) / (tries @ size_mw**2 + 1e-9)
    return (gains + per_mw * size_mw**2) / (tries + 1)


def _ceiling(proof: Proof, bound: float) -> float:
    return proof.upper - bound if proof.upper < np.inf else 0.01 * abs(bound) + proof.problem.money_unit


def _split(
    master: Master, relaxed: Relaxed, worth: Floats, near: float
) -> list[tuple[Branch | CountBranch, tuple[int, float] | None]]:
    """Two branches, each with the bundle that it rounds and by how much."""
    bundles = master.bundles
    running = np.cumsum(relaxed.counts) - np.append(0, np.cumsum(bundles.size))[bundles.bundle]
    part = running % 1
    doubt = np.where(np.minimum(part, 1 - part) > near, part * (1 - part), 0)
    if doubt.any():
        column = int(np.argmax(doubt * worth[bundles.bundle]))
        bundle, whole = int(bundles.bundle[column]), float(np.floor(running[column]))
        return [
            (Branch(column, 0, whole), (bundle, part[column])),
            (Branch(column, whole + 1, bundles.size[bundle]), (bundle, 1 - part[column])),
        ]
    # Whole starts can still hide a mix: none out and two out average to one out.
    used = master.in_lp[: len(relaxed.mix)][relaxed.mix > 10 * TOLERANCE]
    period, counts = master.listing.period[used], master.listing.counts(used, master.kinds)
    for t in np.flatnonzero(np.bincount(period) > 1).tolist():
        here = counts[period == t]
        kind = int(np.argmax(np.ptp(here, axis=0)))
        least = float(here[:, kind].min())
        return [(CountBranch(t, kind, 0, least), None), (CountBranch(t, kind, least + 1, np.inf), None)]
    return []


def _shrink(master: Master, root: Relaxed, last: Relaxed, proof: Proof) -> Relaxed:
    """Drop the sets that the root's prices show to be too dear for a better schedule, and thin a swollen LP."""
    kept: Flags = root.dearer_by <= max(proof.upper - root.bound, 0) if root.bound < np.inf else root.dearer_by == 0
    rows = master.lp.getNumRow()
    if kept.mean() > 0.7 and len(master.in_lp) < MOST_LP_COLUMNS * rows:
        return root
    inside = np.zeros(len(kept), bool)
    inside[master.in_lp[np.argsort(last.dearer_by[master.in_lp], kind="stable")[: 2 * rows]]] = True
    master.rebuild(kept, inside)
    return Relaxed(root.bound, root.counts, root.mix, root.dearer_by[kept])


def _conflict(problem: Problem, master: Master) -> str:
    """Name the outages, limits and rules that the proof of infeasibility used."""
    allowed, rules, blamed = problem.allowed, problem.rules, master.blamed_rows
    links = blamed[: master.links].reshape(master.periods, master.kinds)
    on_bundles = blamed[master.links + master.periods : master.first_rule]
    names = [
        allowed.names[outage] for number in np.flatnonzero(on_bundles) for outage in master.bundles.members[number]
    ]
    periods = links.max(axis=1)
    in_force = sorted({rule for rule, t in zip(rules.rule, rules.period, strict=True) if t is None or periods[t]})
    where = f" in {name_periods(periods)}" if periods.any() else ""
    return (
        f"No schedule meets the limits: the outages of {', '.join(names) or 'the fleet'} do not fit inside their "
        f"windows under the {problem.limits.describe(periods)}{where}"
        + (f", together with {', '.join(in_force)}" if in_force else "")
        + ". Loosen one of these."
    )
