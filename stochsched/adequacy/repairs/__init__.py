"""Planned repairs when no schedule exists: the four algorithms of Krupenev, Boyarkin and Iakubovskii."""

from dataclasses import replace

import numpy as np

from stochsched.adequacy.repairs.amounts import due_days, levelled_mw, period_days, pools_of
from stochsched.adequacy.repairs.past import past_mw
from stochsched.adequacy.zones import Repairs, Zones, no_repairs
from stochsched.arrays import Floats
from stochsched.case import Case
from stochsched.case.zonal import REPAIR_DAYS
from stochsched.errors import InputError
from stochsched.settings import Settings

__all__ = ["ALGORITHMS", "repairs_for", "unused_inputs"]

# In the paper's order. The last is the fourth, changed so that it takes out no more and no less than is due.
ALGORITHMS = ("past", "load", "capacity", "probabilistic", "probabilistic_weighted")
_POOLED = ALGORITHMS[3:]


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
    sound = 1 - zones.forced_outage_rate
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
    ratio: Floats = np.divide(above, below, out=np.zeros_like(above), where=below > 0)
    return ratio
