# The solvers that use the Pyomo model.

# for each solve of the Pyomo model
time_limit_s: 60

# relative gap at which a solve stops
gap: 0.0001

# start from the decomposed solver's schedule
warm_start: true

# the Pyomo name of any installed MILP solver
solver: highs
