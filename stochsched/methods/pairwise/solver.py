"""The schedule of the pairwise form, on its relaxed model. Every limit on effort is a count, so runs repeat."""

from dataclasses import replace

import highspy
import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.evaluation.checked_highs import CheckedHighs
from stochsched.evaluation.convolution import EENS
from stochsched.methods.pairwise.relaxed import build_relaxed, set_rho
from stochsched.methods.pairwise.rosters import ChainProblem
from stochsched.methods.pairwise.uncovered import UncoveredCuts
from stochsched.model.milp import set_penalty
from stochsched.model.milp.first_stage import start_index
from stochsched.model.problem import Problem
from stochsched.search.feasibility import any_schedule
from stochsched.search.highs import Status, run
from stochsched.settings import Settings
from stochsched.solvers.extensive.program import Program
from stochsched.solvers.extensive.risk_cuts import RiskCuts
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
        model.money_unit = problem.money_unit
        self.starts = [model.start[index] for index in start_index(problem.allowed)]
        self.cuts = RiskCuts(self.exact, model)
        self._basis: tuple[tuple[int, int], highspy.HighsBasis] | None = None
        self._price = 0.0
        self.uncovered = None if problem.limits.measure is None else UncoveredCuts(problem, model)

    def solve(self, weights: Floats, penalty: Penalty, start: Ints | None) -> Solution:
        set_rho(self.model, weights)
        set_penalty(self.model, penalty.per_excess_mwh, penalty.per_outage_period)
        price = penalty.per_excess_mwh if self.exact.limits.any else 0.0
        tried = [any_schedule(self.problem) if start is None else start]
        if price and self.settings.milp.warm_start:
            tried.append(self._safe_schedule(penalty, tried[0]))
        uncharged, excess = np.zeros(len(self.model.excess_mwh)), list(self.model.excess_mwh.values())
        wanted = [*self.cuts.singles(), *self.cuts.violated(tried[0], uncharged)] if price else []
        uncovered = self.uncovered if penalty.per_excess_mwh else None
        if uncovered and not uncovered.add(tried[0]) and uncovered.small and penalty.per_excess_mwh > self._price:
            uncovered.drop_slopes()  # a higher price, and nothing new to learn where the last solve ended
        self._price = penalty.per_excess_mwh
        best, timed_out = Solution(tried[0], np.inf), False
        for _ in range(MOST_CUT_ROUNDS if len(tried[0]) else 0):
            self.cuts.add(wanted)
            program, wanted = Program(self.model), []
            columns = program.columns(self.starts)
            highs = self._relaxation(program)
            dived = self._dive(highs, columns)
            tried += [] if dived is None else [dived]
            if dived is None or len(columns) <= MOST_STARTS:
                found, stopped = self._branch_and_bound(program)
                tried, timed_out = tried + found, timed_out or stopped
            for schedule in tried:
                taken = np.isin(np.arange(len(columns)), schedule).astype(float)
                highs.changeColsBounds(len(columns), columns.astype(np.int32), taken, taken)
                point = run(highs).point
                assert point is not None  # the schedule obeys the rules, and the virtual plant has no limit
                value, charged = point.objective, program.read(excess, point)
                if price:
                    value += price * (self.cuts.excess_mwh(schedule) - charged).sum()
                    wanted += self.cuts.violated(schedule, charged)
                if uncovered:
                    unpaid_mwh = uncovered.excess_mwh(schedule).sum() - program.read(uncovered.over, point).sum()
                    value += penalty.per_excess_mwh * unpaid_mwh
                if value < best.value - 1e-12 * abs(value):
                    best = Solution(schedule, value)
            # A large fleet's rosters are slow, so its new cuts wait for the next solve.
            fresh = uncovered and tried and uncovered.add(tried[-1]) and uncovered.small
            if not (wanted or fresh):
                break
            tried = []
        return replace(best, timed_out=timed_out)

    def _safe_schedule(self, penalty: Penalty, start: Ints) -> Ints:
        """The default model's answer to the penalty: cuts learn exact risk only a few sets at a time."""
        from stochsched.solvers.annealing import AnnealingSolver

        solver = AnnealingSolver(self.exact, None, None, self.settings.search, self.settings.seed)
        solution = solver.solve(np.ones((self.problem.system.periods, 1)), penalty, start)
        if solution.interrupted:
            raise KeyboardInterrupt
        return solution.schedule

    def _relaxation(self, program: Program) -> CheckedHighs:
        highs, count = program.load(), len(program.cost)
        highs.changeColsIntegrality(count, np.arange(count, dtype=np.int32), np.zeros(count, np.uint8))
        # Late rounds price excess a million times above a MWh, and the simplex needs costs of a usual size.
        dearest = np.abs(program.cost).max() / program.money_unit
        highs.setOptionValue("user_objective_scale", -int(np.log2(max(dearest / 1e5, 1))))
        if self._basis is not None and self._basis[0] == program.matrix.shape:
            highs.setBasis(self._basis[1])
        run(highs)
        self._basis = program.matrix.shape, highs.getBasis()
        return highs

    def _dive(self, highs: highspy.Highs, columns: Ints) -> Ints | None:
        """Fix the largest outage that the LP splits at its likeliest start, and solve again."""
        allowed = self.problem.allowed
        size = (allowed.lost_mw[allowed.outage] + 1e-6) * allowed.length
        while highs.getModelStatus() == Status.kOptimal:
            share = np.array(highs.getSolution().col_value)[columns]
            split = (share > 1e-6) & (share < 1 - 1e-6)
            if not split.any():
                return np.flatnonzero(share > 0.5)
            column = int(columns[np.argmax(np.where(split, size * share, -1))])
            highs.changeColBounds(column, 1, 1)
            highs.run()
            if highs.getModelStatus() != Status.kOptimal:
                highs.changeColBounds(column, 0, 0)
                highs.run()
        return None

    def _branch_and_bound(self, program: Program) -> tuple[list[Ints], bool]:
        milp = self.settings.milp
        highs = program.load(
            time_limit=milp.time_limit_s,
            mip_rel_gap=0.0,
            mip_max_nodes=MOST_NODES,
            random_seed=self.settings.seed % 2**31,
        )
        result = run(highs)
        found = [] if result.point is None else [np.flatnonzero(program.read(self.starts, result.point) > 0.5)]
        return found, result.status == Status.kTimeLimit
