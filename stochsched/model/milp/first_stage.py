"""Stage one: the schedule. Components are indexed by the user's names, and by periods from 1.

The paper's X is `out`. Its binaries are replaced by one for each allowed start, which makes windows simple.
"""

import pyomo.environ as pyo

from stochsched.model.milp.layout import constraints, lost_mw, rule_rows, starts_by_outage, starts_under_way
from stochsched.model.problem import Problem


def eq14_starts(model: pyo.Block, problem: Problem) -> None:
    """`start` is in the order of the options. Whole starts make `out` whole."""
    model.periods = pyo.RangeSet(problem.allowed.periods)
    model.units = pyo.Set(initialize=[unit.name for unit in problem.system.case.units])
    model.outages = pyo.Set(initialize=problem.allowed.names)
    model.eq14_binary = pyo.RangeSet(0, 1)
    allowed = [(i, s) for i, starts in starts_by_outage(problem.allowed).items() for s in starts]
    model.start = pyo.Var(allowed, domain=model.eq14_binary)
    model.out = pyo.Var(model.outages, model.periods, domain=pyo.UnitInterval)


def eq02_one_start(model: pyo.Block, problem: Problem) -> None:
    """Each outage starts once. With eq. 3, that gives it its length d."""
    model.eq02_one_start = constraints(
        {i: sum(model.start[i, s] for s in starts) == 1 for i, starts in starts_by_outage(problem.allowed).items()}
    )


def eq03_unbroken(model: pyo.Block, problem: Problem) -> None:
    """An outage is under way in t if it started in one of the d periods up to t."""
    recent = starts_under_way(problem.allowed)
    model.eq03_unbroken = constraints(
        {(i, t): model.out[i, t] == sum(model.start[i, s] for s in recent[i, t]) for i, t in model.out}
    )


def eq04_and_other_rules(model: pyo.Block, problem: Problem) -> None:
    """A constraint for each family in rules.py: `eq04_max_simultaneous`, `rule_group_caps` and so on."""
    start = list(model.start.values())
    for family, rows in rule_rows(problem.rules).items():
        relations = {
            index: sum(use * start[option] for option, use in terms) <= limit if terms else pyo.Constraint.Infeasible
            for index, (terms, limit) in rows.items()
        }
        model.add_component(family if family.startswith("eq") else f"rule_{family}", constraints(relations))


def eq09_available_capacity(model: pyo.Block, problem: Problem) -> None:
    """The right side of eq. 9: A = P·(1 − X). A partial outage takes less, and a unit's outages never overlap."""
    capacity, lost = lost_mw(problem.system, problem.allowed)
    model.available_mw = pyo.Var(model.units, model.periods, bounds=lambda _, u, t: (0, capacity[u, t]))
    model.eq09_available = constraints(
        {
            (u, t): model.available_mw[u, t] == capacity[u, t] - sum(mw * model.out[i, t] for i, mw in lost[u, t])
            for u, t in capacity
        }
    )


def eq20_penalty(model: pyo.Block, problem: Problem) -> None:
    """The ISO's penalty. Under the paper's lagged rule, it is C times last round's Cont (eq. 19) on being out.

    Under the anticipated rule it is C on `excess_mwh`, which cuts from the exact risks hold up. Those take the
    place of eq. 18. Index 0 is the excess over the limits on the whole horizon.
    """
    model.eq19_outage_price = pyo.Param(model.outages, model.periods, initialize=0.0, mutable=True)
    model.excess_price = pyo.Param(initialize=0.0, mutable=True)
    model.excess_mwh = pyo.Var([*model.periods, 0], domain=pyo.NonNegativeReals, initialize=0.0)
    model.eq20_penalty = pyo.Expression(
        expr=sum(model.eq19_outage_price[i, t] * model.out[i, t] for i, t in model.out)
        + model.excess_price * sum(model.excess_mwh.values())
    )


def eq01_and_eq21_objective(model: pyo.Block, problem: Problem) -> None:
    """Eq. 1 is the profit, negated. Its constant part is left out: the load's revenue, and the cheapest starts' cost.

    The L-shaped method would count a constant once in every scenario.
    """
    costs = zip(problem.allowed.cost.tolist(), model.start.values(), strict=True)
    model.start_cost = pyo.Expression(expr=sum(cost * start for cost, start in costs if cost))
    model.eq01_cost = pyo.Expression(expr=model.start_cost + model.operation.cost)
    model.eq21_penalised_cost = pyo.Expression(expr=model.eq20_penalty + model.eq01_cost)
    model.cost = pyo.Objective(expr=model.eq21_penalised_cost)
