"""The annealing under rules that change from one solve to the next."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.model.rules import Rules
from stochsched.solvers.annealing import walk as annealing
from stochsched.solvers.annealing.memo import set_weights
from stochsched.solvers.annealing.solver import AnnealingSolver
from stochsched.solvers.annealing.walk import BREACH, Objective
from stochsched.solvers.interface import Penalty, Solution

OWN_WEIGHT = 3.0  # of a breach of the problem's own rules, against one of those added
INFEASIBLE = 1e300  # not infinite, since values are compared with a relative margin


class AddedRulesSolver(AnnealingSolver):
    """Keeps its memo, which does not depend on the rules. Solve with `solve_under`."""

    _nearest: tuple[float, Ints]  # the least breach at the end of a cooling, and its schedule

    def solve_under(self, rules: Rules, weights: Floats, penalty: Penalty, start: Ints) -> Solution:
        """`rules` begin with the problem's own. If the walk cannot obey the rest too, it gives its nearest miss."""
        own, usage = (self.usage, self.walk), annealing.usage_of(rules)
        weight = np.where(np.arange(len(rules.limit)) < len(self.usage.limit), OWN_WEIGHT, 1)
        self.usage = usage._replace(use=usage.use * weight[usage.row], limit=usage.limit * weight)
        self.walk, self._nearest = self.walk._replace(used=np.zeros(len(rules.limit))), (np.inf, start)
        try:
            solution = self.solve(weights, penalty, start, heat=1.0 if len(rules.broken(start)) else None)
        finally:
            self.usage, self.walk = own
        return replace(solution, schedule=self._nearest[1]) if len(rules.broken(solution.schedule)) else solution

    def valuer(self, weights: Floats, penalty: Penalty) -> Callable[[Ints], float]:
        """The value of any schedule that obeys the problem's own rules, until a solve with other weights."""
        set_weights(self.memo, weights)
        idle_cost, alone = self._margins(np.zeros_like(self.walk.out))
        objective = self._objective(penalty, alone)
        return lambda schedule: self._value(objective, schedule) - idle_cost

    def _cool(
        self, objective: Objective, start: Ints, feasible: Ints, hot: float, cold: float, moves: int, share: float = 1.0
    ) -> Ints:
        best, walk = super()._cool(objective, start, feasible, hot, cold, moves, share), self.walk
        if walk.totals[BREACH] < self._nearest[0] and not len(self.problem.rules.broken(walk.schedule)):
            self._nearest = walk.totals[BREACH], walk.schedule.copy()
        return best

    def _value(self, objective: Objective, schedule: Ints) -> float:
        value = super()._value(objective, schedule)
        return value if (self.walk.used <= self.usage.limit).all() else INFEASIBLE
