"""How much repair is due, and in which periods it falls (eqs. 3 to 6 and 8)."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from stochsched.adequacy.zones import Zones
from stochsched.arrays import Floats, Ints
from stochsched.case import Case
from stochsched.case.planned import planned_outages
from stochsched.case.zonal import REPAIR_DAYS, YEAR_DAYS
from stochsched.errors import InputError


class Due(NamedTuple):
    """Each unit's days of repair within the horizon."""

    long: Floats  # major and medium
    running: Floats


def period_days(case: Case) -> Floats:
    return np.array([period.days or sum(period.hours) / 24 for period in case.periods], dtype=float)


def due_days(zones: Zones, case: Case, name: str) -> tuple[Due, list[str]]:
    """From a unit's yearly days or, if it has none, from its planned outages."""
    days = period_days(case)
    years = days.sum() / YEAR_DAYS
    place = {unit: number for number, unit in enumerate(zones.unit_names)}
    due = Due(np.zeros(len(place)), np.zeros(len(place)))
    stated = {unit.name for unit in case.units if any(getattr(unit, field) is not None for field in REPAIR_DAYS)}
    for unit in case.units:
        if unit.name in place:
            due.long[place[unit.name]] = ((unit.major_repair_days or 0) + (unit.medium_repair_days or 0)) * years
            due.running[place[unit.name]] = (unit.running_repair_days or 0) * years
    outages = [outage for outage in planned_outages(case) if outage.unit.name in place.keys() - stated]
    if not stated and not outages:
        raise InputError(
            f"units.csv: adequacy.repairs={name} needs each unit's yearly days of repair. Add any of the columns "
            f"{', '.join(REPAIR_DAYS)}, or maintenance_periods."
        )
    for outage in sorted(outages, key=lambda outage: (outage.length, outage.lost_mw)):  # a sum in a fixed order
        number = place[outage.unit.name]
        # An outage is taken whole, however little of the horizon its unit is in service.
        if mean_mw := days @ zones.capacity_mw[:, number] / days.sum():
            serving = zones.capacity_mw[:, number] > 0
            lost_mw = np.average(np.minimum(outage.lost_mw, zones.capacity_mw[serving, number]), weights=days[serving])
            due.long[number] += outage.length * days.mean() * lost_mw / mean_mw
    notes = []
    if outages:
        notes.append(
            f"For the {len({outage.unit.name for outage in outages})} units with no days of repair in units.csv, "
            "maintenance_periods count as major repairs. Their windows and other rules are not used."
        )
    if stated and abs(years - 1) > 0.01:
        notes.append(f"The horizon has {days.sum():g} days, so it gets {years:.3g} times the yearly days of repair.")
    return due, notes


def pools_of(zones: Zones, case: Case) -> tuple[Ints, list[str]]:
    """Each zone's pool, as a number below that of the zones."""
    if case.pools:
        named = {row.zone: row.pool for row in case.pools}
        keys = [(zone in named, named.get(zone, zone)) for zone in zones.names]
        return np.array([keys.index(key) for key in keys]), []
    pool = connected_components(zones.neighbours(zones.ties.capacity_mw > 0))[1]
    joined = len(set(pool)) < len(pool)
    return pool, ["The case has no pools.csv, so zones that lines join plan their repairs together."] if joined else []


def levelled_mw(zones: Zones, days: Floats, due: Due, pool: Ints) -> Floats:
    """MW in repair by [period, pool]: running repairs all year, and the others in the dip of the pool's peaks."""
    load_mw = np.tensordot(zones.load_chance, zones.load_mw, axes=1)
    repair_mw = np.zeros((len(days), len(zones.names)))
    for number in np.unique(pool[zones.unit_zone]):
        own = pool[zones.unit_zone] == number
        capacity_mw = zones.capacity_mw[:, own]
        peak_mw = np.maximum.reduceat(load_mw[:, pool == number].sum(axis=1), zones.first_row[:-1])
        running_mw = capacity_mw @ due.running[own] / days.sum()
        mw_days = float(days @ capacity_mw @ due.long[own] / days.sum())
        room_mw = np.maximum(capacity_mw.sum(axis=1) - running_mw, 0)
        repair_mw[:, number] = running_mw + _fill(peak_mw, room_mw, days, mw_days)
    return repair_mw


def _fill(peak_mw: Floats, room_mw: Floats, days: Floats, mw_days: float) -> Floats:
    """Raise the lowest peaks to one level that holds `mw_days`, with no more than `room_mw` in any period."""
    levels = np.unique(np.concatenate([peak_mw, peak_mw + room_mw]))
    # The volume is linear in the level between these, so interpolation is exact.
    volumes = np.array([np.clip(level - peak_mw, 0, room_mw) @ days for level in levels])
    filled: Floats = np.clip(np.interp(mw_days, volumes, levels) - peak_mw, 0, room_mw)
    return filled
