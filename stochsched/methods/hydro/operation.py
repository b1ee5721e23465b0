"""Solving a scenario's programme, and reading the year's operation from it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from stochsched.arrays import Floats
from stochsched.errors import InfeasibleError
from stochsched.evaluation.money import money_unit
from stochsched.methods.hydro.seasonal import Inputs, build_model
from stochsched.search import highs
from stochsched.solvers.extensive.program import Program

Row = dict[str, Any]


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
