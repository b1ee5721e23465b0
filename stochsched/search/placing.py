"""Greedy placing: a schedule grows by one outage at a time, each at the best start that the rules leave."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.model.allowed_starts import AllowedStarts
from stochsched.model.problem import Problem
from stochsched.model.rules import SLACK


def largest_first(allowed: AllowedStarts) -> list[int]:
    """An outage with one option is no decision, so those come before all, and the others must fit round them."""
    return np.lexsort((-allowed.lost_mw, np.diff(allowed.first) > 1)).tolist()


def skip_aims(problem: Problem) -> Floats:
    """[option, aim]: where costs are not the aim, skips are kept down by their price first, and then by their number.

    Prices are free of the unit of money: the least whole numbers in the same ratios, scaled down if those pass 10⁹.
    """
    skips = problem.allowed.length == 0
    prices = skips * np.array([outage.skip_cost or 0 for outage in problem.system.outages])[problem.allowed.outage]
    if prices.any():
        digits = np.round(prices / 10 ** np.floor(np.log10(prices.max())) * 1e12).astype(np.int64)
        ratios = digits / np.gcd.reduce(digits)
        prices = ratios if ratios.max() <= 1e9 else ratios * (1e6 / ratios.max())
    return np.column_stack([prices, skips]).astype(float)


class Placing:
    """With a `complete` schedule that obeys the rules, it looks ahead, and takes no start that leads to a dead end.

    `complete` then always holds the starts taken so far, and for the other outages keeps to `open_starts[option]`.
    """

    def __init__(self, problem: Problem, complete: Ints | None = None, open_starts: Flags | None = None) -> None:
        allowed = problem.allowed
        self.problem, self.complete = problem, complete
        self.open_starts = np.ones(len(allowed.start), bool) if open_starts is None else open_starts.copy()
        self.schedule = np.full(len(allowed.names), -1, np.int64)
        self.out = np.zeros((allowed.periods, len(allowed.names)), bool)
        self._spare = problem.rules.limit + SLACK
        self._runs = lru_cache(1)(lambda outage: problem.rules.runs.among(allowed.of(outage)))

    def fitting(self, outage: int) -> Ints:
        """Its options that break no rule beside those taken."""
        own, runs = self.problem.allowed.of(outage), self._runs(outage)
        return own.start + np.flatnonzero(runs.where(runs.use > self._spare[runs.row]).holding(own) == 0)

    def excess_mwh(self, outage: int, options: Ints) -> Floats:
        """[option]: the excess over the limits with each of these, or zero where it is the least."""
        limits, risks, covers = self.problem.limits, self.problem.risks, self.problem.allowed.under_way(options)
        if not limits.any or not len(options):
            return np.zeros(len(options))
        periods, joined = np.arange(len(self.out)), self.out.copy()
        joined[:, outage] = covers.any(axis=0)
        after = np.where(covers[..., None], risks(periods, joined), risks(periods, self.out))
        excess_mwh = limits.period_excess_mwh(after).sum(axis=1) + limits.total_excess_mwh(after).sum(axis=1)
        return np.where(excess_mwh <= excess_mwh.min() * (1 + 1e-9), 0, excess_mwh)

    def take_first(self, options: Iterable[int]) -> int | None:
        """Take the first of these that can be taken, if any can. Those before it are closed for good."""
        allowed = self.problem.allowed
        for option in options:
            outage = int(allowed.outage[option])
            use = self._runs(outage).column(option, len(self._spare))
            if not (use > self._spare)[use > 0].any() and self._leads_on(outage, option):
                self._spare -= use
                self.schedule[outage], self.out[:, outage] = option, allowed.under_way(option)
                self.open_starts[allowed.first[outage] : allowed.first[outage + 1]] = False
                self.open_starts[option] = True
                return option
            self.open_starts[option] = False
        return None

    def _leads_on(self, outage: int, option: int) -> bool:
        if self.complete is None:
            return True
        from stochsched.search.start_milp import StartMilp  # task=check is spared HiGHS

        allowed, rules = self.problem.allowed, self.problem.rules
        moved = np.where(np.arange(len(self.complete)) == outage, option, self.complete)
        narrowed = np.where(allowed.outage == outage, np.arange(len(allowed.start)) == option, self.open_starts)
        complete = StartMilp(allowed, rules).obeying(open_starts=narrowed) if len(rules.broken(moved)) else moved
        self.complete = self.complete if complete is None else complete
        return complete is not None
