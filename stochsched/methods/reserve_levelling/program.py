"""The rules as a MILP over the options, to which rows and columns can be added between solves."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stochsched.arrays import Flags, Floats, Ints
from stochsched.methods.reserve_levelling.room import Room
from stochsched.model.rules import SLACK
from stochsched.search import highs


@dataclass(frozen=True, eq=False)
class Answer:
    """`bound` is on what was minimised, and infinite if nothing is feasible."""

    schedule: Ints | None
    bound: float


@dataclass(frozen=True)
class Effort:
    """When a solve stops. `is_suspect` may end it early, and `on_choice` hears of each better schedule."""

    gap: float = 0.0
    seconds: float = np.inf
    nodes: int | None = None
    on_choice: Callable[[Ints], object] | None = None
    is_suspect: Callable[[Ints], bool] | None = None


class Program:
    """The columns are the options, then any that are added, then the least reserve."""

    def __init__(self, room: Room) -> None:
        self.room = room
        self.allowed = len(room.skips)
        self._whole = [True] * self.allowed
        self._rows: list[tuple[Mapping[int, float], float]] = []

    def new_column(self, whole: bool) -> int:
        """A binary, or else any amount from zero."""
        self._whole.append(whole)
        return len(self._whole) - 1

    def add_row(self, terms: Mapping[int, float], most: float) -> None:
        self._rows.append((terms, most))

    def cap(self, weights: Floats, most: float) -> None:
        """Hold the sum of `weights[option]` over the schedule."""
        self.add_row({int(option): weights[option] for option in np.flatnonzero(weights)}, most + SLACK)

    def least(self, weights: Floats, start: Ints | None = None, effort: Effort | None = None) -> Answer:
        """Minimise the sum of `weights[option]`."""
        cost = np.pad(weights, (0, len(self._whole) + 1 - self.allowed))
        return self._solve(cost, np.zeros(len(self.room.gross_mw), bool), start, effort or Effort())

    def most_reserve(self, periods: Flags, start: Ints | None, effort: Effort) -> Answer:
        """Minimise minus the least reserve of some periods."""
        return self._solve(np.append(np.zeros(len(self._whole)), -1), periods, start, effort)

    def _solve(self, cost: Floats, periods: Flags, start: Ints | None, effort: Effort) -> Answer:
        allowed, rules, last = self.room.problem.allowed, self.room.problem.rules, len(self._whole)
        added = sparse.lil_array((len(self._rows), last + 1))
        for row, (terms, _) in enumerate(self._rows):
            added[row, list(terms)] = list(terms.values())
        plain = sparse.vstack([allowed.one_each, rules.matrix, sparse.csr_array(self.room.taken_mw.T[periods])])
        level = np.zeros((plain.shape[0], last + 1 - self.allowed))
        level[len(level) - periods.sum() :, -1] = 1
        ones, whole = np.ones(len(allowed.names)), np.array([*self._whole, False])
        upper = np.concatenate([ones, rules.limit + SLACK, self.room.gross_mw[periods], [m for _, m in self._rows]])
        lower = np.append(ones, np.full(len(upper) - len(ones), -np.inf))
        matrix = sparse.vstack([sparse.hstack([plain, sparse.csr_array(level)]), added])
        model = highs.new_model(cost, np.where(whole, 1, np.inf), matrix, lower, upper)
        model.changeColsIntegrality(last + 1, np.arange(last + 1, dtype=np.int32), whole.astype(np.uint8))
        model.changeColBounds(last, -np.inf, np.inf)
        stops = {"mip_rel_gap": effort.gap, "mip_abs_gap": 1e-7, "time_limit": max(effort.seconds, 1e-3)}
        for name, value in (stops | {"mip_feasibility_tolerance": 1e-8}).items():
            model.setOptionValue(name, float(value))
        if effort.nodes is not None:
            model.setOptionValue("mip_max_nodes", effort.nodes)
        if start is not None:  # HiGHS works out the other columns
            every = np.arange(self.allowed, dtype=np.int32)
            model.setSolution(self.allowed, every, np.isin(every, start).astype(float))

        def choice_at(point: highs.Point) -> Ints:
            return np.flatnonzero(point.values[: self.allowed] > 0.5)

        def heard(point: highs.Point) -> None:
            if effort.on_choice is not None:
                effort.on_choice(choice_at(point))

        suspect = effort.is_suspect
        run = highs.run(model, heard, None if suspect is None else lambda point: suspect(choice_at(point)))
        if run.status == highs.Status.kInfeasible:
            return Answer(None, np.inf)
        return Answer(None if run.point is None else choice_at(run.point), run.bound)
