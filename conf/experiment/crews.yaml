# @package _global_
# Figs. 5 and 6: the deterministic model as n varies. The paper starts at 8; 3 is the least that fits the outages.
study: crews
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
      model.max_simultaneous: range(3,23)
