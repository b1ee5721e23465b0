"""Finish a schedule on the exact figures: least excess over the limits first, and then least cost."""

from functools import partial

import numpy as np

from stochsched.analysis.moves import MOST_EXACT_WORK, flip_each
from stochsched.arrays import Flags, Floats, Ints
from stochsched.evaluation.convolution import RISKS
from stochsched.evaluation.starts import by_start
from stochsched.model.problem import Problem, Score
from stochsched.model.rules import SLACK
from stochsched.search.descent import Excess, Neighbours, descend, neighbours_of
from stochsched.settings import Settings
from stochsched.solvers.annealing.parallel import ParallelAnnealing
from stochsched.solvers.interface import Penalty

STEEP = 1e3  # times the problem's typical price: what the annealing pays for excess
HEATS = ((0.3, 0.3), (0.1, 0.1))  # of the coolings that run side by side, in turn
# Where the particles' solves were rough, hotter ones come first. On a large fleet, coolings are long and gain little.
ROUGH_HEATS, LARGE_HEATS = ((1.0, 1.0), (1.0, 0.4), *HEATS), ((1.0, 0.3),)
MOST_SWAP_WORK = 5e9  # tables × units × points, to try every swap once
MOST_SWAP_CELLS = 2e7  # options × periods
SHORTLIST = 3  # of an outage's other starts, worked out exactly
MOST_TRIES, MOST_PASSES = 700, 8  # of an outage, and over all of them, on a large fleet
MOST_MEASURES = 3000  # of the zones' risks in a period


def polish(problem: Problem, schedule: Ints, settings: Settings) -> tuple[Score, str | None]:
    """A few coolings, to leave a shallow dip, and then the descent. Also returns what was left untried."""
    score_of = problem.coarse.score
    best, solver = score_of(schedule), ParallelAnnealing(problem.on_one_bus, None, settings, often=False)
    weights, penalty = np.ones((problem.allowed.periods, 1)), Penalty(STEEP * problem.money_per_mwh)
    for heats in LARGE_HEATS if solver.pattern.many_units else ROUGH_HEATS if solver.pattern.surrogate else HEATS:
        for solution in solver.solve_each([weights] * len(heats), penalty, best.schedule, heats):
            if solution.interrupted:
                raise KeyboardInterrupt
            best = score if (score := score_of(solution.schedule)).beats(best) else best
    return ExactDescent(problem).run(best.schedule)


class ExactDescent:
    """Periods are independent, so what any single move does follows from flipping that outage in each period."""

    def __init__(self, problem: Problem) -> None:
        system, allowed, self.given = problem.coarse.system, problem.allowed, problem
        self.problem, self.periods, outages = problem.coarse, np.arange(allowed.periods), len(allowed.names)
        fine_work = outages * allowed.periods * len(system.units) * system.largest_mw.sum() / system.grid.steps_mw[-1]
        self.totals = self.problem.remembered(partial(system.totals, near=system.work * fine_work >= MOST_EXACT_WORK))
        tables = outages * len(system.for_costs.all) * (1 + allowed.mean_out)
        self.small = tables * len(system.units) * system.points < MOST_SWAP_WORK
        self.small &= len(allowed.start) * allowed.periods < MOST_SWAP_CELLS and problem.rules.fit_a_matrix
        self._flips: tuple[Flags, Floats, Floats, Floats] | None = None  # of a large fleet, as the pass began

    def run(self, start: Ints) -> tuple[Score, str | None]:
        problem, zones, schedule = self.problem, self.problem.zones, start
        excess = one_bus = Excess.over_limits(problem)
        if zones:
            excess = Excess(lambda t, out: one_bus.of_states(t, out) + zones.searched_mwh(t, out), one_bus.of_year)
        most = zones.search.measured + MOST_MEASURES if zones else 0

        def spent() -> bool:
            return zones is not None and zones.search.measured > most

        settled = self.small or not len(schedule)
        down = partial(descend, problem, change=self._change, excess=excess, rounding=problem.rounding)
        if self.small:
            schedule = down(schedule, stop=spent, shortlist=self._shortlist)
        for _ in range(0 if settled else int(np.clip(MOST_TRIES // len(schedule), 1, MOST_PASSES))):
            cost_change, _, now, risks = flip_each(problem, schedule, exact=False)
            self._flips, before = (problem.allowed.under_way(schedule), cost_change, risks, now), schedule
            schedule = down(before, stop=spent, shortlist=self._shortlist, most_tries=len(before))
            if settled := np.array_equal(schedule, before):
                break
        found, given = (self.given.score(each, self.given.system.grid.refines_costs) for each in (schedule, start))
        if given.beats(found):  # the zones' check sample, or the finest grid, disagrees
            return given, "The descent's schedule was no better on a closer look, so it was not taken."
        if not settled or spent():
            return found, "The descent stopped at its limit of work, so some move may still help."
        return found, None if self.small else "The problem is large, so the descent tried every move but no swap."

    def _change(self, near: Neighbours) -> Floats:
        (_, periods, out), now = near.states, self.totals.of(near.schedule)[:, -1]
        return near.total(self.totals(periods, out)[:, -1] - now[periods]) + near.change_in(self.problem.allowed.cost)

    def _shortlist(self, schedule: Ints, outage: int) -> Ints:
        """The outage's most promising other starts, and on a small problem all its swaps."""
        problem, rules = self.problem, self.problem.rules
        own, excess_change, cost_change = problem.allowed.of(outage), *self._by_option(schedule, outage)
        order = np.lexsort((cost_change, excess_change))
        order = order[(excess_change[order] < 0) | ((excess_change[order] == 0) & (cost_change[order] < 0))]
        if problem.zones and problem.zones.excess_mwh(schedule).any():
            order = np.argsort(cost_change)  # any move may relieve a zone
        if len(order):
            runs = rules.runs.among(own)
            spare = rules.limit + SLACK - rules.used(np.delete(schedule, outage))
            order = order[runs.where(runs.use > spare[runs.row]).holding(own)[order] == 0]
        order = order[order != schedule[outage] - own.start][: None if problem.zones else SHORTLIST]
        moved = np.tile(schedule, (len(order), 1))
        moved[:, outage] = own.start + order
        if not self.small:
            return moved
        swaps = neighbours_of(problem, schedule, outage, partners=len(schedule))
        return np.vstack([moved, swaps[(swaps != schedule).sum(axis=1) == 2]])

    def _by_option(self, schedule: Ints, outage: int) -> tuple[Floats, Floats]:
        """[option of this outage]: the change in the excess on one bus, and in the objective."""
        allowed, limits = self.problem.allowed, self.problem.limits
        if self._flips is None:
            out = allowed.under_way(schedule).T
            is_out, now = out[:, outage].copy(), self.totals(self.periods, out)
            out[:, outage] = ~is_out
            flipped = self.totals(self.periods, out)
            cost, risks, now = (flipped - now)[:, -1], flipped[:, :RISKS], now[:, :RISKS]
        else:
            (is_out, cost, risks), now = (each[outage] for each in self._flips[:3]), self._flips[3]
        without, with_it = np.where(is_out[:, None], risks, now), np.where(is_out[:, None], now, risks)
        excess_mwh = limits.period_excess_mwh(with_it) - limits.period_excess_mwh(without)
        own = slice(*allowed.first[outage : outage + 2])
        taken, length = allowed.length[own] > 0, max(allowed.length[own].max(), 1)
        cost, excess_mwh, *yearly = (
            taken * by_start(values, length).sum(axis=1)[allowed.start[own]]
            for values in (np.where(is_out, -cost, cost), excess_mwh, *(limits.total_weight * (with_it - without)).T)
        )
        over = (limits.total_weight * without).sum(axis=0) + np.transpose(yearly) - limits.total_ceiling
        excess_mwh = excess_mwh + np.maximum(over, 0) @ limits.total_mwh_per_unit
        cost, chosen = cost + allowed.cost[own], schedule[outage] - own.start
        same = np.isclose(excess_mwh, excess_mwh[chosen], rtol=1e-9, atol=0)
        return np.where(same, 0, excess_mwh - excess_mwh[chosen]), cost - cost[chosen]
