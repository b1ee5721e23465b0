"""Progressive hedging and the L-shaped method, by mpi-sppy, in one process or across MPI ranks."""
