"""The annealing under rules that change from one solve to the next."""

from collections.abc import Callable

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.model.rules import Rules
from stochsched.solvers.decomposed import annealing
from stochsched.solvers.decomposed.annealing import Objective
from stochsched.solvers.decomposed.memo import set_weights
from stochsched.solvers.decomposed.solver import DecomposedSolver
from stochsched.solvers.interface import Penalty, Solution

UNLAWFUL = 1e300  # not infinite, since values are compared with a relative margin


class AddedRulesSolver(DecomposedSolver):
    """Keeps its memo, which does not depend on the rules."""

    def solve_under(self, rules: Rules, weights: Floats, penalty: Penalty, start: Ints) -> Solution:
        """`start` may break `rules`. It comes back if the walk finds nothing that obeys them."""
        own = self.usage, self.walk
        self.usage, self.walk = annealing.usage_of(rules), self.walk._replace(used=np.zeros(len(rules.limit)))
        try:
            return self.solve(weights, penalty, start, heat=1.0 if len(rules.broken(start)) else None)
        finally:
            self.usage, self.walk = own

    def valuer(self, weights: Floats, penalty: Penalty) -> Callable[[Ints], float]:
        """The value of any choice that obeys the problem's own rules, until a solve with other weights."""
        set_weights(self.memo, weights)
        idle_cost, alone = self._margins(np.zeros_like(self.walk.out))
        objective = self._objective(penalty, alone)
        return lambda choice: self._value(objective, choice) - idle_cost

    def _value(self, objective: Objective, choice: Ints) -> float:
        value = super()._value(objective, choice)
        return value if (self.walk.used <= self.usage.limit).all() else UNLAWFUL
