# The two-stage model.

# n, in every period; null keeps the case's
max_simultaneous: null

# K, paid per MWh of the virtual plant
shortage_penalty: 50

# α, earned per MWh of backup
backup_reward: 5

# R, the most failures in a scenario; null is 2, or 1 for a Pyomo solver
backup_levels: null

# load blocks per period; null is all rows, or 3 for a Pyomo solver
load_blocks: null

# how lines limit the dispatch
network: none

# every available unit runs at least at its min_mw
must_run: false

# chains is the pairwise form, which names each unit's backups
backup: scenarios

# the load forecast's standard deviation; null keeps the case's
load_error: null

# level lets stores and energy budgets flatten each period's net load
storage: none

# a name in water_conditions.csv; null keeps the case's MW
water: null

# per MW-period that an outage lies from its requested start
move_cost: 0

# the first period or day still open; outages planned before it are fixed
replan_from: null

# share of the objective on the CVaR of yearly profit over the histories
cvar_weight: 0

# CVaR is the mean profit beyond this quantile
cvar_level: 0.95
