# The decomposed solver's annealing.

# annealing moves per solve; null scales with the fleet
moves: null

# independent runs in a solve that has no schedule to start from
restarts: 6
