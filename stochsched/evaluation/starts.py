"""What each start of one outage costs, and what bars it. Arrays are over starts, counted from 0."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stochsched.arrays import Flags, Floats, Ints
from stochsched.case import Case
from stochsched.case.planned import Planned
from stochsched.evaluation.limits import periods_in_words
from stochsched.evaluation.system import System


def by_start(per_period: np.ndarray, length: int, wraps: bool = True) -> np.ndarray:
    """[start, step]: the values that an outage meets. It is a view, which takes no memory while it is only reduced."""
    return sliding_window_view(np.resize(per_period, len(per_period) + wraps * (length - 1)), length)


def periods_by_start(case: Case, outage: Planned) -> Ints:
    """[start, step]: the period, for every start that fits the horizon."""
    return by_start(np.arange(len(case.periods)), outage.length, case.wraps)


def bars(case: Case, outage: Planned) -> Iterator[tuple[str, Flags]]:
    """Each rule on this outage alone, in the user's words, with the starts that it bars."""
    horizon, name, unit = len(case.periods), outage.name, outage.unit
    start, periods = periods_by_start(case, outage)[:, 0] + 1, np.arange(1, horizon + 1)

    def meets(barred: Flags) -> Flags:
        return np.max(by_start(barred, outage.length, case.wraps), axis=1)

    if outage.earliest_start or outage.latest_start:
        low, high = outage.earliest_start or 1, outage.latest_start or start[-1]
        yield f"the window of {name} (starts {low}-{high})", (start < low) | (start > high)
    if outage.fixed_start:
        yield f"the fixed start of {name} ({outage.fixed_start})", start != outage.fixed_start
    elif case.first_open_period > 1:
        yield f"no new start before period {case.first_open_period}", start < case.first_open_period
        if case.wraps:  # the past has no rules, so it would be a free place for the outage's end
            wraps_back = start + outage.length - 1 > horizon
            words = f"no outage moved round the year's end into the periods before {case.first_open_period}"
            yield words, wraps_back & (start != outage.requested_start)
    if unit.online_from or unit.online_until:
        low, high = unit.online_from or 1, unit.online_until or horizon
        yield f"{unit.name} online in periods {low}-{high}", meets((periods < low) | (periods > high))
    for row in case.forbidden:
        if outage.goes_by(row.unit):
            span = row.periods(horizon)
            inside = (periods >= max(span.start, case.first_open_period)) & (periods < span.stop)
            words = f"{periods_in_words(span)} forbidden to {row.unit or 'all units'}"
            yield words, meets(inside)


def allowed_starts(case: Case, outage: Planned) -> Ints:
    barred = np.zeros(len(periods_by_start(case, outage)), bool)
    for _, by_rule in bars(case, outage):
        barred |= by_rule
    return np.flatnonzero(~barred)


def deviations_mw_periods(case: Case, outage: Planned) -> Floats:
    """The MW out, times the periods from the requested start, by the shorter way if the year wraps."""
    start = periods_by_start(case, outage)[:, 0] + 1
    apart = np.abs(start - (outage.requested_start or start))
    return outage.lost_mw * (np.minimum(apart, len(case.periods) - apart) if case.wraps else apart).astype(float)


def start_costs(system: System, outage: Planned) -> Floats:
    case = system.case
    per_period = np.zeros(system.periods)
    for row in case.maintenance_costs:
        if outage.goes_by(row.unit):
            per_period[np.array(row.periods(system.periods)) - 1] += row.cost_per_period
    factor = np.array([period.maintenance_cost_factor for period in case.periods])
    factors, costs = (by_start(values, outage.length, case.wraps) for values in (factor, per_period))
    moved = system.move_cost * deviations_mw_periods(case, outage)
    return outage.cost * factors.mean(axis=1) + costs.sum(axis=1) + moved


def cheapest_start_cost(system: System, outage: Planned) -> float:
    """The objective counts only what an outage costs above this."""
    costs, allowed = start_costs(system, outage), allowed_starts(system.case, outage)
    return float((costs[allowed] if len(allowed) else costs).min())
