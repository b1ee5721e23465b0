# The decomposed solver's annealing.

# annealing moves per solve; null scales with the fleet
moves: null

# independent runs in a solve that has no schedule to start from
restarts: 6

# then descend on the exact figures; null is true for the plain model
polish: null
