"""The results printed by Roghanian and Hassanpour. Studies set them beside their own, and never compute from them."""

# Section 5-1: the weeks that the paper calls low in load.
LOW_LOAD_WEEKS = (*range(9, 18), *range(31, 44))
LEAST_N = 8

# Fig. 6, from the text: the start of units 1, 14 and 30, by n.
STARTS = {
    "U12-1": {8: 8, 12: 17, 20: 17},
    "U100-1": {8: 6, 12: 15, 20: 32},
    "U350-1": {8: 12, 12: 34, 20: 32},
}

# Table 5, by K. The paper heads its lost energy MW.
PROFIT_BY_K = {0: 6.22e7, 10: 5.86e7, 30: 5.54e7, 50: 5.49e7, 80: 5.45e7, 100: 5.42e7}
LOST_ENERGY_BY_K = {0: 379210.8, 10: 9215.2, 30: 2185.7, 50: 477.3, 80: 0.0, 100: 0.0}

# Table 6, by week; the others are 0. Week 49 reads 30.24, but only 3.024 gives the mean of 0.752 MWh in the text.
EENS_MWH = {
    2: 0.504, 3: 0.336, 5: 0.336, 19: 0.168, 20: 0.336, 23: 0.504, 24: 0.504, 25: 0.504, 30: 0.336,
    44: 0.336, 45: 0.336, 46: 0.84, 47: 2.856, 48: 0.504, 49: 3.024, 50: 6.216, 51: 17.136, 52: 4.368,
}  # fmt: skip

# Table 7, by backup levels: the ISO's rounds, and the last round's weekly means.
ROUNDS = {0: 5, 1: 3, 2: 3}
SHORTAGE_MWH = {0: 1.68, 1: 1.512, 2: 1.344}
BACKUP = {1: 486.0, 2: 502.0}

# Table 8, by unit 1's outage rate.
PROFIT_BY_RATE = {0: 5.87e7, 0.01: 5.86e7, 0.02: 5.86e7, 0.05: 5.85e7, 0.1: 5.85e7, 0.25: 5.84e7}
START_BY_RATE = {0.01: 8, 0.02: 8, 0.05: 7, 0.1: 10, 0.25: 13}
