"""Which outages can stand in for each other."""

from collections.abc import Hashable, Iterable

import numpy as np

from stochsched.arrays import Ints
from stochsched.evaluation.system import System
from stochsched.model.allowed_starts import AllowedStarts


def label(keys: Iterable[Hashable]) -> Ints:
    """Number the distinct keys in order of appearance."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)


def same_effect(system: System, allowed: AllowedStarts) -> Ints:
    """[outage]: a class, such that a period's figures depend only on how many of each class are out."""
    if system.network is not None:
        return np.arange(len(allowed.names))  # each unit has its own place and draws
    kind = label(traits.tobytes() for traits in np.column_stack([*system.fleet, system.capacity_mw.T]))
    if system.backup_reward != 0:
        # The plan breaks ties in file order, so a different unit in between tells two twins apart.
        kind = np.cumsum(np.diff(kind, prepend=0) != 0)
    whole = allowed.lost_mw >= system.capacity_mw.max(axis=0)[allowed.unit]
    several = np.bincount(allowed.unit, minlength=len(kind))[allowed.unit] > 1
    # A part outage, or a unit's second outage, acts on what else has happened to that very unit.
    alone = ~whole | several
    return label(
        (kind[unit], lost_mw, unit if single else -1)
        for unit, lost_mw, single in zip(allowed.unit, allowed.lost_mw, alone, strict=True)
    )


def count_states(classes: Ints, most_out: int) -> float:
    """How many ways there are to have at most `most_out` outages under way, with twins not told apart."""
    ways = np.ones(1)
    for size in np.bincount(classes):
        ways = np.minimum(np.convolve(ways, np.ones(size + 1))[: most_out + 1], 1e100)
    return float(ways.sum())
