"""One scenario's seasonal linear programme in Pyomo, and the year's operation that is read from its solution.

Each family of constraints has a function. The numerals are those of section II.2 of Günyaşar's thesis.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from stochsched.arrays import Floats
from stochsched.case.hydro import EnergyCap
from stochsched.errors import InfeasibleError
from stochsched.evaluation.money import money_unit
from stochsched.methods.hydro.year import Scenario, Year
from stochsched.results.outcome import Findings
from stochsched.search import highs
from stochsched.solvers.extensive.program import Program

Row = dict[str, Any]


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
        lost_mw = np.minimum(allowed.lost_mw, capacity_mw[:, allowed.unit]) * year.availability[:, allowed.unit]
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
    meet_load(model, given)
    capacity(model, given)
    water_balance(model, given)
    turbines(model, given)
    maintenance(model, given)
    imports(model, given)
    water_limits(model, given)
    energy_caps(model, given)
    scheduling_rules(model, given)
    cost(model, given)
    return model


class Operation:
    """A scenario's cheapest year."""

    def __init__(self, given: Inputs) -> None:
        self.given, self._model = given, build_model(given)
        unserved_cost = [season.unserved_cost_per_mwh for season in given.case.seasons]
        unit = money_unit(given.year.cost_per_mwh, unserved_cost, np.abs(given.allowed.cost).max(initial=0) / 1e4)
        self._model.money_unit = unit
        self._program = Program(self._model)
        solver = self._program.load()
        found = highs.run(solver)
        if found.status == highs.Status.kInfeasible:
            raise InfeasibleError(_water_shortage(given))
        if found.status != highs.Status.kOptimal or found.point is None:
            raise RuntimeError(f"HiGHS ended the seasonal programme with {found.status.name}")
        self._program.store(highs.Point(found.point.objective, found.point.values + 0.0))
        duals = [unit * dual for dual in solver.getSolution().row_dual]
        self._dual = dict(zip(map(id, self._program.constraints), duals, strict=True))
        self.cost = found.point.objective
        self.taken = np.array([variable.value for variable in self._model.taken.values()], float).clip(0, 1)

    def cost_of(self, taken: Floats) -> float:
        """The cheapest year round a given schedule."""
        point = self._program.complete(list(self._model.taken.values()), taken)
        assert point is not None  # water can always be spilled, and load shed
        return point.objective

    def dispatch(self) -> Iterator[Row]:
        for (g, s, k), output in self._model.output_mw.items():
            row = {"plant_group": self.given.year.groups[g], "output_mw": output.value}
            yield self._place(s) | {"level": k + 1} | row | {"energy_mwh": output.value * self.given.hours[s, k]}

    def levels(self) -> Iterator[Row]:
        for (s, k), hours in self.given.hours.items():
            yield self._place(s) | {
                "level": k + 1,
                "hours": hours,
                "load_mw": self.given.levels[s].load_mw[k],
                "unserved_mw": self._model.unserved_mw[s, k].value,
                "marginal_cost_per_mwh": self._dual[id(self._model.meet_load[s, k])] / hours,
            }

    def water(self) -> Iterator[Row]:
        model, given = self._model, self.given
        for (r, s), storage in model.storage_hm3.items():
            reservoir = given.case.reservoirs[r]
            above = (model.release_hm3[a, s].value + model.spill_hm3[a, s].value for a in given.upstream(r))
            yield self._place(s) | {
                "reservoir": reservoir.reservoir,
                "start_hm3": model.storage_hm3[r, s - 1].value if s else reservoir.start_storage_hm3,
                "inflow_hm3": given.inflows[r][s].inflow_hm3,
                "from_upstream_hm3": sum(above, 0.0),
                "release_hm3": model.release_hm3[r, s].value,
                "spill_hm3": model.spill_hm3[r, s].value,
                "end_hm3": storage.value,
                "value_per_hm3": 0.0 - self._dual[id(model.water_balance[r, s])],
            }

    def _place(self, s: int) -> Row:
        return self.given.scenario.names | {"season": self.given.year.seasons[s]}


def _water_shortage(given: Inputs) -> str:
    """Only water can make the programme infeasible. Find the least that would have to be added, and where."""
    model = build_model(given)
    program = Program(model)
    solver, places = program.load(), list(model.water_balance)
    every = np.arange(len(program.cost), dtype=np.int32)
    solver.changeColsCost(len(every), every, np.zeros(len(every)))
    row_of = {id(constraint): row for row, constraint in enumerate(program.constraints)}
    for r, s in places:
        # Water added late and low down costs a little less, so it shows where it is missed.
        price = 1 - 1e-4 * (s / len(given.seasons) + bool(given.upstream(r)))
        solver.addCol(price, 0, np.inf, 1, np.array([row_of[id(model.water_balance[r, s])]], np.int32), -np.ones(1))
    point = highs.run(solver).point
    assert point is not None
    short = [
        f"{given.case.reservoirs[r].reservoir} is {added:.6g} hm³ short by season {given.year.seasons[s]}"
        for (r, s), added in zip(places, point.values[len(every) :], strict=True)
        if added > 1e-7
    ]
    return (
        f"No operation keeps to the reservoirs' limits in water {given.scenario.water.scenario!r}: {'; '.join(short)}. "
        "Lower end_storage_hm3, min_storage_hm3 or min_outflow_hm3, or check inflows.csv."
    )


def operation_findings(operations: Sequence[Operation], weights: Floats, chosen: Floats) -> Findings:
    costs, dispatch, levels, water, shares = [], [], [], list[Row](), []
    for operation, weight in zip(operations, weights, strict=True):
        given, year = operation.given, operation.given.year
        own_dispatch, own_levels = list(operation.dispatch()), list(operation.levels())
        dispatch += own_dispatch
        levels += own_levels
        water += operation.water()
        links = {link.plant_group for link in given.case.imports}
        load_mwh = sum(row["load_mw"] * row["hours"] for row in own_levels)
        costs.append(
            given.scenario.names
            | {
                "weight": weight,
                "cost": operation.cost,
                "cost_per_mwh": operation.cost / load_mwh if load_mwh else np.nan,
                "schedule_cost": operation.cost_of(chosen),
                "load_mwh": load_mwh,
                "import_mwh": sum((r["energy_mwh"] for r in own_dispatch if r["plant_group"] in links), 0.0),
                "unserved_mwh": sum(row["unserved_mw"] * row["hours"] for row in own_levels),
            }
        )
        shares.append(year.by_season(share=year.shares(operation.taken)).assign(**given.scenario.names))
    table = pd.DataFrame(costs)
    mean = {key: float(weights @ table[key]) for key in ("cost", "schedule_cost", "load_mwh", "unserved_mwh")}
    figures = {
        "seasonal_cost": mean["cost"],
        "seasonal_cost_per_mwh": mean["cost"] / mean["load_mwh"] if mean["load_mwh"] else None,
        "seasonal_schedule_cost": mean["schedule_cost"],
        "seasonal_unserved_mwh": mean["unserved_mwh"],
        "water_balance_error_hm3": None,
    }
    tables = {
        "seasonal_costs": table,
        "seasonal_dispatch": pd.DataFrame(dispatch),
        "seasonal_levels": pd.DataFrame(levels),
        "seasonal_shares": pd.concat(shares, ignore_index=True)[
            ["water", "load", "delay", "plant_group", "season", "share"]
        ],
    }
    if water:
        tables["water_balance"] = balance = pd.DataFrame(water)
        came = balance[["start_hm3", "inflow_hm3", "from_upstream_hm3"]].sum(axis=1)
        went = balance[["release_hm3", "spill_hm3", "end_hm3"]].sum(axis=1)
        figures["water_balance_error_hm3"] = float((came - went).abs().max())
    return Findings(figures, tables)
