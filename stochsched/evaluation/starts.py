"""What each start of one outage costs, and what bars it. Arrays are over starts, counted from 0."""

from collections.abc import Iterator

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.case import Case
from stochsched.case.planned import Planned
from stochsched.evaluation.limits import periods_in_words
from stochsched.evaluation.system import System


def periods_by_start(case: Case, outage: Planned) -> Ints:
    """[start, step]: the period, for every start that fits the horizon."""
    horizon = len(case.periods)
    starts = np.arange(horizon if case.wraps else horizon - outage.length + 1)
    return (starts[:, None] + np.arange(outage.length)) % horizon


def bars(case: Case, outage: Planned) -> Iterator[tuple[str, Flags]]:
    """Each rule on this outage alone, in the user's words, with the starts that it bars."""
    periods, horizon, name = periods_by_start(case, outage) + 1, len(case.periods), outage.name
    start, unit = periods[:, 0], outage.unit
    if outage.earliest_start or outage.latest_start:
        low, high = outage.earliest_start or 1, outage.latest_start or start[-1]
        yield f"the window of {name} (starts {low}-{high})", (start < low) | (start > high)
    if outage.fixed_start:
        yield f"the fixed start of {name} ({outage.fixed_start})", start != outage.fixed_start
    elif case.first_open_period > 1:
        yield f"no new start before period {case.first_open_period}", start < case.first_open_period
        if case.wraps:  # the past has no rules, so it would be a free place for the outage's end
            wraps_back = (periods < np.minimum(start, case.first_open_period)[:, None]).max(axis=1)
            words = f"no outage moved round the year's end into the periods before {case.first_open_period}"
            yield words, wraps_back & (start != outage.requested_start)
    if unit.online_from or unit.online_until:
        low, high = unit.online_from or 1, unit.online_until or horizon
        yield f"{unit.name} online in periods {low}-{high}", ((periods < low) | (periods > high)).max(axis=1)
    for row in case.forbidden:
        if outage.goes_by(row.unit):
            span = row.periods(horizon)
            inside = (periods >= max(span.start, case.first_open_period)) & (periods < span.stop)
            words = f"{periods_in_words(span)} forbidden to {row.unit or 'all units'}"
            yield words, inside.max(axis=1)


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
    factor, periods = (
        np.array([period.maintenance_cost_factor for period in case.periods]),
        periods_by_start(case, outage),
    )
    moved = system.move_cost * deviations_mw_periods(case, outage)
    return outage.cost * factor[periods].mean(axis=1) + per_period[periods].sum(axis=1) + moved


def cheapest_start_cost(system: System, outage: Planned) -> float:
    """The objective counts only what an outage costs above this."""
    costs, allowed = start_costs(system, outage), allowed_starts(system.case, outage)
    return float((costs[allowed] if len(allowed) else costs).min())
