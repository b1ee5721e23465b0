"""What the methods and solvers share: local search, the MILP over starts, and the best schedule so far."""
