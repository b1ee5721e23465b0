# @package _global_
# With proof, at α = 0: the objective never rises with n, nor virtual-plant energy with K, beyond the gaps.
study: monotonicity
method: exact
model:
  backup_reward: 0
iso:
  enabled: false
report: false
analysis:
  moves: false
  roster: false

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.max_simultaneous: 3,4,6
      model.shortage_penalty: 0,50,1000
