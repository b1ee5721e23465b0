"""Planned repairs when no schedule exists: the four algorithms of Krupenev, Boyarkin and Iakubovskii."""

from dataclasses import replace
from datetime import date
from functools import partial
from statistics import fmean
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from stochsched.adequacy.zones import Repairs, Zones, no_repairs
from stochsched.arrays import Flags, Floats, Ints
from stochsched.case import Case
from stochsched.case.planned import planned_outages
from stochsched.case.zonal import REPAIR_DAYS, YEAR_DAYS
from stochsched.errors import InputError
from stochsched.settings import Settings

# In the paper's order. The last is the fourth, changed so that it takes out no more and no less than is due.
ALGORITHMS = ("past", "load", "capacity", "probabilistic", "probabilistic_weighted")
_POOLED = ALGORITHMS[3:]
_COMMON_YEAR = date(2001, 1, 1)


def repairs_for(zones: Zones, case: Case, settings: Settings) -> tuple[Repairs, list[str]]:
    """The repairs of the algorithm that `adequacy.repairs` names, and notes for the user.

    The first three name no unit, so every unit can still fail: that is their flaw (eqs. 2, 7 and 9).
    """
    name = settings.adequacy.repairs
    if name not in ALGORITHMS:
        raise InputError(f"adequacy.repairs: found {name or 'null'}, expected one of {', '.join(ALGORITHMS)}")
    if name == "past":
        spell, zone_mw, notes = past_mw(zones, case)
        repairs = replace(no_repairs(zones, spell), withheld_mw=zone_mw)
    elif name in _POOLED:
        repairs, notes = _by_chance(zones, case, name)
    else:
        due, notes = due_days(zones, case, name)
        zone_mw = levelled_mw(zones, period_days(case), due, np.arange(len(zones.names)))
        none = no_repairs(zones)
        repairs = replace(none, added_load_mw=zone_mw) if name == "load" else replace(none, withheld_mw=zone_mw)
    return repairs, notes + unused_inputs(case, name)


def unused_inputs(case: Case, name: str | None) -> list[str]:
    """A note for each of the case's inputs on repairs that `adequacy.repairs=name` does not read."""
    has_days = any(getattr(unit, field) is not None for unit in case.units for field in REPAIR_DAYS)
    unused = {
        "past_repairs.csv": bool(case.past_repairs) and name != "past",
        "the days of repair in units.csv": has_days and name not in ALGORITHMS[1:],
        "pools.csv": bool(case.pools) and name not in _POOLED,
    }
    listed = ", ".join(what for what, holds in unused.items() if holds)
    return [f"Not used with adequacy.repairs={name or 'null'}: {listed}."] if listed else []


def _by_chance(zones: Zones, case: Case, name: str) -> tuple[Repairs, list[str]]:
    """Eqs. 10 to 13: a pool's MW in repair become each unit's chance of being in repair."""
    due, notes = due_days(zones, case, name)
    days, (pool, pool_notes) = period_days(case), pools_of(zones, case)
    pool_mw = levelled_mw(zones, days, due, pool)
    unit_days = due.long + due.running
    chance = np.zeros_like(zones.capacity_mw)
    for number in np.unique(pool[zones.unit_zone]):
        own = pool[zones.unit_zone] == number
        capacity_mw = zones.capacity_mw[:, own]
        # The paper takes the plain mean of the units' days. Only the mean by capacity keeps the MW-days.
        weight = capacity_mw if name == "probabilistic_weighted" else (capacity_mw > 0).astype(float)
        mw_days = capacity_mw.sum(axis=1) * _ratio(weight @ unit_days[own], weight.sum(axis=1))
        chance[:, own] = np.outer(_ratio(pool_mw[:, number], mw_days), unit_days[own]) * (capacity_mw > 0)
    # The paper adds this chance to that of failure, so it is drawn from what failure leaves.
    sound = 1 - zones.period_rate
    chance = np.minimum(chance, sound)
    taken, owed = days @ (chance * zones.capacity_mw).sum(axis=1), days @ pool_mw.sum(axis=1)
    if abs(taken - owed) > 0.005 * owed:
        why = (
            "as the paper's eqs. 11 to 13 ignore the units' sizes; probabilistic_weighted allows for them"
            if name == "probabilistic"
            else "since some units would have to be out for more than a whole period"
        )
        notes.append(f"adequacy.repairs={name} takes out {taken / owed:.0%} of the MW-days that are due, {why}.")
    return replace(no_repairs(zones), repair_rate=chance / sound), notes + pool_notes


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros_like(above), where=below > 0)


class Due(NamedTuple):
    """Each unit's days of repair within the horizon."""

    long: Floats  # major and medium
    running: Floats


def period_days(case: Case) -> Floats:
    return np.array([period.days or period.length_h / 24 for period in case.periods], dtype=float)


def due_days(zones: Zones, case: Case, name: str) -> tuple[Due, list[str]]:
    """From a unit's yearly days or, if it has none, from its planned outages."""
    days = period_days(case)
    years = days.sum() / YEAR_DAYS
    place = {unit: number for number, unit in enumerate(zones.unit_names)}
    due = Due(np.zeros(len(place)), np.zeros(len(place)))
    stated = {unit.name for unit in case.units if any(getattr(unit, field) is not None for field in REPAIR_DAYS)}
    for unit in case.units:
        due.long[place[unit.name]] = ((unit.major_repair_days or 0) + (unit.medium_repair_days or 0)) * years
        due.running[place[unit.name]] = (unit.running_repair_days or 0) * years
    outages = [outage for outage in planned_outages(case) if outage.unit.name not in stated]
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
    """Eqs. 3 to 6 and 8. MW by [period, pool]: running repairs all year, the others in the dip of the pool's peaks."""
    repair_mw = np.zeros((len(days), len(zones.names)))
    for number in np.unique(pool[zones.unit_zone]):
        own = pool[zones.unit_zone] == number
        capacity_mw = zones.capacity_mw[:, own]
        peak_mw = zones.over_years(partial(_peaks_mw, pool == number))
        running_mw = capacity_mw @ due.running[own] / days.sum()
        mw_days = float(days @ capacity_mw @ due.long[own] / days.sum())
        room_mw = np.maximum(capacity_mw.sum(axis=1) - running_mw, 0)
        repair_mw[:, number] = running_mw + _fill(peak_mw, room_mw, days, mw_days)
    return repair_mw


def _peaks_mw(inside: Flags, year: Zones) -> Floats:
    load_mw = np.tensordot(year.load_chance, year.load_mw, axes=1)
    return np.maximum.reduceat(load_mw[:, inside].sum(axis=1), year.first_row[:-1])


def _fill(peak_mw: Floats, room_mw: Floats, days: Floats, mw_days: float) -> Floats:
    """Raise the lowest peaks to one level that holds `mw_days`, with no more than `room_mw` in any period."""
    levels = np.unique(np.concatenate([peak_mw, peak_mw + room_mw]))
    # The volume is linear in the level between these, so interpolation is exact.
    volumes = np.array([np.clip(level - peak_mw, 0, room_mw) @ days for level in levels])
    return np.clip(np.interp(mw_days, volumes, levels) - peak_mw, 0, room_mw)


def past_mw(zones: Zones, case: Case) -> tuple[Ints, Floats, list[str]]:
    """Eq. 1: as much in repair as in earlier years, on average. Each row's spell, MW by [spell, zone], and notes."""
    if not case.past_repairs:
        raise InputError(
            "past_repairs.csv: adequacy.repairs=past needs this file, with the columns zone, month (or period) and "
            "repair_mw. Add it, or use adequacy.repairs=probabilistic, which works from units.csv."
        )
    notes = []
    if case.past_repairs[0].month is None:
        spell, repair_mw = zones.period, _means(zones, case, "period", np.ones(len(case.periods), dtype=bool))
    else:
        spell, share = _months(zones, case)
        repair_mw = share @ _means(zones, case, "month", share.sum(axis=0) > 0)
        if case.start_date is None:
            notes.append("horizon.csv gives no start_date, so the months of past_repairs.csv count from 1 January.")
    period = zones.period[np.unique(spell, return_index=True)[1]]
    for number, zone in enumerate(zones.names):
        capacity_mw = zones.capacity_mw[:, zones.unit_zone == number].sum(axis=1)[period]
        if (over := repair_mw[:, number] > capacity_mw + 1e-9).any():
            notes.append(
                f"past_repairs.csv takes more from zone {zone!r} than its units have, first in period "
                f"{period[over][0] + 1}. The zone then gives nothing."
            )
    return spell, repair_mw, notes


def _means(zones: Zones, case: Case, field: str, needed: np.ndarray) -> Floats:
    """By [month or period, zone], over the years that have a row."""
    found: dict[tuple[int, int], list[float]] = {}
    for row in case.past_repairs:
        zone = 0 if row.zone is None else zones.names.index(row.zone)
        found.setdefault((getattr(row, field) - 1, zone), []).append(row.repair_mw)
    faults = []
    for zone in np.unique(zones.unit_zone):
        if missing := [str(step + 1) for step in np.flatnonzero(needed) if (step, zone) not in found]:
            faults.append(
                f"past_repairs.csv: zone {zones.names[zone]!r} has no row for {field} {', '.join(missing)}. "
                "Add one for each, with a repair_mw of 0 if nothing was in repair."
            )
    if faults:
        raise InputError(faults)
    means = np.zeros((len(needed), len(zones.names)))
    for place, values in found.items():
        means[place] = fmean(values)
    return means


def _months(zones: Zones, case: Case) -> tuple[Ints, Floats]:
    """Each row's spell, and the share of each spell that lies in each of the twelve months."""
    days = period_days(case)
    edges = np.round(np.concatenate([[0], np.cumsum(days)]), 6)
    dates = np.datetime64(case.start_date or _COMMON_YEAR) + np.arange(int(edges[-1]) + 1)
    month = dates.astype("datetime64[M]").astype(np.int64) % 12
    if zones.hourly and all(np.array_equal(np.bincount(year.zones.period), days * 24) for year in zones.years):
        period, spell = zones.years[0].zones.period, np.zeros_like(zones.period)
        row_month = month[np.arange(len(period)) // 24]
        _, first_rows, each_year = np.unique(
            np.cumsum(np.diff(period * 12 + row_month, prepend=0) != 0), return_index=True, return_inverse=True
        )
        for year in zones.years:
            spell[year.rows] = each_year
        return spell, np.eye(12)[row_month[first_rows]]
    # Load blocks have no dates, so a period takes the mean over its days.
    so_far = np.vstack([np.zeros(12), np.cumsum(np.eye(12)[month], axis=0)])
    at_edges = np.column_stack([np.interp(edges, np.arange(len(so_far)), column) for column in so_far.T])
    return zones.period, np.diff(at_edges, axis=0) / days[:, None]
