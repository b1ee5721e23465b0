"""A quick start for the Pyomo model with a network or must-run, from a search that knows of neither."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.evaluation.dispatch import merit_order
from stochsched.evaluation.load import in_blocks
from stochsched.evaluation.sampled import SampledSystem
from stochsched.model.problem import Problem
from stochsched.solvers.interface import Penalty, Solution, Solver

PASSES = 6
FADING = 0.5  # in each pass, of the risk that lines added to earlier schedules, or no room would be left
BLOCKS = 3  # of load, for the prices


class CorrectedSolver:
    """Each pass prices what the options add to each outage's cost, and lowers the limits by the risk they add.

    The passes are judged on the sampled figures. `value` is that objective plus the penalty.
    """

    def __init__(self, problem: Problem, quick: Callable[[Problem], Solver]) -> None:
        assert isinstance(problem.system, SampledSystem)
        self.problem, self.system, self.quick = problem, problem.system, quick
        self.added = np.zeros_like(problem.limits.floor)  # [period, risk]

    def solve(self, weights: Floats, penalty: Penalty, start: Ints | None) -> Solution:
        problem, limits = self.problem, self.problem.limits
        given = 0.0 if penalty.per_outage_period is None else penalty.per_outage_period
        found, margins, latest = list[Solution](), list[Floats](), start
        stuck = False
        try:
            for _ in range(PASSES + 1):
                if latest is not None:
                    score = problem.score(latest)
                    paid = penalty.paid(problem.allowed, latest, score.excess_mwh.sum())
                    found.append(Solution(latest, score.objective + paid))
                    if len(margins) == PASSES or not len(latest):
                        break
                    plain = self.system.one_bus.figures(problem.available_mw(latest)).risks
                    self.added = np.maximum(FADING * self.added, score.risks - plain)
                # The mean over the passes keeps outages from fleeing together to the same periods.
                margins.append(self._margins(latest))
                tightened = replace(
                    limits,
                    per_period=np.maximum(limits.per_period - self.added, self.system.one_bus.baseline.risks),
                    total=np.maximum(limits.total - (limits.total_weight * self.added).sum(axis=0), 0),
                )
                quick = self.quick(replace(problem.on_one_bus, limits=tightened))
                solution = quick.solve(
                    weights,
                    Penalty(penalty.per_excess_mwh, given + np.mean(margins, axis=0)),
                    None if stuck else latest,
                )
                if solution.interrupted:
                    found = found or [solution]
                    raise KeyboardInterrupt
                stuck = any(np.array_equal(solution.schedule, other.schedule) for other in found)
                if stuck and not (penalty.per_excess_mwh and score.excess_mwh.any()):
                    break
                latest = solution.schedule
        except KeyboardInterrupt:
            if not found:
                raise
            return replace(min(found, key=lambda each: each.value), interrupted=True)
        return min(found, key=lambda each: each.value)

    def _margins(self, schedule: Ints | None) -> Floats:
        """[outage, period]: what the options add to the cost of being out, if nothing fails and the others stay."""
        system, allowed, dispatcher = self.system, self.problem.allowed, self.system.dispatcher
        count = len(allowed.names)
        out = np.zeros((count, system.periods), bool) if schedule is None else allowed.covers[schedule]
        lost_mw = np.eye(len(system.units))[allowed.unit] * allowed.lost_mw[:, None]
        margins = np.empty(out.shape)
        for t, virtual_cost in enumerate(system.virtual_cost.tolist()):
            rows = in_blocks(system.load[t], BLOCKS)
            flipped = out[:, t] ^ np.eye(count + 1, count, dtype=bool)
            up_mw = np.repeat(np.maximum(system.capacity_mw[t] - flipped @ lost_mw, 0), len(rows.hours), axis=0)
            load_mw = np.tile(rows.load_mw, count + 1)
            dispatch = dispatcher.cheapest(*dispatcher.ranges(up_mw, up_mw, virtual_cost), load_mw, virtual_cost)
            plain = merit_order(0 * up_mw, up_mw * (dispatcher.cost_per_mwh <= virtual_cost), load_mw)
            plain_cost = plain @ (dispatcher.cost_per_mwh - virtual_cost) + virtual_cost * load_mw
            extra = (dispatcher.hourly_cost(dispatch, virtual_cost) - plain_cost).reshape(count + 1, -1) @ rows.hours
            margins[:, t] = np.where(out[:, t], -1, 1) * (extra[:-1] - extra[-1])
        return margins
