"""Seeded random mixes of a planner's rules, and the best schedule by trying them all."""

from functools import cache
from itertools import product
from unittest.mock import patch

import numpy as np

from stochsched.case.planned import all_relations
from stochsched.evaluation.checker import _outage_faults, broken_rules
from stochsched.model.problem import build_problem
from tests.small_cases import random_case

PERIODS = 6
_LAWFUL = {}


@cache
def mixed_case(seed):
    """Three units and up to four outages. Some mixes have no schedule."""
    random = np.random.default_rng([seed, 5])
    case = random_case(seed, units=3, periods=PERIODS)

    def sometimes(value, chance=0.3):
        return value if random.random() < chance else None

    def number(low, high):
        return int(random.integers(low, high + 1))

    def rows(*made):
        return [row for row in made if random.random() < 0.3]

    units = [
        unit.replace(
            maintenance_cost=sometimes(300.0 * number(1, 9)),
            skip_cost=sometimes(2000.0 * number(0, 9), 0.15),
            fixed_start=sometimes(number(1, PERIODS - 1), 0.07),
            requested_start=sometimes(number(1, PERIODS)),
            online_from=sometimes(2, 0.1),
            plant=random.choice(["P", "Q"]) if position else "P",
        )
        for position, unit in enumerate(case.units)
    ]
    gap = sometimes(number(0, 1), 0.5)
    second = {"unit": "G1", "maintenance_periods": 1, "outage_mw": sometimes(10.0, 0.5), "min_gap": gap}
    outages = rows(second | {"max_gap": sometimes((gap or 0) + 1)})
    relations = rows(
        {"first": "G2", "relation": "before", "second": "G3", "min_gap": sometimes(1), "max_gap": sometimes(2)},
        {"first": "G1", "relation": "apart", "second": "G3", "min_gap": sometimes(1)},
    ) or rows({"first": "G3", "relation": random.choice(["overlaps", "during"]), "second": "G2"})
    resources = rows({"name": "crew", "supply": 3})
    periods = [
        period.replace(
            min_reserve_mw=sometimes(float(number(-30, 10)), 0.15),
            min_reserve_margin=sometimes(0.05, 0.05),
            maintenance_cost_factor=number(1, 3),
            wind_mw=sometimes(random.integers(0, 30, len(period.hours)).tolist()),
        )
        for period in case.periods
    ]
    return case.replace(
        units=units,
        periods=periods,
        outages=outages,
        relations=relations,
        forbidden=rows({"unit": sometimes("G1", 0.7), "first_period": number(1, PERIODS)}),
        capacities=rows({"unit": "G2", "first_period": 2, "last_period": 4, "capacity_mw": 10 * number(0, 2)}),
        maintenance_costs=rows({"unit": sometimes("G3"), "first_period": number(1, PERIODS), "cost_per_period": 900}),
        groups=rows({"name": "P", "max_units_out": 1}, {"name": "P", "max_mw_out": 90, "last_period": 3}),
        resources=resources and [*resources, {"name": "crew", "supply": number(1, 4), "first_period": 3}],
        resource_use=resources
        and [{"unit": unit.name, "resource": "crew"} for unit in units]
        + [{"unit": "G2", "resource": "crew", "amount": 2, "first_step": 1}],
        wraps=random.random() < 0.3,
        load_error=sometimes(0.05),
        first_open_period=sometimes(2, 0.1),
    )


def feasible_schedules(system):
    """By the checker alone, so that neither the options nor the rows of the rules have a say."""
    key = system.case.digest, tuple(system.max_simultaneous), system.capacity_mw.tobytes()
    if key not in _LAWFUL:
        every = [None, *range(1, system.periods + 1)]
        starts = [[start for start in every if not any(_outage_faults(system, o, start))] for o in system.outages]
        tried = ({o.name: s for o, s in zip(system.outages, each, strict=True) if s} for each in product(*starts))
        relations = all_relations(system.case)  # the checker would list them anew for each schedule
        with patch("stochsched.evaluation.checker.all_relations", lambda case: relations):
            _LAWFUL[key] = [schedule for schedule in tried if not broken_rules(system, schedule)]
    return (dict(schedule) for schedule in _LAWFUL[key])


def every_score(case, settings):
    problem = build_problem(case, settings)
    return [problem.score(problem.allowed.schedule_of(schedule)) for schedule in feasible_schedules(problem.system)]
