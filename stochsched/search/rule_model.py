"""The scheduling rules alone, as a MILP over the options."""

import numpy as np
from scipy import sparse

from stochsched.arrays import Flags, Floats, Ints
from stochsched.model.allowed_starts import AllowedStarts
from stochsched.model.rules import SLACK, Rules
from stochsched.search import highs


class RuleModel:
    """Asks HiGHS for a schedule that obeys the rules. None means that there is none."""

    def __init__(self, allowed: AllowedStarts, rules: Rules) -> None:
        self.allowed, self.rules = allowed, rules

    def obeying(self, rows: Flags) -> Ints | None:
        """Any schedule that obeys these rows of the rules."""
        count = len(self.allowed.start)
        return self._solve(rows, np.ones(count, bool), np.zeros(count))

    def cheapest(self, open_starts: Flags, cost: Floats) -> Ints | None:
        """The schedule among the allowed options that obeys every rule at the least cost."""
        return self._solve(np.ones(len(self.rules.limit), bool), open_starts, cost)

    def _solve(self, rows: Flags, open_starts: Flags, cost: Floats) -> Ints | None:
        allowed, rules, columns = self.allowed, self.rules, np.flatnonzero(open_starts)
        ones = np.ones(len(allowed.names))
        model = highs.new_model(
            cost[columns],
            np.ones(len(columns)),
            sparse.vstack([allowed.one_each, rules.matrix[np.flatnonzero(rows)]], format="csc")[:, columns],
            np.append(ones, np.full(rows.sum(), -np.inf)),
            np.append(ones, rules.limit[rows] + SLACK),
            integers=len(columns),
        )
        model.setOptionValue("mip_feasibility_tolerance", 1e-9)
        model.setOptionValue("mip_rel_gap", 0.0)
        point = highs.run(model).point
        return None if point is None else columns[point.values > 0.5]
