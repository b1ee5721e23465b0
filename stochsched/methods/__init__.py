"""Ways to arrive at a schedule, built on the solvers."""
