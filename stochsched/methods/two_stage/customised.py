"""A user's own constraints on the Pyomo model: the settings that can honour them, and the solver that does."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import Component
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.repn import generate_standard_repn

from stochsched.arrays import Floats, Ints
from stochsched.errors import InfeasibleError, InputError
from stochsched.model.problem import Problem
from stochsched.model.rules import Row, gather, stack
from stochsched.model.scenarios import Scenarios
from stochsched.search.start_milp import StartMilp
from stochsched.settings import Settings
from stochsched.solvers.extensive.solver import ExtensiveSolver, NoIncumbentError
from stochsched.solvers.interface import Penalty, Solution, Solver

RULE = "the constraints of customise="


class CustomisedSolver:
    """Every schedule that it returns is a solution of the customised model. A quick solver only suggests starts."""

    def __init__(
        self,
        problem: Problem,
        scenarios: Scenarios,
        settings: Settings,
        customise: Callable[[Any], object],
        quick: Callable[[Problem], Solver],
    ) -> None:
        self.slow = ExtensiveSolver(problem, scenarios, settings.model.load_blocks, settings.milp, settings.seed)
        added = _apply(customise, self.slow.model)
        hinted = _with_rows(problem, list(_as_rows(problem, self.slow.model, added)))
        self.quick = quick(hinted)
        self.warm = settings.milp.warm_start

    def solve(self, weights: Floats, penalty: Penalty, start: Ints | None) -> Solution:
        hint = self.quick.solve(weights, penalty, start) if self.warm else None
        if hint and hint.interrupted:
            raise KeyboardInterrupt
        try:
            return self.slow.solve(weights, penalty, hint.schedule if hint else start)
        except NoIncumbentError:
            if hint and start is not None:  # the hint broke a constraint, which an earlier solution does not
                return self.slow.solve(weights, penalty, start)
            raise NoIncumbentError(
                f"No schedule that keeps {RULE} was found within milp.time_limit_s={self.slow.milp.time_limit_s:g}, "
                "though one may exist. Raise the limit, or lower model.backup_levels."
            ) from None


def _apply(customise: Callable[[Any], object], model: pyo.ConcreteModel) -> list[Any]:
    """Run the user's function, and return the constraints that it added."""
    before = {id(row): row for row in model.component_data_objects(pyo.Constraint)}
    costs = [(part, part.expr) for part in (model.cost, *model.component_data_objects(pyo.Expression))]
    returned = customise(model)
    loose = returned.parent_block() is None if isinstance(returned, Component) else False
    if loose or isinstance(returned, RelationalExpression):
        raise InputError(
            "customise: what the function returned is not part of the model. Attach it, as in "
            "model.my_rule = pyo.Constraint(...)."
        )
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1 or objectives[0] is not costs[0][0] or any(part.expr is not was for part, was in costs):
        raise InputError(
            "customise: schedules are judged by their exact cost, so a change to the objective would be lost. Add "
            "only constraints and variables, and put costs in the case's table maintenance_costs."
        )
    return [row for row in model.component_data_objects(pyo.Constraint, active=True) if id(row) not in before]


def _as_rows(problem: Problem, model: pyo.ConcreteModel, added: list[Any]) -> Iterator[Row]:
    """Those of the user's constraints and bounds that read only the schedule, as rules for the quick solver."""
    allowed, system = problem.allowed, problem.system
    count, option = len(allowed.start), {index: k for k, index in enumerate(model.start)}

    def form(variable: Any) -> tuple[float, Floats] | None:
        """The variable as a constant plus a sum over the chosen options, if it is one."""
        component = variable.parent_component()
        if component is model.start:
            return 0.0, 1.0 * (np.arange(count) == option[variable.index()])
        if component is not model.out and component is not model.available_mw:
            return None
        name, t = variable.index()
        if component is model.out:
            return 0.0, 1.0 * (allowed.outage == allowed.names.index(name)) * allowed.covers[:, t - 1]
        unit = system.position[name]
        capacity_mw = float(system.capacity_mw[t - 1, unit])
        lost_mw = np.minimum(allowed.lost_mw, capacity_mw) * (allowed.unit == unit)
        return capacity_mw, -lost_mw[allowed.outage] * allowed.covers[:, t - 1]

    def rows(
        terms: list[tuple[float, Any]], constant: float, lower: float | None, upper: float | None
    ) -> Iterator[Row]:
        use = np.zeros(count)
        for factor, variable in terms:
            if (found := form(variable)) is None:
                return
            constant, use = constant + factor * found[0], use + factor * found[1]
        for sign, limit in ((1, upper), (-1, lower)):
            if limit is not None:
                # Each outage takes one option, so its least use can move to the limit: the search needs none negative.
                least = np.minimum.reduceat(sign * use, allowed.first[:-1])
                yield Row(RULE, None, sign * use - least[allowed.outage], sign * (limit - constant) - least.sum())

    for constraint in added:
        linear = generate_standard_repn(constraint.body, quadratic=False)
        if not linear.is_linear():
            raise InputError(f"customise: {constraint.name} is not linear, and the model is a MILP. Rewrite it so.")
        terms = list(zip(linear.linear_coefs, linear.linear_vars, strict=True))
        yield from rows(terms, linear.constant, constraint.lb, constraint.ub)
    for variable in (*model.start.values(), *model.out.values()):
        bounds = (variable.value, variable.value) if variable.fixed else variable.bounds
        if bounds != (0, 1):
            yield from rows([(1.0, variable)], 0.0, *bounds)


def _with_rows(problem: Problem, rows: list[Row]) -> Problem:
    if not rows or not problem.allowed.names:
        return problem
    rules = stack([problem.rules, gather(rows, problem.allowed)], problem.allowed)
    if StartMilp(problem.allowed, rules).obeying() is None:
        raise InfeasibleError(f"No schedule exists: the case's rules can be met, but not with {RULE}. Loosen those.")
    return replace(problem, rules=rules)
