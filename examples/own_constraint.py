"""Add a rule that no table can state: at most two outages may start in any eight weeks in a row.

Run this file to try the rule on a small made-up fleet, or name a case of your own:

    python own_constraint.py my_fleet
"""

import sys

import pyomo.environ as pyo

import stochsched

WEEKS, MOST_STARTS = 8, 2


def spread_the_starts(model: pyo.ConcreteModel) -> None:
    model.spread = pyo.ConstraintList()
    for first in model.periods:
        # model.start has only the starts that the case allows.
        starts = [model.start[outage, t] for outage, t in model.start if first <= t < first + WEEKS]
        if starts:
            model.spread.add(sum(starts) <= MOST_STARTS)


def small_fleet() -> stochsched.Case:
    """Four units over 20 weeks. The load is lowest in week 10, so every outage is drawn to it."""
    units = [
        stochsched.Unit(name=name, capacity_mw=mw, forced_outage_rate=0.05, cost_per_mwh=cost, maintenance_periods=2)
        for name, mw, cost in (("Coal", 250, 22), ("Gas-1", 200, 35), ("Gas-2", 150, 40), ("Oil", 100, 45))
    ]
    periods = [stochsched.Period(load_mw=[300 + 25 * abs(week - 10)]) for week in range(1, 21)]
    return stochsched.Case(units=units, periods=periods)


def main(case: stochsched.Case) -> tuple[stochsched.Result, stochsched.Result]:
    # With no reward for backup, the Pyomo model is smaller and quicker.
    settings = stochsched.Settings(method="nominal", model={"backup_reward": 0, "backup_levels": 1})
    free = stochsched.schedule(case, settings)
    spread = stochsched.schedule(case, settings.replace(milp={"time_limit_s": 5}), customise=spread_the_starts)
    for name, result in (("Without the rule", free), ("With it", spread)):
        print(f"{name}: {result.status}, outage cost {result.summary['outage_cost']:,.0f}, starts {result.schedule}")
    return free, spread


if __name__ == "__main__":
    if len(sys.argv) > 2:
        sys.exit(__doc__)
    main(stochsched.load_case(sys.argv[1]) if sys.argv[1:] else small_fleet())
