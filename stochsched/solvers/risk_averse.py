"""A CVaR weight for a solver that can only minimise a mean."""

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.model.tail import tail_weights
from stochsched.solvers.interface import Penalty, Solution, Solver
from stochsched.solvers.scenario_costs import ScenarioCosts

REWEIGHTINGS = 8  # in a solve with no schedule to start from; others take one


class RiskAverseSolver:
    """CVaR is the largest of the means over every possible tail.

    So each pass solves for the mean with more weight on the tails met so far, and then descends on the true
    objective, since the best schedule need not be the best under any fixed weights.
    """

    def __init__(self, neutral: Solver, costs: ScenarioCosts) -> None:
        self.neutral, self.costs = neutral, costs

    def solve(self, weights: Floats, penalty: Penalty, start: Ints | None) -> Solution:
        weight = self.costs.scenarios.cvar_weight
        found = [] if start is None else [self._priced(start, weights, penalty)]
        tails, latest = [self._tail(self.costs.idle if start is None else self.costs.of(start))], start
        try:
            for _ in range(REWEIGHTINGS if start is None else 1):
                solution = self.neutral.solve((1 - weight) * weights + weight * np.mean(tails, axis=0), penalty, latest)
                latest = solution.schedule
                seen = any(np.array_equal(latest, other.schedule) for other in found)
                found.append(self._priced(latest, weights, penalty))
                if solution.interrupted:
                    raise KeyboardInterrupt
                if not seen or start is not None:
                    found.append(self._priced(self.costs.descend(latest, weights, penalty), weights, penalty))
                tails.append(self._tail(self.costs.of(latest)))
        except KeyboardInterrupt:
            if not found:
                raise
            best = min(found, key=lambda solution: solution.value)
            return Solution(best.schedule, best.value, interrupted=True)
        return min(found, key=lambda solution: solution.value)

    def _priced(self, schedule: Ints, weights: Floats, penalty: Penalty) -> Solution:
        return Solution(schedule, self.costs.penalised(schedule, weights, penalty))

    def _tail(self, by_period: Floats) -> Floats:
        """[history]: the factor on its probability that keeps the tail alone."""
        costs = self.costs
        return tail_weights(costs.losses(by_period.sum(axis=0)), costs.share, costs.scenarios.cvar_level) / costs.share
