"""Sets of failure scenarios, and their weights under a particle's backup probabilities."""

from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.errors import InputError
from stochsched.evaluation.system import System
from stochsched.evaluation.weather import Condition

MOST_TYPES = 12
MOST_SCENARIOS = 100_000
MOST_CELLS = 200_000_000  # of `Scenarios.failed`


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Scenarios over the units in merit order. Arrays that do not vary by period are broadcast views.

    Scenarios whose weights always keep the same ratio form a group, and a scenario's probability in period t
    is `share[scenario] * weights[t, group[scenario]]`.
    """

    kind: str
    failed: Flags  # [period, scenario, unit]
    load_factor: Floats  # [period, scenario]
    price_factor: Floats  # [period, scenario]
    share: Floats  # [scenario]
    group: Ints  # [scenario]
    failures: Ints  # [period, group, type]: how many units of the type have failed
    level: Ints  # [group]: the row of a particle that applies to it
    log_odds: Floats | float = 0.0  # [period, group]: what the period's own rates add to those behind `share`
    cvar_weight: float = 0.0  # the share of the objective on the CVaR of loss; it needs yearly histories
    cvar_level: float = 0.95
    notes: tuple[str, ...] = ()  # the reader's remarks

    def __len__(self) -> int:
        return len(self.share)

    @property
    def particle_shape(self) -> tuple[int, int]:
        """Levels and types."""
        return int(self.level.max()) + 1, self.failures.shape[2]

    def weights(self, shift: Floats | None = None) -> Floats:
        """[period, group], when the log-odds of failure are the period's own plus `shift[level, type]`."""
        shift = np.zeros(self.particle_shape) if shift is None else shift
        exponent = np.einsum("tgk,gk->tg", self.failures, shift[self.level]) + self.log_odds
        weights = np.exp(exponent - exponent.max(axis=1, keepdims=True))
        return weights / (weights @ np.bincount(self.group, self.share))[:, None]

    def probabilities(self, weights: Floats) -> Floats:
        """[period, scenario]."""
        return self.share * weights[:, self.group]


def failure_rates(system: System, condition: Condition | None = None) -> Floats:
    """Each unit's FOR, in a condition or on average.

    Scenarios have no derated state, so it counts as a failure of equal mean loss.
    """
    fleet = (condition or system).fleet
    return fleet.forced_outage_rate + fleet.derated_rate * fleet.derated_by_mw / system.column("capacity_mw")


def period_rates(system: System) -> Floats:
    """[period, unit]: the same over each period's hours."""
    if not system.varies:
        return np.broadcast_to(failure_rates(system), system.capacity_mw.shape)
    return np.array([failure_rates(system, condition) for condition in system.averaged.all])


def revenues(system: System, scenarios: Scenarios) -> Floats:
    """[scenario]: the whole load at its price. Profit is this less the costs."""
    return (system.price_per_mwh * system.energy_mwh) @ (scenarios.load_factor * scenarios.price_factor)


def clusters(traits: Floats, most: int) -> Ints:
    """A label for each row: equal rows share one, and so do similar rows if that would make over `most`."""
    distinct, labels = np.unique(traits, axis=0, return_inverse=True)
    if len(distinct) <= most:
        return labels
    from scipy.cluster.hierarchy import fcluster, ward  # slow to import, and RTS never needs it

    scaled = distinct / np.maximum(distinct.std(axis=0), 1e-12)
    return (fcluster(ward(scaled), most, "maxclust").astype(np.int64) - 1)[labels]


def unit_types(system: System) -> Ints:
    """Each unit's type: identical units, or similar ones if that would make too many. -1 never fails."""
    rates = failure_rates(system)
    fallible = rates > 0
    traits = np.column_stack([np.log(system.column("capacity_mw")), rates, system.fleet.cost_per_mwh])[fallible]
    types = np.full(len(rates), -1)
    types[fallible] = clusters(traits, MOST_TYPES)
    return types


def count_by_type(failed: Flags, types: Ints) -> Ints:
    """Turn the last axis of `failed` from units into counts by type."""
    return np.stack([failed[..., types == kind].sum(axis=-1) for kind in range(max(types.max(), 0) + 1)], -1)


def most_histories(system: System) -> int:
    """How many yearly histories fit in memory, at a byte for each state and eight for each count or factor."""
    return min(MOST_SCENARIOS, MOST_CELLS // (system.periods * (len(system.units) + 8 * (MOST_TYPES + 2))))


def as_histories(
    system: System,
    kind: str,
    failed: Flags,
    share: Floats,
    load_factor: Floats | float = 1.0,
    price_factor: Floats | float = 1.0,
) -> Scenarios:
    """Scenarios that each last the whole horizon. Each is a group of its own, and a particle has one level."""
    return Scenarios(
        kind=kind,
        failed=failed,
        load_factor=np.broadcast_to(load_factor, failed.shape[:2]),
        price_factor=np.broadcast_to(price_factor, failed.shape[:2]),
        share=share,
        group=np.arange(len(share)),
        failures=count_by_type(failed, unit_types(system)),
        level=np.zeros(len(share), np.int64),
    )


def contingency(system: System, levels: int) -> Scenarios:
    """Every scenario with at most `levels` failures."""
    rates, types = failure_rates(system), unit_types(system)
    fallible = np.flatnonzero(rates > 0)
    levels = min(levels, len(fallible))
    count = sum(comb(len(fallible), level) for level in range(levels + 1))
    if count > MOST_SCENARIOS or count * len(rates) > MOST_CELLS:
        raise InputError(
            f"model.backup_levels={levels} on {len(fallible)} units that can fail makes {count:,} scenarios, and "
            f"the limit is {MOST_SCENARIOS:,}. Use fewer levels or scenarios=sampled; or scenarios=all or "
            "method=exact, which need no list."
        )
    failed = np.zeros((count, len(rates)), bool)
    sets = (units for level in range(levels + 1) for units in combinations(fallible, level))
    for row, units in zip(failed, sets, strict=True):
        row[list(units)] = True
    share = np.exp(failed @ _log_odds(rates))
    # Units share a group only if the weather moves their odds alike.
    moved = (_log_odds(period_rates(system)) - _log_odds(rates)).round(12)
    alike = np.unique(moved, axis=1, return_inverse=True)[1].ravel()
    by_type = count_by_type(failed, types)
    counts = np.hstack([by_type, count_by_type(failed, alike)])
    _, first, group = np.unique(counts, axis=0, return_index=True, return_inverse=True)
    failures = by_type[first]
    ones = np.broadcast_to(1.0, (system.periods, count))
    return Scenarios(
        kind="contingency",
        failed=np.broadcast_to(failed, (system.periods, *failed.shape)),
        load_factor=ones,
        price_factor=ones,
        share=share / share.sum(),
        group=group,
        failures=np.broadcast_to(failures, (system.periods, *failures.shape)),
        level=np.maximum(failures.sum(axis=1) - 1, 0),
        log_odds=moved @ failed[first].T if system.varies else 0.0,
    )


def _log_odds(rates: Floats) -> Floats:
    return np.log(np.maximum(rates, 1e-100) / np.maximum(1 - rates, 1e-12))
