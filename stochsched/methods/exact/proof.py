"""What a proof of the least objective has achieved so far."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from threading import Event
from typing import TypeVar

import numpy as np

from stochsched.arrays import Flags, Ints
from stochsched.evaluation.limits import name_periods
from stochsched.model.problem import Score
from stochsched.search.incumbent import Incumbent

Answer = TypeVar("Answer")


class Proof(Incumbent):
    """An incumbent that keeps its schedule's figures."""

    found: Score | None = None
    nodes = 0
    by_listing = False
    rough = False  # figures come from the search grid, which is far quicker, and where a cost is never too low
    hurried = False  # whether the clock cut a search short
    stopped: Callable[[], bool] = staticmethod(lambda: False)  # ends the proof as the time limit does

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.stopped() else super().seconds_left

    @property
    def rounding(self) -> float:
        return self.problem.rounding

    @property
    def enough(self) -> float:
        """A bound that closes the gap, with a little to spare."""
        return self.upper - 0.9 * self.stop.gap * abs(self.upper) if self.within_limits else np.inf

    @property
    def best(self) -> Score:
        """The schedule with the least excess over the limits, and then the least cost."""
        assert self.found is not None
        return self.found

    def refute(self, periods: Flags) -> None:
        """Record that a relaxation cannot meet the limits of these periods."""
        self.conflict = (
            f"No schedule meets the limits: even outages split into fractions break the "
            f"{self.problem.limits.describe(periods)} somewhere in {name_periods(periods)}. Loosen the limits, the "
            "windows or the rules."
        )

    def beside(self, search: Callable[[], object], prove: Callable[["Proof"], Answer], threads: int) -> Answer:
        """Search and prove at once. Neither sees the other's progress, so the threads change no result."""
        aside, stop = copy(self), Event()
        aside.on_change, aside.stopped = lambda _: None, stop.is_set
        with ThreadPoolExecutor(1) as pool:
            try:
                proving = pool.submit(prove, aside) if threads > 1 else None
                search()
                return proving.result() if proving else prove(aside)
            finally:  # after Ctrl-C too, the bound so far holds
                stop.set()
                self.conflict = self.conflict or aside.conflict
                if aside.bound is not None:
                    self.raise_bound(aside.bound)

    def sharpen(self) -> None:
        """Give the best schedule exact figures, and all later ones."""
        if self.rough:
            self._keep(self.problem.score(self.best.schedule, exact=True))
            self.rough = False

    def offer(self, schedule: Ints, exact: bool = False) -> bool:
        """The schedule must obey the rules. Unless `rough`, the one to beat has exact figures."""
        score = self.problem.score(schedule, exact)
        if not exact and not self.rough and score.within_limits and score.objective < self.upper:
            score = self.problem.score(schedule, exact=True)
        better = score.beats(self.found)
        if better:
            self._keep(score)
        return better

    def _keep(self, score: Score) -> None:
        self.found, self.schedule, self.rank = score, score.schedule, (score.excess_mwh.sum(), score.objective)
        self.on_change(self)
