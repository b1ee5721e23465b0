"""The shared annealing on the sum of squared reserves, with several walks that cool together.

Good schedules of large outages differ by less than the heat at which they set, so one long cooling often ends in the
wrong one. A population can still choose among them when it is colder.
"""

from collections.abc import Iterator
from itertools import cycle, pairwise

import numpy as np

from stochsched.arrays import Ints
from stochsched.model.problem import Problem
from stochsched.search.incumbent import Incumbent
from stochsched.settings import Settings
from stochsched.solvers.annealing.memo import new_memo
from stochsched.solvers.annealing.moves import index_starts
from stochsched.solvers.annealing.surrogate import squared_reserve
from stochsched.solvers.annealing.walk import (
    BEST_VALUE,
    BREACH_PRICE,
    PENALTY,
    PENALTY_SHARE,
    anneal,
    new_walk,
    objective_of,
    usage_of,
)
from stochsched.threads import side_by_side, thread_count

STAGES = 24  # of a cooling
MOVES_PER_OPTION, MOST_MOVES = 2500, 4_000_000  # in one population's cooling
WALK_MOVES_PER_OPTION, MOST_WALKS = 300, 8  # with fewer moves to share, the walks are fewer
RISK_WORK_PER_MOVE = 20_000  # units × points of capacity: risks on a table of this size double the time of a move
HOT, COLD = 0.4, 0.005  # as shares of the mean of MW² × periods: what it costs for like outages to overlap
EXCESS_PRICE = 1e8  # in the same unit, for a typical outage's energy in one period
FIRST_SHARE, GENTLE_SHARE = 1e-5, 1e-9  # of that price, which a walk feels at first
TRAPPED = 100  # times the temperature; a walk that feels so much for its excess and keeps it begins again


def cool_populations(problem: Problem, incumbent: Incumbent, settings: Settings, limited: bool) -> Iterator[list[Ints]]:
    """After each stage, each population's best schedule in it. They obey the rules; `limited` adds the limits.

    Walks begin at the incumbent's schedule, which may change between stages.
    """
    allowed, system, search = problem.allowed, problem.system, settings.search
    options, lost_mw = len(allowed.start), np.ascontiguousarray(problem.lost_mw)
    slower = 1 + limited * len(system.units) * system.points / RISK_WORK_PER_MOVE
    moves = search.moves or int(min(MOVES_PER_OPTION * options, MOST_MOVES) / slower)
    size = int(np.clip(moves // (WALK_MOVES_PER_OPTION * options), 1, MOST_WALKS))
    scale = float(np.mean(allowed.lost_mw**2 * allowed.length[allowed.first[:-1]])) or 1.0
    price = limited * EXCESS_PRICE * scale / (allowed.lost_mw.mean() * system.hours.mean() or 1.0)
    alone = lost_mw * (lost_mw - 2 * system.reserve_mw[:, None])
    shared = objective_of(np.zeros(options), alone, problem.limits, price)
    starts, usage = index_starts(problem), usage_of(problem.rules)

    def cool(seeds: list[int], replaced: int, share: float) -> Iterator[Ints]:
        """After each stage, so many of the worst walks go on from the schedules of the best."""
        memo, objective = new_memo(problem, None, None), shared._replace(surrogate=squared_reserve(problem))
        walks = [new_walk(allowed.periods, len(allowed.names), len(usage.limit), seed) for seed in seeds]
        for walk in walks:
            walk.schedule[:] = walk.best[:] = incumbent.schedule
            walk.totals[[BREACH_PRICE, PENALTY_SHARE]] = 10 * HOT * scale, share
        for hot, cold in pairwise(scale * np.geomspace(HOT, COLD, STAGES + 1)):
            for walk in walks:
                if walk.totals[PENALTY] * walk.totals[PENALTY_SHARE] > TRAPPED * hot:
                    walk.schedule[:], walk.totals[PENALTY_SHARE] = incumbent.schedule, FIRST_SHARE
                walk.totals[BEST_VALUE] = np.finfo(float).max
                anneal(starts, usage, memo, objective, walk, hot, cold, -(-moves // (size * STAGES)))
            walks.sort(key=lambda walk: walk.totals[BEST_VALUE])
            for best, worst in zip(walks[:replaced], reversed(walks), strict=False):
                worst.schedule[:] = best.best
            yield walks[0].best.copy()

    # Selection can lose a narrow valley, and a steep penalty bars the way to another safe region.
    # So every other population goes without the one, and begins without the other.
    kinds = cycle([(size // 4, FIRST_SHARE), (0, GENTLE_SHARE)])
    seeds = np.random.default_rng(settings.seed).integers(2**62, size=(search.restarts, size)).tolist()
    populations = [cool(own, *next(kinds)) for own in seeds]
    threads = thread_count(settings.threads)
    for _ in range(STAGES):
        yield list(side_by_side(next, populations, threads))
