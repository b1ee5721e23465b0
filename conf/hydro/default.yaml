# How task=hydro forms its seasonal pattern, and levels the risk inside it.

# the water condition in priors.csv that sets the pattern; null weights them all
water: null

# a season with less of a group's maintenance is closed to it
least_share: 0.05

# at most one unit of a plant is out at a time
one_unit_per_plant: true

# move and swap outages while that lowers the highest risk
polish: true

# crews, groups and order also bind the seasonal programme
rules_in_lp: false

# level on an outage table in classes this wide; null is the exact risk
table_step_mw: null
