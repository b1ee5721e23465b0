"""Stage two, one period at a time. A period's cost is convex in the capacities, so cuts can stand in for it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from stochsched.arrays import Floats, Ints
from stochsched.evaluation.checked_highs import CheckedHighs
from stochsched.model.problem import Problem
from stochsched.search.highs import Status, solve_lp
from stochsched.search.incumbent import Deadline
from stochsched.solvers.extensive.program import Program

MOST_DISPATCHES = 1000  # pairs of a load row and a scenario; a model with more is solved by period
ROUNDING_MW = 1e-3  # by which a MILP solver's plan may overstep its own limits
ROOT_ROUNDS, ROOT_GAP = 40, 2e-3  # the root LP is cut until it misses only this share of what maintenance costs

# From the links' values to a plane under each period's cost: its constant[period], and slope[link].
# With no values, the planes touch at the least costs.
Tangents = Callable[[Floats | None], tuple[Floats, Floats]]


class NotByPeriod(Exception):
    """Something ties the periods' operation together, or leaves a schedule with none."""


def links_of(model: pyo.ConcreteModel) -> tuple[list[Any], Ints]:
    """The variables of stage one that stage two reads, and the period of each, from 0."""
    links = [*model.available_mw.items(), *getattr(model, "shared_plan", {}).items()]
    return [variable for _, variable in links], np.array([index[1] - 1 for index, _ in links])


class PeriodLps:
    """The block `model.operation` as an LP for each period, over all of the model's scenarios."""

    def __init__(self, model: pyo.ConcreteModel) -> None:
        program, (links, self.period) = Program(model), links_of(model)
        linked, block = program.columns(links), model.operation
        inside = np.array([variable.parent_block() is block for variable in program.variables])
        in_block = np.array([row.parent_block() is block for row in program.constraints])
        pattern = abs(program.matrix)
        read = np.flatnonzero((in_block @ pattern > 0) & ~inside)
        if (pattern @ inside)[~in_block].any() or program.whole[inside].any() or not np.isin(read, linked).all():
            raise NotByPeriod
        pattern = sparse.diags_array(1.0 * in_block) @ pattern
        pattern.eliminate_zeros()
        count, part = connected_components(sparse.block_array([[None, pattern.T], [pattern, None]]), directed=False)
        period = np.zeros(count, np.int64)  # a part that reads no link is a constant, which any period may bear
        period[part[linked]] = self.period
        if linked.min() < 0 or (period[part[linked]] != self.period).any():
            raise NotByPeriod
        of_column, of_row = np.split(period[part], [len(inside)])
        program.cost, program.offset = program.cost * inside, 0.0
        self.lower, self.upper, self.lps = program.lower[linked], program.upper[linked], []
        for t in range(len(model.periods)):
            columns = np.append(linked[self.period == t], np.flatnonzero(inside & (of_column == t)))
            self.lps.append(program.part(np.flatnonzero(in_block & (of_row == t)), columns).load())
        self._last: dict[int, tuple[bytes, float, Floats]] = {}

    def __call__(self, values: Floats | None) -> tuple[Floats, Floats]:
        """`Tangents`, in the unit of money."""
        constant, slope = np.empty(len(self.lps)), np.empty(len(self.period))
        low, high = (self.lower, self.upper) if values is None else (values, values)
        for t in range(len(self.lps)):
            own = self.period == t
            key = np.append(low[own], high[own]).tobytes()
            if t not in self._last or self._last[t][0] != key:
                self._last[t] = key, *self._tangent(t, low[own], high[own])
            _, constant[t], slope[own] = self._last[t]
        return constant, slope

    def _tangent(self, t: int, low: Floats, high: Floats) -> tuple[float, Floats]:
        highs, count = self.lps[t], len(low)
        for slack in (0, ROUNDING_MW):
            highs.changeColsBounds(count, np.arange(count, dtype=np.int32), low - slack, high + slack)
            highs.run()
            if highs.getModelStatus() == Status.kOptimal:
                solution = highs.getSolution()
                slope = np.array(solution.col_dual[:count])
                return highs.getObjectiveValue() - slope @ solution.col_value[:count], slope
        raise NotByPeriod


class PeriodCuts:
    """The model with `period_cost` in place of the block `operation`, and the cuts that hold it up."""

    def __init__(self, problem: Problem, model: pyo.ConcreteModel, tangents: Tangents) -> None:
        self.problem, self.model, self.tangents = problem, model, tangents
        self.links, self.period = links_of(model)
        self.hours = float(problem.system.hours.mean())  # `period_cost` is per hour, which keeps the cuts in scale
        if not hasattr(model, "period_cost"):
            model.period_cost = pyo.Var(model.periods)
        self.slopes = sparse.csr_array((0, len(self.links)))  # [cut, link]
        self.constants, self.cut_period = np.zeros(0), np.zeros(0, np.int64)
        constant, slope = tangents(None)
        self._keep(constant, slope, np.arange(len(constant)))
        self.least = constant.sum() + np.minimum(slope, 0) @ [link.ub for link in self.links]

    def cut(self, values: Floats) -> float:
        """Make the cuts exact where the links have these values. Returns the share of the cost that they missed."""
        constant, slope = self.tangents(values)
        cost, known = constant + np.bincount(self.period, slope * values), np.full(len(constant), -np.inf)
        np.maximum.at(known, self.cut_period, self.constants + self.slopes @ values)
        short = np.flatnonzero(cost - known > 1e-9 * (np.abs(cost) + self.hours))
        self._keep(constant, slope, short)
        return float((cost - known)[short].sum() / max(cost.sum() - self.least, 1e-9))

    def _keep(self, constant: Floats, slope: Floats, periods: Ints) -> None:
        by_period = sparse.csr_array((slope, (self.period, np.arange(len(slope)))))
        self.slopes = sparse.vstack([self.slopes, by_period[periods]], format="csr")
        self.slopes.eliminate_zeros()
        self.constants = np.append(self.constants, constant[periods])
        self.cut_period = np.append(self.cut_period, periods)

    def program(self) -> Program:
        block, whole = self.model.operation, self.model.operation.cost.expr
        block.deactivate()
        block.cost.set_value(self.problem.money_unit * self.hours * sum(self.model.period_cost.values()))
        try:
            program = Program(self.model)
        finally:
            block.activate()
            block.cost.set_value(whole)
        program.add_rows(*self._rows(program, 0))
        return program

    def _rows(self, program: Program, first: int) -> tuple[sparse.csr_array, Floats]:
        """The cuts from `first` on, as rows of the program and their lower limits."""
        place = sparse.eye_array(len(program.cost), format="csr")
        costs = place[program.columns(self.model.period_cost.values())[self.cut_period[first:]]]
        rows = costs - self.slopes[first:] @ place[program.columns(self.links)] / self.hours
        return sparse.csr_array(rows), self.constants[first:] / self.hours

    def root(self, program: Program, deadline: Deadline) -> tuple[float, CheckedHighs]:
        """Cut the LP of the latest `program`. Returns its bound, and the LP to dive from."""
        highs, bound, links = program.relaxation(), -np.inf, program.columns(self.links)
        for left in reversed(range(ROOT_ROUNDS)):
            solved = solve_lp(highs, deadline.seconds_left) if deadline.seconds_left else None
            if solved is None or highs.getModelStatus() != Status.kOptimal:
                break
            bound, known = highs.getObjectiveValue() * program.money_unit, len(self.constants)
            if self.cut(solved[0][links]) <= ROOT_GAP or not left:
                break
            rows, lower = self._rows(program, known)
            highs.addRows(len(lower), lower, lower + np.inf, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        return bound, highs
