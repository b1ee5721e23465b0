"""The problem as researchers see it: outages by name, periods counted from 1, and a method of their own."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.case import Case
from stochsched.case.planned import checked_starts
from stochsched.checked import shown, suggestion
from stochsched.errors import InputError
from stochsched.evaluation.convolution import EENS, RISKS
from stochsched.evaluation.starts import allowed_starts, cheapest_start_cost, start_costs
from stochsched.model import problem as indexed
from stochsched.model.states import in_service_mw
from stochsched.pipeline.loading import case_to_plan, checked_arguments, load_problem, resolve
from stochsched.plug_ins import load_plug_in, users_code
from stochsched.settings import Settings

CELLS_AT_ONCE = 2_000_000  # schedules × periods × outages


@dataclass(frozen=True, eq=False)
class Score:
    """The figures of a schedule. From `score_many`, each is an array with an entry for each schedule.

    - `objective`, `outage_cost` and `eens_mwh` are those that `evaluate` gives, over all failure states.
    - `excess_mwh` is how far it is over its reliability limits, zonal ones included. It is 0 if all are met.
    - `feasible` says whether every rule is kept. A broken rule raises nothing.
    - `breaches` counts the rules broken, by an outage or in a period. It can guide a search back to feasible schedules.
    """

    objective: Any
    outage_cost: Any
    eens_mwh: Any
    excess_mwh: Any
    feasible: Any
    breaches: Any


class Problem:
    """A case under some settings, for scoring schedules quickly.

    `allowed_starts` gives each outage's allowed starts by its name. A start of 0 stands for a skip.
    `case` is the case with the settings' edits.

    A problem remembers each period that it has worked out, so schedules near those already scored are the quickest.
    """

    def __init__(self, case: Case, settings: Settings | None = None) -> None:
        settings = checked_arguments(case, settings)
        case = case_to_plan(case, settings, None)
        self._prepare(load_problem(case, resolve(settings, case)[0]))

    def _prepare(self, problem: indexed.Problem) -> None:
        system, allowed = problem.system, problem.allowed
        self.case, self._problem = system.case, problem
        self.allowed_starts: dict[str, tuple[int, ...]] = {}
        self._totals = problem.remembered(system.totals)
        self._baseline = system.baseline.running_cost.sum(), system.baseline.net_cost.sum()
        self._outages, self._periods = np.arange(len(system.outages)), np.arange(system.periods)
        self._any_total = problem.limits.any_total
        # [outage, -start, period]: whether it is under way. Each is a window on two years, after one with no outage.
        year = self._periods < np.array([outage.length for outage in system.outages], np.int64)[:, None]
        years = np.hstack([np.zeros_like(year), year, year])
        self._under_way = np.lib.stride_tricks.sliding_window_view(years, system.periods, axis=1)
        # By outage and start: its option, or -1 if it is barred; and its cost above the outage's cheapest.
        self._option = np.full((len(allowed.names), system.periods + 1), -1)
        self._option[allowed.outage, allowed.start + 1] = np.arange(len(allowed.start))
        self._cost = np.zeros(self._option.shape)
        for row, outage in zip(self._cost, system.outages, strict=True):
            starts, costs = allowed_starts(self.case, outage) + 1, start_costs(system, outage)
            self.allowed_starts[outage.name] = (*starts.tolist(), *[0] * outage.may_skip)
            row[1 : 1 + len(costs)] = costs - cheapest_start_cost(system, outage)
        self._cost[allowed.outage, allowed.start + 1] = allowed.cost

    def score(self, starts: Mapping[str, int]) -> Score:
        """The figures of one schedule: each outage's first period by its name. An outage left out is skipped."""
        if not isinstance(starts, Mapping):
            raise InputError(f"starts: found {shown(starts)}, expected a mapping from outage name to first period")
        for name in starts.keys() - self.allowed_starts.keys():
            raise InputError(f"starts: {shown(name)} is no outage{suggestion(str(name), self.allowed_starts)}")
        row = self._checked([[starts.get(name, 0) for name in self.allowed_starts]])
        objective, outage_cost, eens_mwh, excess_mwh, breaches = self._figures(row)[:, 0].tolist()
        return Score(objective, outage_cost, eens_mwh, excess_mwh, not breaches, int(breaches))

    def score_many(self, array: Any) -> Score:
        """The figures of many: a row of starts for each schedule, with its columns as in `allowed_starts`."""
        starts, step = self._checked(array), max(CELLS_AT_ONCE // max(self._cost.size, 1), 1)
        parts = [self._figures(starts[row : row + step]) for row in range(0, len(starts), step)]
        objective, outage_cost, eens_mwh, excess_mwh, breaches = np.concatenate([np.zeros((5, 0)), *parts], axis=1)
        return Score(objective, outage_cost, eens_mwh, excess_mwh, breaches == 0, breaches.astype(int))

    def _checked(self, array: Any) -> Ints:
        starts, outages = np.asarray(array), len(self._outages)
        if starts.ndim != 2 or starts.shape[1] != outages:
            raise InputError(f"starts: found the shape {starts.shape}, expected a row of {outages} for each schedule")
        if starts.dtype.kind not in "iuf" or (starts.dtype.kind == "f" and (starts % 1 != 0).any()):
            raise InputError(f"starts: found {shown(array)}, expected whole numbers")
        return starts.astype(np.int64, copy=False)

    def _figures(self, starts: Ints) -> Floats:
        """[figure, schedule]. A start outside the horizon is a breach, and takes nothing out."""
        problem, (count, outages) = self._problem, starts.shape
        limits, horizon = problem.limits, problem.system.periods
        inside = (starts >= 0) & (starts <= horizon)
        starts = starts * inside
        out = self._under_way[self._outages, -starts].swapaxes(1, 2).reshape(count * horizon, outages)
        periods = np.concatenate([self._periods] * count)
        totals = self._totals(periods, out).reshape(count, horizon, -1)
        risks = totals[..., :RISKS] if limits.measure is None else problem.risks(periods, out).reshape(count, -1, RISKS)
        excess_mwh = limits.period_excess_mwh(risks).sum(axis=1)
        if self._any_total:
            excess_mwh += limits.total_excess_mwh(risks).sum(axis=1)
        if zones := problem.zones:
            available_mw = in_service_mw(problem.system, problem.allowed, periods, out).reshape(count, horizon, -1)
            excess_mwh += [zones.verdict_mwh(year) for year in available_mw]
        breaches = []
        for options, within in zip(self._option[self._outages, starts], inside, strict=True):
            allowed = options >= 0
            breaches.append(outages - np.count_nonzero(allowed & within) + len(problem.rules.broken(options[allowed])))
        sums = totals.sum(axis=1)
        objective = sums[:, -1] - self._baseline[1] + self._cost[self._outages, starts].sum(axis=1)
        return np.array([objective, sums[:, -2] - self._baseline[0], sums[:, EENS], excess_mwh, breaches])


class _Watched(Problem):
    """Keeps the best schedule that obeys the rules among those scored, so that Ctrl-C loses nothing."""

    best: tuple[float, float, list[int]] | None = None  # its excess, objective and starts

    def __init__(self, problem: indexed.Problem) -> None:
        self._prepare(problem)

    def _figures(self, starts: Ints) -> Floats:
        objective, *_, excess_mwh, breaches = figures = super()._figures(starts)
        row = np.lexsort((objective, excess_mwh, breaches))[0]
        if not breaches[row] and (self.best is None or (excess_mwh[row], objective[row]) < self.best[:2]):
            self.best = excess_mwh[row], objective[row], starts[row].tolist()
        return figures


def named_in_settings(method: object, settings: Settings) -> Settings:
    """The settings, with the name by which results and run folders know a function."""
    if method is None:
        return settings
    if not callable(method):
        raise InputError(f"method: found {shown(method)}, expected a function; a name goes in Settings(method=...)")
    known = method if hasattr(method, "__name__") else type(method)
    name = re.sub(r"[^\w.:]", "", f"{known.__module__ or '__main__'}:{known.__name__}")
    if settings.method not in (None, name):
        raise InputError(f"method: the function would replace method={settings.method} of the settings; give only one")
    return settings.replace(method=name)


def run_own_method(
    problem: indexed.Problem, settings: Settings, function: Callable[..., Any] | None
) -> tuple[dict[str, int], bool]:
    """The starts of the outages that are not skipped, and whether Ctrl-C stopped the method."""
    from stochsched.search.feasibility import any_schedule

    name, watched, interrupted = str(settings.method), _Watched(problem), False
    function = function or load_plug_in("method", name)
    any_schedule(problem)  # rules that contradict each other are no fault of the method
    try:
        with users_code("method", name):
            starts = function(watched, settings)
    except KeyboardInterrupt:
        if watched.best is None:
            raise
        starts, interrupted = dict(zip(watched.allowed_starts, watched.best[2], strict=True)), True
    if isinstance(starts, Mapping):
        starts = {outage: start for outage, start in starts.items() if not np.array_equal(start, 0)}
    try:
        return checked_starts(starts, problem.system.case)[0], interrupted
    except InputError as error:
        raise InputError(f"method={name} returned a faulty {fault}" for fault in error.faults) from None
