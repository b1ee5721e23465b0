"""The schedule with the greatest least reserve, within the rules and limits, and its proof."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.methods.reserve_levelling.greedy import place_by_room
from stochsched.methods.reserve_levelling.limit_cuts import LimitCuts
from stochsched.methods.reserve_levelling.program import Answer, Effort, Program
from stochsched.methods.reserve_levelling.room import Room
from stochsched.progress import OnProgress, Progress
from stochsched.results.outcome import Findings, Outcome
from stochsched.search.feasibility import check_each_outage
from stochsched.search.incumbent import relative_gap
from stochsched.settings import Settings

TIE_MW = 1e-6
# Levelling the other periods proves nothing, so it gets a fixed amount of work, which keeps runs repeatable.
TIE_GAP, TIE_NODES, TIE_SOLVES = 0.01, 50, 3
NO_SCHEDULE = "No schedule meets the limits: every one that obeys the rules is over them. Loosen a limit or a rule."


class _Search:
    def __init__(self, room: Room, feasible: Ints, settings: Settings, report: OnProgress) -> None:
        self.room, self.problem, self.settings, self.report = room, room.problem, settings, report
        self.deadline = time.perf_counter() + settings.exact.time_limit_s
        self.program = Program(room)
        self.cuts = LimitCuts(self.program)
        self.best, self.rank = feasible, self._rank(feasible)
        self.bound_mw = float(room.gross_mw.min())
        self.conflict: str | None = None

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.perf_counter(), 0)

    @property
    def within_limits(self) -> bool:
        return not self.rank[0]

    def _excess_mwh(self, schedule: Ints) -> float:
        return float(self.problem.score(schedule).excess_mwh.sum()) if self.problem.limits.any else 0.0

    def _rank(self, schedule: Ints) -> tuple[float, ...]:
        """Lower is better: excess, then skips, then the least reserve, then the next least, and so on."""
        skipped = (round(weights[schedule].sum(), 9) for weights in self.room.skip_weights)
        return self._excess_mwh(schedule), *skipped, *-np.sort(self.room.reserve_mw(schedule))

    def offer(self, schedule: Ints) -> bool:
        rank = self._rank(schedule)
        better = rank < self.rank and not len(self.problem.rules.broken(schedule))
        if better:
            self.best, self.rank = schedule, rank
        return better

    def run(self) -> None:
        for rule in ("absolute", "relative"):
            self.offer(place_by_room(self.room, rule, self.best)[0])
        if not self.within_limits:
            from stochsched.methods.exact.run import find_schedule

            settings = self.settings.replace(exact={"time_limit_s": max(self.seconds_left / 2, 1e-3)})
            self.offer(find_schedule(self.problem, settings, self.report, self.best).schedule)
            self.conflict = None if self.within_limits else check_each_outage(self.problem)
        self.polish()
        for weights in self.room.skip_weights:
            self._settle_skips(weights)
        self._level()
        self.polish()

    def polish(self) -> None:
        """Move one outage at a time, for as long as the reserves get more level."""
        moved = True
        while moved:
            moved = False
            for outage in np.argsort(-self.problem.allowed.lost_mw, kind="stable").tolist():
                if not self.seconds_left:
                    return
                others = np.delete(self.best, outage)
                own = self.room.feasible(outage, others)
                ranked = np.sort(self.room.reserve_mw(others) - self.room.taken_mw[own], axis=1).round(6)
                own = own[np.lexsort((own != self.best[outage], *-ranked.T[::-1], self.room.skips[own]))]
                ahead = own[: np.argmax(own == self.best[outage])]
                safe = ahead[self.room.excess_mwh(ahead, others) <= self.rank[0]]
                moved |= bool(len(safe)) and self.offer(np.insert(others, outage, safe[0]))

    def _settle_skips(self, weights: Floats) -> None:
        if weights.any() and (weights[self.best].any() or not self.within_limits):
            self._solve(partial(self.program.least, weights), lambda: weights[self.best].sum(), Effort())
        if self.within_limits:
            self.program.cap(weights, weights[self.best].sum())

    def _level(self) -> None:
        """Raise the least reserve. Periods that can have no more whatever is done then drop out, and it repeats."""
        room, allowed = self.room, self.problem.allowed
        barred = room.skips & (self.within_limits and not room.skips[self.best].any())
        unavoidable_mw = np.minimum.reduceat(np.where(barred[:, None], np.inf, room.taken_mw), allowed.first[:-1])
        most_mw = room.gross_mw - unavoidable_mw.sum(axis=0)
        self.bound_mw = float(most_mw.min())
        free: Flags = np.ones(allowed.periods, bool)

        def shortfall() -> float:
            return -room.reserve_mw(self.best)[free].min()

        while free.any():
            first = free.all()
            self.report(Progress("levelling", 1, int((~free).sum()), allowed.periods, None))
            if not self.within_limits or -shortfall() < most_mw[free].min() - TIE_MW:
                effort = Effort(self.settings.exact.gap) if first else Effort(TIE_GAP, nodes=TIE_NODES)
                bound = self._solve(partial(self.program.most_reserve, free), shortfall, effort)
                self.bound_mw = min(self.bound_mw, -bound) if first else self.bound_mw
            settled = free & (most_mw <= TIE_MW - shortfall())
            if not settled.any() or not self.within_limits:
                return
            for t in np.flatnonzero(settled):
                self.program.cap(room.taken_mw[:, t], room.gross_mw[t] + shortfall() + TIE_MW)
            free = free & ~settled

    def _solve(
        self, solve: Callable[[Ints | None, Effort], Answer], value: Callable[[], float], effort: Effort
    ) -> float:
        """Minimise, cutting off what is over the limits. Returns a proven bound; `value` is that of the best."""
        bound, met = -np.inf, list[Ints]()
        effort = replace(effort, on_choice=met.append, is_suspect=lambda schedule: self._excess_mwh(schedule) > 0)
        for _ in count() if effort.nodes is None else range(TIE_SOLVES):
            if self.conflict or not self.seconds_left:
                break
            met.clear()
            try:
                answer = solve(self.best if self.within_limits else None, replace(effort, seconds=self.seconds_left))
                met += [] if answer.schedule is None else [answer.schedule]
            finally:  # Ctrl-C must not lose what was found
                for schedule in met:
                    self.offer(schedule)
            if answer.bound == np.inf:
                self.conflict = None if self.within_limits else NO_SCHEDULE
                break
            bound = max(bound, answer.bound)
            over = {schedule.tobytes(): schedule for schedule in met if self._excess_mwh(schedule) > 0}
            if not over or (self.within_limits and relative_gap(value(), bound) <= max(effort.gap, 1e-9)):
                break
            for schedule in over.values():
                self.cuts.cut_off(schedule)
        return bound


def maximise_least_reserve(room: Room, feasible: Ints, settings: Settings, report: OnProgress) -> Outcome:
    """`bound` is in MW of least reserve, and no schedule within the limits that skips no more has more."""
    search, interrupted = _Search(room, feasible, settings, report), False
    try:
        if len(feasible):
            search.run()
    except KeyboardInterrupt:
        interrupted = True
    least_mw = float(room.reserve_mw(search.best).min())
    bound_mw, gap = None if search.conflict else search.bound_mw, None
    if search.within_limits:
        bound_mw = search.bound_mw if search.bound_mw > least_mw + TIE_MW else least_mw
        gap = relative_gap(-least_mw, -bound_mw)
    late = not (search.seconds_left or interrupted or search.conflict)
    notes = ("Levelling stopped at exact.time_limit_s, so a faster machine may give another result.",) * late
    findings = Findings({"bound": bound_mw, "gap": gap}, notes=notes)
    return Outcome(search.best, findings, interrupted, search.conflict, bounded="least_reserve_mw")
