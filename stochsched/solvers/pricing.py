"""What a given schedule costs over a whole scenario set."""

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.model.problem import Problem
from stochsched.model.scenarios import Scenarios
from stochsched.settings import SearchSettings
from stochsched.solvers.decomposed import DecomposedSolver
from stochsched.solvers.decomposed.memo import exact_margins, set_weights


class MeritOrderPrices:
    """Costs when the plan follows the merit order. At α = 0 no plan is cheaper."""

    def __init__(self, problem: Problem, scenarios: Scenarios, load_blocks: int | None) -> None:
        self.options = problem.options
        self.quick = DecomposedSolver(problem, scenarios, load_blocks, SearchSettings(), 0)

    def value(self, weights: Floats, choice: Ints) -> float:
        """Above the cost with no maintenance, with start costs."""
        return self.quick.value(weights, choice)

    def idle(self, weights: Floats) -> tuple[float, Floats]:
        """The cost with no maintenance, and [option]: what it adds when it is the only outage."""
        out = np.zeros((self.options.periods, len(self.options.names)), bool)
        costs, margins = np.empty(len(out)), np.empty(out.shape)
        set_weights(self.quick.memo, weights)
        exact_margins(self.quick.memo, out, costs, margins)
        return float(costs.sum()), self.options.cost + self.options.total(margins.T)
