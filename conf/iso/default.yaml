# The system operator's reliability limits, and the loop that enforces them.

# false drops every reliability limit
enabled: true

# how the penalty is formed
rule: anticipated

# MWh in every period; null keeps the case's
eens_limit: null

# in every period; null keeps the case's
lolp_limit: null

# MWh, on the mean over all periods
mean_eens_limit: null

# MWh in all; null keeps the case's
yearly_eens_limit: null

# null keeps the case's
yearly_lole_limit_days: null

# null keeps the case's
yearly_lole_limit_hours: null

# MWh in every zone and period; null keeps those of zones.csv
zone_eens_limit: null

# in every zone and period; null keeps those of zones.csv
zone_lolp_limit: null

# failure states per period that measure the zones' risks
zone_samples: 1000

# what the EENS limits hold: exact EENS, or the model's own virtual plant
measure: exact

# most rounds of solve, check and penalise
max_rounds: 12

# C in round 2, per MWh over the limit; null is ten times the dearest MWh
penalty: null

# factor on C each round, under the anticipated rule
penalty_growth: 4
