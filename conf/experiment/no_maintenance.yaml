# @package _global_
# Table 6: each week's EENS with no maintenance.
study: no_maintenance
task: evaluate
case: rts_genco

hydra:
  mode: MULTIRUN
