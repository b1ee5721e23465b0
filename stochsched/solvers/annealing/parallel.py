"""Several solves of the annealing side by side. Each depends on its number alone, and not on which thread takes it."""

from collections.abc import Iterator, Sequence
from copy import copy
from queue import Empty, LifoQueue

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.model.problem import Problem
from stochsched.model.scenarios import Scenarios
from stochsched.settings import Settings
from stochsched.solvers.annealing.memo import new_memo
from stochsched.solvers.annealing.solver import AnnealingSolver, with_own_corrections
from stochsched.solvers.annealing.walk import new_walk
from stochsched.solvers.interface import Penalty, Solution
from stochsched.threads import side_by_side, thread_count


class ParallelAnnealing:
    """Each thread has a memo of its own. What a memo holds changes only how long a solve takes."""

    def __init__(self, problem: Problem, scenarios: Scenarios | None, settings: Settings, often: bool) -> None:
        self.scenarios, self.seed, self.threads = scenarios, settings.seed, thread_count(settings.threads)
        self.blocks = None if scenarios is None else settings.model.load_blocks
        self.pattern = AnnealingSolver(problem, scenarios, self.blocks, settings.search, self.seed, often, brief=True)
        self._idle, self._solves = LifoQueue[AnnealingSolver](), 0

    def solve(self, weights: Floats, penalty: Penalty, start: Ints | None) -> Solution:
        return next(self.solve_each([weights], penalty, start))

    def solve_each(
        self, weights: Sequence[Floats], penalty: Penalty, start: Ints | None, heats: Sequence[float] | None = None
    ) -> Iterator[Solution]:
        """All from the same start. With none, they share the restarts among them."""
        first, self._solves = self._solves, self._solves + len(weights)

        def solve(place: int) -> Solution:
            solver = self._take(first + place)
            solver.restarts = -(-self.pattern.restarts // len(weights))
            solution = solver.solve(weights[place], penalty, start, heats[place] if heats else None)
            self._idle.put(solver)
            return solution

        return side_by_side(solve, range(len(weights)), min(self.threads, len(weights)), self.pattern.stop)

    def _take(self, number: int) -> AnnealingSolver:
        """An idle solver, with nothing left of its last solve but its memo."""
        try:
            solver = self._idle.get_nowait()
        except Empty:
            solver = copy(self.pattern)
            solver.problem = solver.problem.for_another_thread()
            solver.memo = new_memo(solver.problem, self.scenarios, self.blocks)
            solver.surrogate = solver.surrogate and with_own_corrections(solver.surrogate)
        seed = int(np.random.SeedSequence([self.seed, number]).generate_state(1)[0])
        periods, outages = solver.walk.out.shape
        solver.walk, solver.solves = new_walk(periods, outages, len(solver.walk.used), seed), number
        return solver
