"""A compiled program, solved by whichever MILP solver Pyomo knows by name."""

import math
from functools import cache
from time import perf_counter
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.core.expr import LinearExpression
from pyomo.opt import TerminationCondition as Ending

from stochsched.arrays import Floats
from stochsched.checked import suggestion
from stochsched.errors import InputError
from stochsched.evaluation.checked_highs import usable_threads
from stochsched.search.highs import Point, Run, Status
from stochsched.solvers.extensive.program import Program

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
