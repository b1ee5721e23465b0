# @package _global_
# The swarm as it comes.
method: swarm
