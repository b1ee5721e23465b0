"""What a proof has achieved so far, and when it may stop."""

import time
from collections.abc import Callable

import numpy as np

from stochsched.arrays import Ints
from stochsched.model.problem import Problem, Score
from stochsched.settings import ExactSettings


def relative_gap(objective: float, bound: float, rounding: float = 0.0) -> float:
    """A difference within `rounding` is none, so that an objective near zero can be proven too."""
    return (objective - bound) / max(abs(objective), abs(bound)) if objective - bound > rounding else 0.0


class Proof:
    """The best schedule and the best bound. `on_change` hears of each step forward."""

    def __init__(self, problem: Problem, stop: ExactSettings, on_change: Callable[["Proof"], None]) -> None:
        self.problem, self.stop, self.on_change = problem, stop, on_change
        self.began = time.perf_counter()
        self.found: Score | None = None
        self.bound: float | None = None
        self.nodes = 0
        self.conflict: str | None = None  # set once it is proven that no schedule meets the limits
        self.interrupted = False
        self.by_listing = False
        self.hurried = False  # whether the clock cut a search short

    @property
    def best(self) -> Score:
        """The schedule with the least excess over the limits, and then the least cost."""
        assert self.found is not None
        return self.found

    @property
    def upper(self) -> float:
        """The objective to beat: infinite until a schedule meets the limits."""
        return self.found.objective if self.found and self.found.within_limits else np.inf

    @property
    def gap(self) -> float | None:
        if self.bound is None or self.upper == np.inf:
            return None
        return relative_gap(self.upper, self.bound, self.problem.rounding)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.began

    @property
    def seconds_left(self) -> float:
        return max(self.stop.time_limit_s - self.seconds, 0.0)

    @property
    def closed(self) -> bool:
        return self.conflict is not None or (self.gap is not None and self.gap <= max(self.stop.gap, 1e-9))

    @property
    def done(self) -> bool:
        return self.closed or not self.seconds_left

    def offer(self, schedule: Ints, exact: bool = False) -> bool:
        """Keep a schedule that obeys the rules, if it is the best so far. The one to beat has exact figures."""
        score = self.problem.score(schedule, exact)
        if not exact and score.within_limits and score.objective < self.upper:
            score = self.problem.score(schedule, exact=True)
        better = score.beats(self.found)
        if better:
            self.found = score
            self.on_change(self)
        return better

    def raise_bound(self, bound: float) -> None:
        if np.isfinite(bound) and (self.bound is None or bound > self.bound):
            self.bound = float(bound)
            self.on_change(self)
