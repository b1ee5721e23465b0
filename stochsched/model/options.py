"""The first stage's choices: each outage takes exactly one of its options."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from stochsched.arrays import Flags, Floats, Ints
from stochsched.evaluation.system import System


@dataclass(frozen=True, eq=False)
class Options:
    """Every allowed start of every outage. Periods count from 0 here.

    A *choice* is an array that gives each outage's option.
    """

    periods: int
    names: tuple[str, ...]  # [outage]
    unit: Ints  # [outage]: its unit's position in merit order
    lost_mw: Floats  # [outage]
    first: Ints  # [outage + 1]: an outage's options are first[o] to first[o + 1] - 1
    start: Ints  # [option]
    length: Ints  # [option]
    cost: Floats  # [option]: above that of the outage's cheapest start

    @cached_property
    def outage(self) -> Ints:
        """[option]: the outage that it belongs to."""
        return np.repeat(np.arange(len(self.names)), np.diff(self.first))

    @cached_property
    def covers(self) -> Flags:
        """[option, period]: whether the outage is under way."""
        return (np.arange(self.periods) - self.start[:, None]) % self.periods < self.length[:, None]

    @cached_property
    def one_each(self) -> sparse.csr_array:
        """[outage, option]: the rows that must sum to one."""
        count = len(self.start)
        return sparse.csr_array((np.ones(count), np.arange(count), self.first), (len(self.names), count))

    @property
    def mean_out(self) -> float:
        """How many outages are under way in an average period."""
        return float(self.length[self.first[:-1]].sum() / self.periods)

    def of(self, outage: int) -> range:
        return range(self.first[outage], self.first[outage + 1])

    def total(self, per_period: Floats) -> Floats:
        """[option]: the sum of `per_period[outage, period]` over the periods that it covers."""
        running = np.cumsum(np.pad(np.tile(per_period, 2), ((0, 0), (1, 0))), axis=1)
        return running[self.outage, self.start + self.length] - running[self.outage, self.start]

    def schedule(self, choice: Ints) -> dict[str, int]:
        """A choice as users see it: starts by name, from 1."""
        return {name: int(self.start[option]) + 1 for name, option in zip(self.names, choice, strict=True)}

    def choice(self, schedule: Mapping[str, int]) -> Ints:
        """The inverse of `schedule`, for starts that are allowed."""
        return np.array(
            [
                next(option for option in self.of(outage) if self.start[option] == schedule[name] - 1)
                for outage, name in enumerate(self.names)
            ],
            np.int64,
        )


def list_options(system: System) -> Options:
    """The starts that keep each outage inside the horizon and its unit's window."""
    units = [unit for unit in system.case.units if unit.maintenance_periods > 0]
    first, start, length = [0], list[int](), list[int]()
    for unit in units:
        last = system.periods - unit.maintenance_periods + 1
        starts = range(max(unit.earliest_start or 1, 1) - 1, min(unit.latest_start or last, last))
        start += starts
        length += [unit.maintenance_periods] * len(starts)
        first.append(len(start))
    return Options(
        periods=system.periods,
        names=tuple(unit.name for unit in units),
        unit=np.array([system.position[unit.name] for unit in units], np.int64),
        lost_mw=np.array([unit.capacity_mw for unit in units], float),
        first=np.array(first, np.int64),
        start=np.array(start, np.int64),
        length=np.array(length, np.int64),
        cost=np.zeros(len(start)),
    )
