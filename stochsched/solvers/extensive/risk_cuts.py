"""Cuts that hold each period's `excess_mwh` up to its exact value. They hold under any weights and price."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochsched.arrays import Floats, Ints
from stochsched.evaluation.convolution import EENS
from stochsched.model.problem import Problem
from stochsched.model.scenario_sets import VirtualPlant

# (kind, k) says that at least k outages of a kind are under way, so that one cut serves identical units.
Member = tuple[int, int]
OutageSet = frozenset[Member]


class RiskCuts:
    """Adds to the block `model.risk`. Periods count from 0 here."""

    def __init__(self, problem: Problem, model: pyo.ConcreteModel) -> None:
        self.problem, self.model = problem, model
        system, allowed, measure = problem.system, problem.allowed, problem.limits.measure
        # Cuts need exact risks, and with several steps of capacity `problem.risks` has only exact verdicts.
        self.risks = problem.risks if len(system.grid.steps_mw) == 1 else problem.remembered(self._exact, not measure)
        self.kind = np.arange(len(allowed.names)) if measure else problem.classes
        self.outages = [np.flatnonzero(self.kind == kind) for kind in range(self.kind.max(initial=-1) + 1)]
        whole = allowed.lost_mw >= system.capacity_mw.max(axis=0)[allowed.unit]
        self.networked = system.network is not None
        one_bus = not self.networked and (measure is None or isinstance(measure, VirtualPlant))
        self.supermodular = one_bus and bool(whole.all()) and len(set(allowed.unit.tolist())) == len(allowed.unit)
        model.risk = pyo.Block()
        model.risk.at_least = pyo.Var(pyo.Any, dense=False, domain=pyo.Binary)
        model.risk.counting = pyo.ConstraintList()
        model.risk.cuts = pyo.ConstraintList()
        self._priced: set[tuple[int, OutageSet]] = set()
        self._counted: set[tuple[int, OutageSet]] = set()
        self._met_in: dict[OutageSet, set[int]] = {}
        self._to_count: list[tuple[int, OutageSet]] = []
        self.totals = np.flatnonzero(np.isfinite(problem.limits.total)).tolist()
        if self.totals:
            self._limit_totals()

    def _limit_totals(self) -> None:
        limits, risk = self.problem.limits, self.model.risk
        risk.level = pyo.Var(self.totals, self.model.periods, bounds=lambda _, r, t: (limits.floor[t - 1, r], None))
        risk.over = pyo.Var(self.totals, domain=pyo.NonNegativeReals)
        for r in self.totals:
            total = sum(limits.total_weight[t - 1, r] * risk.level[r, t] for t in self.model.periods)
            risk.cuts.add(risk.over[r] >= limits.total_mwh_per_unit[r] * (total - limits.total_ceiling[r]))
        risk.cuts.add(self.model.excess_mwh[0] >= sum(risk.over.values()))

    def excess_mwh(self, schedule: Ints) -> Floats:
        """Exactly, in the order of `model.excess_mwh`: each period's, then the horizon's."""
        limits, risks = self.problem.limits, self.risks.of(schedule)
        return np.append(limits.period_excess_mwh(risks), limits.total_excess_mwh(risks).sum())

    def violated(self, schedule: Ints, charged_mwh: Floats) -> list[OutageSet]:
        """The sets of outages for which a solution was charged too little."""
        short = self.excess_mwh(schedule) > np.maximum(charged_mwh, 0) * (1 + 1e-9)
        states = list(enumerate(self._sets(schedule)))
        uncounted = [state for state in states if short[-1] and state not in self._counted]
        self._to_count += uncounted
        for t, out in states if self.networked else ():
            self._met_in.setdefault(out, set()).add(t)
        return [out for t, out in states if short[t] and (t, out) not in self._priced] + [out for _, out in uncounted]

    def singles(self) -> list[OutageSet]:
        return [frozenset({(kind, 1)}) for kind in range(len(self.outages))]

    def add(self, sets: list[OutageSet]) -> None:
        """Cut each set, and a minimal part of it, in every period where it breaks a limit.

        A network's risks are dear to sample, so there a set is cut only in the periods where it was met.
        """
        while self._to_count:
            self._count(*self._to_count.pop())
        for out in dict.fromkeys(sets):
            for t in sorted(self._met_in.get(out, ())) if self.networked else range(self.problem.system.periods):
                if self._excess_mwh(t, out) > 0:
                    self._cut(t, out)
                    self._cut(t, self._minimal(t, out))

    def _count(self, t: int, out: OutageSet) -> None:
        """Hold a period's part of each total up to its exact value."""
        if (t, out) in self._counted:
            return
        self._counted.add((t, out))
        for r in self.totals:
            level, value = self.model.risk.level[r, t + 1], self._risks_of(t, out)[r]
            if r == EENS and self.supermodular:
                self.model.risk.cuts.add(level >= value + sum(self._eens_changes(t, out)))
            elif out:
                added = value - self.problem.limits.floor[t, r]
                self.model.risk.cuts.add(level >= value - added * self._returned(t, out))

    def _cut(self, t: int, out: OutageSet) -> None:
        if (t, out) in self._priced:
            return
        self._priced.add((t, out))
        excess_mwh, excess = self._excess_mwh(t, out), self.model.excess_mwh[t + 1]
        limit_mwh = float(self.problem.limits.ceiling[t, EENS])
        over_mwh = self._eens_mwh(t, out) - limit_mwh if self.supermodular else 0.0
        if over_mwh > 0:
            self.model.risk.cuts.add(excess >= over_mwh + sum(self._eens_changes(t, out)))
        if over_mwh < excess_mwh:
            # Risk only grows as more units go out.
            self.model.risk.cuts.add(excess >= excess_mwh * (1 - self._returned(t, out)))

    def _returned(self, t: int, out: OutageSet) -> Any:
        """0 while the whole set is out, and else 1 or more."""
        return sum(1 - self._is_out(t, member) for member in self._tops(out))

    def _eens_changes(self, t: int, out: OutageSet) -> Iterator[Any]:
        """EENS is supermodular: an outage adds more to it the more units are out already.

        So a unit's return saves at most what it would from `out`, and a further outage adds at least what it
        would alone.
        """
        for kind, count in self._tops(out):
            saved_mwh = self._eens_mwh(t, out) - self._eens_mwh(t, out - {(kind, count)})
            for k in range(1, count + 1):
                yield -saved_mwh * (1 - self._is_out(t, (kind, k)))
        for kind, outages in enumerate(self.outages):
            added_mwh = self._eens_mwh(t, frozenset({(kind, 1)})) - self._eens_mwh(t, frozenset())
            # A sum over twins needs no counting variables.
            further = sum(self.model.out[self.problem.allowed.names[o], t + 1] for o in outages)
            yield added_mwh * (further - sum(self._is_out(t, m) for m in sorted(out) if m[0] == kind))

    def _minimal(self, t: int, out: OutageSet) -> OutageSet:
        """Put units back for as long as a limit stays broken, keeping as much of the excess as possible."""
        smaller = max((out - {top} for top in self._tops(out)), key=lambda s: self._excess_mwh(t, s))
        return self._minimal(t, smaller) if smaller and self._excess_mwh(t, smaller) > 0 else out

    def _is_out(self, t: int, member: Member) -> Any:
        kind, count = member
        risk, names = self.model.risk, [self.problem.allowed.names[o] for o in self.outages[kind]]
        if len(names) == 1:
            return self.model.out[names[0], t + 1]
        if (names[0], 1, t + 1) not in risk.at_least:
            steps = [risk.at_least[names[0], k + 1, t + 1] for k in range(len(names))]
            risk.counting.add(sum(steps) == sum(self.model.out[name, t + 1] for name in names))
            for k in range(1, len(steps)):
                risk.counting.add(steps[k] <= steps[k - 1])
        return risk.at_least[names[0], count, t + 1]

    @staticmethod
    def _tops(out: OutageSet) -> list[Member]:
        return [(kind, k) for kind, k in sorted(out) if (kind, k + 1) not in out]

    def _sets(self, schedule: Ints) -> Iterator[OutageSet]:
        for under_way in self.problem.allowed.covers[schedule].T:
            counts = np.bincount(self.kind[under_way]).tolist()
            yield frozenset((kind, k + 1) for kind, count in enumerate(counts) for k in range(count))

    def _excess_mwh(self, t: int, out: OutageSet) -> float:
        return float(self.problem.limits.period_excess_mwh(self._risks_of(t, out), np.array(t)))

    def _eens_mwh(self, t: int, out: OutageSet) -> float:
        return float(self._risks_of(t, out)[EENS])

    def _risks_of(self, t: int, out: OutageSet) -> Floats:
        under_way = np.zeros(len(self.kind), bool)
        under_way[[self.outages[kind][k - 1] for kind, k in out]] = True
        return self.risks.at(t, under_way)

    def _exact(self, periods: Ints, available_mw: Floats) -> Floats:
        states, measure = list(zip(periods.tolist(), available_mw, strict=True)), self.problem.limits.measure
        risks = np.array([self.problem.system.risks(*state) for state in states])
        if measure is not None:
            risks[:, EENS] = [measure(*state) for state in states]
        return risks
