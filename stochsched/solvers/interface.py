"""What every solver of the two-stage MILP takes and returns."""

from dataclasses import dataclass
from typing import Protocol

from stochsched.arrays import Floats, Ints
from stochsched.model.allowed_starts import AllowedStarts


@dataclass(frozen=True, eq=False)
class Penalty:
    """The ISO's signal in one round, which the company adds to its objective (eq. 21). Give either field, or both.

    - `per_excess_mwh` is C, a price on the schedule's own excess over the limits.
    - `per_outage_period[outage, period]` is a price on being out (eq. 20).
    """

    per_excess_mwh: float = 0.0
    per_outage_period: Floats | None = None

    def by_option(self, allowed: AllowedStarts) -> Floats | float:
        """What each allowed start pays for the periods that it covers."""
        return 0.0 if self.per_outage_period is None else allowed.total(self.per_outage_period)

    def paid(self, allowed: AllowedStarts, schedule: Ints, excess_mwh: float) -> float:
        prices = 0 if self.per_outage_period is None else self.per_outage_period
        return float(self.per_excess_mwh * excess_mwh + (prices * allowed.under_way(schedule)).sum())


@dataclass(frozen=True, eq=False)
class Solution:
    """A schedule that obeys the rules.

    `value` is the scenario model's objective: its expected cost less that with no maintenance, plus start
    costs and the penalty. `bound` is a proven lower limit on that value, if the solver has one.
    """

    schedule: Ints
    value: float
    bound: float | None = None
    timed_out: bool = False
    interrupted: bool = False


class Solver(Protocol):
    """Built for one problem and one scenario set, then solved many times."""

    def solve(self, weights: Floats, penalty: Penalty, start: Ints | None) -> Solution:
        """Minimise under `weights[period, group]`, from the schedule `start` if one is given."""
