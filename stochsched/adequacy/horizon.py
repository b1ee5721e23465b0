"""The load rows as the kernels read them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stochsched.adequacy.zones import Zones
from stochsched.arrays import Flags, Floats, Ints
from stochsched.evaluation.load import HOURS_PER_DAY


class Horizon(NamedTuple):
    first_row: Ints  # [period + 1]
    period: Ints  # [row]
    hours: Floats
    start_h: Floats  # [row + 1]
    first_day: Ints  # [row], in days of 24 hours from the first row
    end_day: Ints  # the day after its last
    load_chance: Floats  # [step]
    load_mw: Floats  # [step, row, zone]
    ceiling_mw: Floats  # [zone, row]: the most in any step
    peak: Flags  # [step, row, zone + 1]: the highest row of each day, or else of each period


def horizon_of(zones: Zones) -> Horizon:
    rows, load_mw = len(zones.period), np.array(zones.load_mw, float, order="C")
    first_row = np.searchsorted(zones.period, np.arange(zones.period[-1] + 2)).astype(np.int64)
    with_system_mw = np.concatenate([load_mw, load_mw.sum(axis=2, keepdims=True)], axis=2)
    peak = np.zeros(with_system_mw.shape, bool)
    for first, end in pairwise(range(0, rows + 1, HOURS_PER_DAY) if zones.hourly else first_row):
        np.put_along_axis(peak[:, first:end], with_system_mw[:, first:end].argmax(axis=1, keepdims=True), True, axis=1)
    hours, chance = np.array(zones.hours, float), np.array(zones.load_chance, float)
    period, ceiling_mw = np.array(zones.period, np.int64), load_mw.max(axis=0).T.copy()
    start_h = np.append(0, hours.cumsum())
    days = (start_h / HOURS_PER_DAY).round(6)  # rows of ten minutes do not add up to a day exactly
    first_day = np.floor(days[:-1]).astype(np.int64)
    end_day = np.maximum(np.ceil(days[1:]).astype(np.int64), first_day + 1)
    return Horizon(first_row, period, hours, start_h, first_day, end_day, chance, load_mw, ceiling_mw, peak)
