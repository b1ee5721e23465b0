"""The scenario model in plain Python, with a merit-order plan. It shares no code with the solvers."""


def fill(load_mw, room_mw):
    """Serve a load from a dict of capacities, in its order."""
    given = {}
    for name, mw in room_mw.items():
        given[name] = min(mw, load_mw)
        load_mw -= given[name]
    return given


def expected_cost(problem, scenarios, weights, schedule):
    """Production and the virtual plant, less the reward. A unit missing from `schedule` has no outage."""
    system = problem.system
    units = sorted(system.case.units, key=lambda unit: unit.cost_per_mwh)
    cost_of, total = {unit.name: unit.cost_per_mwh for unit in units}, 0.0
    for t, period in enumerate(system.case.periods):
        working = [u for u in units if not 0 <= t + 1 - schedule.get(u.name, 10**6) < u.maintenance_periods]
        for s, probability in enumerate(scenarios.probabilities(weights)[t].tolist()):
            failed = {unit.name for unit, down in zip(units, scenarios.failed[t, s], strict=True) if down}
            virtual_cost = system.shortage_penalty + period.price_per_mwh * scenarios.price_factor[t, s]
            offered = {u.name: u.capacity_mw for u in working if u.cost_per_mwh <= virtual_cost}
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


def objectives(problem, scenarios, weights, choices):
    """Each choice's cost above that with no maintenance."""
    baseline = expected_cost(problem, scenarios, weights, {})
    schedules = (problem.allowed.by_name(choice) for choice in choices)
    return [expected_cost(problem, scenarios, weights, schedule) - baseline for schedule in schedules]
