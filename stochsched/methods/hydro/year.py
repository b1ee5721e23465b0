"""The case as the seasonal programme sees it: plant groups, seasons and scenarios."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from stochsched.arrays import Flags, Floats
from stochsched.case import Case, Unit
from stochsched.case.hydro import SCENARIO_KINDS, Inflow, Prior, Reservoir
from stochsched.errors import InputError
from stochsched.evaluation.load import LoadRows, in_blocks
from stochsched.model.problem import Problem
from stochsched.model.scenarios import period_rates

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


def _priors(case: Case, kind: str) -> list[Prior]:
    """With none listed, the case as it stands is certain."""
    listed = [row for row in case.priors if row.kind.casefold() == kind]
    total = sum(row.prior for row in listed)
    return [row.replace(prior=row.prior / total) for row in listed] or [Prior(kind=kind, scenario="base", prior=1)]


class Year:
    """Arrays over units are in the system's merit order."""

    def __init__(self, problem: Problem) -> None:
        system, allowed, case = problem.system, problem.allowed, problem.system.case
        self.problem = problem
        self.scenarios = [Scenario(*parts) for parts in product(*(_priors(case, kind) for kind in SCENARIO_KINDS))]

        self.seasons = [row.season for row in case.seasons]
        period = np.arange(1, system.periods + 1)
        within = [(row.first_period <= period) & (period <= row.last_period) for row in case.seasons]
        self.in_season = np.column_stack(within)  # [period, season]
        hours = self.in_season * system.hours[:, None]
        self.season_mean = hours / hours.sum(axis=0)  # [period, season]: the weights of a mean over a season's hours

        listed = {row.plant: row.plant_group for row in case.plant_groups}
        group_of = {plant: listed.get(plant) or plant for plant in map(plant_of, case.units)}
        self.groups = list(dict.fromkeys(group_of.values()))
        self.group = np.array([self.groups.index(group_of[plant_of(unit)]) for unit in system.units])  # [unit]
        self.member = np.eye(len(self.groups))[self.group]  # [unit, group]
        self.option_group = self.group[allowed.unit[allowed.outage]]  # [option]

        # [period, unit]: as given, or else what failures and derated states leave; times what the weather leaves.
        given = {row.plant: row.availability for row in case.plant_groups if row.availability is not None}
        left = np.array([given.get(plant_of(unit), np.nan) for unit in system.units])
        self.availability = np.where(np.isnan(left), 1 - period_rates(system), left) * system.mean_share
        # [group]: the mean over its units, by capacity.
        size_mw = system.column("capacity_mw")
        self.cost_per_mwh = (size_mw * system.fleet.cost_per_mwh) @ self.member / (size_mw @ self.member)
        # [option, season]: the maintenance that an option puts in each season.
        self.mw_periods = allowed.lost_mw[allowed.outage, None] * (allowed.covers @ self.in_season.astype(float))
        self.due_mw_periods = allowed.lost_mw * [outage.length for outage in system.outages]  # [outage]

    def by_season(self, **columns: Floats | Flags) -> pd.DataFrame:
        """Arrays [group, season] as rows, for the groups that have maintenance."""
        index = pd.MultiIndex.from_product([self.groups, self.seasons], names=["plant_group", "season"])
        table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()
        return table[table["plant_group"].isin([self.groups[g] for g in set(self.option_group)])].reset_index(drop=True)

    def shares(self, taken: Floats) -> Floats:
        """[group, season]: the share of a group's maintenance, when each option is `taken` by some fraction."""
        placed = np.zeros((len(self.groups), len(self.seasons)))
        np.add.at(placed, self.option_group, self.mw_periods * taken[:, None])
        due = self.due_mw_periods @ self.member[self.problem.allowed.unit]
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
