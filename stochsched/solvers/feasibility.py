"""A first schedule that obeys the rules, or the reason why there is none."""

import numpy as np
from scipy import sparse

from stochsched.arrays import Flags, Ints
from stochsched.errors import InfeasibleError
from stochsched.evaluation.limits import name_periods
from stochsched.model.problem import Problem
from stochsched.model.rules import SLACK
from stochsched.solvers import highs


def any_schedule(problem: Problem) -> Ints:
    """Raises `InfeasibleError` only with proof."""
    choice = _greedy(problem)
    if choice is None:
        _count_crews(problem)
        choice = _solve(problem, np.ones(len(problem.rules.limit), bool))
    if choice is None:
        raise InfeasibleError(_explain(problem))
    return choice


def _greedy(problem: Problem) -> Ints | None:
    """Place the outages with the least freedom first, each where it leaves the most reserve."""
    system, options, rules = problem.system, problem.options, problem.rules
    columns = rules.matrix.tocsc()
    room = rules.limit + SLACK
    reserve_mw = system.capacity_mw.sum(axis=1) - system.peak_mw
    choice = np.zeros(len(options.names), np.int64)
    for outage in np.lexsort((-options.lost_mw, np.diff(options.first))):
        own = slice(options.first[outage], options.first[outage + 1])
        use = columns[:, own].tocoo()
        clashes = np.bincount(use.col, use.data > room[use.row], use.shape[1])
        least_mw = np.where(options.covers[own], reserve_mw, np.inf).min(axis=1)
        choice[outage] = option = own.start + np.lexsort((-least_mw, options.cost[own], clashes))[0]
        room = room - columns[:, [option]].toarray()[:, 0]
        reserve_mw = reserve_mw - options.lost_mw[outage] * options.covers[option]
    return None if len(rules.broken(choice)) else choice


def _count_crews(problem: Problem) -> None:
    """Refuse at once if some span of periods needs more outage periods than `max_simultaneous` offers."""
    options, rules = problem.options, problem.rules
    offered = np.full(options.periods, float(len(options.names)))
    for row, (rule, period) in enumerate(zip(rules.rule, rules.period, strict=True)):
        if rule == "max_simultaneous":
            offered[period] = rules.limit[row]
    before = np.pad(np.cumsum(options.covers, axis=1), ((0, 0), (1, 0)))
    for first in range(options.periods):
        # [outage, last period]: the fewest of its periods that can fall in the span.
        forced = np.minimum.reduceat(before[:, first + 1 :] - before[:, [first]], options.first[:-1])
        needed, supply = forced.sum(axis=0), np.cumsum(offered[first:])
        last = int(np.argmax(needed - supply))
        if needed[last] > supply[last]:
            names = [options.names[outage] for outage in np.flatnonzero(forced[:, last])]
            who = ", ".join(names) if len(names) <= 8 else f"{len(names)} units"
            raise InfeasibleError(
                f"No schedule exists: the outages of {who} need {needed[last]} unit-periods within periods "
                f"{first + 1}-{first + last + 1}, and max_simultaneous allows only {supply[last]:.0f} there. Raise "
                f"it to at least {-(-needed[last] // (last + 1))} (model.max_simultaneous), or widen the windows."
            )


def _solve(problem: Problem, rows: Flags) -> Ints | None:
    options, rules = problem.options, problem.rules
    count, ones = len(options.start), np.ones(len(options.names))
    model = highs.new_model(
        np.zeros(count),
        np.ones(count),
        sparse.vstack([options.one_each, rules.matrix[np.flatnonzero(rows)]]),
        np.append(ones, np.full(rows.sum(), -np.inf)),
        np.append(ones, rules.limit[rows]),
        integers=count,
    )
    point = highs.run(model).point
    return None if point is None else np.flatnonzero(point.values > 0.5)


def _explain(problem: Problem) -> str:
    """Drop every row that the conflict does not need, and name the rest."""
    options, rules = problem.options, problem.rules
    kept = np.ones(len(rules.limit), bool)
    for row in range(len(kept)):
        kept[row] = False
        kept[row] = _solve(problem, kept) is not None
    periods = np.array([t in {rules.period[row] for row in np.flatnonzero(kept)} for t in range(options.periods)])
    limits = ", ".join(f"{limit:g}" for limit in np.unique(rules.limit[kept]))
    inside = np.minimum.reduceat(options.covers[:, periods].sum(axis=1), options.first[:-1])
    names = ", ".join(options.names[outage] for outage in np.flatnonzero(inside))
    return (
        f"No schedule exists: unbroken outages inside their windows cannot keep to max_simultaneous ({limits}) in "
        f"{name_periods(periods)}, where {names or 'the units'} must spend at least {inside.sum()} unit-periods. "
        "Raise the limit there, or widen the windows."
    )


def check_each_outage(problem: Problem) -> str | None:
    """The reason, if some outage breaks a limit at every start even with nothing else out."""
    system, options, limits = problem.system, problem.options, problem.limits
    # Risk grows with what is lost, so the few largest outages are the ones to try.
    for outage in np.argsort(-options.lost_mw, kind="stable")[:8].tolist():
        available = system.capacity_mw.copy()
        available[:, options.unit[outage]] -= options.lost_mw[outage]
        excess_mwh = limits.period_excess_mwh(system.figures(np.maximum(available, 0)).risks)
        worst = (options.covers[options.of(outage)] * excess_mwh).max(axis=1)
        if worst.min() > 0:
            option = options.first[outage] + worst.argmin()
            over = options.covers[option] & (excess_mwh > 0)
            return (
                f"No schedule meets the limits: even with nothing else out, the outage of {options.names[outage]} "
                f"breaks a limit at every start. Its safest start, period {options.start[option] + 1}, breaks the "
                f"{limits.describe(over)} in {name_periods(over)}, by up to {worst.min():.4g} MWh. Loosen the limit, "
                "or widen the window. The schedule written is the one found with the least excess."
            )
    return None
