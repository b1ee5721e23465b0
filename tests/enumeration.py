"""The exact figures by listing every failure state, in plain Python."""

from collections import Counter
from itertools import product
from math import prod

from tests.scenario_dispatch import fill


def states_of(unit):
    """(probability, MW) pairs."""
    healthy = 1 - unit.forced_outage_rate - unit.derated_rate
    derated = (unit.derated_rate, unit.capacity_mw - unit.derated_by_mw)
    return [s for s in ((healthy, unit.capacity_mw), derated, (unit.forced_outage_rate, 0)) if s[0] > 0]


def enumerate_figures(case, schedule, penalty=50, reward=5):
    totals = Counter(profit=-sum(unit.maintenance_cost for unit in case.units if unit.name in schedule))
    for number, period in enumerate(case.periods, 1):
        working = [u for u in case.units if not 0 <= number - schedule.get(u.name, 10**6) < u.maintenance_periods]
        working.sort(key=lambda unit: unit.cost_per_mwh)
        offered = {u.name: u for u in working if u.cost_per_mwh <= penalty + period.price_per_mwh}
        for state in product(*map(states_of, working)):
            chance = prod(probability for probability, _ in state)
            able = {unit.name: mw for unit, (_, mw) in zip(working, state, strict=True)}
            for load_mw, hours in zip(period.load_mw, period.hours, strict=True):
                plan = fill(load_mw, {name: unit.capacity_mw for name, unit in offered.items()})
                kept = {name: min(mw, able[name]) for name, mw in plan.items()}
                lost_mw = sum(plan.values()) - sum(kept.values())
                backup = fill(lost_mw, {name: able[name] - mw for name, mw in kept.items()})
                output = {name: kept[name] + backup[name] for name in offered}
                cost = sum(offered[name].cost_per_mwh * mw for name, mw in output.items())
                served, spared = sum(output.values()), sum(backup.values())
                row = {
                    "production_cost": cost,
                    "virtual_plant_mwh": load_mw - served,
                    "backup_mwh": spared,
                    "eens_mwh": max(load_mw - sum(able.values()), 0),
                    "lole_hours": sum(able.values()) < load_mw,
                    "profit": period.price_per_mwh * served - cost + reward * spared - penalty * (load_mw - served),
                }
                for key, value in row.items():
                    totals[key] += chance * hours * value
    return dict(totals)
