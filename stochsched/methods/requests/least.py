"""The least deviation from the requests, and its proof."""

from collections.abc import Callable
from typing import Self

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.evaluation.limits import name_periods
from stochsched.methods.requests.partial_schedules import DEVIATION, SKIPS, Placer
from stochsched.model.problem import Problem
from stochsched.model.states import label
from stochsched.search import highs
from stochsched.search.descent import descend
from stochsched.search.feasibility import any_schedule, check_each_outage, irreducible
from stochsched.search.incumbent import Deadline, Incumbent
from stochsched.search.placing import Placing
from stochsched.search.risk_cuts import RiskCuts
from stochsched.search.start_milp import StartMilp
from stochsched.settings import ExactSettings

NAMING_S = 10  # for narrowing down which limits conflict


class LeastDeviation(Incumbent):
    """`bound` is on deviation, for schedules that skip no more than the best."""

    bounded = 1 + DEVIATION

    def __init__(self, problem: Problem, stop: ExactSettings, on_change: Callable[[Self], None]) -> None:
        super().__init__(problem, stop, on_change)
        self.placer = Placer(problem)
        self.milp = StartMilp(problem.allowed, problem.rules, RiskCuts(problem))
        self.late = False  # whether the time limit ended the proof
        self.offer(any_schedule(problem))

    def aims_of(self, schedule: Ints) -> Floats:
        return self.placer.aims[schedule].sum(axis=0).round(6)

    def solve(self) -> None:
        try:
            self._repair(None)
            if self.milp.skip_least(self.placer.aims[:, :DEVIATION], self, self._repair) and self._minimise() < np.inf:
                self.late = not self.seconds_left and (not self.closed or self.rank[1 + SKIPS] > 0)
            else:
                self.bound, self.conflict = None, check_each_outage(self.problem) or self._name_conflict()
            self._settle()
        except KeyboardInterrupt:
            self.interrupted = True

    def _minimise(self) -> float:
        deviation, first = self.placer.aims[:, DEVIATION], self.problem.allowed.first
        self.raise_bound(0.0)
        if self.closed:
            return 0.0
        bound, shares = self.milp.relax(deviation, self)
        if shares is not None:
            self._repair(first[:-1] + np.array([part.argmax() for part in np.split(shares, first[1:-1])]))
        return self.milp.minimise(
            deviation, self, gap=self.stop.gap, bound=bound, repair=self._repair, on_bound=self.raise_bound
        )

    def _repair(self, wanted: Ints | None) -> None:
        """Largest first, keep each start that fits, and take the nearest to the request for the others."""
        placing, aims = Placing(self.problem), self.placer.aims
        for outage in self.placer.order:
            own = placing.fitting(outage)
            moved = own != (-1 if wanted is None else wanted[outage])
            keys = aims[own, DEVIATION], moved, aims[own, SKIPS], placing.excess_mwh(outage, own)
            if placing.take_first(own[np.lexsort(keys)]) is None:
                return
        self.offer(placing.schedule)

    def _settle(self) -> None:
        """Bring back each outage that can come nearer by itself, and give the safest start to those with no request."""
        placer, before = self.placer, None
        while self.rank != before:
            before = self.rank
            self.offer(descend(self.problem, self.schedule, lambda near: near.change_in(placer.aims), swaps=False))
            for outage in placer.order:
                if not self.problem.system.outages[outage].requested_start:
                    others = placer.placed(np.where(np.arange(len(self.schedule)) == outage, -1, self.schedule))
                    if (rank := self.rank_of(schedule := placer.safest(others, outage).schedule[0])) <= self.rank:
                        self.schedule, self.rank = schedule, rank

    def _name_conflict(self) -> str:
        """Leave out rules and periods' limits for as long as the rest are still proven to conflict."""
        limits, deadline = self.problem.limits, Deadline(min(self.seconds_left, NAMING_S))
        labels = [*self.problem.rules.rule, *(cut.period for cut in self.milp.cuts.values())]
        groups, of_row = list(dict.fromkeys(labels)), label(labels)

        def may_hold(chosen: list[int]) -> bool:
            if not deadline.seconds_left:
                return True
            model = self.milp.model(np.zeros(0), kept=np.isin(of_row, chosen))
            model.setOptionValue("time_limit", deadline.seconds_left)
            return highs.run(model).status not in highs.INFEASIBLE

        blamed = [groups[group] for group in irreducible([], list(range(len(groups))), may_hold)]
        # The cuts on a yearly limit take each period's own limits for granted.
        periods = np.array([None in blamed or period in blamed for period in range(len(limits.ceiling))])
        periods &= np.isfinite(limits.ceiling).any(axis=1)
        where = f" in {name_periods(periods)}" if periods.any() else ""
        named = [rule for rule in blamed if isinstance(rule, str)]
        obeying = f" and obey {'; '.join(named)}" if named else ""
        return (
            "No schedule meets the limits: at their allowed starts, the outages cannot keep the "
            f"{limits.describe(periods)}{where}{obeying}. Loosen one of these, widen a window, or free a fixed or "
            "confirmed start."
        )
