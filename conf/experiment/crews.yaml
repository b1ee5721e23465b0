# @package _global_
# Figs. 5 and 6: the deterministic model as n varies. The paper starts at 8; 3 is the least that fits the outages.
# At the default K the fleet serves all load, so prices play no part; at K = 0 they drive the schedule.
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
      model.shortage_penalty: 0,50
      model.max_simultaneous: 3,4,6,8,10,12,14,16,18,20,22
