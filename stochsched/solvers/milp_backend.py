"""A Pyomo model as arrays in HiGHS, solved silently and open to Ctrl-C.

Pyomo's own HiGHS interfaces offer no callbacks, and capture the process's output while they run.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from threading import Event, Thread
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from stochsched.arrays import Floats, Ints
from stochsched.solvers.highs import Status

GRACE_S = 0.5  # for HiGHS to notice Ctrl-C
NEAR_GAP = 0.05  # a search this close to its bound has found the schedules that are worth a cut


@dataclass(frozen=True, eq=False)
class Point:
    """A feasible solution."""

    objective: float
    values: Floats  # [column]


@dataclass(frozen=True, eq=False)
class Run:
    status: highspy.HighsModelStatus
    point: Point | None
    bound: float


class Program:
    """A snapshot of a linear Pyomo model, with whatever the user has added to it or fixed."""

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

    def columns(self, variables: Iterable[Any]) -> Ints:
        """-1 stands for a variable that is fixed or unused."""
        return np.array([self._column.get(id(variable), -1) for variable in variables], np.int64)

    def read(self, variables: list[Any], point: Point) -> Floats:
        columns = self.columns(variables)
        return np.where(columns >= 0, point.values[columns], [v.value if v.fixed else 0.0 for v in variables])

    def store(self, point: Point) -> None:
        """Put a solution in the Pyomo variables."""
        for variable, value in zip(self.variables, point.values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def load(self, **options: float) -> highspy.Highs:
        highs = highspy.Highs()
        highs.silent()
        # The first solve fixes the thread count for the process, and more than one hangs a forked child.
        for name, value in {"threads": 1, **options}.items():
            if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS refused the option {name}={value}")
        matrix = self.matrix
        highs.addVars(len(self.cost), self.lower, self.upper)
        every = np.arange(len(self.cost), dtype=np.int32)
        highs.changeColsCost(len(every), every, self.cost)
        highs.changeColsIntegrality(len(every), every, self.whole.astype(np.uint8))
        highs.changeObjectiveOffset(self.offset)
        status = highs.addRows(
            len(self.row_lower), self.row_lower, self.row_upper,
            matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data,
        )  # fmt: skip
        if status == highspy.HighsStatus.kError:
            raise ValueError("HiGHS refused the model: a coefficient or a limit is too large or not a number")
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


def set_start(highs: highspy.Highs, point: Point) -> None:
    solution = highspy.HighsSolution()
    solution.col_value, solution.value_valid = point.values.tolist(), True
    highs.setSolution(solution)


def run(
    highs: highspy.Highs,
    on_point: Callable[[Point], None] | None = None,
    is_suspect: Callable[[Point], bool] | None = None,
) -> Run:
    """Solve, passing each improving solution to `on_point`. Stop early if a near-optimal one is suspect.

    HiGHS can go a long time between its checks, so it runs in a thread and Ctrl-C need not wait for it.
    """
    points: SimpleQueue[Point | None] = SimpleQueue()
    cancelled, suspect = Event(), False

    def improved(event: Any) -> None:
        nonlocal suspect
        if not cancelled.is_set():
            point = Point(event.data_out.objective_function_value, np.array(event.data_out.mip_solution))
            # Judged in the solver's thread, so that where it stops does not depend on timing.
            suspect = is_suspect is not None and is_suspect(point)
            points.put(point)

    def check(event: Any) -> None:
        if cancelled.is_set() or (suspect and event.data_out.mip_gap <= NEAR_GAP):
            event.interrupt()

    def work() -> None:
        try:
            highs.run()
        finally:
            points.put(None)

    highs.cbMipImprovingSolution.subscribe(improved)
    highs.cbMipInterrupt.subscribe(check)
    worker = Thread(target=work, daemon=True)
    worker.start()
    try:
        while (point := _next(points)) is not None:
            if on_point is not None:
                on_point(point)
    finally:
        cancelled.set()
        worker.join(GRACE_S)
    return _result(highs)


def _next(points: SimpleQueue[Point | None]) -> Point | None:
    """Wait in short spells, since a signal does not end a wait on every platform."""
    while True:
        try:
            return points.get(timeout=0.1)
        except Empty:
            continue


def _result(highs: highspy.Highs) -> Run:
    status, info, point = highs.getModelStatus(), highs.getInfo(), None
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        point = Point(info.objective_function_value, np.array(highs.getSolution().col_value))
    if info.mip_node_count >= 0:
        return Run(status, point, info.mip_dual_bound)
    return Run(status, point, info.objective_function_value if status == Status.kOptimal else -np.inf)
