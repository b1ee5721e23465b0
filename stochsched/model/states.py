"""A *state* is a period with some outages under way. Costs and risks are sums over states, and are dear to work out."""

from collections.abc import Callable, Hashable, Iterable

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.evaluation.system import System
from stochsched.model.allowed_starts import AllowedStarts

# From periods[state] and available_mw[state, unit] to figures[state, ...]: costs or risks.
RiskModel = Callable[[Ints, Floats], Floats]
MOST_VALUES = 30_000_000  # kept at once


def in_service_mw(system: System, allowed: AllowedStarts, periods: Ints, out: Flags) -> Floats:
    """[state, unit], from `out[state, outage]`."""
    available_mw = system.capacity_mw[periods]
    state, outage = np.nonzero(out)
    np.subtract.at(available_mw, (state, allowed.unit[outage]), allowed.lost_mw[outage])
    return np.maximum(available_mw, 0)


def state_keys(periods: int, classes: Ints) -> tuple[Ints, Ints]:
    """A state's key is its period's plus those of its outages. They only need to differ, so they take no seed."""
    keys = np.random.default_rng(0).integers(-(2**63), 2**63, periods + len(classes))
    return keys[:periods], keys[periods:][classes]


class Remembered:
    """Asks a risk model about each state once. Outages of one class stand in for each other."""

    def __init__(self, model: RiskModel, system: System, allowed: AllowedStarts, classes: Ints) -> None:
        self.model, self.system, self.allowed = model, system, allowed
        self.period_key, self.outage_key = state_keys(system.periods, classes)
        self._row: dict[int, int] = {}
        self._values = np.zeros(0)

    def __len__(self) -> int:
        return len(self._row)

    def __call__(self, periods: Ints, out: Flags) -> Floats:
        """[state, ...], from `periods[state]` and `out[state, outage]`."""
        if len(self._row) * (self._values[:1].size + 12) > MOST_VALUES:
            self._row.clear()
        keys, row = (self.period_key[periods] + out @ self.outage_key).tolist(), self._row
        if new := {key: state for state, key in enumerate(keys) if key not in row}:
            states, known = np.array(list(new.values())), len(row)
            values = self.model(periods[states], in_service_mw(self.system, self.allowed, periods[states], out[states]))
            if known + len(new) > len(self._values):
                self._values = np.resize(self._values, (2 * (known + len(new)), *values.shape[1:]))
            self._values[known : known + len(new)] = values
            row.update(zip(new, range(known, known + len(new)), strict=True))
        return self._values[[row[key] for key in keys]]

    def at(self, period: int, out: Flags) -> Floats:
        return self(np.array([period]), out[None])[0]

    def of(self, schedule: Ints) -> Floats:
        """[period, ...]."""
        return self(np.arange(self.system.periods), self.allowed.under_way(schedule).T)


def label(keys: Iterable[Hashable]) -> Ints:
    """Number the distinct keys in order of appearance."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)


def same_effect(system: System, allowed: AllowedStarts) -> Ints:
    """[outage]: a class, such that a period's figures depend only on how many of each class are out."""
    if system.network is not None:
        return np.arange(len(allowed.names))  # each unit has its own place and draws
    kind = label(system.traits)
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
