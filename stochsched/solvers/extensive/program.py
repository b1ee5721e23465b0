"""A Pyomo model as arrays in HiGHS.

Pyomo's own HiGHS interfaces offer no callbacks, and capture the process's output while they run.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from stochsched.arrays import Floats, Ints
from stochsched.evaluation.checked_highs import CheckedHighs
from stochsched.search.highs import Point, new_highs, run


class Program:
    """A snapshot of a linear Pyomo model, with whatever the user has added to it or fixed.

    Solvers count money in `model.money_unit`, if there is one: the objective, and the variables in `model.in_money`
    with their rows. `cost`, `offset` and the objectives of solutions are in the case's own money.
    """

    def __init__(self, model: pyo.ConcreteModel) -> None:
        form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
        self.variables = form.columns
        self.constraints = [row.constraint for row in form.rows]
        self._column = {id(variable): column for column, variable in enumerate(form.columns)}
        self.cost, self.offset = form.c.toarray()[0], float(form.c_offset[0])
        self.matrix = sparse.csr_array(form.A, dtype=float)
        side, rhs = np.array([row.bound_type for row in form.rows]), np.array(form.rhs, float)
        self.row_lower, self.row_upper = np.where(side > 0, -np.inf, rhs), np.where(side < 0, np.inf, rhs)
        bounds = np.array([variable.bounds for variable in form.columns], float).reshape(-1, 2)
        self.lower, self.upper = np.where(np.isnan(bounds), [-np.inf, np.inf], bounds).T
        self.whole = np.array([variable.is_integer() for variable in form.columns], bool)
        self.money_unit: float = getattr(model, "money_unit", 1.0)
        self._column_unit = np.ones(len(self.cost))
        if self.money_unit != 1:
            self._count_in_money_unit(self.columns(getattr(model, "in_money", ())))

    def _count_in_money_unit(self, columns: Ints) -> None:
        columns = columns[columns >= 0]
        self._column_unit[columns] = self.money_unit
        row_unit = np.where(abs(self.matrix[:, columns]).sum(axis=1) > 0, self.money_unit, 1)
        self.matrix.data *= self._column_unit[self.matrix.indices] / np.repeat(row_unit, np.diff(self.matrix.indptr))
        self.row_lower, self.row_upper = self.row_lower / row_unit, self.row_upper / row_unit
        self.lower, self.upper = self.lower / self._column_unit, self.upper / self._column_unit
        self.cost = self.cost * self._column_unit

    def sort_rows(self, key: Callable[[Any], Any]) -> None:
        order = sorted(range(len(self.constraints)), key=lambda row: key(self.constraints[row]))
        self.constraints, self.matrix = [self.constraints[row] for row in order], self.matrix[order]
        self.row_lower, self.row_upper = self.row_lower[order], self.row_upper[order]

    def columns(self, variables: Iterable[Any]) -> Ints:
        """-1 stands for a variable that is fixed or unused."""
        return np.array([self._column.get(id(variable), -1) for variable in variables], np.int64)

    def read(self, variables: list[Any], point: Point) -> Floats:
        columns = self.columns(variables)
        values = point.values[columns] * self._column_unit[columns]
        return np.where(columns >= 0, values, [v.value if v.fixed else 0.0 for v in variables])

    def store(self, point: Point) -> None:
        """Put a solution in the Pyomo variables."""
        for variable, value in zip(self.variables, (point.values * self._column_unit).tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def load(self, **options: float) -> CheckedHighs:
        highs = new_highs(**options)
        matrix, highs.objective_unit = self.matrix, self.money_unit
        highs.addVars(len(self.cost), self.lower, self.upper)
        every = np.arange(len(self.cost), dtype=np.int32)
        highs.changeColsCost(len(every), every, self.cost / self.money_unit)
        highs.changeColsIntegrality(len(every), every, self.whole.astype(np.uint8))
        highs.changeObjectiveOffset(self.offset / self.money_unit)
        highs.addRows(
            len(self.row_lower), self.row_lower, self.row_upper,
            matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data,
        )  # fmt: skip
        return highs

    def complete(self, variables: list[Any], values: Floats) -> Point | None:
        """The best solution in which these variables take these values, if there is one."""
        columns = self.columns(variables)
        for variable, value in zip(variables, values.tolist(), strict=True):
            lower, upper = (variable.value, variable.value) if variable.fixed else variable.bounds
            if not lower <= value <= upper:
                return None
        highs, free = self.load(mip_rel_gap=0.0), columns >= 0
        highs.changeColsBounds(int(free.sum()), columns[free].astype(np.int32), values[free], values[free])
        return run(highs).point

    def block_optimum(self, block: pyo.Block, at_upper: Iterable[Any]) -> Point | None:
        """The optimum of one block's constraints and variables alone, with `at_upper` at their bounds."""
        highs = self.load(mip_rel_gap=0.0)
        others = np.flatnonzero([row.parent_block() is not block for row in self.constraints])
        highs.deleteRows(len(others), others.astype(np.int32))
        outside = np.flatnonzero([v.parent_block() is not block for v in self.variables]).astype(np.int32)
        highs.changeColsCost(len(outside), outside, np.zeros(len(outside)))
        highs.changeColsIntegrality(len(outside), outside, np.zeros(len(outside), np.uint8))
        pinned = self.columns(at_upper)
        pinned = pinned[pinned >= 0].astype(np.int32)
        highs.changeColsBounds(len(pinned), pinned, self.upper[pinned], self.upper[pinned])
        return run(highs).point
