"""The schedule of the pairwise form, on its relaxed model. Every limit on effort is a count, so runs repeat."""

from dataclasses import replace
from itertools import islice

import highspy
import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.evaluation.checked_highs import CheckedHighs
from stochsched.evaluation.convolution import EENS
from stochsched.methods.pairwise.relaxed import build_relaxed, row_order, set_rho
from stochsched.methods.pairwise.rosters import ChainProblem
from stochsched.methods.pairwise.uncovered import UncoveredCuts
from stochsched.model.milp.builder import set_penalty
from stochsched.model.problem import Problem
from stochsched.search.feasibility import any_schedule
from stochsched.search.highs import Status, run
from stochsched.settings import Settings
from stochsched.solvers.extensive.program import Program, dive
from stochsched.solvers.extensive.risk_cuts import RiskCuts
from stochsched.solvers.extensive.solver import CutLoop
from stochsched.solvers.interface import Penalty, Solution

MOST_STARTS = 200  # up to this many, branch and bound follows the dive
MOST_NODES = 500
MOST_CUT_ROUNDS = 3


def _exact_limits_only(problem: Problem) -> Problem:
    """Without the limits on uncovered energy, which the model holds by rows of its own."""
    limits = problem.limits
    if limits.measure is None:
        return problem
    per_period, total = limits.per_period.copy(), limits.total.copy()
    per_period[:, EENS] = total[EENS] = np.inf
    return replace(problem, limits=replace(limits, per_period=per_period, total=total, measure=None))


class ChainSolver:
    """`solve` takes ρ[unit, level] for its weights. A solution's value is the whole relaxed cost."""

    def __init__(self, problem: ChainProblem, settings: Settings) -> None:
        self.problem, self.settings, self.exact = problem, settings, _exact_limits_only(problem)
        self.model = model = build_relaxed(problem, problem.rosters.load, problem.rosters.levels)
        self.cuts = RiskCuts(self.exact, model)
        self._basis: tuple[tuple[int, int], highspy.HighsBasis] | None = None
        self._price = 0.0
        self.uncovered = None if problem.limits.measure is None else UncoveredCuts(problem, model)

    def solve(self, weights: Floats, penalty: Penalty, start: Ints | None) -> Solution:
        set_rho(self.model, weights)
        set_penalty(self.model, penalty.per_excess_mwh, penalty.per_outage_period)
        loop = CutLoop(self.cuts, penalty.per_excess_mwh, np.inf, baseline=0.0)
        tried = [any_schedule(self.problem) if start is None else start]
        if loop.excess_price and self.settings.milp.warm_start:
            tried.append(self._safe_schedule(penalty, tried[0]))
        uncovered = self.uncovered if penalty.per_excess_mwh else None
        if uncovered and not uncovered.add(tried[0]) and uncovered.small and penalty.per_excess_mwh > self._price:
            uncovered.drop_slopes()  # a higher price, and nothing new to learn where the last solve ended
        self._price = penalty.per_excess_mwh
        if not len(tried[0]):
            return Solution(tried[0], np.inf)
        for program in islice(loop.rounds(tried[0]), MOST_CUT_ROUNDS):
            program.sort_rows(row_order)
            columns, highs = program.columns(loop.starts), self._relaxation(program)
            dived = dive(highs, columns, self.problem.allowed)
            tried += [] if dived is None else [dived]
            if dived is None or len(columns) <= MOST_STARTS:
                tried += self._branch_and_bound(loop)
            for taken in map(loop.taken, tried):
                highs.changeColsBounds(len(columns), columns.astype(np.int32), taken, taken)
                point = run(highs).point
                assert point is not None  # the schedule obeys the rules, and the virtual plant has no limit
                unpaid_mwh = 0.0
                if uncovered:
                    excess_mwh = uncovered.excess_mwh(loop.schedule_at(point))
                    unpaid_mwh = excess_mwh.sum() - program.read(uncovered.over, point).sum()
                loop.check(point, penalty.per_excess_mwh * unpaid_mwh)
            # A large fleet's rosters are slow, so its new cuts wait for the next solve.
            fresh = uncovered and tried and uncovered.add(tried[-1]) and uncovered.small
            if not (loop.wanted or fresh):
                break
            tried = []
        assert loop.best is not None
        return Solution(loop.best.schedule, loop.best.value, timed_out=loop.timed_out)

    def _safe_schedule(self, penalty: Penalty, start: Ints) -> Ints:
        """The default model's answer to the penalty: cuts learn exact risk only a few sets at a time."""
        from stochsched.solvers.annealing.solver import AnnealingSolver

        solver = AnnealingSolver(self.exact, None, None, self.settings.search, self.settings.seed)
        solution = solver.solve(np.ones((self.problem.system.periods, 1)), penalty, start)
        if solution.interrupted:
            raise KeyboardInterrupt
        return solution.schedule

    def _relaxation(self, program: Program) -> CheckedHighs:
        highs = program.relaxation()
        # Late rounds price excess a million times above a MWh, and the simplex needs costs of a usual size.
        dearest = np.abs(program.cost).max() / program.money_unit
        highs.setOptionValue("user_objective_scale", -int(np.log2(max(dearest / 1e5, 1))))
        if self._basis is not None and self._basis[0] == program.matrix.shape:
            highs.setBasis(self._basis[1])
        run(highs)
        self._basis = program.matrix.shape, highs.getBasis()
        return highs

    def _branch_and_bound(self, loop: CutLoop) -> list[Ints]:
        seconds, seed = self.settings.milp.time_limit_s, self.settings.seed % 2**31
        result = run(loop.program.load(time_limit=seconds, mip_rel_gap=0.0, mip_max_nodes=MOST_NODES, random_seed=seed))
        loop.timed_out |= result.status == Status.kTimeLimit
        return [] if result.point is None else [loop.schedule_at(result.point)]
