"""The scenario model in plain Python, with a merit-order plan. It shares no code with the solvers."""

from functools import cache, partial


def fill(load_mw, room_mw):
    """Serve a load from a dict of capacities, in its order."""
    given = {}
    for name, mw in room_mw.items():
        given[name] = min(mw, load_mw)
        load_mw -= given[name]
    return given


def period_cost(system, scenarios, probabilities, t, out):
    """Production and the virtual plant, less the reward, with the units named in `out` in maintenance."""
    units, period = sorted(system.case.units, key=lambda unit: unit.cost_per_mwh), system.case.periods[t]
    cost_of, total = {unit.name: unit.cost_per_mwh for unit in units}, 0.0
    for s, probability in enumerate(probabilities[t].tolist()):
        failed = {unit.name for unit, down in zip(units, scenarios.failed[t, s], strict=True) if down}
        virtual_cost = system.shortage_penalty + period.price_per_mwh * scenarios.price_factor[t, s]
        offered = {u.name: u.capacity_mw for u in units if u.name not in out and u.cost_per_mwh <= virtual_cost}
        for row_mw, hours in zip(period.load_mw, period.hours, strict=True):
            load_mw = row_mw * scenarios.load_factor[t, s]
            plan = fill(load_mw, offered)
            spare = {name: mw - plan[name] for name, mw in offered.items() if name not in failed}
            backup = fill(sum(mw for name, mw in plan.items() if name in failed), spare)
            output = {name: plan[name] + mw for name, mw in backup.items()}
            hourly = sum(cost_of[name] * mw for name, mw in output.items())
            hourly += virtual_cost * (load_mw - sum(output.values()))
            total += probability * hours * (hourly - system.backup_reward * sum(backup.values()))
    return total


def expected_costs(problem, scenarios, weights, schedules):
    """Each schedule's cost over the horizon. A unit that it does not name has no outage."""
    case = problem.system.case
    cost = cache(partial(period_cost, problem.system, scenarios, scenarios.probabilities(weights)))

    def out(schedule, t):
        return tuple(u.name for u in case.units if 0 <= t + 1 - schedule.get(u.name, 10**6) < u.maintenance_periods)

    return [sum(cost(t, out(schedule, t)) for t in range(len(case.periods))) for schedule in schedules]


def objectives(problem, scenarios, weights, choices):
    """Each choice's cost above that with no maintenance."""
    baseline, *costs = expected_costs(problem, scenarios, weights, [{}, *map(problem.allowed.by_name, choices)])
    return [cost - baseline for cost in costs]
