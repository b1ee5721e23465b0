"""Units and ties alike as *parts* that fail. Each gives its MW to a *slot*: the zones come first, then the ties."""

from typing import NamedTuple

import numpy as np

from stochsched.adequacy.zones import Repairs, Zones
from stochsched.arrays import Floats, Ints


class Parts(NamedTuple):
    first_row: Ints  # [spell + 1]
    slot: Ints  # [part]
    size_mw: Floats  # [spell, part]
    derated_by_mw: Floats
    out_chance: Floats  # failed, or drawn for repair
    derated_chance: Floats
    repair_rate: Floats
    forced_outage_rate: Floats  # [part]
    derated_rate: Floats
    mttr_h: Floats
    whole_mw: Floats  # [spell, slot]: with no failure, less what is withheld. Supply below zero counts as zero


class Draw(NamedTuple):
    """One sample."""

    supply_mw: Floats  # [slot, row]
    step: Ints  # [row], of the forecast's error
    weight: Floats  # [row]: the state's true chance over its chance of being drawn


def parts_of(zones: Zones, repairs: Repairs) -> Parts:
    ties, count = zones.ties, len(zones.names)
    spells, lines = len(repairs.available_mw), len(ties.from_zone)
    slot = np.concatenate([zones.unit_zone, count + np.arange(lines)]).astype(np.int64)
    size_mw = np.hstack([repairs.available_mw, np.tile(ties.capacity_mw, (spells, 1))]).astype(float, order="C")
    repair = np.hstack([repairs.repair_rate, np.zeros((spells, lines))]).astype(float, order="C")
    failed = np.concatenate([zones.forced_outage_rate, ties.forced_outage_rate]).astype(float)
    derated = np.append(zones.derated_rate, np.zeros(lines))
    whole_mw = np.array([np.bincount(slot, mw, count + lines) for mw in size_mw], float)
    whole_mw[:, :count] -= repairs.withheld_mw
    return Parts(
        first_row=np.searchsorted(repairs.spell, np.arange(spells + 1)).astype(np.int64),
        slot=slot,
        size_mw=size_mw,
        derated_by_mw=np.minimum(np.append(zones.derated_by_mw, np.zeros(lines)), size_mw),
        out_chance=repair + (1 - repair) * failed,
        derated_chance=(1 - repair) * derated,
        repair_rate=repair,
        forced_outage_rate=failed,
        derated_rate=derated,
        # Rows are as good as independent at this repair time, and a shorter one would only take longer to draw.
        mttr_h=np.maximum(np.concatenate([zones.mttr_h, ties.mttr_h]), zones.hours.min() / 20),
        whole_mw=whole_mw,
    )


def blank_draw(parts: Parts) -> Draw:
    rows = parts.first_row[-1]
    return Draw(np.zeros((parts.whole_mw.shape[1], rows)), np.zeros(rows, np.int64), np.ones(rows))
