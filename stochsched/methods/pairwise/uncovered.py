"""Limits on the rosters' uncovered energy (eq. 18), as rows over the outages.

A roster is chosen for profit alone, so only the schedule can answer the ISO. A row on the relaxed model's own
uncovered energy would be met by changing the plan, which no roster then does.
"""

import numpy as np
import pyomo.environ as pyo

from stochsched.arrays import Flags, Floats, Ints
from stochsched.evaluation.convolution import EENS
from stochsched.methods.pairwise.rosters import MOST_BINARIES, ChainProblem, PeriodProgram
from stochsched.model.states import in_service_mw


class UncoveredCuts:
    """A *slope* is true at one set of outages and linear around it, so it guides well but may overstate.

    A *point* says nothing of other sets, and always holds. A small fleet falls back on points if slopes stall.
    """

    def __init__(self, problem: ChainProblem, model: pyo.ConcreteModel) -> None:
        self.problem, self.model, self.classes = problem, model, problem.classes
        # Index 0 is the whole horizon.
        self.ceiling_mwh = np.append(problem.limits.total_ceiling[EENS], problem.limits.ceiling[:, EENS])
        self.small = len(problem.system.units) ** 2 * problem.rosters.levels <= MOST_BINARIES
        self._cut: set[tuple[int, bytes]] = set()
        self._points: set[tuple[int, bytes]] = set()
        model.uncovered = block = pyo.Block()
        block.eq18_mwh = pyo.Var(model.periods, domain=pyo.NonNegativeReals)
        block.over_mwh = pyo.Var(np.flatnonzero(np.isfinite(self.ceiling_mwh)).tolist(), domain=pyo.NonNegativeReals)
        block.limits, block.slopes, block.points = (pyo.ConstraintList() for _ in range(3))
        for t, over in block.over_mwh.items():
            uncovered_mwh = block.eq18_mwh[t] if t else sum(block.eq18_mwh.values())
            block.limits.add(over >= uncovered_mwh - float(self.ceiling_mwh[t]))
        self.over = list(block.over_mwh.values())
        model.eq20_penalty.expr += model.excess_price * sum(self.over)

    def excess_mwh(self, schedule: Ints) -> Floats:
        """The horizon's, then each period's."""
        uncovered_mwh = [roster.uncovered_mwh for roster in self.problem.rosters_of(schedule)]
        return np.maximum(np.append(sum(uncovered_mwh), uncovered_mwh) - self.ceiling_mwh, 0)

    def add(self, schedule: Ints) -> bool:
        """Cut the periods that count towards a broken limit. Returns whether any cut was new."""
        excess_mwh, known = self.excess_mwh(schedule), len(self._cut) + len(self._points)
        for t, out in enumerate(self.problem.allowed.covers[schedule].T):
            key = (t, np.sort(self.classes[out]).tobytes())
            if (excess_mwh[0] or excess_mwh[t + 1]) and key not in self._cut and self.model.uncovered.slopes.active:
                self._cut.add(key)
                self._linearise(t, out)
        if self.small and excess_mwh.any():
            self._add_points(schedule)
        return len(self._cut) + len(self._points) > known

    def drop_slopes(self) -> None:
        self.model.uncovered.slopes.deactivate()

    def _add_points(self, schedule: Ints) -> None:
        """At the schedule's sets of outages, and at those one outage away."""
        allowed, block = self.problem.allowed, self.model.uncovered
        flips = np.eye(len(schedule) + 1, len(schedule), dtype=bool)
        for t, here in enumerate(allowed.covers[schedule].T):
            under_way = [self.model.out[name, t + 1] for name in allowed.names]
            for out in here ^ flips:
                if (key := (t, out.tobytes())) not in self._points:
                    self._points.add(key)
                    distance = sum(1 - x if is_out else x for x, is_out in zip(under_way, out, strict=True))
                    block.points.add(block.eq18_mwh[t + 1] >= self._estimate_mwh(t, out) * (1 - distance))

    def _linearise(self, t: int, out: Flags) -> None:
        here_mwh, changes_mwh = self._estimate_mwh(t, out), dict[tuple[int, bool], float]()
        row = self.problem.rosters.uncovered_mwh(t, self._available_mw(t, out))
        for outage, name in enumerate(self.problem.allowed.names):
            key = (int(self.classes[outage]), bool(out[outage]))
            if key not in changes_mwh:
                changes_mwh[key] = self._estimate_mwh(t, out ^ (np.arange(len(out)) == outage)) - here_mwh
            under_way = self.model.out[name, t + 1]
            row += changes_mwh[key] * (1 - under_way if out[outage] else under_way)
        self.model.uncovered.slopes.add(self.model.uncovered.eq18_mwh[t + 1] >= row)

    def _available_mw(self, t: int, out: Flags) -> Floats:
        return in_service_mw(self.problem.system, self.problem.allowed, np.array([t]), out[None])[0]

    def _estimate_mwh(self, t: int, out: Flags) -> float:
        """For a large fleet, slopes come from the first level with y relaxed."""
        rosters, available_mw = self.problem.rosters, self._available_mw(t, out)
        if self.small:
            return rosters.uncovered_mwh(t, available_mw)
        return PeriodProgram(
            rosters.system, t, rosters.load[t], available_mw, rosters.rho[:, :1]
        ).relaxed_uncovered_mwh()
