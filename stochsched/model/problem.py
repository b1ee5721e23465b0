"""One scheduling problem, in the form that every method and solver reads."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.case import Case
from stochsched.evaluation.convolution import DERATED, FAILED
from stochsched.evaluation.limits import Limits, limits_for
from stochsched.evaluation.money import money_unit
from stochsched.evaluation.sampled import system_for
from stochsched.evaluation.system import Figures, System
from stochsched.model.allowed_starts import AllowedStarts, list_allowed_starts
from stochsched.model.rules import Rules, list_rules
from stochsched.model.scenario_sets import VirtualPlant, build_scenarios
from stochsched.model.states import Remembered, RiskModel, in_service_mw, same_effect
from stochsched.model.zone_limits import ZoneLimits
from stochsched.settings import Settings


@dataclass(frozen=True, eq=False)
class Score:
    """A schedule under the exact evaluator."""

    schedule: Ints
    objective: float
    excess_mwh: Floats  # [period]: over the limits
    figures: Figures
    risks: Floats  # [period, risk]: as the operator measures them
    zone_excess_mwh: Floats | None = None  # [period, zone]: the part of the excess that is over zonal limits

    @property
    def within_limits(self) -> bool:
        return not self.excess_mwh.any()

    def beats(self, other: "Score | None") -> bool:
        """Less excess wins, then less cost."""
        if other is None:
            return True
        return (self.excess_mwh.sum(), self.objective) < (other.excess_mwh.sum(), other.objective)


@dataclass(frozen=True, eq=False)
class Problem:
    """The fleet with its risk model, the limits, the outages' allowed starts, and the rules."""

    system: System
    limits: Limits
    allowed: AllowedStarts
    rules: Rules
    zones: ZoneLimits | None = None

    @cached_property
    def on_one_bus(self) -> "Problem":
        """Without the network, the minimum outputs and the zonal limits."""
        plain = self.system.one_bus is self.system and self.zones is None
        return self if plain else replace(self, system=self.system.one_bus, zones=None)

    @cached_property
    def coarse(self) -> "Problem":
        """For searches: a large fleet's costs are only near, and quicker. Close calls on the limits stay exact."""
        system = self.system.coarsened()
        return self if system is self.system else replace(self, system=system)

    @cached_property
    def lost_mw(self) -> Floats:
        """[period, outage]: what it takes, which is no more than its unit has then."""
        return np.minimum(self.allowed.lost_mw, self.system.capacity_mw[:, self.allowed.unit])

    @cached_property
    def classes(self) -> Ints:
        """[outage]: a period's figures depend only on how many of each class are out."""
        return same_effect(self.system, self.allowed)

    @cached_property
    def risks(self) -> Remembered:
        """[state, risk]: what the operator holds against the limits."""
        return self.remembered(partial(self.limits.judged, self.system), twins=self.limits.measure is None)

    def for_another_thread(self) -> "Problem":
        """The same on one bus, with caches and scratch space of its own."""
        return replace(self, system=copy(self.system.one_bus), zones=None)

    def remembered(self, model: RiskModel, twins: bool = True) -> Remembered:
        """`twins` says whether the model treats identical units alike, which sampled histories do not."""
        return Remembered(model, self.system, self.allowed, self.classes if twins else np.arange(len(self.classes)))

    @property
    def money_per_mwh(self) -> float:
        """The size of a price in this problem, whatever its currency."""
        unit_mwh = self.system.capacity_mw.mean() * self.system.hours.mean()
        spread = np.abs(self.allowed.cost).max(initial=0) / max(unit_mwh, 1e-9)
        return float(max(np.abs(self.system.virtual_cost).max(), self.system.backup_reward, spread)) or 1.0

    @property
    def money_unit(self) -> float:
        """The unit in which linear programs count this problem's money."""
        return money_unit(self.system.fleet.cost_per_mwh, self.system.virtual_cost, self.money_per_mwh)

    @property
    def rounding(self) -> float:
        """Objectives closer than this count as equal: the rounding of large sums, and the price of one Wh short."""
        return float(1e-13 * np.abs(self.system.baseline.net_cost).sum() + 1e-6 * self.money_per_mwh)

    @property
    def trivial_bound(self) -> float:
        """Maintenance never lowers the cost of running, but it could raise the reward up to this."""
        system = self.system
        rate = (system.kinds.chance[..., FAILED] + system.kinds.chance[..., DERATED]).max()
        most_backup_mwh = rate * system.energy_mwh.sum()
        skipping = np.minimum(self.allowed.cost, 0).sum()  # a skip may cost less than any start
        return float(system.backup_reward * (system.baseline.backup_mwh.sum() - most_backup_mwh) + skipping)

    def available_mw(self, schedule: Ints) -> Floats:
        """[period, unit]: the capacity that a schedule leaves in service."""
        periods = np.arange(self.system.periods)
        return in_service_mw(self.system, self.allowed, periods, self.allowed.under_way(schedule).T)

    def score(self, schedule: Ints, exact: bool = False) -> Score:
        """The verdict on the limits is always exact. So are the figures, if asked or if the search grid allows."""
        available_mw = self.available_mw(schedule)
        figures = self.system.figures(available_mw, None if exact else self.limits.in_doubt)
        risks = self.limits.risks(available_mw, figures)
        objective = (figures.net_cost - self.system.baseline.net_cost).sum() + self.allowed.cost[schedule].sum()
        by_zone = None if self.zones is None else self.zones.excess_mwh(schedule)
        excess_mwh = self.limits.excess_mwh(risks) + (0 if by_zone is None else by_zone.sum(axis=1))
        return Score(schedule, float(objective), excess_mwh, figures, risks, by_zone)


def build_problem(case: Case, settings: Settings) -> Problem:
    """With `iso.measure=model`, the settings must be resolved."""
    system = system_for(case, settings)
    allowed = list_allowed_starts(system)
    rules = list_rules(system, allowed)
    listed = settings.iso.measure == "model" and settings.model.backup == "scenarios"
    scenarios = build_scenarios(system, settings) if listed else None
    measure = None if scenarios is None else VirtualPlant(system, scenarios)
    return Problem(system, limits_for(system, settings.iso, measure), allowed, rules)
