"""The best schedule so far, the best bound, and the time that is left to improve them."""

import time
from collections.abc import Callable, Iterable
from typing import Self

import numpy as np

from stochsched.arrays import Ints
from stochsched.model.problem import Problem
from stochsched.settings import ExactSettings


def relative_gap(objective: float, bound: float, rounding: float = 0.0) -> float:
    """A difference within `rounding` is none, so that an objective near zero can be proven too."""
    return (objective - bound) / max(abs(objective), abs(bound)) if objective - bound > rounding else 0.0


def checked_bound(bound: float, objective: float, rounding: float) -> float:
    """Rounding may lift a bound a little above a schedule within the limits. Any more shows a fault in its proof."""
    if relative_gap(bound, objective, rounding) > 1e-8:
        raise RuntimeError(f"The bound {bound} is above a schedule's objective, {objective}. Please report this.")
    return min(bound, objective)


class Deadline:
    """A time limit, which runs from when it is made."""

    def __init__(self, limit_s: float = np.inf) -> None:
        self.limit_s, self._began = limit_s, time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    @property
    def seconds_left(self) -> float:
        return max(self.limit_s - self.seconds, 0.0)


class Incumbent(Deadline):
    """The schedule of lowest `rank`: its excess over the limits in MWh, and then each of `aims_of` in turn.

    `bound` and `gap` are about `rank[bounded]`. `on_change` hears of each step forward.
    """

    bounded = 1

    def __init__(self, problem: Problem, stop: ExactSettings, on_change: Callable[[Self], None] | None = None) -> None:
        super().__init__(stop.time_limit_s)
        self.problem, self.stop = problem, stop
        self.on_change: Callable[..., None] = on_change or (lambda _: None)
        self.schedule: Ints = np.zeros(0, np.int64)
        self.rank: tuple[float, ...] = (np.inf,)
        self.bound: float | None = None
        self.conflict: str | None = None  # set once it is proven that no schedule meets the limits
        self.interrupted = False

    def aims_of(self, schedule: Ints) -> Iterable[float]:
        """What is minimised, with the aim that counts most first."""
        return [self.problem.score(schedule).objective]

    def rank_of(self, schedule: Ints) -> tuple[float, ...]:
        limits = self.problem.limits
        excess_mwh = limits.excess_mwh(self.problem.risks.of(schedule)).sum() if limits.any else 0.0
        return float(excess_mwh), *map(float, self.aims_of(schedule))

    def offer(self, schedule: Ints) -> bool:
        """Keep a schedule, if it obeys the rules and is the best so far."""
        better = not len(self.problem.rules.broken(schedule)) and (rank := self.rank_of(schedule)) < self.rank
        if better:
            self.schedule, self.rank = schedule, rank
            self.on_change(self)
        return better

    def raise_bound(self, bound: float) -> None:
        if np.isfinite(bound) and (self.bound is None or bound > self.bound):
            self.bound = float(bound)
            self.on_change(self)

    @property
    def within_limits(self) -> bool:
        return not self.rank[0]

    @property
    def upper(self) -> float:
        """The value to beat: infinite until a schedule meets the limits."""
        return self.rank[self.bounded] if self.within_limits else np.inf

    @property
    def gap(self) -> float | None:
        if self.bound is None or not self.within_limits:
            return None
        return relative_gap(self.upper, self.bound, self.rounding)

    @property
    def rounding(self) -> float:
        return 0.0

    @property
    def closed(self) -> bool:
        return self.conflict is not None or (self.gap is not None and self.gap <= max(self.stop.gap, 1e-9))

    @property
    def done(self) -> bool:
        return self.closed or not self.seconds_left
