# Further questions about the schedule, answered after it is found or scored.

# what moving each outage to each other start would cost
moves: true

# who is expected to cover whom in each period
roster: true

# the load that could be added to each period within its limits
room: false

# the load that each unit, store and renewable carries (ELCC)
capacity_credit: false

# what one more crew or a looser limit is worth
relaxations: false

# the values of the stochastic solution and of perfect information
stochastic_value: false

# fresh histories for the distribution of yearly profit and its CVaR
profit_histories: 0

# fresh samples for a confidence interval on the gap of a sampled solution
gap_batches: 0
