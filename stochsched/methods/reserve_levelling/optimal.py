"""Levelling with a proof: the steps that serve any measure of it, and the greatest least reserve."""

from abc import ABC, abstractmethod

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.methods.reserve_levelling.greedy import DECIMALS, Reserves, place_by_reserve
from stochsched.model.problem import Problem
from stochsched.progress import OnProgress, Progress
from stochsched.results.outcome import Findings, Outcome
from stochsched.search.descent import Neighbours, descend
from stochsched.search.feasibility import check_each_outage
from stochsched.search.incumbent import Incumbent
from stochsched.search.placing import skip_aims
from stochsched.search.risk_cuts import Cut, RiskCuts
from stochsched.search.start_milp import StartMilp
from stochsched.settings import Settings

TIE_MW = 1e-6
TIE_GAP = 0.01  # levelling the other periods proves nothing, so it is brief
NO_SCHEDULE = "No schedule meets the limits: every one that obeys the rules is over them. Loosen a limit or a rule."


class Levelling(Incumbent, ABC):
    """Seeks the least excess, then the fewest skips, then level reserves.

    `bound` holds for the schedules within the limits that skip no more.
    """

    bounded = 3
    key: str  # in the summary, of the figure that is bounded
    sign = 1  # aims are minimised, so a figure that is maximised counts as negative here, and so does `bound`

    def __init__(self, problem: Problem, settings: Settings, report: OnProgress) -> None:
        super().__init__(problem, settings.exact)
        self.settings, self.report = settings, report
        self.reserves, self.skip_aims = Reserves(problem), skip_aims(problem)
        self.milp = StartMilp(problem.allowed, problem.rules, RiskCuts(problem))

    @abstractmethod
    def unevenness(self, left_mw: Floats) -> Floats:
        """[..., aim]: what is minimised, from the reserves in `left_mw[..., period]`."""

    @abstractmethod
    def _begin(self) -> None:
        """Offer a first good schedule."""

    @abstractmethod
    def _level(self) -> bool:
        """Improve the schedule and the bound, once the skips are settled. False if the limits cannot be met."""

    def aims_of(self, schedule: Ints) -> Floats:
        skips = self.skip_aims[schedule].sum(axis=0).round(6)
        return np.append(skips, self.unevenness(self.reserves.left_mw(schedule)))

    def outcome(self, feasible: Ints) -> Outcome:
        """Search from any schedule that obeys the rules."""
        self.offer(feasible)
        try:
            if len(feasible):
                self._solve()
            else:
                self.raise_bound(self.upper)
        except KeyboardInterrupt:
            self.interrupted = True
        assert self.bound is not None
        bound = None if self.conflict else self.sign * (self.upper if self.gap == 0 else self.bound)
        late = not (self.seconds_left or self.interrupted or self.conflict)
        notes = ("Levelling stopped at exact.time_limit_s, so a faster machine may give another result.",) * late
        findings = Findings({"bound": bound, "gap": self.gap}, notes=notes)
        return Outcome(self.schedule, findings, self.interrupted, self.conflict, aim=self.key, bounded=self.key)

    def _solve(self) -> None:
        self._begin()
        if not self.within_limits:
            from stochsched.methods.exact.run import find_schedule

            settings = self.settings.replace(exact={"time_limit_s": max(self.seconds_left / 2, 1e-3)})
            self.offer(find_schedule(self.problem, settings, self.report, self.schedule).schedule)
            self.conflict = None if self.within_limits else check_each_outage(self.problem)
        self._polish()
        if not self.conflict and not (self.milp.skip_least(self.skip_aims, self) and self._level()):
            self.conflict = NO_SCHEDULE
        self._polish()

    def _polish(self) -> None:
        """Move one outage at a time, for as long as the reserves get more level."""

        def change(near: Neighbours) -> Floats:
            (owner, periods, out), now_mw = near.states, self.reserves.left_mw(near.schedule)
            left_mw = np.tile(now_mw, (len(near.moved), 1))
            left_mw[owner, periods] = self.reserves.gross_mw[periods] - (out * self.reserves.lost_mw[periods]).sum(1)
            levelled = self.unevenness(left_mw.round(DECIMALS)) - self.unevenness(now_mw)
            return np.column_stack([near.change_in(self.skip_aims), levelled])

        def late() -> bool:
            return not self.seconds_left

        self.offer(descend(self.problem, self.schedule, change, rounding=self.rounding, swaps=False, stop=late))


class MostReserve(Levelling):
    """The greatest least reserve."""

    key, sign = "least_reserve_mw", -1

    def __init__(self, problem: Problem, settings: Settings, report: OnProgress) -> None:
        super().__init__(problem, settings, report)
        self.level = self.milp.add_free_columns(1)[0]  # the least reserve
        self.raise_bound(-self.reserves.gross_mw.min())

    @property
    def rounding(self) -> float:
        return TIE_MW

    def unevenness(self, left_mw: Floats) -> Floats:
        """The least reserve, then the next least, and so on."""
        return -np.sort(left_mw)

    def _begin(self) -> None:
        for rule in ("absolute", "relative"):
            self.offer(place_by_reserve(self.problem, rule, self.schedule)[0])

    def _level(self) -> bool:
        """Raise the least reserve. Periods that can have no more whatever is done then drop out, and it repeats."""
        reserves, allowed = self.reserves, self.problem.allowed
        skips = allowed.length == 0
        barred = skips & (self.within_limits and not skips[self.schedule].any())
        unavoidable_mw = np.minimum.reduceat(np.where(barred[:, None], np.inf, reserves.taken_mw), allowed.first[:-1])
        most_mw, free = reserves.gross_mw - unavoidable_mw.sum(axis=0), np.ones(allowed.periods, bool)
        self.raise_bound(-most_mw.min())
        while free.any():
            self.report(Progress("levelling", 1, int((~free).sum()), allowed.periods, None))
            if not self.within_limits or reserves.left_mw(self.schedule)[free].min() < most_mw[free].min() - TIE_MW:
                if (bound := self._raise_least(free)) == np.inf:
                    return False
                self.raise_bound(bound if free.all() else -np.inf)
            least_mw = reserves.left_mw(self.schedule)[free].min()
            settled = free & (most_mw <= least_mw + TIE_MW)
            if not settled.any() or not self.within_limits:
                break
            for t in np.flatnonzero(settled):
                self.milp.cap(reserves.taken_mw[:, t], reserves.gross_mw[t] - least_mw + TIE_MW)
            free &= ~settled
        return True

    def _raise_least(self, periods: Flags) -> float:
        """The rows under these periods' reserves serve one step only. Its cuts on the limits are kept."""
        milp, level = self.milp, np.eye(1, self.level + 1, self.level)[0]
        taken_mw = np.pad(self.reserves.taken_mw.T, ((0, 0), (0, len(level) - milp.options)))
        rows = [Cut.of(level + taken_mw[t], self.reserves.gross_mw[t]) for t in np.flatnonzero(periods)]
        milp.add(rows)
        bound = milp.minimise(
            -level,
            self,
            value=lambda schedule: -self.reserves.left_mw(schedule)[periods].min(),
            gap=self.stop.gap if periods.all() else TIE_GAP,
            brief=not periods.all(),
        )
        for row in rows:
            milp.cuts.pop(row.key, None)
        return bound
