"""The samplers' inputs: the load rows, and units and ties alike as *parts* that fail.

Each part gives its MW to a *slot*: the zones come first, then the ties.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stochsched.adequacy.zones import Repairs, Zones, with_system
from stochsched.arrays import Flags, Floats, Ints
from stochsched.evaluation.load import HOURS_PER_DAY


class Horizon(NamedTuple):
    period: Ints  # [row]
    hours: Floats
    start_h: Floats  # [row + 1]
    first_day: Ints  # [row], in days of 24 hours from the first row
    end_day: Ints  # the day after its last
    load_chance: Floats  # [step]
    load_mw: Floats  # [step, row, zone]
    ceiling_mw: Floats  # [zone, row]: the most in any step
    peak: Flags  # [step, row, zone + 1]: the highest row of each day, or else of each period


def horizon_of(zones: Zones) -> Horizon:
    load_mw, first_row, with_system_mw = zones.load_mw, zones.first_row, with_system(zones.load_mw)
    peak = np.zeros(with_system_mw.shape, bool)
    for first, end in pairwise(range(0, first_row[-1] + 1, HOURS_PER_DAY) if zones.hourly else first_row):
        np.put_along_axis(peak[:, first:end], with_system_mw[:, first:end].argmax(axis=1, keepdims=True), True, axis=1)
    start_h, ceiling_mw = np.append(0, zones.hours.cumsum()), load_mw.max(axis=0).T.copy()
    days = (start_h / HOURS_PER_DAY).round(6)  # rows of ten minutes do not add up to a day exactly
    first_day = np.floor(days[:-1]).astype(np.int64)
    end_day = np.maximum(np.ceil(days[1:]).astype(np.int64), first_day + 1)
    return Horizon(zones.period, zones.hours, start_h, first_day, end_day, zones.load_chance, load_mw, ceiling_mw, peak)


class Parts(NamedTuple):
    spell: Ints  # [row]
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
        spell=repairs.spell,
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
