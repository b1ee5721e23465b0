"""Zonal limits for solvers that know only one bus."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.model.problem import Problem
from stochsched.model.zone_limits import ZoneLimits
from stochsched.search.zone_cuts import Cuts
from stochsched.solvers.annealing.added_rules import AddedRulesSolver
from stochsched.solvers.descent import Neighbourhood
from stochsched.solvers.interface import Penalty, Solution, Solver

CAP_PASSES, COVER_PASSES = 6, 60  # of solve and learn, in a solve that starts over the limits
MOST_MISSES = 2  # passes that fail to obey the cuts
STEEP = 1e5  # times the problem's typical price: the least that the descent charges for zonal excess
MOST_MEASURES = 1500  # of a period's risks in one descent under caps, so that it stops early, and repeatably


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
        self.cuts, self.near = Cuts(problem, zonal), Neighbourhood(problem)
        self._stalled = False  # the passes once failed to reach the limits

    def solve(self, weights: Floats, penalty: Penalty, start: Ints | None) -> Solution:
        if not penalty.per_excess_mwh or start is None:
            return self.plain.solve(weights, penalty, start)
        price = max(penalty.per_excess_mwh, STEEP * self.problem.money_per_mwh)
        value, best = self.quick.valuer(weights, penalty), start

        def merit(schedule: Ints) -> float:
            return value(schedule) + price * self._excess_mwh(schedule).sum()

        try:
            self.cuts.heed_check(start)
            thorough = self._excess_mwh(start).any() and (self.cuts.covers or not self._stalled)
            passes = COVER_PASSES if self.cuts.covers else CAP_PASSES if thorough else 1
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
                if misses == MOST_MISSES or not self._excess_mwh(latest).any():
                    break
            self.cuts.learn(latest)
            best = min(best, self._descend(latest, value, price), key=merit)
            while self.cuts.heed_check(best):
                self.cuts.learn(best)
                best = self._descend(best, value, price)
            self._stalled = bool(self._excess_mwh(best).any())
            if self.build is None:
                return Solution(best, value(best))
            own = self.build(replace(self.problem, rules=self.cuts.rules(best, admit=True))).solve(
                weights, penalty, best
            )
            self.cuts.heed_check(own.schedule)
            self.cuts.learn(own.schedule)
            if self._excess_mwh(own.schedule).sum() <= self._excess_mwh(best).sum():
                best = own.schedule
            return Solution(best, value(best), timed_out=own.timed_out, interrupted=own.interrupted)
        except KeyboardInterrupt:
            return Solution(best, value(best), interrupted=True)

    def _excess_mwh(self, schedule: Ints) -> Floats:
        """[period], on the search sample."""
        return np.array([self.cuts.excess_mwh(t, out) for t, out in enumerate(self.problem.allowed.covers[schedule].T)])

    def _descend(self, schedule: Ints, value: Callable[[Ints], float], price: float) -> Ints:
        """Move one or two outages while that pays. Of a large fleet, only those in unsafe periods are tried."""
        covers, cuts, excess_mwh = self.problem.allowed.covers, self.cuts, self._excess_mwh(schedule)
        budget = np.inf if cuts.covers else cuts.sample.measured + MOST_MEASURES
        outage = settled = 0
        while settled < len(schedule) and cuts.sample.measured < budget:
            settled += 1
            if cuts.covers or excess_mwh[covers[schedule[outage]]].any():
                neighbours = self.near.neighbours(schedule, outage)
                neighbours = neighbours[cuts.plausible(schedule, neighbours)]
                if (better := self._best(schedule, neighbours, value, price, excess_mwh)) is not None:
                    schedule, settled, excess_mwh = better, 0, self._excess_mwh(better)
            outage = (outage + 1) % len(schedule)
        return schedule

    def _best(
        self, schedule: Ints, neighbours: Ints, value: Callable[[Ints], float], price: float, excess_mwh: Floats
    ) -> Ints | None:
        """Risks are dear, so first suppose that a move clears each period that an outage leaves."""
        covers, now = self.problem.allowed.covers, value(schedule)
        before, after = covers[schedule], covers[neighbours]
        left, entered = (before & ~after).max(axis=1), (after & ~before).max(axis=1)
        hopes = np.array([value(neighbour) for neighbour in neighbours]) - now - price * (left @ excess_mwh)
        best, least = None, -1e-11 * (abs(now) + self.problem.money_per_mwh)
        for index in np.argsort(hopes, kind="stable"):
            change = hopes[index]
            relieved = left[index] & (excess_mwh > 0)  # first, since most moves of an outage share them
            for t in [*np.flatnonzero(relieved).tolist(), *np.flatnonzero(entered[index] & ~relieved).tolist()]:
                if change >= least:
                    break
                change += price * (self.cuts.excess_mwh(t, after[index, :, t]) - excess_mwh[t] * (not left[index, t]))
            if change < least:
                moved = neighbours[index]
                # The sampled risk need not quite fall as an outage leaves, so only a true gain counts.
                if value(moved) - now + price * (self._excess_mwh(moved).sum() - excess_mwh.sum()) < least:
                    best, least = moved, change
        return best
