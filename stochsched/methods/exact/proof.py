"""What a proof of the least objective has achieved so far."""

from stochsched.arrays import Ints
from stochsched.model.problem import Score
from stochsched.search.incumbent import Incumbent


class Proof(Incumbent):
    """An incumbent that keeps its schedule's figures."""

    found: Score | None = None
    nodes = 0
    by_listing = False
    hurried = False  # whether the clock cut a search short

    @property
    def rounding(self) -> float:
        return self.problem.rounding

    @property
    def best(self) -> Score:
        """The schedule with the least excess over the limits, and then the least cost."""
        assert self.found is not None
        return self.found

    def offer(self, schedule: Ints, exact: bool = False) -> bool:
        """The schedule must obey the rules. The one to beat has exact figures."""
        score = self.problem.score(schedule, exact)
        if not exact and score.within_limits and score.objective < self.upper:
            score = self.problem.score(schedule, exact=True)
        better = score.beats(self.found)
        if better:
            self.found, self.schedule, self.rank = score, schedule, (score.excess_mwh.sum(), score.objective)
            self.on_change(self)
        return better
