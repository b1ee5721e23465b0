# @package _global_
# Which ISO rule converges, how often and how fast? Two limits, and three prices C so that neither rule lacks its best.
study: iso_rules
method: nominal
search:
  moves: 10000
report: false
analysis:
  moves: false
  roster: false

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      iso.rule: anticipated,lagged
      iso.eens_limit: 60,80
      iso.penalty: 100,1000,10000
      seed: range(4)
