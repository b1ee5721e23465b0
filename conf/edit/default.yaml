# Changes to the case for this run alone: one column of units.csv, and the weather years that count.

# a unit's name, or a pattern such as U400-*
units: null

# any column of numbers, such as forced_outage_rate
column: null

# what those units get in that column
value: null

# keep these years and drop the rest, as in [2004,2007]; null keeps all
weather_years: null
