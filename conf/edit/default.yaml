# One change to the case's units.csv, for this run alone.

# a unit's name, or a pattern such as U400-*
units: null

# any column of numbers, such as forced_outage_rate
column: null

# what those units get in that column
value: null
