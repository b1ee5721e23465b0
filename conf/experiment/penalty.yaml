# @package _global_
# Table 5 and Fig. 7: the deterministic model as the penalty K varies.
study: penalty
case: rts_genco
method: nominal
model:
  backup_levels: 0
edit:
  units: "*"
  column: forced_outage_rate
  value: 0
report: false
analysis:
  moves: false
  roster: false

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.shortage_penalty: 0,10,30,50,80,100
