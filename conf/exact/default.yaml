# When the proof of method=exact, or of bound=true, stops.

# relative gap between the objective and its bound
gap: 0.0001

# after this, the best schedule and its true gap
time_limit_s: 300
