"""The two-stage MILP in Pyomo, with a function for each family of constraints."""

from stochsched.model.milp.builder import build_model, set_penalty, set_probabilities

__all__ = ["build_model", "set_penalty", "set_probabilities"]
