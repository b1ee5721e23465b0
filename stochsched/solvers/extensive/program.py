"""A Pyomo model as arrays, solved by HiGHS or by any solver that Pyomo knows by name.

Pyomo's own HiGHS interfaces offer no callbacks, and capture the process's output while they run.
"""

import math
from collections.abc import Callable, Iterable
from copy import copy
from functools import cache
from time import perf_counter
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.core.expr import LinearExpression
from pyomo.opt import TerminationCondition as Ending
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from stochsched.arrays import Floats, Ints
from stochsched.checked import suggestion
from stochsched.errors import InputError
from stochsched.evaluation.checked_highs import CheckedHighs, usable_threads
from stochsched.model.allowed_starts import AllowedStarts
from stochsched.search.highs import Point, Run, Status, run

# Each solver's names for the time limit and the relative gap. The first key found in its Pyomo name applies.
OPTION_NAMES = {
    "highs": ("time_limit", "mip_rel_gap"),
    "gurobi": ("TimeLimit", "MIPGap"),
    "cplex": ("timelimit", "mip_tolerances_mipgap"),
    "xpress": ("maxtime", "miprelstop"),
    "scip": ("limits/time", "limits/gap"),
    "cbc": ("sec", "ratio"),
    "glpk": ("tmlim", "mipgap"),
}
USUAL_GAP = 1e-4  # the default of most solvers, taken to hold where ours cannot be passed on
INFEASIBLE = (Ending.infeasible, Ending.infeasibleOrUnbounded)
BROKEN = (Ending.error, Ending.licensingProblems, Ending.solverFailure, Ending.internalSolverError, Ending.unbounded)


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

    def part(self, rows: Ints, columns: Ints) -> "Program":
        """Some rows and columns, to `load`."""
        part = copy(self)
        part.matrix = self.matrix[rows][:, columns]
        part.row_lower, part.row_upper = self.row_lower[rows], self.row_upper[rows]
        for name in ("cost", "lower", "upper", "whole"):
            setattr(part, name, getattr(self, name)[columns])
        return part

    def add_rows(self, rows: sparse.csr_array, lower: Floats) -> None:
        self.matrix = sparse.vstack([self.matrix, rows], format="csr")
        self.row_lower, self.row_upper = np.append(self.row_lower, lower), np.append(self.row_upper, lower + np.inf)

    def relaxation(self) -> CheckedHighs:
        """Loaded with nothing whole."""
        highs, count = self.load(), len(self.cost)
        highs.changeColsIntegrality(count, np.arange(count, dtype=np.int32), np.zeros(count, np.uint8))
        return highs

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
        highs = CheckedHighs(**options)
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


def dive(highs: CheckedHighs, starts: Ints, allowed: AllowedStarts) -> Ints | None:
    """From a solved LP, fix the largest outage that it splits at its likeliest start, and solve again.

    `starts` are the options' columns. Returns the options that end up whole, or None at a dead end.
    """
    size = (allowed.lost_mw[allowed.outage] + 1e-6) * allowed.length
    while highs.getModelStatus() == Status.kOptimal:
        share = np.where(starts >= 0, np.array(highs.getSolution().col_value)[starts], 0)
        split = (share > 1e-6) & (share < 1 - 1e-6)
        if not split.any():
            return np.flatnonzero(share > 0.5)
        column = int(starts[np.argmax(np.where(split, size * share, -1))])
        highs.changeColBounds(column, 1, 1)
        highs.run()
        if highs.getModelStatus() != Status.kOptimal:
            highs.changeColBounds(column, 0, 0)
            highs.run()
    return None


@cache
def check_solver(name: str) -> None:
    """Refuse a name unless its solver is installed and gets a tiny MILP right."""
    if name == "highs":
        return
    if name not in pyo.SolverFactory:
        raise InputError(
            f"milp.solver: found {name!r}, expected a Pyomo solver such as {', '.join(OPTION_NAMES)}"
            f"{suggestion(name, list(pyo.SolverFactory))}"
        )
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=pyo.Integers, bounds=(0, 5))
    model.floor = pyo.Constraint(expr=2 * model.x >= 3)
    model.cost = pyo.Objective(expr=model.x)
    point, reason = None, "it did not solve a small MILP"
    try:
        with LoggingIntercept(module="pyomo"):
            if pyo.SolverFactory(name).available(exception_flag=False):
                point = solve_by_name(name, Program(model), 60, 0).point
            else:
                reason = "Pyomo cannot find it"
    except Exception as error:  # each interface fails in its own way
        reason = f"it failed on a small MILP ({error})"
    if point is None or abs(point.objective - 2) > 1e-6:
        raise InputError(f"milp.solver={name} cannot be used: {reason}. Install it, or use milp.solver=highs.")


def solve_by_name(name: str, program: Program, seconds: float, gap: float) -> Run:
    began, model, solver = perf_counter(), _flat_model(program), pyo.SolverFactory(name)
    keywords: dict[str, Any] = {"load_solutions": False}
    family = next((family for family in OPTION_NAMES if family in name), None)
    whole_seconds = min(max(math.ceil(seconds), 1), 10**6)
    if family is None:
        keywords["timelimit"], gap = whole_seconds, USUAL_GAP
    else:
        solver.options[OPTION_NAMES[family][0]], solver.options[OPTION_NAMES[family][1]] = whole_seconds, gap
    if family == "highs":
        solver.options["threads"] = usable_threads()
    with LoggingIntercept(module="pyomo"):
        if name.endswith("_persistent"):
            solver.set_instance(model)
        results = solver.solve(model, **keywords)
        ending = results.solver.termination_condition
        if family == "scip" and "gap limit reached" in str(results.solver.message):
            ending = Ending.optimal  # as the others call it
        if ending in INFEASIBLE:
            return Run(Status.kInfeasible, None, -np.inf)
        if ending in BROKEN:
            raise RuntimeError(f"{name} stopped with the status '{ending}'.")
        if len(results.solution):
            results.solver.status = pyo.SolverStatus.ok
            model.solutions.load_from(results)
    values = np.array([variable.value or 0.0 for variable in model.x.values()], float)
    if not len(results.solution) or not _is_feasible(program, values):  # some hand back a relaxation's solution
        if perf_counter() - began < whole_seconds / 2:
            raise RuntimeError(f"{name} stopped with the status '{ending}' and no feasible solution.")
        return Run(Status.kTimeLimit, None, -np.inf)
    point = Point(float(program.cost @ values + program.offset), values)
    optimal, reported = ending == Ending.optimal, results.problem.lower_bound
    bound = -np.inf
    if optimal:  # some report the objective as the bound, though they stopped at the gap
        bound = point.objective - gap * abs(point.objective) * bool(program.whole.any())
    elif isinstance(reported, float) and reported * program.money_unit < point.objective - 1e-6 * abs(point.objective):
        bound = reported * program.money_unit
    close = ending == Ending.feasible and family == "glpk" and results.solver.time < whole_seconds
    return Run(Status.kOptimal if optimal or close else Status.kTimeLimit, point, bound)


def _flat_model(program: Program) -> pyo.ConcreteModel:
    model, matrix = pyo.ConcreteModel(), program.matrix
    model.x = pyo.Var(
        range(len(program.cost)),
        domain=lambda _, column: pyo.Integers if program.whole[column] else pyo.Reals,
        bounds=lambda _, column: (float(program.lower[column]), float(program.upper[column])),
    )
    x = list(model.x.values())
    model.rows = pyo.ConstraintList()
    for row, (lower, upper) in enumerate(zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True)):
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        body = LinearExpression(
            [a * x[j] for a, j in zip(matrix.data[span].tolist(), matrix.indices[span], strict=True)]
        )
        model.rows.add(body == lower if lower == upper else (lower, body, upper))
    model.one = pyo.Var(bounds=(1, 1))  # so that every solver counts the offset in its gap
    costs, offset = program.cost / program.money_unit, program.offset / program.money_unit
    terms = [cost * variable for cost, variable in zip(costs.tolist(), x, strict=True) if cost]
    model.cost = pyo.Objective(expr=sum(terms) + offset * model.one)
    return model


def _is_feasible(program: Program, values: Floats) -> bool:
    """To within the digits that solvers write to their files."""
    rows, slack = program.matrix @ values, 1e-5 * (1 + abs(program.matrix) @ np.abs(values))
    whole = np.abs(values - values.round())[program.whole] < 1e-4
    return bool(whole.all() and (rows >= program.row_lower - slack).all() and (rows <= program.row_upper + slack).all())
