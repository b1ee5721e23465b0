"""A first schedule that obeys the rules, or a smallest set of them that cannot hold together."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from stochsched.arrays import Flags, Ints
from stochsched.errors import InfeasibleError
from stochsched.evaluation.limits import name_periods, periods_in_words
from stochsched.model.allowed_starts import AllowedStarts, list_allowed_starts
from stochsched.model.problem import Problem
from stochsched.model.rules import Rules, list_rules
from stochsched.search.placing import Placing

if TYPE_CHECKING:  # task=check is spared these imports
    from stochsched.search.start_milp import StartMilp

MOST_WORK = 300_000  # options × trials, in the search for a smaller conflict than the first one found


def any_schedule(problem: Problem) -> Ints:
    """Raises `InfeasibleError` only with proof."""
    schedule = _greedy(problem)
    if schedule is None and crew_shortage(problem.allowed, problem.rules) is None:
        from stochsched.search.start_milp import StartMilp

        schedule = StartMilp(problem.allowed, problem.rules).obeying()
    if schedule is None:
        raise explain_conflict(problem)
    return schedule


def _greedy(problem: Problem) -> Ints | None:
    """Place the outages with the least freedom first, each where it leaves the most reserve."""
    system, allowed, placing = problem.system, problem.allowed, Placing(problem)
    reserve_mw = system.reserve_mw.copy()
    for outage in np.lexsort((-allowed.lost_mw, np.diff(allowed.first))).tolist():
        own = placing.fitting(outage)
        least_mw = allowed.least(reserve_mw, outage)[own - allowed.first[outage]]
        if placing.take_first(own[np.lexsort((-least_mw, allowed.cost[own]))]) is None:
            return None
        reserve_mw -= allowed.lost_mw[outage] * placing.out[:, outage]
    return None if len(problem.rules.broken(placing.schedule)) else placing.schedule


def check_each_outage(problem: Problem) -> str | None:
    """The reason, if some outage breaks a limit at every start even with nothing else out."""
    system, allowed, limits = problem.system, problem.allowed, problem.limits
    # Risk grows with what is lost, so the few largest outages are the ones to try.
    for outage in np.argsort(-allowed.lost_mw, kind="stable")[:8].tolist():
        available = system.capacity_mw.copy()
        available[:, allowed.unit[outage]] -= allowed.lost_mw[outage]
        excess_mwh = limits.period_excess_mwh(system.figures(np.maximum(available, 0)).risks)
        worst = np.maximum(-allowed.least(-excess_mwh, outage), 0)
        if worst.min() > 0:
            option = allowed.first[outage] + worst.argmin()
            over = allowed.under_way(option) & (excess_mwh > 0)
            return (
                f"No schedule meets the limits: even with nothing else out, the outage of {allowed.names[outage]} "
                f"breaks a limit at every start. Its safest start, period {allowed.start[option] + 1}, breaks the "
                f"{limits.describe(over)} in {name_periods(over)}, by up to {worst.min():.4g} MWh. Loosen the limit, "
                "or widen the window."
            )
    return None


def crew_shortage(allowed: AllowedStarts, rules: Rules) -> str | None:
    """The numbers, if some span of periods needs more outage periods than `max_simultaneous` offers."""
    offered = np.full(allowed.periods, float(len(allowed.names)))
    for row, (rule, period) in enumerate(zip(rules.rule, rules.period, strict=True)):
        if rule == "max_simultaneous":
            offered[period] = rules.limit[row]
    outages, horizon = np.arange(len(allowed.names)), allowed.periods
    bound = outages[allowed.length[allowed.first[1:] - 1] > 0]  # the others may be skipped
    low, count, length = allowed.first[bound], np.diff(allowed.first)[bound], allowed.length[allowed.first[bound]]
    for first in range(horizon):
        # However long the span, the best start is one of the two nearest to ending just before it, round the year.
        after = allowed.first_from(bound, (first - length) % horizon)
        ahead = (allowed.start[low + (after - low - [[0], [1]]) % count] - first) % horizon
        caught = _inside(ahead, length, horizon - first, horizon).min(axis=0) > 0
        # [outage, last period]: the fewest of its periods that can fall in the span.
        spans = np.arange(1, horizon - first + 1)
        forced = _inside(ahead[:, caught, None], length[caught, None], spans, horizon).min(axis=0)
        needed, supply = forced.sum(axis=0), np.cumsum(offered[first:])
        last = int(np.argmax(needed - supply))
        if needed[last] > supply[last]:
            names = [allowed.names[outage] for outage in bound[caught][forced[:, last] > 0]]
            who = ", ".join(names) if len(names) <= 8 else f"{len(names)} units"
            return (
                f"the outages of {who} need {needed[last]} unit-periods within periods "
                f"{first + 1}-{first + last + 1}, and max_simultaneous allows only {supply[last]:.0f} there. Raise "
                f"it to at least {-(-needed[last] // (last + 1))} (model.max_simultaneous)."
            )
    return None


def _inside(start: Ints, length: Ints, span: Ints | int, horizon: int) -> Ints:
    """How many of an outage's periods fall in the first `span` periods of the year."""
    return np.clip(span - start, 0, length) + np.clip(start + length - horizon, 0, span)


def explain_conflict(problem: Problem) -> InfeasibleError:
    """Windows and the like count as rules here, so that they can be named."""
    from stochsched.search.start_milp import StartMilp

    allowed = list_allowed_starts(problem.system, barred_too=True)
    rules = list_rules(problem.system, allowed)
    if numbers := crew_shortage(allowed, rules):
        return InfeasibleError(f"No schedule exists: {numbers}", ["max_simultaneous"])
    model, stated = StartMilp(allowed, rules), set(rules.rule)
    if not stated.issuperset(problem.rules.rule) and model.obeying() is not None:
        # Rows were added to the case's own, as for a zone's limit. Their numbers would tell the user nothing.
        allowed, rules = problem.allowed, problem.rules
        model = StartMilp(allowed, rules)
    names, of_row = np.unique(rules.rule, return_inverse=True)

    def holds(chosen: list[int]) -> bool:
        return model.obeying(np.isin(of_row, chosen)) is not None

    conflict, least = _smallest(model, of_row, irreducible([], list(range(len(names))), holds))
    rows = np.flatnonzero(np.isin(of_row, conflict)).tolist()
    dated = [row for row in rows if rules.period[row] is not None]
    undated = [row for row in rows if rules.period[row] is None]
    dated = irreducible(undated, dated, lambda some: model.obeying(np.isin(np.arange(len(of_row)), some)) is not None)
    lines = []
    for rule in sorted(conflict, key=lambda rule: np.argmax(of_row == rule)):
        own = [row for row in dated if of_row[row] == rule]
        limits = " to ".join(dict.fromkeys(f"{limit:g}" for limit in np.sort(rules.limit[own])[[0, -1]])) if own else ""
        periods = {(rules.period[row] or 0) + 1 for row in own}
        most = f"at most {limits} " if names[rule] in stated else ""
        where = f" ({most}in {periods_in_words(periods)})" if own else ""
        lines.append(f"{names[rule]}{where}")
    if len(lines) == 1:
        trapped = _unavoidable(allowed, rules, dated)
        text = f"No schedule exists: the outages cannot keep to {lines[0]}.{trapped} Loosen the rule."
        return InfeasibleError(text, names[conflict].tolist())
    proof = "No smaller set conflicts" if least else "Without any one of them, the others can hold"
    text = f"No schedule exists: these {len(lines)} rules contradict each other: {'; '.join(lines)}. {proof}."
    numbers = crew_shortage(problem.allowed, problem.rules) if "max_simultaneous" in names[conflict] else None
    text += " Loosen one of them." + (f" In numbers, {numbers}" if numbers else "")
    return InfeasibleError(text, names[conflict].tolist())


def _unavoidable(allowed: AllowedStarts, rules: Rules, rows: list[int]) -> str:
    """A sentence on the outages that fall in the rows' periods wherever they start."""
    named = np.isin(np.arange(allowed.periods), [rules.period[row] or 0 for row in rows])
    spent = allowed.total(np.tile(1.0 * named, (len(allowed.names), 1)))
    inside = np.minimum.reduceat(spent, allowed.first[:-1]).astype(int)
    names = ", ".join(allowed.names[outage] for outage in np.flatnonzero(inside))
    return f" There {names} must spend at least {inside.sum()} unit-periods." if names else ""


def irreducible(kept: list[int], doubtful: list[int], holds: Callable[[list[int]], bool]) -> list[int]:
    """A part of `doubtful` that conflicts along with `kept`, and has no member to spare. It halves as it goes."""
    if not doubtful or (kept and not holds(kept)):
        return []
    if len(doubtful) == 1:
        return doubtful
    front, back = doubtful[: len(doubtful) // 2], doubtful[len(doubtful) // 2 :]
    back = irreducible(kept + front, back, holds)
    return irreducible(kept + back, front, holds) + back


def _smallest(model: "StartMilp", of_row: Ints, conflict: list[int]) -> tuple[list[int], bool]:
    """A smaller conflict if there is one, and whether the result is proven smallest.

    A conflict has a member among the rules that any one schedule breaks. So try the smallest set that meets all
    such lists so far: either it conflicts, or the schedule that obeys it adds a list.
    """
    from scipy import sparse

    from stochsched.search import highs

    count, broken = of_row.max() + 1, list[Flags]()
    trial: list[int] = []
    for _ in range(MOST_WORK // max(len(model.allowed.start), 1000)):
        if len(trial) >= len(conflict) or len(conflict) == 1:
            return conflict, True
        schedule = model.obeying(np.isin(of_row, trial))
        if schedule is None:
            return trial, True
        # The shorter a list, the more it tells, so also obey whatever else can be obeyed.
        while True:
            breaks = np.isin(np.arange(count), of_row[model.rules.broken(schedule)])
            wider = (~breaks | (np.arange(count) == rule) for rule in np.flatnonzero(breaks)[:8])
            better = next((c for c in (model.obeying(some[of_row]) for some in wider) if c is not None), None)
            if better is None or breaks.sum() == 1:
                break
            schedule = better
        broken.append(breaks)
        ones = np.ones(count)
        cover = highs.new_model(
            ones,
            ones,
            sparse.csr_array(np.array(broken, float)),
            np.ones(len(broken)),
            np.full(len(broken), np.inf),
            count,
        )
        point = highs.run(cover).point
        assert point is not None
        trial = np.flatnonzero(point.values > 0.5).tolist()
    return conflict, False
