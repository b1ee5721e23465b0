"""What makes one answer to the requests better than another."""

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.evaluation.starts import deviations_mw_periods
from stochsched.model.problem import Problem

# The aims, in the order in which they count. A skip has no deviation, so it must rank above any move.
SKIP_COST, SKIPS, DEVIATION = range(3)


def option_aims(problem: Problem) -> Floats:
    """[option, aim]."""
    allowed, system = problem.allowed, problem.system
    aims = np.zeros((len(allowed.start), 3))
    for number, outage in enumerate(system.outages):
        own = np.array(allowed.of(number))
        taken = allowed.length[own] > 0
        aims[own[taken], DEVIATION] = deviations_mw_periods(system.case, outage)[allowed.start[own[taken]]]
        aims[own[~taken], :DEVIATION] = outage.skip_cost or 0, 1
    aims[:, SKIP_COST] = _as_ratios(aims[:, SKIP_COST])
    return aims


def _as_ratios(costs: Floats) -> Floats:
    """Free of the unit of money: the least whole numbers in the same ratios, scaled down if those pass a billion."""
    if not costs.any():
        return costs
    digits = np.round(costs / 10 ** np.floor(np.log10(costs.max())) * 1e12).astype(np.int64)
    ratios = digits / np.gcd.reduce(digits)
    return ratios if ratios.max() <= 1e9 else ratios * (1e6 / ratios.max())


class OutageSets:
    """Numbers each set of outages met in a period, and keeps its exact risks. Set t is period t with nothing out."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.kind = problem, problem.classes.tolist()
        self.risks = problem.limits.floor.copy()  # [set, risk], with spare rows at the end
        self._keys: list[tuple[int, tuple[int, ...]]] = [(t, ()) for t in range(problem.allowed.periods)]
        self._number = {key: number for number, key in enumerate(self._keys)}
        self._twins: dict[int, list[int]] = {}
        for outage, kind in enumerate(self.kind):
            self._twins.setdefault(kind, []).append(outage)

    def number(self, period: int, outages: tuple[int, ...]) -> int:
        return self._of_kinds(period, [self.kind[outage] for outage in outages])

    def _of_kinds(self, period: int, kinds: list[int]) -> int:
        key = period, tuple(sorted(kinds))
        if key not in self._number:
            system, allowed, new = self.problem.system, self.problem.allowed, len(self._keys)
            if new == len(self.risks):
                self.risks = np.tile(self.risks, (2, 1))
            available_mw = system.capacity_mw[period].copy()
            for outage in (twin for kind in set(kinds) for twin in self._twins[kind][: kinds.count(kind)]):
                available_mw[allowed.unit[outage]] -= allowed.lost_mw[outage]
            self.risks[new] = self.problem.limits.judged(system, np.array([period]), np.maximum(available_mw, 0)[None])[
                0
            ]
            self._keys.append(key)
            self._number[key] = new
        return self._number[key]

    def risks_of(self, period: int, outages: tuple[int, ...]) -> Floats:
        number = self.number(period, outages)
        return self.risks[number]

    def joined(self, sets: Ints, outage: int) -> Ints:
        """The same sets, with one more outage in each."""
        distinct, place = np.unique(sets, return_inverse=True)
        keys = (self._keys[number] for number in distinct.tolist())
        numbers = [self._of_kinds(period, [*kinds, self.kind[outage]]) for period, kinds in keys]
        return np.reshape(np.array(numbers, np.int64)[place], np.shape(sets))
