"""The solver that the settings name."""

from dataclasses import replace

from stochsched.arrays import Floats, Ints
from stochsched.model.problem import Problem
from stochsched.model.scenarios import Scenarios
from stochsched.registry import method_named
from stochsched.settings import Settings
from stochsched.solvers.annealing import AnnealingSolver
from stochsched.solvers.corrected import CorrectedSolver
from stochsched.solvers.interface import Penalty, Solution, Solver
from stochsched.solvers.risk_averse import RiskAverseSolver
from stochsched.solvers.scenario_costs import ScenarioCosts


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
