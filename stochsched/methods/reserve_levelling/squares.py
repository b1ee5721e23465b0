"""The least sum of squared reserves: annealing finds the schedule, and tangents to each square bound it."""

from dataclasses import replace

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.methods.reserve_levelling.greedy import least_skipped
from stochsched.methods.reserve_levelling.optimal import Levelling
from stochsched.methods.reserve_levelling.population import STAGES, cool_populations
from stochsched.model.problem import Problem
from stochsched.model.rules import Row, gather, stack
from stochsched.progress import OnProgress, Progress
from stochsched.results.outcome import Findings, Outcome
from stochsched.search import highs
from stochsched.search.risk_cuts import Cut
from stochsched.settings import Settings

ROUNDS = 30  # of adding tangents
LP_GAP = 1e-5  # between the squares and their tangents, at which the relaxation counts as solved
MOST_FOR_BRANCHING = 100  # options; beyond it, a few nodes add next to nothing to the bound


class LeastSquares(Levelling):
    """The MILP gets two columns for each period, the MW out and the squared reserve, with `unit_mw` counted as 1."""

    key = "squared_reserves_mw2"

    def __init__(self, problem: Problem, settings: Settings, report: OnProgress) -> None:
        super().__init__(problem, settings, report)
        self.unit_mw = float(problem.lost_mw.max(initial=0)) or 1.0
        self.out, self.square = self.milp.add_free_columns(2 * problem.allowed.periods).reshape(2, -1)
        self.taken = self.reserves.taken_mw.T / self.unit_mw  # [period, option]
        self.unlimited: tuple[float, ...] = ()  # the best aims that the annealing met with the limits left out
        # No schedule beats a reserve that is the same in every period.
        allowed = problem.allowed
        total_mw = self.reserves.gross_mw.sum() - allowed.lost_mw @ allowed.length[allowed.first[:-1]]
        self.raise_bound(max(total_mw, 0) ** 2 / allowed.periods)

    @property
    def rounding(self) -> float:
        """The tolerance of the rows under the squares."""
        return 1e-8 * len(self.square) * self.unit_mw**2

    def unevenness(self, left_mw: Floats) -> Floats:
        return (left_mw**2).sum(axis=-1, keepdims=True)

    def squares_mw2(self, schedule: Ints) -> float:
        return float(self.aims_of(schedule)[-1])

    def outcome(self, feasible: Ints) -> Outcome:
        return super().outcome(feasible) + Findings({self.key: self.squares_mw2(self.schedule)})

    def _begin(self) -> None:
        """Risks are dear, and level reserves often meet the limits unasked."""
        self.offer(least_skipped(self.problem, self.schedule))
        self.unlimited = self._anneal(limited=False)

    def _level(self) -> bool:
        if not self.within_limits and self.milp.minimise(np.zeros(self.milp.options), self, bound=0) == np.inf:
            return False
        *skips, least_mw2 = self.unlimited
        if self.seconds_left and (list(self.rank[1:-1]) != skips or self.upper > least_mw2):
            self._anneal(limited=True)
        cost = np.isin(np.arange(len(self.milp.lower)), self.square).astype(float)
        self._relax(cost)
        if self.within_limits and self.milp.options <= MOST_FOR_BRANCHING:
            self._branch(cost)
        return True

    def _anneal(self, limited: bool) -> tuple[float, ...]:
        """With no more skips than now. Returns the best aims met, within the limits or not."""
        allowed = self.problem.allowed
        caps = [Row("skips", None, aim, aim[self.schedule].sum() * (1 + 1e-9)) for aim in self.skip_aims.T if aim.any()]
        capped = replace(self.problem, rules=stack([self.problem.rules, gather(caps, allowed)], allowed))
        met = []
        for stage, schedules in enumerate(cool_populations(capped, self, self.settings, limited), 1):
            met += [tuple(self.aims_of(schedule)) for schedule in schedules]
            for schedule in schedules if limited else [min(schedules, key=self.squares_mw2)]:
                self.offer(schedule)
            self.report(Progress("levelling", 1 + limited, stage, STAGES, None))
            if not self.seconds_left:
                break
        return min(met)

    def _tangents(self, out: Floats) -> list[Cut]:
        """A row under each period's square, which touches it at `out[period]`.

        With y out, the square lies (y - out)² above its tangent. That is at least the sum of (size - out)² over the
        outages under way that are larger than `out`, so the row adds those. Spreading them thinly then gains less.
        """
        cuts = []
        for t, (at, gross) in enumerate(zip(out, self.reserves.gross_mw / self.unit_mw, strict=True)):
            large = np.flatnonzero(self.taken[t] > at + 1e-4)
            weights = np.append((self.taken[t, large] - at) ** 2, [2 * (at - gross), -1])
            cuts.append(Cut(np.append(large, [self.out[t], self.square[t]]), weights, at**2 - gross**2, None))
        return cuts

    def _tangents_at(self, schedule: Ints) -> list[Cut]:
        return self._tangents(self.taken[:, schedule].sum(axis=1))

    def _relax(self, cost: Floats) -> None:
        """Bound the sum over fractional starts. Of the limits, it knows only the cuts that are already there."""
        milp = self.milp
        for taken, column in zip(self.taken, self.out, strict=True):
            row = np.pad(taken, (0, len(cost) - len(taken))) - np.eye(1, len(cost), column)[0]
            milp.add([Cut.of(row, 0), Cut.of(-row, 0)])
        milp.add(self._tangents_at(self.schedule))
        lp = milp.model(cost, whole=False)
        for _ in range(ROUNDS):
            solved = highs.solve_lp(lp, self.seconds_left)
            if solved is None or lp.getModelStatus() != highs.Status.kOptimal:
                return
            values, least = solved[0], lp.getObjectiveValue()
            self.raise_bound((least - 1e-7 * abs(least)) * self.unit_mw**2)
            # The row is highest where `out` is what the shares take, with each outage cut down to `out` itself.
            used = np.flatnonzero(values[: milp.options] > 0)
            out = np.maximum(values[self.out], 0)
            for _ in range(20):
                out = np.minimum(self.taken[:, used], out[:, None]) @ values[used]
            cuts = self._tangents(out)
            short = np.array([cut.weights @ values[cut.columns] - cut.most for cut in cuts])
            if self.done or short.sum() <= LP_GAP * least or not milp.add(cuts):
                return
            for cut in cuts:
                lp.addRow(-np.inf, cut.most, len(cut.columns), cut.columns.astype(np.int32), cut.weights)

    def _branch(self, cost: Floats) -> None:
        """Solve with whole starts, and add the tangents at each schedule met, until none is new."""
        milp, unit_mw2 = self.milp, self.unit_mw**2
        for _ in range(ROUNDS):
            if self.done:
                return
            known = len(milp.cuts)
            bound = milp.minimise(
                cost,
                self,
                value=lambda schedule: self.squares_mw2(schedule) / unit_mw2,
                gap=self.stop.gap,
                brief=True,
                repair=lambda schedule: milp.add(self._tangents_at(schedule)),
            )
            self.raise_bound(bound * unit_mw2)
            if len(milp.cuts) == known:
                return
