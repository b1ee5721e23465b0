# Scenario sets that are drawn at random, or read from files.

# yearly histories in scenarios=sampled
histories: 100

# failure states per period that score a schedule with a network or must-run
states: 200

# where scenarios=file reads its tables
folder: null
