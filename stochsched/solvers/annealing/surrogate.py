"""A cheap stand-in for period values, for fleets whose states are too many to remember.

Units of like cost form bands. A period's cost is read from one table for each band, at the capacity of that
band and the cheaper ones; its risk, from one table at the capacity that the fleet can effectively carry.
Exact values at the current schedule then correct both.

The squared reserve takes the same form, with one band and no table, and is exact.
"""

from typing import NamedTuple

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.compiled import inlined, threaded
from stochsched.evaluation.convolution import EENS, RISKS, with_unit
from stochsched.evaluation.flips import flipped_capacities_mw, flipped_figures
from stochsched.evaluation.load import Curves, first_row_above, weight_above
from stochsched.evaluation.system import System
from stochsched.evaluation.tangents import cost_rises, plan_slope
from stochsched.evaluation.weather import Condition
from stochsched.model.problem import Problem
from stochsched.model.scenarios import Scenarios, period_rates
from stochsched.model.states import in_service_mw

FEWEST_BANDS, MOST_BANDS, UNITS_PER_BAND = 12, 32, 6
POINTS = 1024


class Surrogate(NamedTuple):
    """Capacities are in table points."""

    band: Ints  # [outage]
    size: Floats  # [period, outage]: the expected capacity that it takes away
    carried: Floats  # [period, outage]: the load-carrying capability that it takes away
    correction: Floats  # [period, outage]: a cost
    cost_table: Floats  # [period, band, point]
    risk_table: Floats  # [period, risk, point]
    idle: Floats  # [period, column]: the state with nothing out
    risk_offset: Floats  # [period, risk]
    state: Floats  # [period, column]: each band's capacity, then these two


CARRIED, CORRECTION = -2, -1


@inlined
def read(table: Floats, period: int, row: int, at: float) -> float:
    at = min(max(at, 0.0), table.shape[2] - 1.000001)
    point = int(at)
    low = table[period, row, point]
    return low + (at - point) * (table[period, row, point + 1] - low)


@inlined
def shift(surrogate: Surrogate, period: int, outage: int, sign: float) -> None:
    """Take an outage's unit out (+1) or put it back (-1)."""
    surrogate.state[period, surrogate.band[outage]] -= sign * surrogate.size[period, outage]
    surrogate.state[period, CARRIED] -= sign * surrogate.carried[period, outage]
    surrogate.state[period, CORRECTION] += sign * surrogate.correction[period, outage]


@inlined
def is_squares(surrogate: Surrogate) -> bool:
    return len(surrogate.cost_table) < len(surrogate.state)


@inlined
def estimate_cost(surrogate: Surrogate, period: int) -> float:
    if is_squares(surrogate):
        return surrogate.state[period, 0] * surrogate.state[period, 0]
    cost, capacity = surrogate.state[period, CORRECTION], 0.0
    for band in range(surrogate.cost_table.shape[1]):
        capacity += surrogate.state[period, band]
        cost += read(surrogate.cost_table, period, band, capacity)
    return cost


@inlined
def estimate_risk(surrogate: Surrogate, period: int, risk: int) -> float:
    at = surrogate.state[period, CARRIED] + surrogate.risk_offset[period, risk]
    return read(surrogate.risk_table, period, risk, at)


@inlined
def set_state(surrogate: Surrogate, period: int, out: Flags) -> None:
    for column in range(surrogate.state.shape[1]):
        surrogate.state[period, column] = surrogate.idle[period, column]
    for outage in range(out.shape[1]):
        if out[period, outage]:
            shift(surrogate, period, outage, 1.0)


@threaded
def estimate_margins(surrogate: Surrogate, out: Flags, step: float, margins: Floats) -> None:
    """[period, outage]: the cost of being out, taken over `step` of the way from where it is."""
    for period in range(out.shape[0]):
        set_state(surrogate, period, out)
        cost = estimate_cost(surrogate, period)
        for outage in range(out.shape[1]):
            sign = -step if out[period, outage] else step
            shift(surrogate, period, outage, sign)
            margins[period, outage] = (estimate_cost(surrogate, period) - cost) / sign
            shift(surrogate, period, outage, -sign)


def no_surrogate() -> Surrogate:
    """Of the right type for the compiled search, which sees that it has no periods."""
    table, matrix = np.zeros((0, 0, 0)), np.zeros((0, 0))
    return Surrogate(np.zeros(0, np.int64), matrix, matrix, matrix, table, table, matrix, matrix, matrix)


def squared_reserve(problem: Problem) -> Surrogate:
    """Its band holds the reserve in MW. Its risks are negative, which tells the walk to work them out."""
    lost_mw, periods = np.ascontiguousarray(problem.lost_mw), problem.system.periods
    idle = np.column_stack([problem.system.reserve_mw, np.zeros((periods, 2))])
    return no_surrogate()._replace(
        band=np.zeros(lost_mw.shape[1], np.int64),
        size=lost_mw,
        carried=lost_mw,
        correction=np.zeros_like(lost_mw),
        risk_table=np.full((periods, RISKS, 2), -1.0),
        idle=idle,
        risk_offset=np.zeros((periods, RISKS)),
        state=idle.copy(),
    )


def _point_mw(system: System) -> float:
    return float(system.grid.step_mw * (system.points - 1) / (POINTS - 1))


def _bands(system: System) -> Ints:
    """[unit]: cut the merit order where lumping units together would hide the most curvature of the cost."""
    edge_mw = np.append(0, np.cumsum(system.capacity_mw.mean(axis=0)))
    units = len(edge_mw) - 1
    # Failures and maintenance take up to about a third of the capacity below a place in the order.
    hours = sum(weight_above(rows, 0.7 * edge_mw)[0] - weight_above(rows, edge_mw)[0] for rows in system.load)
    rises = np.diff(system.fleet.cost_per_mwh, prepend=system.fleet.cost_per_mwh[0])
    curvature = rises * (hours / np.maximum(edge_mw, 1e-9) + 1e-12)[:-1]
    is_first, number = np.arange(units) == 0, np.arange(units)
    for _ in range(int(np.clip(units // UNITS_PER_BAND, FEWEST_BANDS, MOST_BANDS)) - 1):
        band, edges = np.cumsum(is_first) - 1, edge_mw[np.append(np.flatnonzero(is_first), units)]
        hidden = curvature * (edge_mw[number] - edges[band]) * (edges[band + 1] - edge_mw[number])
        if hidden.max() > 0:
            worst = band == np.argmax(np.bincount(band, hidden))
            is_first[np.searchsorted(np.cumsum(hidden * worst), (hidden * worst).sum() / 2)] = True
    return np.cumsum(is_first) - 1


def _band_losses(system: System, condition: Condition, band: Ints) -> list[Floats]:
    """[band][point]: the chance of each loss, by failures and weather, in that band and the cheaper ones."""
    fleet, step_mw, mean_mw = condition.fleet, system.grid.step_mw, system.capacity_mw.mean(axis=0)
    table, lost_mw, losses = np.ones(1), fleet.lost_mw(mean_mw * condition.share), []
    for number, absent_mw in enumerate(np.cumsum(np.bincount(band, mean_mw * (1 - condition.share)))):
        for unit in np.flatnonzero(band == number).tolist():
            table = with_unit(table, fleet.chance[unit], lost_mw[unit], step_mw)
        whole, part = np.divmod((np.arange(len(table)) * step_mw + max(absent_mw, 0)) / _point_mw(system), 1)
        both = np.concatenate([whole, whole + 1]).astype(int)
        losses.append(np.bincount(both, np.concatenate([table * (1 - part), table * part])).astype(np.float64))
    return losses


def new_surrogate(problem: Problem) -> Surrogate:
    system, allowed, fleet = problem.system, problem.allowed, problem.system.fleet
    point_mw, step_mw = _point_mw(system), system.grid.step_mw
    band = _bands(system)
    mean_mw = system.capacity_mw.mean(axis=0)
    band_cost = np.bincount(band, fleet.cost_per_mwh * mean_mw) / np.maximum(np.bincount(band, mean_mw), 1e-300)
    rises = np.diff(np.minimum(np.append(band_cost, np.inf), system.virtual_cost[:, None]), axis=1)
    firm, points = np.arange(POINTS) * point_mw / step_mw, np.arange(system.points)

    def expect(values: Floats, losses: Floats) -> Floats:
        return np.convolve(np.pad(values, (len(losses) - 1, 0), "edge"), losses, "valid")

    cost_table, risk_table = (np.zeros((system.periods, rows, POINTS)) for rows in (len(band_cost), RISKS))
    by_kind: dict[int, list[Floats]] = {}
    for condition in system.for_costs.all:
        if condition.kind not in by_kind:
            by_kind[condition.kind] = _band_losses(system, condition, band)
        t, losses = condition.period, by_kind[condition.kind]
        risks = [np.interp(firm, points, row[::-1]) for row in system.risk_table(condition)]
        cost_table[t] += [rise * expect(risks[EENS], own) for rise, own in zip(rises[t], losses, strict=True)]
        risk_table[t] += [expect(row, losses[-1]) for row in risks]
    capacity = np.add.reduceat(system.capacity_mw, np.flatnonzero(np.diff(band, prepend=-1)), axis=1) / point_mw
    idle = np.column_stack([capacity, capacity.sum(axis=1), np.zeros(system.periods)])
    given = (1 - period_rates(system)) * system.mean_share
    sizes = np.ascontiguousarray(problem.lost_mw * given[:, allowed.unit] / point_mw)
    return Surrogate(
        band=band[allowed.unit],
        size=sizes,
        carried=sizes.copy(),
        correction=np.zeros_like(sizes),
        cost_table=cost_table,
        risk_table=risk_table,
        idle=idle,
        risk_offset=np.zeros((system.periods, RISKS)),
        state=idle.copy(),
    )


def correct_by_flips(surrogate: Surrogate, out: Flags, margins: Floats) -> None:
    """Match the true cost of each outage in each period."""
    surrogate.correction[:] += margins - _margins(surrogate, out, 1.0)


def correct_by_slopes(surrogate: Surrogate, problem: Problem, out: Flags, slopes: Floats) -> None:
    """Match the true slopes, and add the curvature that the tables lack: that of the unit's own failures."""
    rate = np.minimum(period_rates(problem.system)[:, problem.allowed.unit], 0.99)
    estimated = _margins(surrogate, out, 0.05)
    curvature = _margins(surrogate, out, 1.0) - estimated
    surrogate.correction[:] += slopes - estimated + rate / (1 - rate) * curvature


def _margins(surrogate: Surrogate, out: Flags, step: float) -> Floats:
    margins = np.empty(out.shape)
    estimate_margins(surrogate, out, step, margins)
    return margins


def correct_risks(surrogate: Surrogate, problem: Problem, out: Flags, risks: Floats) -> None:
    """Match each period's true risks, and size each outage by Garver's load-carrying capability."""
    system, allowed = problem.system, problem.allowed
    lost = problem.lost_mw * system.mean_share[:, allowed.unit] / _point_mw(system)
    points = np.arange(POINTS)[::-1]
    for t, (tables, rate) in enumerate(zip(surrogate.risk_table, period_rates(system)[:, allowed.unit], strict=True)):
        known = (risks[t] > tables[:, -1] / 2) & (risks[t] > 0)
        at = np.array([np.interp(risk, table[::-1], points) for risk, table in zip(risks[t], tables, strict=True)])
        point = min(int(at[EENS]), POINTS - 2)
        high, low = tables[EENS, point : point + 2]
        if high > low > 0:
            scaled = lost[t] * np.log(high / low)
            with np.errstate(divide="ignore"):
                spared = np.logaddexp(np.log1p(-rate), np.log(rate) + scaled)
            surrogate.carried[t] = lost[t] - spared / np.log(high / low)
        carried = surrogate.idle[t, CARRIED] - surrogate.carried[t] @ out[t]
        surrogate.risk_offset[t] = np.where(known, at - carried, 0)


def expected_margins(problem: Problem, out: Flags) -> Floats:
    """[period, outage]: the cost of being out, over all failure states."""
    system, allowed = problem.system, problem.allowed
    available_mw = in_service_mw(system, allowed, np.arange(system.periods), out)
    flipped_mw = flipped_capacities_mw(system.capacity_mw, allowed.unit, allowed.lost_mw, out)
    changes = [flipped_figures(system, t, mw, allowed.unit, flipped_mw[t], 0)[0] for t, mw in enumerate(available_mw)]
    return np.where(out, -1, 1) * changes


def scenario_slopes(problem: Problem, scenarios: Scenarios, out: Flags, weights: Floats) -> Floats:
    """[period, outage]: the change in the scenarios' cost if the outage's whole size acted at the margin.

    It only steers the search, so the small reward on the virtual plant, and factors on price, are left out.
    """
    system, allowed = problem.system, problem.allowed
    available_mw = in_service_mw(system, allowed, np.arange(system.periods), out)
    slopes = np.zeros_like(available_mw)
    for t, (mw, chances) in enumerate(zip(available_mw, scenarios.probabilities(weights), strict=True)):
        failed, rates, scratch = np.array(scenarios.failed[t]), np.zeros(len(mw)), np.empty(len(mw))
        load_factor, rises = np.array(scenarios.load_factor[t]), cost_rises(system, t)
        mean = system.averaged.all[t]
        _add_slopes(
            mean.curves, t, mw * mean.share, rises, failed, load_factor, chances.copy(), scratch, slopes[t], rates
        )
        slopes[t] = slopes[t] * mean.share + system.backup_reward * plan_slope(system, mean, mw, rates)
    return np.ascontiguousarray(slopes[:, allowed.unit] * problem.lost_mw)


@threaded
def _add_slopes(
    curves: Curves,
    period: int,
    available_mw: Floats,
    rises: Floats,
    failed: Flags,
    load_factor: Floats,
    chances: Floats,
    worth: Floats,
    slopes: Floats,
    rates: Floats,
) -> None:
    """Add what a MW of each unit saves, and its chance of failure, over the scenarios."""
    for scenario in range(len(chances)):
        firm_mw, saved = 0.0, 0.0
        for unit in range(len(available_mw)):
            firm_mw += 0.0 if failed[scenario, unit] else available_mw[unit] / load_factor[scenario]
            worth[unit] = rises[unit] * curves.hours_from[first_row_above(curves, period, firm_mw)]
        for unit in range(len(available_mw) - 1, -1, -1):
            saved += worth[unit]
            if failed[scenario, unit]:
                rates[unit] += chances[scenario]
            else:
                slopes[unit] += chances[scenario] * saved
