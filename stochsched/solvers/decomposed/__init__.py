"""The tuned solver: given the units out, a period's recourse is a number, so search over starts alone."""

from stochsched.solvers.decomposed.solver import DecomposedSolver

__all__ = ["DecomposedSolver"]
