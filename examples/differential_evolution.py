"""Differential evolution (Storn and Price, 1997) in the particle swarm's place. Run this file, or from this folder:

stochsched swarm.update=differential_evolution:DifferentialEvolution
"""

import numpy as np

import stochsched

WEIGHT, CROSSOVER = 0.7, 0.9  # F and CR


class DifferentialEvolution:
    """One is made for each of the ISO's rounds. `start` has a row for each particle."""

    def __init__(
        self,
        start: np.ndarray,
        bounds: tuple[np.ndarray, np.ndarray],
        settings: stochsched.Settings,
        random: np.random.Generator,
    ) -> None:
        self.bounds, self.random = bounds, random
        self.population, self.trials, self.fitness = start, start, np.full(len(start), np.inf)

    def ask(self) -> np.ndarray:
        return self.trials

    def tell(self, fitness: np.ndarray) -> None:
        better = fitness <= self.fitness
        self.population = np.where(better[:, None], self.trials, self.population)
        self.fitness = np.where(better, fitness, self.fitness)
        base, one, other = (self.random.permutation(self.population) for _ in range(3))
        mutants = np.clip(base + WEIGHT * (one - other), *self.bounds)
        self.trials = np.where(self.random.random(mutants.shape) < CROSSOVER, mutants, self.population)


if __name__ == "__main__":
    case = stochsched.load_case("cold_snaps")
    # Short solves, and no polish afterwards, so that the result is the outer optimiser's own.
    settings = stochsched.Settings(search={"moves": 2000, "restarts": 1, "polish": False}, bound=False)
    for update in ("pso", "differential_evolution:DifferentialEvolution"):
        result = stochsched.schedule(case, settings.replace(swarm={"update": update}))
        print(f"{update}: {result.status}, objective {result.summary['objective']:,.0f}")
