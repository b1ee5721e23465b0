"""Add a rule that no table can state: at most two outages may start in any eight weeks in a row.

Run it on the starter case, or on your own:

    stochsched task=new case=my_fleet
    python examples/own_constraint.py my_fleet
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


def main(path: str) -> tuple[stochsched.Result, stochsched.Result]:
    case = stochsched.load_case(path)
    # With no reward for backup, the Pyomo model is smaller and quicker.
    settings = stochsched.Settings(method="nominal", model={"backup_reward": 0, "backup_levels": 1})
    free = stochsched.schedule(case, settings)
    spread = stochsched.schedule(case, settings.replace(milp={"time_limit_s": 5}), customise=spread_the_starts)
    for name, result in (("Without the rule", free), ("With it", spread)):
        print(f"{name}: {result.status}, outage cost {result.summary['outage_cost']:,.0f}, starts {result.schedule}")
    return free, spread


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
