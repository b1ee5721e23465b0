"""A method of the user's own: `method(problem, settings)` returns starts."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.case import check_schedule_input
from stochsched.checked import shown
from stochsched.errors import InputError
from stochsched.model import problem as indexed
from stochsched.pipeline.named_problem import Problem
from stochsched.plug_ins import load_plug_in, users_code
from stochsched.settings import Settings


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
        check_schedule_input(starts, problem.system.case)
    except InputError as error:
        raise InputError(f"method={name} returned a faulty {fault}" for fault in error.faults) from None
    return {outage: int(start) for outage, start in starts.items()}, interrupted
