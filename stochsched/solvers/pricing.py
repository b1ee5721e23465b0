"""What a given schedule costs over a whole scenario set."""

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.model.problem import Problem
from stochsched.model.scenarios import Scenarios
from stochsched.settings import SearchSettings
from stochsched.solvers.annealing import AnnealingSolver
from stochsched.solvers.annealing.memo import exact_margins, set_weights
from stochsched.solvers.scenario_costs import ScenarioCosts


class MeritOrderPrices:
    """Costs when the plan follows the merit order. At α = 0 no plan is cheaper."""

    def __init__(self, problem: Problem, scenarios: Scenarios, load_blocks: int | None) -> None:
        self.allowed = problem.allowed
        plain = problem.on_one_bus
        self.quick = AnnealingSolver(plain, scenarios, load_blocks, SearchSettings(), 0)
        self.dispatched = None if plain is problem else ScenarioCosts(problem, scenarios, load_blocks)

    def value(self, weights: Floats, schedule: Ints) -> float:
        """Above the cost with no maintenance, with start costs."""
        if self.dispatched is not None:
            return self.dispatched.objective(schedule, weights)
        return self.quick.value(weights, schedule)

    def idle(self, weights: Floats) -> tuple[float, Floats]:
        """The cost with no maintenance, and [option]: what it adds on one bus when it is the only outage."""
        out = np.zeros((self.allowed.periods, len(self.allowed.names)), bool)
        costs, margins = np.empty(len(out)), np.empty(out.shape)
        set_weights(self.quick.memo, weights)
        exact_margins(self.quick.memo, out, costs, margins)
        if self.dispatched is not None:
            costs = self.dispatched.idle * weights
        return float(costs.sum()), self.allowed.cost + self.allowed.total(margins.T)
