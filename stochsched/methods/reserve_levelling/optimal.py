"""The schedule with the greatest least reserve, within the rules and limits, and its proof."""

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.methods.reserve_levelling.greedy import DECIMALS, Reserves, place_by_reserve
from stochsched.model.problem import Problem
from stochsched.progress import OnProgress, Progress
from stochsched.results.outcome import Findings, Outcome
from stochsched.search.descent import Neighbours, descend
from stochsched.search.feasibility import check_each_outage
from stochsched.search.incumbent import Incumbent, relative_gap
from stochsched.search.placing import skip_aims
from stochsched.search.risk_cuts import Cut, RiskCuts
from stochsched.search.start_milp import StartMilp
from stochsched.settings import Settings

TIE_MW = 1e-6
TIE_GAP = 0.01  # levelling the other periods proves nothing, so it is brief
NO_SCHEDULE = "No schedule meets the limits: every one that obeys the rules is over them. Loosen a limit or a rule."


class _MostReserve(Incumbent):
    """Aims are minimised, so reserves count as negative here, and so does `bound`."""

    bounded = 3

    def __init__(self, problem: Problem, settings: Settings, report: OnProgress) -> None:
        super().__init__(problem, settings.exact)
        self.settings, self.report = settings, report
        self.reserves, self.skip_aims = Reserves(problem), skip_aims(problem)
        self.milp = StartMilp(problem.allowed, problem.rules, RiskCuts(problem))
        self.level = self.milp.add_free_columns(1)[0]  # the least reserve
        self.raise_bound(-self.reserves.gross_mw.min())

    def aims_of(self, schedule: Ints) -> Floats:
        """Skips, then the least reserve, then the next least, and so on."""
        return np.append(self.skip_aims[schedule].sum(axis=0).round(6), -np.sort(self.reserves.left_mw(schedule)))

    def solve(self) -> None:
        for rule in ("absolute", "relative"):
            self.offer(place_by_reserve(self.problem, rule, self.schedule)[0])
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
            return np.column_stack([near.change_in(self.skip_aims), np.sort(now_mw) - np.sort(left_mw.round(DECIMALS))])

        def late() -> bool:
            return not self.seconds_left

        self.offer(descend(self.problem, self.schedule, change, rounding=TIE_MW, swaps=False, stop=late))

    def _level(self) -> bool:
        """Raise the least reserve. Periods that can have no more whatever is done then drop out, and it repeats.

        False if the limits cannot be met.
        """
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


def maximise_least_reserve(problem: Problem, feasible: Ints, settings: Settings, report: OnProgress) -> Outcome:
    """`bound` is in MW of least reserve, and no schedule within the limits that skips no more has more."""
    search = _MostReserve(problem, settings, report)
    search.offer(feasible)
    try:
        if len(feasible):
            search.solve()
    except KeyboardInterrupt:
        search.interrupted = True
    assert search.bound is not None
    least_mw, bound_mw, gap = float(search.reserves.left_mw(search.schedule).min()), -search.bound, None
    if search.within_limits:
        bound_mw = bound_mw if bound_mw > least_mw + TIE_MW else least_mw
        gap = relative_gap(-least_mw, -bound_mw)
    late = not (search.seconds_left or search.interrupted or search.conflict)
    notes = ("Levelling stopped at exact.time_limit_s, so a faster machine may give another result.",) * late
    findings = Findings({"bound": None if search.conflict else bound_mw, "gap": gap}, notes=notes)
    return Outcome(search.schedule, findings, search.interrupted, search.conflict, bounded="least_reserve_mw")
