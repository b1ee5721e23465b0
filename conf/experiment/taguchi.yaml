# @package _global_
# Taguchi tuning of the swarm: the orthogonal array L16 (five factors at four levels), each row on four seeds.
# The seeds are not those of swarm_worth, which therefore tests the tuned values afresh.
study: taguchi
method: swarm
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
      seed: range(100,104)
      swarm: >-
        {particles:4,steps:3,inertia:0.3,cognitive:0.5,social:0.5},
        {particles:4,steps:4,inertia:0.5,cognitive:1.0,social:1.0},
        {particles:4,steps:5,inertia:0.7,cognitive:1.5,social:1.5},
        {particles:4,steps:6,inertia:0.9,cognitive:2.0,social:2.0},
        {particles:6,steps:3,inertia:0.5,cognitive:1.5,social:2.0},
        {particles:6,steps:4,inertia:0.3,cognitive:2.0,social:1.5},
        {particles:6,steps:5,inertia:0.9,cognitive:0.5,social:1.0},
        {particles:6,steps:6,inertia:0.7,cognitive:1.0,social:0.5},
        {particles:8,steps:3,inertia:0.7,cognitive:2.0,social:1.0},
        {particles:8,steps:4,inertia:0.9,cognitive:1.5,social:0.5},
        {particles:8,steps:5,inertia:0.3,cognitive:1.0,social:2.0},
        {particles:8,steps:6,inertia:0.5,cognitive:0.5,social:1.5},
        {particles:10,steps:3,inertia:0.9,cognitive:1.0,social:1.5},
        {particles:10,steps:4,inertia:0.7,cognitive:0.5,social:2.0},
        {particles:10,steps:5,inertia:0.5,cognitive:2.0,social:0.5},
        {particles:10,steps:6,inertia:0.3,cognitive:1.5,social:1.0}
