# @package _global_
# Is the swarm worth it? Four contenders at a low and a high K. The study then proves the optimum once for each K.
study: swarm_worth
iso:
  enabled: false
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
      model.shortage_penalty: 50,1000
      +experiment/contender: swarm,random,repeated,nominal
      seed: range(10)
