"""The tuned solver: given the units out, a period's recourse is a number, so search over starts alone."""

from stochsched.solvers.annealing.solver import AnnealingSolver

__all__ = ["AnnealingSolver"]
