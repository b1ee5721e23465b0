"""One period's named backups, and what they are worth at the true ρ. Units are in merit order."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from stochsched.arrays import Floats, Ints
from stochsched.evaluation.system import System
from stochsched.model.scenarios import unit_types

NOBODY = -1


def particle_shape(system: System, levels: int) -> tuple[int, int]:
    """Levels and types. The first level is left out: it has no earlier backup, so its ρ is 1."""
    return max(levels - 1, 0), int(unit_types(system).max()) + 1


def guessed_rho(system: System, levels: int, position: Floats | None = None) -> Floats:
    """[unit, level]: each earlier backup has the fleet's mean FOR, with its log-odds shifted by the particle."""
    shape, types = particle_shape(system, levels), unit_types(system)
    shift = np.zeros(shape) if position is None else position.reshape(shape)
    rho = np.ones((len(types), levels))
    rates = expit(logit(system.fleet.forced_outage_rate.mean()) + shift)
    rho[types >= 0, 1:] = np.cumprod(rates, axis=0).T[types[types >= 0]]
    return rho


def rates_in(system: System, period: int) -> Floats:
    """[unit]: the mean FOR over the period's hours."""
    return system.averaged.all[period].fleet.forced_outage_rate


def rho_factors(system: System, period: int, levels: int) -> Floats:
    """[level]: they turn a guess at ρ for the year's mean rates into one for the period's own."""
    mean = system.fleet.forced_outage_rate.mean()
    return np.power(rates_in(system, period).mean() / mean if mean else 1.0, np.arange(levels)).astype(np.float64)


def plan_cost(system: System, period: int) -> Floats:
    """[unit]: the cost of a planned MWh with no backup, when the virtual plant takes all that fails."""
    rates = rates_in(system, period)
    return (1 - rates) * system.fleet.cost_per_mwh + rates * system.virtual_cost[period]


def backup_gain(system: System, period: int) -> Floats:
    """[unit]: what a MWh of its backup earns (α + π − c) and saves (K)."""
    return system.backup_reward + system.virtual_cost[period] - system.fleet.cost_per_mwh


@dataclass(frozen=True, eq=False)
class Roster:
    """Costs are profit's complement: the load at its price, less the profit."""

    system: System
    period: int
    hours: Floats  # [row]
    plan_mw: Floats  # [row, unit]
    unplanned_mw: Floats  # [row]: load that the plan leaves to the virtual plant
    backup: Ints  # [unit, level], or NOBODY
    held_mw: Floats  # [row, unit, level]
    guessed_cost: float  # at the ρ that it was solved for
    guessed_bound: float  # no roster costs less at that ρ

    @cached_property
    def call_probability(self) -> Floats:
        """[unit, level]: eq. 13. The unit and its earlier backups have failed, and this backup has not."""
        rates = rates_in(self.system, self.period)
        own = np.where(self.backup == NOBODY, 1.0, rates[self.backup])
        rho = np.cumprod(np.column_stack([np.ones(len(rates)), own]), axis=1)[:, :-1]
        return (1 - own) * rates[:, None] * rho

    @cached_property
    def backup_mwh(self) -> Floats:
        """[unit, level]."""
        return self.call_probability * np.tensordot(self.hours, self.held_mw, 1)

    @property
    def uncovered_mwh(self) -> float:
        lost_mw = self.plan_mw @ rates_in(self.system, self.period) + self.unplanned_mw
        return max(float(self.hours @ lost_mw - self.backup_mwh.sum()), 0.0)

    @property
    def cost(self) -> float:
        system, period = self.system, self.period
        hourly = self.plan_mw @ plan_cost(system, period) + system.virtual_cost[period] * self.unplanned_mw
        return float(self.hours @ hourly - (self.backup_mwh * backup_gain(system, period)[self.backup]).sum())
