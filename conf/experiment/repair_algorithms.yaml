# @package _global_
# Krupenev's Table 3, widened: each way to count planned repairs, beside no repairs and an optimised schedule.
study: repair_algorithms
task: adequacy
case: krupenev
report: false
adequacy:
  relative_error: 0.01

# For adequacy.repairs=optimised alone: every failure state counts, and lost load is dear.
method: nominal
scenarios: all
model:
  shortage_penalty: 1000
  backup_reward: 0

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      adequacy.repairs: null,past,load,capacity,probabilistic,probabilistic_weighted,optimised
