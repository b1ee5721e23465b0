# What task=compare runs.

# a list such as [swarm,exact]; null is every method that applies to the case
methods: null
