"""Solvers of the two-stage MILP, behind one interface."""
