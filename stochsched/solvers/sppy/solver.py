"""`solver=ph` and `solver=lshaped`, behind the solvers' interface."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.errors import InputError
from stochsched.model.problem import Problem
from stochsched.model.scenarios import Scenarios
from stochsched.search.feasibility import any_schedule
from stochsched.settings import Settings
from stochsched.solvers.extensive.program import check_solver
from stochsched.solvers.extensive.solver import ExtensiveSolver
from stochsched.solvers.interface import Penalty, Solution
from stochsched.solvers.scenario_costs import ScenarioCosts
from stochsched.solvers.sppy import library
from stochsched.solvers.sppy.hedging import CYLINDERS, ProgressiveHedging
from stochsched.solvers.sppy.rank_solve import OutOfTime, RankSolve, ScenarioModels
from stochsched.solvers.sppy.ranks import INSTALL, Team


class SppySolver:
    """Uses the command's ranks, if it has any."""

    def __init__(self, problem: Problem, scenarios: Scenarios, settings: Settings) -> None:
        check_solver(settings.milp.solver)
        if settings.solver == "lshaped" and library.MPI is None:
            raise InputError(f"solver=lshaped needs MPI, even in one process; solver=ph does not. {INSTALL}")
        self.team = Team.current
        if self.team:
            _check_ranks(self.team.comm.size, len(scenarios), str(settings.solver))
        self.here = _Rank(problem, scenarios, settings, self.team.comm.size if self.team else 1)

    def solve(self, weights: Floats, penalty: Penalty, start: Ints | None) -> Solution:
        """A start that breaks a rule is passed over."""
        problem = self.here.models.problem
        if start is None or len(problem.rules.broken(start)):
            start = any_schedule(problem)
        if self.team is None:
            return self.here.solve(library.ALONE, weights, penalty, start)
        if self.team.held is not self.here:
            self.team.held = self.here
            self.team.order(_prepare, problem, self.here.models.scenarios, self.here.settings)
        solution: Solution = self.team.order(_solve, weights, penalty, start)
        return solution


def _check_ranks(ranks: int, scenarios: int, solver: str) -> None:
    wheel = solver == "ph" and ranks % CYLINDERS == 0
    if ranks > scenarios * (CYLINDERS if wheel else 1):
        also = f", or a multiple of {CYLINDERS} up to {CYLINDERS * scenarios}" if solver == "ph" else ""
        raise InputError(
            f"{ranks} ranks are too many for solver={solver} with {scenarios} scenarios, since each rank needs "
            f"one. Start at most {scenarios} ranks{also}, or use more scenarios."
        )


def _prepare(team: Team, problem: Problem, scenarios: Scenarios, settings: Settings) -> None:
    if team.comm.rank:
        team.held = _Rank(problem, scenarios, settings, team.comm.size)


def _solve(team: Team, weights: Floats, penalty: Penalty, start: Ints) -> Solution:
    solution: Solution = team.held.solve(team.comm, weights, penalty, start)
    return solution


class _Rank:
    """What one process keeps from one solve to the next."""

    def __init__(self, problem: Problem, scenarios: Scenarios, settings: Settings, ranks: int) -> None:
        blocks, hedging = settings.model.load_blocks, settings.solver == "ph"
        sharing = ranks // CYLINDERS if hedging and ranks % CYLINDERS == 0 else ranks
        self.settings, self.models = settings, ScenarioModels(problem, scenarios, blocks, sharing, 2 if hedging else 1)
        self.prices = ScenarioCosts(problem, scenarios, blocks)
        self.run: Callable[[RankSolve, Any], None] = ProgressiveHedging().run
        if settings.solver == "lshaped":
            from stochsched.solvers.sppy.lshaped import run_lshaped  # cannot be imported without MPI

            self.run = run_lshaped
        self.whole: ExtensiveSolver | None = None
        if problem.system.backup_reward:
            with suppress(InputError):  # too large, so the plan is priced in merit order
                self.whole = ExtensiveSolver(problem, scenarios, blocks, settings.milp, settings.seed)

    def solve(self, comm: Any, weights: Floats, penalty: Penalty, start: Ints) -> Solution:
        alone = comm.size == 1
        state = RankSolve(self.models, self.prices, self.whole, self.settings, alone, weights, penalty, start)
        if not len(start):
            return Solution(start, state.value, state.value)
        with state.deferring_ctrl_c(), library.quiet():
            try:
                self.run(state, comm)
            except OutOfTime:
                pass
            except KeyboardInterrupt:
                if not alone:
                    raise
                state.interrupted = True
            found = Solution(state.schedule, state.value, state.bound, state.timed_out, state.interrupted)
            every = [found] if alone else comm.allgather(found)
        best = min(every, key=lambda each: each.value)
        bound = max(each.bound for each in every if each.bound is not None)
        return Solution(
            best.schedule,
            best.value,
            min(bound, best.value) if np.isfinite(bound) else None,
            any(each.timed_out for each in every),
            any(each.interrupted for each in every),
        )
