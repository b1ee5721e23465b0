# @package _global_
# As many solves as the swarm, all under the nominal weights: a lone particle with no inertia never moves.
method: swarm
swarm:
  particles: 1
  steps: 36
  inertia: 0
