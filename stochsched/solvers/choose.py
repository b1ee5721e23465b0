"""The solver that the settings name."""

from dataclasses import replace

from stochsched.arrays import Floats, Ints
from stochsched.model.problem import Problem
from stochsched.model.scenarios import Scenarios
from stochsched.settings import Settings
from stochsched.solvers.annealing import AnnealingSolver
from stochsched.solvers.interface import Penalty, Solution, Solver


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


def build_solver(problem: Problem, scenarios: Scenarios | None, settings: Settings) -> Solver:
    blocks = settings.model.load_blocks
    often = settings.method == "swarm"
    quick = AnnealingSolver(problem.on_one_bus, scenarios, blocks, settings.search, settings.seed, often)
    if settings.solver in (None, "decomposed"):
        return quick
    assert scenarios is not None
    slow: Solver
    if settings.solver == "extensive":
        from stochsched.solvers.extensive.solver import ExtensiveSolver  # Pyomo is slow to import

        slow = ExtensiveSolver(problem, scenarios, blocks, settings.milp, settings.seed)
    else:
        from stochsched.solvers.sppy.solver import SppySolver

        slow = SppySolver(problem, scenarios, settings)
    return WarmStarted(quick, slow) if settings.milp.warm_start else slow
