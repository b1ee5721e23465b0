# @package _global_
# As many solves as the swarm, each under weights drawn afresh.
method: swarm
swarm:
  update: random
