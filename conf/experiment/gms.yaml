# @package _global_
# The two benchmarks of generator maintenance scheduling (GMS), beside the results of Schluenz and van Vuuren.
study: gms
method: reserve_levelling
levelling:
  rule: squares
report: false
analysis:
  moves: false
  roster: false

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      case: gms21,gms32
      seed: range(10)
