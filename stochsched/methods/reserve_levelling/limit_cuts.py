"""Rows that keep out schedules over the reliability limits. They rest on risk growing with every outage."""

import numpy as np

from stochsched.arrays import Ints
from stochsched.methods.reserve_levelling.program import Program


class LimitCuts:
    """A cut names how many outages of each kind are under way, so that one serves identical units."""

    def __init__(self, program: Program) -> None:
        self.program, self.room, self.problem = program, program.room, program.room.problem
        self.kind = self.problem.classes
        self._flags: dict[tuple[int, int, int], int] = {}
        self._added: dict[int, list[int]] = {}
        self._known: set[tuple[int, int, bytes]] = set()

    def cut_off(self, schedule: Ints) -> None:
        """Bar a schedule that is over the limits, and as many like it as can be shown to be."""
        problem, before = self.problem, len(self._known)
        risks = problem.score(schedule).risks
        out = [np.flatnonzero(under_way) for under_way in problem.allowed.covers[schedule].T]
        for t in np.flatnonzero(problem.limits.period_excess_mwh(risks)).tolist():
            for other in range(len(out)):
                if self._is_over(other, out[t]):
                    self._bar(other, self._minimal(other, out[t]))
        for risk in np.flatnonzero(problem.limits.total_excess_mwh(risks)).tolist():
            for t, outages in enumerate(out):
                self._count(risk, t, outages, risks[t, risk])
        if len(self._known) == before:  # it slipped through by the solver's tolerance
            self.program.add_row(dict.fromkeys(schedule.tolist(), 1), len(schedule) - 1)

    def _is_over(self, t: int, outages: Ints) -> bool:
        return bool((self.room.risks(t, outages) > self.problem.limits.ceiling[t]).any())

    def _minimal(self, t: int, outages: Ints) -> Ints:
        for outage in outages[np.argsort(self.problem.allowed.lost_mw[outages], kind="stable")]:
            if self._is_over(t, fewer := outages[outages != outage]):
                outages = fewer
        return outages

    def _is_new(self, risk: int, t: int, outages: Ints) -> bool:
        key = risk, t, np.sort(self.kind[outages]).tobytes()
        new = key not in self._known
        self._known.add(key)
        return new

    def _bar(self, t: int, outages: Ints) -> None:
        if self._is_new(-1, t, outages):
            flags = self._all_out(t, outages)
            self.program.add_row(dict.fromkeys(flags, 1), len(flags) - 1)

    def _count(self, risk: int, t: int, outages: Ints, value: float) -> None:
        """Hold what maintenance adds to a yearly total in one period, as a share of the limit."""
        limits = self.problem.limits
        weight, scale = limits.total_weight[:, risk], limits.total_ceiling[risk] or 1
        if risk not in self._added:
            self._added[risk] = [self.program.new_column(whole=False) for _ in weight]
            spare = limits.total_ceiling[risk] - weight @ limits.floor[:, risk]
            self.program.add_row(dict.fromkeys(self._added[risk], 1), spare / scale)
        share = weight[t] * (value - limits.floor[t, risk]) / scale
        if share > 1e-9 and self._is_new(risk, t, outages):
            flags = self._all_out(t, outages)
            self.program.add_row(dict.fromkeys(flags, share) | {self._added[risk][t]: -1}, share * (len(flags) - 1))

    def _all_out(self, t: int, outages: Ints) -> list[int]:
        """Binaries that must all be 1 when at least these outages, or their twins, are under way."""
        allowed, flags = self.problem.allowed, []
        for kind, count in zip(*np.unique(self.kind[outages], return_counts=True), strict=True):
            if (t, kind, count) not in self._flags:
                flag = self._flags[t, kind, count] = self.program.new_column(whole=True)
                members = np.flatnonzero(allowed.covers[:, t] & (self.kind[allowed.outage] == kind)).tolist()
                beyond = float((self.kind == kind).sum() - count + 1)
                self.program.add_row(dict.fromkeys(members, 1.0) | {flag: -beyond}, count - 1)
            flags.append(self._flags[t, kind, count])
        return flags
