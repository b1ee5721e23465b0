"""What a proof of the least objective has achieved so far."""

from collections.abc import Callable

from stochsched.arrays import Flags, Ints
from stochsched.evaluation.limits import name_periods
from stochsched.model.problem import Score
from stochsched.search.incumbent import Incumbent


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

    def sharpen(self) -> None:
        """Give the best schedule exact figures, and all later ones."""
        if self.rough:
            schedule, self.found, self.rough = self.best.schedule, None, False
            self.offer(schedule, exact=True)

    def offer(self, schedule: Ints, exact: bool = False) -> bool:
        """The schedule must obey the rules. Unless `rough`, the one to beat has exact figures."""
        score = self.problem.score(schedule, exact)
        if not exact and not self.rough and score.within_limits and score.objective < self.upper:
            score = self.problem.score(schedule, exact=True)
        better = score.beats(self.found)
        if better:
            self.found, self.schedule, self.rank = score, schedule, (score.excess_mwh.sum(), score.objective)
            self.on_change(self)
        return better
