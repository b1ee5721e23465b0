# The command's defaults. Override any key on the command line: stochsched seed=1 iso.eens_limit=200
defaults:
  - _self_
  - model: default
  - iso: default
  - swarm: default
  - search: default
  - exact: default
  - requests: default
  - levelling: default
  - sampling: default
  - milp: default
  - decomposition: default
  - analysis: default
  - hydro: default
  - adequacy: default
  - compare: default
  - edit: default
  - optional hydra/preset: null  # the command sets it to the launcher that it is given
  - experiment: null
  - override hydra/job_logging: none

task: schedule  # what to do; --help lists the tasks
case: rts79  # a bundled case, a folder or an .xlsx workbook; task=new writes there, by default to my_fleet
schedule: null  # the starts to score, compare or plan again from; with null, task=evaluate scores no maintenance
responses: null  # a file in which owners confirm or revise their starts
encoding: null  # the code page of tables that are not Unicode, such as cp1254, if they cannot tell
date_order: null  # day_first or month_first, if the dates cannot tell
period_length: null  # week, day or month, for load with timestamps; null is as in horizon.csv, or week
repeat: null  # a run folder to repeat; other keys then change that run
study: null  # the study that draws its conclusions from a sweep; an experiment sets it
source: null  # what task=import converts: an RTS-GMLC folder, a MATPOWER file or a PyPSA network

method: null  # null is swarm, or nominal for a Pyomo solver
solver: null  # null is decomposed (annealing, with no Pyomo model), or extensive with a network or must-run
scenarios: null  # null is contingency, or sampled if two levels hold under half of the probability
seed: 0  # the same seed and inputs give the same schedule
bound: null  # prove a gap to the optimum; null is quick for the plain model, and else false
threads: null  # null is every core that is free; results do not depend on it
report: true  # write report.html, which takes a second or two
export: null  # also write the schedule for excel or pypsa, or the MILP as lp or mps

hydra:
  job:
    name: stochsched
    chdir: false
  # Microseconds keep apart runs that start in the same second.
  run:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S_%f}_multirun
    subdir: ${hydra.job.num}
  # Of the libraries' logs, only warnings reach the screen.
  hydra_logging:
    loggers:
      fontTools:
        level: WARNING
  job_logging:
    handlers:
      console:
        class: logging.StreamHandler
        stream: ext://sys.stderr
    root:
      level: WARNING
      handlers: [console]
