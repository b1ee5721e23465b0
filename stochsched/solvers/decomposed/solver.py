"""Runs the annealing: how hot, how long and from where."""

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.model.problem import Problem
from stochsched.model.scenarios import Scenarios
from stochsched.settings import SearchSettings
from stochsched.solvers.decomposed import annealing
from stochsched.solvers.decomposed.annealing import BEST_VALUE, BREACH_PRICE, VALUE, Objective
from stochsched.solvers.decomposed.memo import new_memo, set_weights
from stochsched.solvers.decomposed.moves import index_starts
from stochsched.solvers.feasibility import any_schedule
from stochsched.solvers.interface import Penalty, Solution

MOVES_PER_OPTION = 100
FEWEST_MOVES = 5000
MOVES_PER_CALL = 20_000  # Ctrl-C is seen between calls
# Temperatures, as shares of how much a typical outage's cost varies with its start.
HOT, COLD = 0.5, 0.002
REHEATS = (0.5, 0.1, 0.25, 0.05)  # taken in turn by solves that start from a schedule


class DecomposedSolver:
    """Without `scenarios`, it minimises the expectation over all failure states."""

    def __init__(self, problem: Problem, scenarios: Scenarios | None, load_blocks: int | None, search: SearchSettings, seed: int) -> None:
        options = problem.options
        self.problem = problem
        self.restarts = search.restarts
        self.moves = search.moves or max(MOVES_PER_OPTION * len(options.start), FEWEST_MOVES)
        self.memo = new_memo(problem, scenarios, load_blocks)
        self.starts = index_starts(options)
        self.usage = annealing.usage_of(problem.rules)
        self.walk = annealing.new_walk(options.periods, len(options.names), len(problem.rules.limit), seed)
        self.solves = 0

    def solve(self, weights: Floats, penalty: Penalty, start: Ints | None) -> Solution:
        set_weights(self.memo, weights)
        objective, idle_cost = self._objective(penalty)
        walk, scale = self.walk, self._cost_scale(objective)
        walk.best[:] = any_schedule(self.problem) if start is None else start
        walk.totals[BEST_VALUE] = self._value(objective, walk.best)
        heats = [HOT] * self.restarts if start is None else [REHEATS[self.solves % len(REHEATS)]]
        self.solves += 1
        interrupted = False
        try:
            for heat in heats if len(walk.best) else ():
                self._cool(objective, heat * scale, COLD * scale, self.moves)
                walk.choice[:] = walk.best
                self._cool(objective, COLD * scale, COLD * scale / 100, self.moves // 10 + 1)
        except KeyboardInterrupt:
            interrupted = True
        return Solution(walk.best.copy(), self._value(objective, walk.best) - idle_cost, interrupted=interrupted)

    def _objective(self, penalty: Penalty) -> tuple[Objective, float]:
        options, limits = self.problem.options, self.problem.limits
        option_cost = options.cost.copy()
        if penalty.per_outage_period is not None:
            option_cost += (options.covers * penalty.per_outage_period[options.outage]).sum(axis=1)
        idle, alone = np.empty(options.periods), np.empty(self.walk.out.shape)
        annealing.lone_costs(self.memo, np.zeros_like(self.walk.out), idle, alone)
        penalised = np.isfinite(limits.per_period).any(axis=1) & (penalty.per_excess_mwh > 0)
        price = penalty.per_excess_mwh * limits.mwh_per_unit
        return Objective(option_cost, limits.ceiling, price, penalised, alone), float(idle.sum())

    def _cost_scale(self, objective: Objective) -> float:
        options = self.problem.options
        cost = options.cost + (options.covers * objective.alone.T[options.outage]).sum(axis=1)
        spreads = [cost[options.of(outage)].std() for outage in range(len(options.names))]
        return float(np.mean(spreads or [0])) + 1e-3 * float(np.abs(cost).mean() if len(cost) else 0) + 1e-9

    def _value(self, objective: Objective, choice: Ints) -> float:
        self.walk.choice[:] = choice
        annealing.place(self.starts, self.usage, self.memo, objective, self.walk)
        return float(self.walk.totals[VALUE])

    def _cool(self, objective: Objective, hot: float, cold: float, moves: int) -> None:
        calls = -(-moves // MOVES_PER_CALL)
        temperatures = np.geomspace(hot, cold, calls + 1)
        self.walk.totals[BREACH_PRICE] = 10 * hot
        for high, low in zip(temperatures[:-1], temperatures[1:], strict=True):
            annealing.anneal(self.starts, self.usage, self.memo, objective, self.walk, high, low, moves // calls)
