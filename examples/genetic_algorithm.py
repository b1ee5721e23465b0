"""A genetic algorithm as a method of your own. Run this file, or compare it with ours from this folder:

stochsched task=compare 'compare.methods=[nominal,genetic_algorithm:solve]'
"""

import numpy as np

import stochsched

POPULATION, MUTATIONS = 100, 1.5  # schedules; and starts changed in a child, on average
SCHEDULES_SCORED = 40_000  # unless search.moves says otherwise


def solve(problem: stochsched.Problem, settings: stochsched.Settings) -> dict[str, int]:
    random = np.random.default_rng(settings.seed)
    allowed = list(problem.allowed_starts.values())

    def random_schedules() -> np.ndarray:
        return np.column_stack([random.choice(starts, POPULATION) for starts in allowed])

    def ranks(schedules: np.ndarray) -> np.ndarray:
        """Keeping the rules counts most, then the reliability limits, and then cost."""
        scores = problem.score_many(schedules)
        return np.column_stack([scores.breaches, scores.excess_mwh, scores.objective])

    population = random_schedules()
    rank = ranks(population)
    for _ in range((settings.search.moves or SCHEDULES_SCORED) // POPULATION + 1):
        # The population is kept in order, so the lower of two places wins a tournament.
        mothers, fathers = population[random.integers(len(population), size=(2, 2, POPULATION)).min(axis=1)]
        children = np.where(random.random(mothers.shape) < 0.5, mothers, fathers)
        children = np.where(random.random(children.shape) < MUTATIONS / len(allowed), random_schedules(), children)
        population, rank = np.vstack([population, children]), np.vstack([rank, ranks(children)])
        survivors = np.unique(rank, axis=0, return_index=True)[1][:POPULATION]  # best first, with no copies
        population, rank = population[survivors], rank[survivors]
    return dict(zip(problem.allowed_starts, population[0].tolist(), strict=True))


if __name__ == "__main__":
    settings = stochsched.Settings(compare={"methods": ["nominal", "genetic_algorithm:solve"]}, search={"moves": 5000})
    comparison = stochsched.compare(stochsched.load_case("cold_snaps"), settings)
    table = comparison.table[["method", "status", "objective", "eens_mwh"]]
    print(table.to_string(index=False, float_format="{:,.0f}".format))
