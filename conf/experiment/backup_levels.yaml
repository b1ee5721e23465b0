# @package _global_
# Table 7: 0, 1 and 2 backup levels in both forms, under a limit on the weekly mean of the model's own shortage.
study: backup_levels
case: rts_genco
method: nominal
iso:
  measure: model
  mean_eens_limit: 1.68
  max_rounds: 5  # the most that the paper needed
report: false
analysis:
  moves: false
  roster: false

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.backup: scenarios,chains
      model.backup_levels: 0,1,2
