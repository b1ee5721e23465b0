"""A first schedule that obeys the rules, or the reason why there is none."""

import numpy as np

from stochsched.arrays import Ints
from stochsched.evaluation.limits import name_periods
from stochsched.model.problem import Problem
from stochsched.search.conflicts import crew_shortage, explain_conflict
from stochsched.search.placing import Placing
from stochsched.search.start_milp import StartMilp


def any_schedule(problem: Problem) -> Ints:
    """Raises `InfeasibleError` only with proof."""
    schedule = _greedy(problem)
    if schedule is None and crew_shortage(problem.allowed, problem.rules) is None:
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
