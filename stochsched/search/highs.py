"""HiGHS on plain arrays, open to Ctrl-C. A solve that fails raises, and is never taken for an answer."""

from collections.abc import Callable
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from threading import Event, Thread
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from stochsched.arrays import Floats
from stochsched.evaluation.checked_highs import CheckedHighs

Status = highspy.HighsModelStatus
INFEASIBLE = (Status.kInfeasible, Status.kUnboundedOrInfeasible)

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


def new_model(
    cost: Floats,
    upper: Floats,
    matrix: sparse.sparray,
    row_lower: Floats,
    row_upper: Floats,
    integers: int = 0,
) -> CheckedHighs:
    """Minimise over columns in [0, upper], of which the first `integers` are whole."""
    highs, none = CheckedHighs(), np.zeros(0, np.int32)
    highs.addRows(len(row_lower), row_lower, row_upper, 0, none, none, np.zeros(0))
    add_columns(highs, cost, upper, matrix)
    highs.changeColsIntegrality(integers, np.arange(integers, dtype=np.int32), np.ones(integers, np.uint8))
    return highs


def add_columns(highs: highspy.Highs, cost: Floats, upper: Floats, matrix: sparse.sparray) -> None:
    columns = sparse.csc_array(matrix, dtype=float)
    lower = np.zeros(len(cost))
    highs.addCols(len(cost), cost, lower, upper, columns.nnz, columns.indptr[:-1], columns.indices, columns.data)


def set_start(highs: highspy.Highs, point: Point) -> None:
    solution = highspy.HighsSolution()
    solution.col_value, solution.value_valid = point.values.tolist(), True
    highs.setSolution(solution)


def run(
    highs: CheckedHighs,
    on_point: Callable[[Point], None] | None = None,
    is_suspect: Callable[[Point], bool] | None = None,
) -> Run:
    """Solve, passing each improving solution to `on_point`. Stop early if a near-optimal one is suspect.

    HiGHS can go a long time between its checks, so it runs in a thread and Ctrl-C need not wait for it.
    """
    points: SimpleQueue[Point | None] = SimpleQueue()
    cancelled, suspect = Event(), False
    failures: list[Exception] = []

    def improved(event: Any) -> None:
        nonlocal suspect
        if not cancelled.is_set():
            objective = event.data_out.objective_function_value * highs.objective_unit
            point = Point(objective, np.array(event.data_out.mip_solution))
            # Judged in the solver's thread, so that where it stops does not depend on timing.
            suspect = is_suspect is not None and is_suspect(point)
            points.put(point)

    def check(event: Any) -> None:
        if cancelled.is_set() or (suspect and event.data_out.mip_gap <= NEAR_GAP):
            event.interrupt()

    def work() -> None:
        try:
            highs.run()
        except Exception as error:
            failures.append(error)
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
    if failures:
        raise failures[0]
    return _result(highs)


def _next(points: SimpleQueue[Point | None]) -> Point | None:
    """Wait in short spells, since a signal does not end a wait on every platform."""
    while True:
        try:
            return points.get(timeout=0.1)
        except Empty:
            continue


def _result(highs: CheckedHighs) -> Run:
    status, info, point = highs.getModelStatus(), highs.getInfo(), None
    objective = info.objective_function_value * highs.objective_unit
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        point = Point(objective, np.array(highs.getSolution().col_value))
    if info.mip_node_count >= 0:
        return Run(status, point, info.mip_dual_bound * highs.objective_unit)
    return Run(status, point, objective if status == Status.kOptimal else -np.inf)


def solve_lp(highs: highspy.Highs, seconds: float) -> tuple[Floats, Floats] | None:
    """Column values and row duals, or `None` if the LP is infeasible.

    When time runs out they are those reached so far, so callers must not rely on their being optimal.
    """
    # For an LP, HiGHS counts the time of all solves on one object.
    highs.setOptionValue("time_limit", highs.getRunTime() + seconds + 0.05)
    highs.run()
    if highs.getModelStatus() in INFEASIBLE:
        return None
    solution = highs.getSolution()
    values = np.array(solution.col_value) if solution.value_valid else np.zeros(highs.getNumCol())
    return values, np.array(solution.row_dual) if solution.dual_valid else np.zeros(highs.getNumRow())
