# The particle swarm over backup probabilities.

# size of the swarm
particles: 6

# times that each particle is scored in a round
steps: 6

# random draws every position afresh
update: pso

# w, the share of its velocity that a particle keeps
inertia: 0.7

# c1, the pull to a particle's own best
cognitive: 1.0

# c2, the pull to the swarm's best
social: 0.5

# solve a step's particles side by side, and briefly; null is true for the plain model
parallel: null
