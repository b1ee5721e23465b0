"""A period's figures over all its conditions, and its risks on a grid that is fine enough for a verdict."""

from typing import NamedTuple

from stochsched.arrays import Floats, Ints
from stochsched.compiled import threaded
from stochsched.evaluation.convolution import DOWN, EENS, LOLP, RISKS, SPLIT, UP, Fleet, period_figures
from stochsched.evaluation.load import EQUAL_MW
from stochsched.evaluation.weather import Weather

WIDEST_RANGE = 1.1  # a risk is known well enough for a search when its bounds are within this factor
RARE_RISK = 1e-7  # or when it is below this


class Scratch(NamedTuple):
    condition: Ints  # [1]
    there_mw: Floats  # [unit]
    day_risk: Floats
    tables: Floats


class Judge(NamedTuple):
    """What `judged_risks` reads, and its scratch space."""

    fleet: Fleet
    weather: Weather
    steps_mw: Floats  # from the coarsest to the finest
    exact: bool  # whether the finest holds every capacity
    eens_only: bool  # the other risks are not wanted, and only a close call on EENS is checked
    scratch: Scratch
    bounds: Floats  # [rounding, 2, risk]


@threaded
def summed_figures(
    fleet: Fleet,
    weather: Weather,
    period: int,
    virtual_cost: Floats,
    available_mw: Floats,
    step_mw: float,
    rounding: int,
    scratch: Scratch,
    figures: Floats,
) -> None:
    """Fill in `figures[0]` as `period_figures` would, at `virtual_cost[0]`. `figures[1]` is scratch space."""
    total, there_mw, day_risk = figures[0], scratch.there_mw, scratch.day_risk
    days = weather.first_day[period + 1] - weather.first_day[period] if len(weather.peak_mw) else 0
    for column in range(len(total)):
        total[column] = 0.0
    for day in range(days):
        day_risk[day] = 0.0
    for condition in range(weather.first[period], weather.first[period + 1]):
        kind, scratch.condition[0], firm_mw = weather.kind[condition], condition, 0.0
        for unit in range(len(there_mw)):
            there_mw[unit] = available_mw[unit] * weather.share[kind, unit]
            firm_mw += there_mw[unit]
        side, size = period_figures(
            Fleet(fleet.cost_per_mwh, weather.chance[kind], fleet.most_lost_mw), weather.curves, scratch.condition,
            virtual_cost, there_mw, step_mw, rounding, scratch.tables, figures[1:2],
        )  # fmt: skip
        for column in range(len(total)):
            total[column] += figures[1, column]
        if days:
            table = scratch.tables[side]
            for peak in range(weather.first_peak[condition], weather.first_peak[condition + 1]):
                reserve = (firm_mw - weather.peak_mw[peak] + EQUAL_MW) / step_mw
                point, day = int(reserve), weather.peak_day[peak]
                risk = 1.0 if reserve < 0 else table[point] - table[point + 1] if point < size else 0.0
                day_risk[day] = max(day_risk[day], risk)
    lolp = 0.0 if days else total[LOLP]
    for day in range(days):
        lolp += weather.day_weight[weather.first_day[period] + day] * day_risk[day]
    total[LOLP] = min(lolp, 1.0)


@threaded
def judged_risks(judge: Judge, period: int, available_mw: Floats, ceiling: Floats, risks: Floats) -> None:
    """Risks that are near the exact ones, and on the same side of each ceiling. A close call takes a finer step."""
    bounds, last = judge.bounds, len(judge.steps_mw) - 1
    for level in range(last + 1):
        exact, settled = judge.exact and level == last, True
        for rounding in range(1 if exact else 3):
            summed_figures(
                judge.fleet, judge.weather, period, ceiling, available_mw, judge.steps_mw[level], rounding,
                judge.scratch, bounds[rounding],
            )  # fmt: skip
            # A split is never too low in EENS, and very near to it.
            if judge.eens_only and not ceiling[EENS] < bounds[SPLIT, 0, EENS] < WIDEST_RANGE * ceiling[EENS]:
                exact = True
                break
        for risk in range(RISKS):
            risks[risk] = bounds[SPLIT, 0, risk]
            if not exact:
                low, high = bounds[DOWN, 0, risk], risks[risk] if risk == EENS else bounds[UP, 0, risk]
                wide = high > WIDEST_RANGE * low + RARE_RISK and not judge.eens_only
                if low <= ceiling[risk] < high or wide:
                    risks[risk], settled = high, False
                elif level == last:
                    risks[risk] = high
        if settled:
            return


@threaded
def state_figures(
    fleet: Fleet,
    weather: Weather,
    periods: Ints,
    virtual_cost: Floats,
    available_mw: Floats,
    step_mw: float,
    rounding: int,
    scratch: Scratch,
    figures: Floats,
) -> None:
    """Fill in a row of `figures` for each period and row of `available_mw`. It needs one row more."""
    for state, period in enumerate(periods):
        summed_figures(
            fleet, weather, period, virtual_cost[period:], available_mw[state], step_mw, rounding, scratch,
            figures[state : state + 2],
        )  # fmt: skip
