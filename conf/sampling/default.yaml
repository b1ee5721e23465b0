# Scenario sets that are drawn at random, or read from files.

# yearly histories in scenarios=sampled
histories: 100

# where scenarios=file reads its tables
folder: null
