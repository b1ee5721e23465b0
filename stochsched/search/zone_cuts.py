"""What the ISO learns from a zone that is over its limit, as linear rows that every solver reads."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.model.problem import Problem
from stochsched.model.rules import Row, Rules, gather, stack
from stochsched.model.scenarios import period_rates
from stochsched.model.zone_limits import ZoneLimits
from stochsched.search.descent import Change, Excess, Neighbours, descend

MOST_FOR_COVERS = 12  # outages; more have too many unsafe sets to list
LEEWAY = 0.2  # above a cap, in the log of risk, up to which a move is still worth measuring
CAP_PASSES, COVER_PASSES = 6, 60  # of solve and learn
MOST_MEASURES = 1500  # of a period's risks in one descent under caps, so that it stops early, and repeatably
LEAST_DEPTH = 0.02  # of a cap below the set that taught it, in the log of risk


class Cut(NamedTuple):
    """In `period`, Σ weight[outage] over those under way is at most `cap`."""

    period: int
    zone: int
    weight: Floats
    cap: float


class ZoneCuts:
    """With few outages a cut bars a least unsafe set, which loses no safe schedule, since risk only grows as more
    units go out. With many it is a cap on weighted MW out, which is an estimate and may be a little too strict.
    """

    def __init__(self, problem: Problem, zonal: ZoneLimits) -> None:
        self.zonal, self.problem, self.sample = zonal, problem, zonal.search
        self.ceiling = zonal.search.ceiling.copy()  # lowered wherever the check sample finds more risk
        self.covers = len(self.problem.allowed.names) <= MOST_FOR_COVERS
        self.passes = COVER_PASSES if self.covers else CAP_PASSES
        self.found: dict[tuple[int, int, bytes], Cut] = {}
        self._rates = period_rates(problem.system)
        self._possible = np.zeros((len(self.problem.allowed.names), self.problem.allowed.periods), bool)
        np.logical_or.at(self._possible, self.problem.allowed.outage, self.problem.allowed.covers)

    def excess(self, period: int, out: Flags) -> Floats:
        """[zone, risk]."""
        if not np.isfinite(self.ceiling[period]).any():
            return np.zeros_like(self.ceiling[period])
        return np.maximum(self.sample.at(period, out)[0] - self.ceiling[period], 0)

    def excess_mwh(self, schedule: Ints) -> Floats:
        """[period], on the search sample."""
        return self._of_states(np.arange(len(self.ceiling)), self.problem.allowed.under_way(schedule).T)

    def _of_states(self, periods: Ints, out: Flags) -> Floats:
        return self.zonal.searched_mwh(periods, out, self.ceiling)

    def descend(self, schedule: Ints, change: Change, price: float, others: Excess) -> Ints:
        """On the sampled excess and `others`, until the check sample agrees. Of many outages, only the unsafe move."""
        excess = replace(others, of_states=lambda t, out: others.of_states(t, out) + self._of_states(t, out))

        def tried(schedule: Ints, outage: int) -> bool:
            out = self.problem.allowed.under_way(schedule)
            return self.covers or bool(self._of_states(np.flatnonzero(out[outage]), out.T[out[outage]]).any())

        def plausible_change(near: Neighbours) -> Floats:
            fits, changes = self._plausible(near.schedule, near.moved), np.full(len(near.moved), np.nan)
            changes[fits] = change(replace(near, moved=near.moved[fits]))
            return changes

        while True:
            self.learn(schedule)
            budget = np.inf if self.covers else self.sample.measured + MOST_MEASURES
            schedule = descend(
                self.problem,
                schedule,
                plausible_change,
                excess,
                price=price,
                rounding=self.problem.rounding,
                tried=tried,
                stop=lambda most=budget: self.sample.measured > most,  # type: ignore[misc]
            )
            if not self.heed_check(schedule):
                return schedule

    def heed_check(self, schedule: Ints) -> bool:
        """Lower the ceilings that this schedule meets only by the luck of the search sample. Says if any fell."""
        searched, checked = self.zonal.on_both(schedule)
        lucky = (self.zonal.excess(searched, checked) > 0) & (searched[0] <= self.ceiling)
        lowered = searched[0][lucky] * self.zonal.check.limit[lucky] / checked[0][lucky]
        before = self.ceiling[lucky]
        self.ceiling[lucky] = np.minimum(before, np.maximum(lowered, self.sample.floor[lucky] * (1 + 1e-9)))
        return bool((self.ceiling[lucky] < before).any())

    def learn(self, schedule: Ints) -> None:
        """Cut off each unsafe set of the schedule, in its own period and in others where it is unsafe too."""
        outs = self.problem.allowed.covers[schedule].T
        unsafe = [(t, *where) for t, out in enumerate(outs) for where in np.argwhere(self.excess(t, out)).tolist()]
        for period, zone, risk in unsafe:
            self._add(period, zone, risk, outs[period])
        taught = {(cut.period, cut.zone) for cut in self.found.values()}
        for period, zone, risk in unsafe:
            for other in range(len(outs)):
                out = outs[period] & self._possible[:, other]
                if (self.covers or (other, zone) not in taught) and self.excess(other, out)[zone, risk]:
                    self._add(other, zone, risk, out)
                    taught.add((other, zone))

    def rules(self, known: Ints, admit: bool = False) -> Rules:
        """The case's rules and the cuts, loosened to let `known` through where it is safe, or with `admit` anywhere."""
        allowed, own = self.problem.allowed, self.problem.rules
        outs, rows = allowed.covers[known].T, []
        for period, zone, weight, cap in self.found.values():
            if admit or not self.excess(period, outs[period])[zone].any():
                cap = max(cap, weight @ outs[period] * (1 + 1e-6))
            use = allowed.covers[:, period] * weight[allowed.outage]
            rows.append(Row(f"the limit of zone {self.zonal.zones.names[zone]}", period, use, cap))
        return stack([own, gather(rows, allowed)], allowed)

    def _plausible(self, known: Ints, schedules: Ints) -> Flags:
        """[schedule]: whether it stays near every cut, or at least no further over it than `known`."""
        covers, fits = self.problem.allowed.covers, np.ones(len(schedules), bool)
        before, after = covers[known], covers[schedules]
        for period, _, weight, cap in () if self.covers else self.found.values():
            fits &= after[:, :, period] @ weight <= max(cap + LEEWAY, float(before[:, period] @ weight) + 1e-9)
        return fits

    def _add(self, period: int, zone: int, risk: int, out: Flags) -> None:
        cut = None if self.covers else self._cap(period, zone, risk, out)
        cut = cut or self._cover(period, zone, risk, out)
        key = (period, zone, cut.weight.tobytes())
        if key not in self.found or cut.cap < self.found[key].cap:
            self.found[key] = cut

    def _cover(self, period: int, zone: int, risk: int, out: Flags) -> Cut:
        least, lost_mw = out.copy(), self.problem.allowed.lost_mw
        for outage in sorted(np.flatnonzero(out), key=lambda outage: lost_mw[outage]):
            least[outage] = False
            least[outage] = not self.excess(period, least)[zone, risk]
        return Cut(period, zone, least.astype(float), least.sum() - 1.0)

    def _cap(self, period: int, zone: int, risk: int, out: Flags) -> Cut | None:
        """The tangent to the log of risk, taken where the set first becomes unsafe as its outages are added."""
        allowed, unit_zone = self.problem.allowed, self.zonal.unit_zone
        order = np.flatnonzero(out)[np.argsort(-allowed.lost_mw[out], kind="stable")]
        safe, unsafe = 0, len(order)
        while unsafe - safe > 1:
            middle = (safe + unsafe) // 2
            over = self.excess(period, np.isin(np.arange(len(out)), order[:middle]))[zone, risk]
            safe, unsafe = (safe, middle) if over else (middle, unsafe)
        edge = np.isin(np.arange(len(out)), order[:unsafe])
        value, available_mw = self.sample.at(period, edge)[0, zone, risk], self.sample.available_mw(period, edge)
        slope = np.zeros(len(self.zonal.zones.names))  # per MW lost in each zone
        for source in np.unique(unit_zone[allowed.unit]):
            own_mw = available_mw * (unit_zone == source)
            if step_mw := min(allowed.lost_mw.mean(), own_mw.sum()):
                after = self.sample.measure(period, available_mw - own_mw * (step_mw / own_mw.sum()))[0, zone, risk]
                slope[source] = np.log(max(after / value, 1)) / step_mw
        if not slope.any():
            return None  # the risk is on a plateau
        # Garver's effective capacity: a unit that often fails is missed less.
        rate, lost_mw = self._rates[period], self.problem.lost_mw[period]
        kept = np.exp(-np.minimum(slope[unit_zone[allowed.unit]] * lost_mw, 30))
        weight = -np.log1p((1 - rate[allowed.unit]) * (kept - 1))
        depth = np.log(value / max(self.ceiling[period, zone, risk], 1e-9 * value))
        if (depth := min(max(depth, LEAST_DEPTH), weight[order[unsafe - 1]])) < 1e-5:
            return None
        return Cut(period, zone, weight, max(float(weight @ edge - depth), 0))
