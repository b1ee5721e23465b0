"""The two-stage MILP as one Pyomo model."""
