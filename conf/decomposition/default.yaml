# Progressive hedging and the L-shaped method, under mpi-sppy.

# for each solve
max_iterations: 50

# factor on the proximal weights, which follow the outages' costs
rho: 1
