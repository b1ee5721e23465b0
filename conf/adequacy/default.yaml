# How task=adequacy samples a system of zones.

# how planned repairs are counted; null is those of schedule=FILE, or else none
repairs: null

# sequential draws histories from repair times, and lets storage help
sampler: independent

# stop when the standard error of EENS is this share of it; 0 never does
relative_error: 0.05

# stop after this many passes through the load rows
max_samples: 200000

# draw failures more often and weigh them back; null does if shortage proves rare
variance_reduction: null

# null follows threads
threads: null
