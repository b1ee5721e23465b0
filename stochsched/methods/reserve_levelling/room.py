"""The room for maintenance in each period, and what each option takes of it."""

from functools import cached_property

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.model.problem import Problem
from stochsched.model.rules import SLACK

DECIMALS = 7  # sums of MW that differ only by rounding must tie


class Room:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        system, allowed = problem.system, problem.allowed
        self.gross_mw = system.capacity_mw.sum(axis=1) - system.peak_mw  # [period]: with no maintenance
        lost_mw = np.minimum(allowed.lost_mw, system.capacity_mw[:, allowed.unit])
        self.taken_mw = np.where(allowed.covers, lost_mw.T[allowed.outage], 0.0)  # [option, period]
        self.skips: Flags = allowed.length == 0  # [option]
        self._columns = problem.rules.matrix.tocsc()

    def reserve_mw(self, chosen: Ints) -> Floats:
        """[period]: what some options leave."""
        return (self.gross_mw - self.taken_mw[chosen].sum(axis=0)).round(DECIMALS)

    @cached_property
    def skip_weights(self) -> tuple[Floats, Floats]:
        """[option], twice: skips are kept down by their price first, and then by their number."""
        prices = np.array([outage.skip_cost or 0 for outage in self.problem.system.outages], float)
        return self.skips * prices[self.problem.allowed.outage] / (prices.max(initial=0) or 1), self.skips.astype(float)

    def feasible(self, outage: int, others: Ints) -> Ints:
        """An outage's options that break no rule beside the options taken by others."""
        own = np.array(self.problem.allowed.of(outage))
        left = self.problem.rules.limit + SLACK - self._columns[:, others].sum(axis=1)
        use = self._columns[:, own].tocoo()
        return own[np.bincount(use.col, use.data > left[use.row], len(own)) == 0]

    def risks(self, period: int, outages: Ints) -> Floats:
        """[risk]: with these outages under way."""
        system, allowed = self.problem.system, self.problem.allowed
        available_mw = system.capacity_mw[period].copy()
        np.subtract.at(available_mw, allowed.unit[outages], allowed.lost_mw[outages])
        return self.problem.limits.judged(system, np.array([period]), np.maximum(available_mw, 0)[None])[0]

    def excess_mwh(self, candidates: Ints, others: Ints) -> Floats:
        """[candidate]: the excess over the limits if that option of one outage joins the others."""
        allowed, limits = self.problem.allowed, self.problem.limits
        if not limits.any or not len(candidates):
            return np.zeros(len(candidates))
        out = [allowed.outage[others[under_way]] for under_way in allowed.covers[others].T]
        joining = allowed.outage[candidates[0]]
        without = np.array([self.risks(t, outages) for t, outages in enumerate(out)])
        joined = without.copy()
        for t in np.flatnonzero(allowed.covers[candidates].any(axis=0)).tolist():
            joined[t] = self.risks(t, np.append(out[t], joining))
        trials = (np.where(covers[:, None], joined, without) for covers in allowed.covers[candidates])
        return np.array([limits.excess_mwh(risks).sum() for risks in trials])
