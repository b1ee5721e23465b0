"""The first algorithm: each zone has as much in repair as it had, on average, in earlier years (eq. 1)."""

from datetime import date
from statistics import fmean

import numpy as np

from stochsched.adequacy.repairs.amounts import period_days
from stochsched.adequacy.zones import Zones
from stochsched.arrays import Floats, Ints
from stochsched.case import Case
from stochsched.errors import InputError

_COMMON_YEAR = date(2001, 1, 1)


def past_mw(zones: Zones, case: Case) -> tuple[Ints, Floats, list[str]]:
    """Each row's spell, the MW in repair by [spell, zone], and notes."""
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
    if zones.hourly and np.array_equal(np.bincount(zones.period), days * 24):
        row_month = month[np.arange(len(zones.period)) // 24]
        _, first_rows, spell = np.unique(
            np.cumsum(np.diff(zones.period * 12 + row_month, prepend=0) != 0), return_index=True, return_inverse=True
        )
        return spell, np.eye(12)[row_month[first_rows]]
    # Load blocks have no dates, so a period takes the mean over its days.
    so_far = np.vstack([np.zeros(12), np.cumsum(np.eye(12)[month], axis=0)])
    at_edges = np.column_stack([np.interp(edges, np.arange(len(so_far)), column) for column in so_far.T])
    return zones.period, np.diff(at_edges, axis=0) / days[:, None]
