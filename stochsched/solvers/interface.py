"""What every solver of the two-stage MILP takes and returns."""

from dataclasses import dataclass
from typing import Protocol

from stochsched.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Penalty:
    """The ISO's signal in one round."""

    per_excess_mwh: float = 0.0  # C on the schedule's own excess over the limits
    per_outage_period: Floats | None = None  # [outage, period]: a price on being out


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
