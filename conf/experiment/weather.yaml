# @package _global_
# Plans made on each weather year alone, on all years and on all but one, each scored on the years that it did not see.
# The study adds a job for each of those values of edit.weather_years, so any case with weather years will do.
study: weather
case: cold_snaps
method: exact
model:
  shortage_penalty: 9000
  backup_reward: 0
iso:
  enabled: false
report: false
analysis:
  moves: false
  roster: false

hydra:
  mode: MULTIRUN
