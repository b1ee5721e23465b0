"""The case as the seasonal programme sees it: plant groups, seasons and scenarios."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.case import Unit
from stochsched.case.hydro import SCENARIO_KINDS, Inflow, Prior, Reservoir
from stochsched.errors import InputError
from stochsched.evaluation.load import LoadRows, in_blocks
from stochsched.model.problem import Problem

DEFAULT_LEVELS = 3
HOURS_TOLERANCE = 0.02  # months of 730 hours may stand for the calendar's


class Scenario(NamedTuple):
    water: Prior
    load: Prior
    delay: Prior

    @property
    def names(self) -> dict[str, str]:
        return {kind: part.scenario for kind, part in self._asdict().items()}


def plant_of(unit: Unit) -> str:
    return unit.plant or unit.name


@dataclass(frozen=True, eq=False)
class Year:
    """Arrays over units are in the system's merit order."""

    problem: Problem

    def of_kind(self, kind: str) -> list[Prior]:
        """With none listed, the case as it stands is certain."""
        listed = [row for row in self.problem.system.case.priors if row.kind.casefold() == kind]
        total = sum(row.prior for row in listed)
        return [row.replace(prior=row.prior / total) for row in listed] or [Prior(kind=kind, scenario="base", prior=1)]

    @cached_property
    def scenarios(self) -> list[Scenario]:
        return [Scenario(*parts) for parts in product(*map(self.of_kind, SCENARIO_KINDS))]

    @cached_property
    def seasons(self) -> list[str]:
        return [row.season for row in self.problem.system.case.seasons]

    @cached_property
    def in_season(self) -> Flags:
        """[period, season]."""
        system = self.problem.system
        period = np.arange(1, system.periods + 1)
        return np.column_stack([(s.first_period <= period) & (period <= s.last_period) for s in system.case.seasons])

    @cached_property
    def season_mean(self) -> Floats:
        """[period, season]: the weights of a mean over a season's hours."""
        hours = self.in_season * self.problem.system.hours[:, None]
        return hours / hours.sum(axis=0)

    @cached_property
    def _group_of_plant(self) -> dict[str, str]:
        case = self.problem.system.case
        listed = {row.plant: row.plant_group for row in case.plant_groups}
        return {plant: listed.get(plant) or plant for plant in map(plant_of, case.units)}

    @cached_property
    def groups(self) -> list[str]:
        return list(dict.fromkeys(self._group_of_plant.values()))

    @cached_property
    def group(self) -> Ints:
        """[unit]."""
        return np.array([self.groups.index(self._group_of_plant[plant_of(u)]) for u in self.problem.system.units])

    @cached_property
    def member(self) -> Floats:
        """[unit, group]."""
        return np.eye(len(self.groups))[self.group]

    @cached_property
    def option_group(self) -> Ints:
        """[option]."""
        allowed = self.problem.allowed
        return self.group[allowed.unit[allowed.outage]]

    @cached_property
    def availability(self) -> Floats:
        """[unit]: as given, or else what failures and derated states leave on average."""
        system = self.problem.system
        given = {row.plant: row.availability for row in system.case.plant_groups if row.availability is not None}
        return np.array(
            [
                given.get(plant_of(u), 1 - u.forced_outage_rate - u.derated_rate * u.derated_by_mw / u.capacity_mw)
                for u in system.units
            ]
        )

    @cached_property
    def cost_per_mwh(self) -> Floats:
        """[group]: the mean over its units, by capacity."""
        system = self.problem.system
        size_mw = system.column("capacity_mw")
        return (size_mw * system.fleet.cost_per_mwh) @ self.member / (size_mw @ self.member)

    @cached_property
    def mw_periods(self) -> Floats:
        """[option, season]: the maintenance that an option puts in each season."""
        allowed = self.problem.allowed
        return allowed.lost_mw[allowed.outage, None] * (allowed.covers @ self.in_season.astype(float))

    def shares(self, taken: Floats) -> Floats:
        """[group, season]: the share of a group's maintenance, when each option is `taken` by some fraction."""
        allowed = self.problem.allowed
        placed = np.zeros((len(self.groups), len(self.seasons)))
        np.add.at(placed, self.option_group, self.mw_periods * taken[:, None])
        due = allowed.lost_mw * [outage.length for outage in self.problem.system.outages] @ self.member[allowed.unit]
        return placed / np.where(due > 0, due, 1)[:, None]

    def capacity_mw(self, scenario: Scenario) -> Floats:
        """[period, unit], with new units held back as the scenario has it."""
        system = self.problem.system
        capacity_mw = system.capacity_mw.copy()
        for row in system.case.delays:
            if row.delay == scenario.delay.scenario:
                position = system.position[row.unit]
                if row.online_from < (planned := system.units[position].online_from or 1):
                    raise InputError(
                        f"delays.csv, {row.unit!r} in {row.delay!r}, column online_from: found {row.online_from}, "
                        f"expected {planned} or later. Give the earliest date in units.csv."
                    )
                capacity_mw[: row.online_from - 1, position] = 0
        return capacity_mw

    def levels(self, scenario: Scenario, season: int) -> LoadRows:
        """The scenario's own levels, or else the season's, or else blocks of the case's load."""
        system, name = self.problem.system, self.seasons[season]
        listed = [row for row in system.case.load_levels if row.season == name]
        rows = [r for r in listed if r.load == scenario.load.scenario] or [r for r in listed if r.load is None]
        periods = np.flatnonzero(self.in_season[:, season])
        if rows:
            levels = LoadRows(np.array([row.load_mw for row in rows]), np.array([row.hours for row in rows]))
        else:
            load = LoadRows(*map(np.concatenate, zip(*(system.load[t] for t in periods), strict=True)))
            levels = in_blocks(load, DEFAULT_LEVELS)
        found, hours = levels.hours.sum(), system.hours[periods].sum()
        if abs(found - hours) > HOURS_TOLERANCE * hours:
            whose = f" and load {rows[0].load!r}" if rows[0].load else ""
            raise InputError(
                f"load_levels.csv, column hours: found {found:g} in all for season {name!r}{whose}, expected "
                f"about {hours:g}, the length of its periods in load.csv"
            )
        return levels._replace(load_mw=levels.load_mw * scenario.load.load_scale)

    def inflow(self, scenario: Scenario, reservoir: Reservoir, season: int) -> Inflow:
        """The water condition's own row, or else that for all, or else no inflow."""
        key = (reservoir.reservoir, self.seasons[season])
        rows = {r.water: r for r in self.problem.system.case.inflows if (r.reservoir, r.season) == key}
        found = rows.get(scenario.water.scenario) or rows.get(None)
        return found or Inflow(reservoir=key[0], season=key[1], inflow_hm3=0)
