"""The first stage's schedules: each outage takes exactly one of its options."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.errors import InputError
from stochsched.evaluation.starts import allowed_starts, by_start, cheapest_start_cost, start_costs
from stochsched.evaluation.system import System

if TYPE_CHECKING:  # task=check is spared these imports
    from scipy import sparse

MOST_CELLS = 1_000_000_000  # of `AllowedStarts.covers`


@dataclass(frozen=True, eq=False)
class AllowedStarts:
    """Every allowed start of every outage. Periods count from 0 here.

    A *schedule* is an array that gives each outage's option. An outage's options go by start, with a skip last.
    """

    periods: int
    names: tuple[str, ...]  # [outage]
    unit: Ints  # [outage]: its unit's position in merit order
    lost_mw: Floats  # [outage]
    first: Ints  # [outage + 1]: an outage's options are first[o] to first[o + 1] - 1
    start: Ints  # [option]
    length: Ints  # [option]
    cost: Floats  # [option]: above that of the outage's cheapest start
    base_cost: float = 0.0  # of every outage at its cheapest start

    @cached_property
    def outage(self) -> Ints:
        """[option]: the outage that it belongs to."""
        return np.repeat(np.arange(len(self.names)), np.diff(self.first))

    @cached_property
    def covers(self) -> Flags:
        """`under_way` for every option. It grows with the square of the periods, so it is for linear models only."""
        check_fits(len(self.start) * self.periods, MOST_CELLS, "a table of every start against every period")
        return self.under_way(np.arange(len(self.start)))

    def under_way(self, options: Ints | int) -> Flags:
        """[..., period]: whether each of these options has its outage under way. For a schedule, [outage, period]."""
        start, length = self.start[options, None], self.length[options, None]
        periods = np.arange(self.periods)
        return ((periods >= start) & (periods < start + length)) | (periods < start + length - self.periods)

    def covering(self, period: int) -> Flags:
        """[option]: whether it has its outage under way in this period."""
        return (period - self.start) % self.periods < self.length

    def first_from(self, outage: Ints, period: Ints) -> Ints:
        """Each outage's first option that starts in the period or later, or else the one after its last start."""
        return np.searchsorted(self._order, outage * (self.periods + 1) + np.clip(period, 0, self.periods))

    @cached_property
    def _order(self) -> Ints:
        return self.outage * (self.periods + 1) + np.where(self.length > 0, self.start, self.periods)

    @cached_property
    def one_each(self) -> "sparse.csr_array":
        """[outage, option]: the rows that must sum to one."""
        from scipy import sparse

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

    def least(self, per_period: Floats, outage: int) -> Floats:
        """[option of this outage]: the least of `per_period` over the periods that it covers. Infinite for a skip."""
        own = slice(self.first[outage], self.first[outage + 1])
        least = by_start(per_period, max(self.length[own].max(), 1)).min(axis=1)
        return np.where(self.length[own] > 0, least[self.start[own]], np.inf)

    def by_name(self, schedule: Ints) -> dict[str, int]:
        """A schedule as users see it: starts by name, from 1, without the outages that are skipped."""
        return {name: int(self.start[k]) + 1 for name, k in zip(self.names, schedule, strict=True) if self.length[k]}

    def schedule_of(self, starts: Mapping[str, int]) -> Ints:
        """The inverse of `by_name`, for starts that are allowed."""
        return np.array(
            [
                next(option for option in self.of(outage) if self.start[option] == starts.get(name, 0) - 1)
                for outage, name in enumerate(self.names)
            ],
            np.int64,
        )


def check_fits(entries: int, most: int, what: str) -> None:
    if entries > most:
        raise InputError(
            f"This run needs {what}, which would have {entries:,} entries; the limit is {most:,}. Use fewer and longer "
            "periods, or narrow the windows with earliest_start and latest_start. A run with solver=decomposed, "
            "method=swarm or nominal and no bound needs it only where the rules make a first schedule hard to find."
        )


def list_allowed_starts(system: System, barred_too: bool = False) -> AllowedStarts:
    """Each outage's allowed starts, and last, if it may be skipped, an option with start -1 and no length.

    Barred starts are listed on request, or if nothing else is left. The rules then have rows that bar them.
    """
    first, start, length, cost, base_cost = [0], list[int](), list[int](), list[float](), 0.0
    for outage in system.outages:
        costs, starts = start_costs(system, outage), allowed_starts(system.case, outage)
        if barred_too or not (len(starts) or outage.may_skip):
            starts = np.arange(len(costs))
        cheapest = cheapest_start_cost(system, outage)
        start += [*starts, *[-1] * outage.may_skip]
        length += [outage.length] * len(starts) + [0] * outage.may_skip
        cost += [*(costs[starts] - cheapest), *[(outage.skip_cost or 0) - cheapest] * outage.may_skip]
        first.append(len(start))
        base_cost += cheapest
    return AllowedStarts(
        periods=system.periods,
        names=tuple(outage.name for outage in system.outages),
        unit=np.array([system.position[outage.unit.name] for outage in system.outages], np.int64),
        lost_mw=np.array([outage.lost_mw for outage in system.outages], float),
        first=np.array(first, np.int64),
        start=np.array(start, np.int64),
        length=np.array(length, np.int64),
        cost=np.array(cost, float),
        base_cost=base_cost,
    )
