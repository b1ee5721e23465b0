# How method=reserve_levelling places outages, and the outage table behind the interval risk.

# how room is measured; optimal maximises the least reserve; squares minimises squared reserves
rule: relative

# the step of the outage table for the interval risk
step_mw: 20
