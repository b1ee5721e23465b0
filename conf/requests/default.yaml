# How much method=requests_dp leaves to dynamic programming.

# outages tried in combination, with any of equal size; null is three sizes
dynamic_units: null

# combinations kept at each stage, nearest to the requests first
max_states: 10000
