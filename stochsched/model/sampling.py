"""Yearly histories of failures, drawn at random."""

import numpy as np

from stochsched.arrays import Floats
from stochsched.errors import InputError
from stochsched.evaluation.system import System
from stochsched.model.scenarios import Scenarios, as_histories, failure_rates, most_histories


def history_stream(seed: int, history: int, purpose: int = 0) -> np.random.Generator:
    """One history's random numbers, whichever others are drawn. Streams of different purposes are independent."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, history)))


def memory_h(system: System, rates: Floats) -> Floats:
    """[unit]: the time in which its state is forgotten by a factor e, 1/(λ + μ). It is 0 without `mttr_h`."""
    return np.array([unit.mttr_h or 0.0 for unit in system.units]) * (1 - rates)


def persistence(system: System, rates: Floats) -> Floats:
    """[period, unit]: the correlation of its state at the middle of a period with that of the period before."""
    apart_h = np.append(np.inf, (system.hours[1:] + system.hours[:-1]) / 2)
    with np.errstate(divide="ignore"):
        return np.exp(-apart_h[:, None] / memory_h(system, rates))


def sampled(system: System, histories: int, seed: int, first: int = 0) -> Scenarios:
    """The equally likely histories numbered from `first`. Each depends on the seed and its number alone."""
    periods, units = system.capacity_mw.shape
    if histories > (most := most_histories(system)):
        raise InputError(
            f"{histories:,} histories of {units:,} units over {periods:,} periods hold "
            f"{histories * units * periods:,} states, and at most {most:,} such histories can be built. Lower "
            "sampling.histories, or use scenarios=all or method=exact, which need no list."
        )
    rates = failure_rates(system)
    kept = persistence(system, rates)
    if_up, if_down = rates * (1 - kept), rates * (1 - kept) + kept
    # Numbers are dealt in file order, so that a change of costs leaves each unit its history.
    dealt = np.argsort([system.position[unit.name] for unit in system.case.units])
    failed, stays_down = np.empty((2, periods, histories, units), bool)
    for history in range(histories):
        draws = history_stream(seed, first + history).random((periods, units))[:, dealt]
        failed[:, history], stays_down[:, history] = draws < if_up, draws < if_down
    for t in range(1, periods):
        failed[t] |= failed[t - 1] & stays_down[t]
    return as_histories(system, "sampled", failed.copy(), np.full(histories, 1 / histories))
