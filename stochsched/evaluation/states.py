"""A period's sample of load rows and failures. It never depends on the schedule."""

from typing import NamedTuple

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.evaluation.system import System

STREAM = 1979  # keeps these numbers apart from those of the yearly histories
PEAK_SHARE = 0.25  # of the draws go to the rows at which LOLP is taken
TILT = 1.2  # half of the draws raise a unit's log-odds of failure by this × its MW / the spread of the MW lost


class States(NamedTuple):
    """States 2k and 2k + 1 are independent draws from the same slice of the sorted load."""

    row: Ints  # [state]
    failed: Flags  # [state, unit]
    derated: Flags  # [state, unit]
    weight: Floats  # [state]: times a row's hours, the hours that the state stands for
    peak_weight: Floats  # [row]: its part in the period's LOLP


def draw_states(system: System, period: int, count: int, seed: int) -> States:
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(STREAM, period)))
    rows, pairs = system.load[period], (count + 1) // 2
    peak_weight = system.peak_weight[period]
    chance = (1 - PEAK_SHARE) * rows.hours / rows.hours.sum() + PEAK_SHARE * peak_weight
    order = np.argsort(rows.load_mw, kind="stable")
    quantile = (np.arange(2 * pairs) // 2 + random.random(2 * pairs)) / pairs
    row = order[np.searchsorted(np.cumsum(chance[order])[:-1], quantile, side="right")]

    rate, size_mw = system.fleet.forced_outage_rate, system.capacity_mw[period]
    spread_mw = max(np.sqrt(rate * (1 - rate) @ size_mw**2), 1e-9)
    log_factor = np.minimum(TILT * size_mw / spread_mw, 5)
    scale = 1 + rate * np.expm1(log_factor)
    tilted = random.random((2 * pairs, 1)) < 0.5
    # Numbers are dealt in file order, so that a change of costs leaves each unit its draws.
    dealt = np.argsort([system.position[unit.name] for unit in system.case.units])
    fails, derates = random.random((2, 2 * pairs, len(rate)))[:, :, dealt]
    failed = fails < np.where(tilted, rate * np.exp(log_factor) / scale, rate)
    derated = ~failed & (derates * (1 - rate) < system.fleet.derated_rate)
    likelier = np.exp(failed @ log_factor - np.log(scale).sum())
    return States(row, failed, derated, 1 / (pairs * chance[row] * (1 + likelier)), peak_weight)
