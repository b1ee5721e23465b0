"""The solver that the settings name, and the wrappers that make the annealing heed what it does not know."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.evaluation.dispatch import merit_order
from stochsched.evaluation.load import in_blocks
from stochsched.evaluation.sampled import SampledSystem
from stochsched.model.problem import Problem
from stochsched.model.scenarios import Scenarios
from stochsched.model.tail import tail_weights
from stochsched.registry import method_named
from stochsched.settings import Settings
from stochsched.solvers.annealing.parallel import ParallelAnnealing
from stochsched.solvers.annealing.solver import AnnealingSolver
from stochsched.solvers.interface import Penalty, Solution, Solver
from stochsched.solvers.scenario_costs import ScenarioCosts

PASSES = 6
FADING = 0.5  # in each pass, of the risk that lines added to earlier schedules, or no room would be left
BLOCKS = 3  # of load, for the prices
REWEIGHTINGS = 8  # in a solve with no schedule to start from; others take one


class WarmStarted:
    """A slow solver that starts each solve from a quick one's schedule."""

    def __init__(self, quick: Solver, slow: Solver) -> None:
        self.quick, self.slow = quick, slow

    def solve(self, weights: Floats, penalty: Penalty, start: Ints | None) -> Solution:
        first = self.quick.solve(weights, penalty, start)
        if first.interrupted:
            return first
        try:
            return self.slow.solve(weights, penalty, first.schedule)
        except KeyboardInterrupt:
            return replace(first, interrupted=True)


def quick_solver(problem: Problem, scenarios: Scenarios | None, settings: Settings) -> Solver:
    """The annealing, made to heed a CVaR weight, a network and must-run. It builds no Pyomo model."""
    if problem.on_one_bus is not problem:
        return CorrectedSolver(problem, lambda one_bus: quick_solver(one_bus, scenarios, settings))
    if settings.swarm.parallel and method_named(settings.method).has_swarm:
        return ParallelAnnealing(problem, scenarios, settings, often=True)
    blocks, often = settings.model.load_blocks, method_named(settings.method).has_swarm
    neutral = AnnealingSolver(problem, scenarios, blocks, settings.search, settings.seed, often)
    if scenarios is None or not scenarios.cvar_weight:
        return neutral
    return RiskAverseSolver(neutral, ScenarioCosts(problem, scenarios, blocks))


def build_solver(problem: Problem, scenarios: Scenarios | None, settings: Settings) -> Solver:
    if settings.solver in (None, "decomposed"):
        return quick_solver(problem, scenarios, settings)
    assert scenarios is not None
    slow: Solver
    if settings.solver == "extensive":
        from stochsched.solvers.extensive.solver import ExtensiveSolver  # Pyomo is slow to import

        slow = ExtensiveSolver(problem, scenarios, settings.model.load_blocks, settings.milp, settings.seed)
    else:
        from stochsched.solvers.sppy.solver import SppySolver

        slow = SppySolver(problem, scenarios, settings)
    return WarmStarted(quick_solver(problem, scenarios, settings), slow) if settings.milp.warm_start else slow


class CorrectedSolver:
    """For a network or must-run. Each pass prices what they add to each outage's cost and to each period's risk.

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
        system, allowed = self.system, self.problem.allowed
        count = len(allowed.names)
        out = np.zeros((count, system.periods), bool) if schedule is None else allowed.covers[schedule]
        lost_mw = np.eye(len(system.units))[allowed.unit] * allowed.lost_mw[:, None]
        margins = np.empty(out.shape)
        for t, virtual_cost in enumerate(system.virtual_cost.tolist()):
            rows, dispatcher = in_blocks(system.load[t], BLOCKS), system.dispatchers[t]
            flipped = out[:, t] ^ np.eye(count + 1, count, dtype=bool)
            there_mw = np.maximum(system.capacity_mw[t] - flipped @ lost_mw, 0) * system.mean_share[t]
            up_mw = np.repeat(there_mw, len(rows.hours), axis=0)
            load_mw = np.tile(rows.load_mw, count + 1)
            dispatch = dispatcher.cheapest(*dispatcher.ranges(up_mw, up_mw, virtual_cost), load_mw, virtual_cost)
            plain = merit_order(0 * up_mw, up_mw * (dispatcher.cost_per_mwh <= virtual_cost), load_mw)
            plain_cost = plain @ (dispatcher.cost_per_mwh - virtual_cost) + virtual_cost * load_mw
            extra = (dispatcher.hourly_cost(dispatch, virtual_cost) - plain_cost).reshape(count + 1, -1) @ rows.hours
            margins[:, t] = np.where(out[:, t], -1, 1) * (extra[:-1] - extra[-1])
        return margins


class RiskAverseSolver:
    """CVaR is the largest of the means over every possible tail.

    So each pass solves for the mean with more weight on the tails met so far, and then descends on the true
    objective, since the best schedule need not be the best under any fixed weights.
    """

    def __init__(self, neutral: Solver, costs: ScenarioCosts) -> None:
        self.neutral, self.costs = neutral, costs

    def solve(self, weights: Floats, penalty: Penalty, start: Ints | None) -> Solution:
        weight = self.costs.scenarios.cvar_weight
        found = [] if start is None else [self._priced(start, weights, penalty)]
        tails, latest = [self._tail(self.costs.idle if start is None else self.costs.of(start))], start
        try:
            for _ in range(REWEIGHTINGS if start is None else 1):
                solution = self.neutral.solve((1 - weight) * weights + weight * np.mean(tails, axis=0), penalty, latest)
                latest = solution.schedule
                seen = any(np.array_equal(latest, other.schedule) for other in found)
                found.append(self._priced(latest, weights, penalty))
                if solution.interrupted:
                    raise KeyboardInterrupt
                if not seen or start is not None:
                    found.append(self._priced(self.costs.descend(latest, weights, penalty), weights, penalty))
                tails.append(self._tail(self.costs.of(latest)))
        except KeyboardInterrupt:
            if not found:
                raise
            best = min(found, key=lambda solution: solution.value)
            return Solution(best.schedule, best.value, interrupted=True)
        return min(found, key=lambda solution: solution.value)

    def _priced(self, schedule: Ints, weights: Floats, penalty: Penalty) -> Solution:
        return Solution(schedule, self.costs.penalised(schedule, weights, penalty))

    def _tail(self, by_period: Floats) -> Floats:
        """[history]: the factor on its probability that keeps the tail alone."""
        costs = self.costs
        return tail_weights(costs.losses(by_period.sum(axis=0)), costs.share, costs.scenarios.cvar_level) / costs.share
