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
