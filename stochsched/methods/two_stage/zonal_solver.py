"""Zonal limits for solvers that know only one bus."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.model.problem import Problem
from stochsched.model.zone_limits import ZoneLimits
from stochsched.search.descent import Excess, Neighbours
from stochsched.search.zone_cuts import ZoneCuts
from stochsched.solvers.annealing.solver import AddedRulesSolver
from stochsched.solvers.interface import Penalty, Solution, Solver

MOST_MISSES = 2  # passes that fail to obey the cuts
STEEP = 1e5  # times the problem's typical price: the least that the descent charges for zonal excess


class ZonalSolver:
    """Once the ISO charges for excess, each solve anneals under the cuts learned so far, learns more from the result,
    and descends on the sampled excess itself. `build` makes the user's own solver, if that is not the annealing;
    it has the last word, under the same cuts. `value` is that of the annealing, and there is no bound.
    """

    def __init__(
        self,
        problem: Problem,
        zonal: ZoneLimits,
        plain: Solver,
        quick: AddedRulesSolver,
        build: Callable[[Problem], Solver] | None,
    ) -> None:
        self.problem, self.plain, self.quick, self.build = problem, plain, quick, build
        self.cuts = ZoneCuts(problem, zonal)
        self._stalled = False  # the passes once failed to reach the limits

    def solve(self, weights: Floats, penalty: Penalty, start: Ints | None) -> Solution:
        if not penalty.per_excess_mwh or start is None:
            return self.plain.solve(weights, penalty, start)
        price = max(penalty.per_excess_mwh, STEEP * self.problem.money_per_mwh)
        value, best = self.quick.valuer(weights, penalty), start

        def merit(schedule: Ints) -> float:
            return value(schedule) + price * self.cuts.excess_mwh(schedule).sum()

        def change(near: Neighbours) -> Floats:
            return np.array([value(moved) for moved in near.moved]) - value(near.schedule)

        try:
            self.cuts.heed_check(start)
            thorough = self.cuts.excess_mwh(start).any() and (self.cuts.covers or not self._stalled)
            passes = self.cuts.passes if self.cuts.covers or thorough else 1
            latest, misses = start, 0
            for _ in range(passes):
                self.cuts.learn(latest)
                rules = self.cuts.rules(best, admit=self._stalled and not thorough)
                solution = self.quick.solve_under(rules, weights, penalty, latest)
                if solution.interrupted:
                    raise KeyboardInterrupt
                latest = solution.schedule
                best = min(best, latest, key=merit)
                misses += bool(len(rules.broken(latest)))
                if misses == MOST_MISSES or not self.cuts.excess_mwh(latest).any():
                    break
            best = min(best, self.cuts.descend(latest, change, price, Excess()), key=merit)
            if self.cuts.heed_check(best):
                best = self.cuts.descend(best, change, price, Excess())
            self._stalled = bool(self.cuts.excess_mwh(best).any())
            if self.build is None:
                return Solution(best, value(best))
            own = self.build(replace(self.problem, rules=self.cuts.rules(best, admit=True))).solve(
                weights, penalty, best
            )
            self.cuts.heed_check(own.schedule)
            self.cuts.learn(own.schedule)
            if self.cuts.excess_mwh(own.schedule).sum() <= self.cuts.excess_mwh(best).sum():
                best = own.schedule
            return Solution(best, value(best), timed_out=own.timed_out, interrupted=own.interrupted)
        except KeyboardInterrupt:
            return Solution(best, value(best), interrupted=True)
