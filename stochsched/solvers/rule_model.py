"""The scheduling rules alone, as a MILP over the options."""

import numpy as np
from scipy import sparse

from stochsched.arrays import Flags, Floats, Ints
from stochsched.model.options import Options
from stochsched.model.rules import SLACK, Rules
from stochsched.solvers import highs


class RuleModel:
    """Asks HiGHS for a choice that obeys the rules. None means that there is none."""

    def __init__(self, options: Options, rules: Rules) -> None:
        self.options, self.rules = options, rules

    def obeying(self, rows: Flags) -> Ints | None:
        """Any choice that obeys these rows of the rules."""
        count = len(self.options.start)
        return self._solve(rows, np.ones(count, bool), np.zeros(count))

    def cheapest(self, allowed: Flags, cost: Floats) -> Ints | None:
        """The choice among the allowed options that obeys every rule at the least cost."""
        return self._solve(np.ones(len(self.rules.limit), bool), allowed, cost)

    def _solve(self, rows: Flags, allowed: Flags, cost: Floats) -> Ints | None:
        options, rules, columns = self.options, self.rules, np.flatnonzero(allowed)
        ones = np.ones(len(options.names))
        model = highs.new_model(
            cost[columns],
            np.ones(len(columns)),
            sparse.vstack([options.one_each, rules.matrix[np.flatnonzero(rows)]], format="csc")[:, columns],
            np.append(ones, np.full(rows.sum(), -np.inf)),
            np.append(ones, rules.limit[rows] + SLACK),
            integers=len(columns),
        )
        model.setOptionValue("mip_feasibility_tolerance", 1e-9)
        model.setOptionValue("mip_rel_gap", 0.0)
        point = highs.run(model).point
        return None if point is None else columns[point.values > 0.5]
