"""One scenario's seasonal linear programme in Pyomo, a function to each family of constraints.

The numerals are those of section II.2 of Günyaşar's thesis.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochsched.arrays import Floats
from stochsched.case.hydro import EnergyCap
from stochsched.methods.hydro.year import Scenario, Year


class Inputs:
    """A scenario's numbers. g is a plant group, s a season, k a load level and r a reservoir."""

    def __init__(self, year: Year, scenario: Scenario, all_rules: bool) -> None:
        self.year, self.scenario, self.all_rules = year, scenario, all_rules
        self.case, self.allowed = year.problem.system.case, year.problem.allowed
        self.seasons, self.groups = range(len(year.seasons)), range(len(year.groups))
        self.levels = [year.levels(scenario, s) for s in self.seasons]
        self.hours = {(s, k): float(h) for s in self.seasons for k, h in enumerate(self.levels[s].hours)}
        self.inflows = [[year.inflow(scenario, row, s) for s in self.seasons] for row in self.case.reservoirs]
        capacity_mw, allowed = year.capacity_mw(scenario), self.allowed
        self.installed_mw = (year.season_mean.T @ capacity_mw @ year.member).T  # [g, s]
        self.firm_mw = (year.season_mean.T @ (capacity_mw * year.availability) @ year.member).T  # [g, s]
        lost_mw = np.minimum(allowed.lost_mw, capacity_mw[:, allowed.unit]) * year.availability[allowed.unit]
        self.firm_loss_mw = (allowed.covers * lost_mw.T[allowed.outage]) @ year.season_mean  # [option, s]

    def levels_of(self, s: int) -> range:
        return range(len(self.levels[s].hours))

    def upstream(self, r: int) -> list[int]:
        rows = self.case.reservoirs
        return [above for above, row in enumerate(rows) if row.downstream == rows[r].reservoir]

    def caps(self) -> Iterator[tuple[EnergyCap, int, list[int]]]:
        """The caps that hold in this water, each with its group and seasons."""
        for cap in self.case.energy_caps:
            if cap.water in (None, self.scenario.water.scenario):
                seasons = [s for s in self.seasons if cap.season in (None, self.year.seasons[s])]
                yield cap, self.year.groups.index(cap.plant_group), seasons


def _energy_mwh(model: Any, given: Inputs, g: int, seasons: list[int]) -> Any:
    return pyo.quicksum(given.hours[s, k] * model.output_mw[g, s, k] for s in seasons for k in given.levels_of(s))


def _over_options(model: Any, amounts: Floats) -> Any:
    return pyo.quicksum(float(amounts[option]) * model.taken[option] for option in np.flatnonzero(amounts).tolist())


def meet_load(model: Any, given: Inputs) -> None:
    """(i) Output, imports and unserved power make up each level's load."""
    model.meet_load = pyo.Constraint(
        model.levels,
        rule=lambda m, s, k: (
            pyo.quicksum(m.output_mw[g, s, k] for g in given.groups) + m.unserved_mw[s, k]
            == float(given.levels[s].load_mw[k])
        ),
    )


def capacity(model: Any, given: Inputs) -> None:
    """(ii) A group gives at most the available part of what is not in maintenance, on average over the season."""

    def in_service(m: Any, g: int, s: int) -> Any:
        lost_mw = _over_options(m, given.firm_loss_mw[:, s] * (given.year.option_group == g))
        return m.in_service_mw[g, s] + lost_mw == float(given.firm_mw[g, s])

    model.in_service = pyo.Constraint(model.groups, model.seasons, rule=in_service)
    model.capacity = pyo.Constraint(
        model.groups, model.levels, rule=lambda m, g, s, k: m.output_mw[g, s, k] <= m.in_service_mw[g, s]
    )


def water_balance(model: Any, given: Inputs) -> None:
    """(iii) What a reservoir holds or receives is released, spilled or kept."""

    def balance(m: Any, r: int, s: int) -> Any:
        before = m.storage_hm3[r, s - 1] if s else given.case.reservoirs[r].start_storage_hm3
        received = sum(m.release_hm3[above, s] + m.spill_hm3[above, s] for above in given.upstream(r))
        gone = m.release_hm3[r, s] + m.spill_hm3[r, s]
        return m.storage_hm3[r, s] + gone - before - received == given.inflows[r][s].inflow_hm3

    model.water_balance = pyo.Constraint(model.reservoirs, model.seasons, rule=balance)


def turbines(model: Any, given: Inputs) -> None:
    """(iv) A dam's energy is the water released, at the season's head."""

    def conversion(m: Any, r: int, s: int) -> Any:
        reservoir = given.case.reservoirs[r]
        mwh_per_hm3 = given.inflows[r][s].mwh_per_hm3 or reservoir.mwh_per_hm3
        g = given.year.groups.index(reservoir.plant_group)
        return _energy_mwh(m, given, g, [s]) == mwh_per_hm3 * m.release_hm3[r, s]

    model.turbines = pyo.Constraint(model.reservoirs, model.seasons, rule=conversion)


def maintenance(model: Any, given: Inputs) -> None:
    """(v) Every outage is done, in fractions spread over its allowed starts."""
    model.maintenance = pyo.Constraint(
        range(len(given.allowed.names)), rule=lambda m, o: pyo.quicksum(m.taken[i] for i in given.allowed.of(o)) == 1
    )


def imports(model: Any, given: Inputs) -> None:
    """(vi) The cap on a link's energy. That on its power is its capacity."""
    model.imports = pyo.ConstraintList()
    for link in given.case.imports:
        if link.max_energy_mwh is not None:
            g = given.year.groups.index(link.plant_group)
            model.imports.add(_energy_mwh(model, given, g, list(given.seasons)) <= link.max_energy_mwh)


def water_limits(model: Any, given: Inputs) -> None:
    """(vii) Operating limits, the target for the year's end, and water owed downstream."""
    model.least_outflow = pyo.ConstraintList()
    for r, reservoir in enumerate(given.case.reservoirs):
        for s in given.seasons:
            model.storage_hm3[r, s].bounds = (reservoir.min_storage_hm3, reservoir.max_storage_hm3)
            if owed := given.inflows[r][s].min_outflow_hm3:
                model.least_outflow.add(model.release_hm3[r, s] + model.spill_hm3[r, s] >= owed)
        target = reservoir.start_storage_hm3 if reservoir.end_storage_hm3 is None else reservoir.end_storage_hm3
        model.storage_hm3[r, given.seasons[-1]].setlb(target)


def energy_caps(model: Any, given: Inputs) -> None:
    """Load factors, running hours and fuel (section II.3.2)."""
    model.energy_caps = pyo.ConstraintList()
    for cap, g, seasons in given.caps():
        energy_mwh = _energy_mwh(model, given, g, seasons)
        if cap.max_energy_mwh is not None:
            model.energy_caps.add(energy_mwh <= cap.max_energy_mwh)
        if cap.max_load_factor is not None:
            full_mwh = sum(given.installed_mw[g, s] * given.levels[s].hours.sum() for s in seasons)
            model.energy_caps.add(energy_mwh <= cap.max_load_factor * float(full_mwh))
        for s, k in given.hours:
            if cap.max_mw is not None and s in seasons:
                model.energy_caps.add(model.output_mw[g, s, k] <= cap.max_mw)


def scheduling_rules(model: Any, given: Inputs) -> None:
    """Crews, groups and the other rules, on the fractions. The thesis leaves them to the second step."""
    model.scheduling_rules = pyo.ConstraintList()
    rules = given.year.problem.rules
    for row in np.flatnonzero(np.diff(rules.matrix.indptr)) if given.all_rules else ():
        model.scheduling_rules.add(_over_options(model, rules.matrix[[row]].toarray()[0]) <= float(rules.limit[row]))


def cost(model: Any, given: Inputs) -> None:
    """Generation, imports and unserved energy, and what a start costs above its outage's cheapest."""
    running = pyo.quicksum(
        float(given.year.cost_per_mwh[g]) * _energy_mwh(model, given, g, list(given.seasons)) for g in given.groups
    )
    unserved = pyo.quicksum(
        given.case.seasons[s].unserved_cost_per_mwh * hours * model.unserved_mw[s, k]
        for (s, k), hours in given.hours.items()
    )
    model.cost = pyo.Objective(expr=running + unserved + _over_options(model, given.allowed.cost))


FAMILIES = (
    meet_load,
    capacity,
    water_balance,
    turbines,
    maintenance,
    imports,
    water_limits,
    energy_caps,
    scheduling_rules,
    cost,
)


def build_model(given: Inputs) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.groups, model.seasons = pyo.Set(initialize=given.groups), pyo.Set(initialize=given.seasons)
    model.levels = pyo.Set(initialize=list(given.hours), dimen=2)
    model.reservoirs = pyo.Set(initialize=range(len(given.case.reservoirs)))
    model.taken = pyo.Var(range(len(given.allowed.start)), bounds=(0, 1))
    for name, index in {
        "output_mw": (model.groups, model.levels),
        "unserved_mw": (model.levels,),
        "in_service_mw": (model.groups, model.seasons),
        "release_hm3": (model.reservoirs, model.seasons),
        "spill_hm3": (model.reservoirs, model.seasons),
        "storage_hm3": (model.reservoirs, model.seasons),  # at the season's end
    }.items():
        model.add_component(name, pyo.Var(*index, within=pyo.NonNegativeReals))
    for family in FAMILIES:
        family(model, given)
    return model
