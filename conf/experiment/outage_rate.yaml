# @package _global_
# Table 8: the forced outage rate of the paper's unit 1, over all failure states.
study: outage_rate
case: rts_genco
method: nominal
scenarios: all
edit:
  units: U12-1
  column: forced_outage_rate
report: false
analysis:
  moves: false
  roster: false

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      edit.value: 0,0.01,0.02,0.05,0.1,0.25
