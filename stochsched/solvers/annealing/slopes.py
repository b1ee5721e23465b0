"""The cost of each outage as a slope, for fleets so large that flipping each in turn would take too long."""

import numpy as np

from stochsched.arrays import Flags, Floats
from stochsched.evaluation.tangents import Tangents, cost_rises, hours_above, plan_slope
from stochsched.model.problem import Problem
from stochsched.model.scenarios import Scenarios, failure_rates


class Slopes:
    """They only steer the search, so the small reward on the virtual plant, and factors on price, are left out."""

    def __init__(self, problem: Problem, scenarios: Scenarios | None) -> None:
        self.problem, self.scenarios, self.tangents = problem, scenarios, Tangents(problem.system)

    def at(self, out: Flags, weights: Floats) -> Floats:
        """[period, outage]: the change in cost if the outage's whole size acted at the margin."""
        system, allowed = self.problem.system, self.problem.allowed
        lost_mw = np.minimum(allowed.lost_mw, system.capacity_mw[:, allowed.unit])
        probabilities = None if self.scenarios is None else self.scenarios.probabilities(weights)
        slopes = np.empty_like(system.capacity_mw)
        for t, capacity_mw in enumerate(system.capacity_mw):
            available_mw = np.maximum(capacity_mw - np.bincount(allowed.unit, out[t] * lost_mw[t], len(capacity_mw)), 0)
            rises = cost_rises(system, t)
            if self.scenarios is None or probabilities is None:
                slopes[t], rates = self.tangents.at(t, available_mw, rises)[0].slope, failure_rates(system)
            else:
                working = ~self.scenarios.failed[t]
                firm_mw = np.cumsum(working * available_mw, axis=1) / self.scenarios.load_factor[t][:, None]
                worth = np.cumsum((hours_above(system, t, firm_mw) * rises)[:, ::-1], axis=1)[:, ::-1]
                slopes[t], rates = -probabilities[t] @ (working * worth), probabilities[t] @ ~working
            slopes[t] -= system.backup_reward * plan_slope(system, t, available_mw, rates)
        return np.ascontiguousarray(-slopes[:, allowed.unit] * lost_mw)
