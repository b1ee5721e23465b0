"""Units and ties alike, as *parts* that fail.

Each part gives its MW to a *slot*: the zones come first, then the ties. A tie's MW is its greater limit.
"""

from typing import NamedTuple

import numpy as np

from stochsched.adequacy.zones import Repairs, Zones
from stochsched.arrays import Floats, Ints
from stochsched.evaluation.convolution import FAILED


class ByRow(NamedTuple):
    """Rates and capacities that vary. The arrays are empty if none does."""

    kind: Ints  # [row]
    forced_outage_rate: Floats  # [kind, part]
    share: Floats
    missing_mw: Floats  # [slot, row]: what the shares take
    highest_rate: Floats  # [part]


class Parts(NamedTuple):
    """Where rates vary, a part is drawn at its spell's highest, and the draw is then thinned to the row's own."""

    spell: Ints  # [row]
    first_row: Ints  # [spell + 1]
    slot: Ints  # [part]
    size_mw: Floats  # [spell, part]
    derated_by_mw: Floats
    out_chance: Floats  # failed, or drawn for repair
    derated_chance: Floats
    repair_rate: Floats
    forced_outage_rate: Floats  # [part]: the mean over time
    derated_rate: Floats
    mttr_h: Floats
    whole_mw: Floats  # [spell, slot]: with no failure, less what is withheld. Supply below zero counts as zero
    by_row: ByRow


def parts_of(zones: Zones, repairs: Repairs) -> Parts:
    ties, count = zones.ties, len(zones.names)
    spells, lines = len(repairs.available_mw), len(ties.from_zone)
    slot = np.concatenate([zones.unit_zone, count + np.arange(lines)]).astype(np.int64)
    first_row = np.searchsorted(repairs.spell, np.arange(spells + 1)).astype(np.int64)
    tie_mw = zones.tie_limit_mw[zones.period[first_row[:-1]]].max(axis=2)
    size_mw = np.hstack([repairs.available_mw, tie_mw]).astype(float, order="C")
    repair = np.hstack([repairs.repair_rate, np.zeros((spells, lines))]).astype(float, order="C")
    highest = failed = np.concatenate([zones.forced_outage_rate, ties.forced_outage_rate]).astype(float)
    derated = np.append(zones.derated_rate, np.zeros(lines))
    whole_mw = np.array([np.bincount(slot, mw, count + lines) for mw in size_mw], float)
    whole_mw[:, :count] -= repairs.withheld_mw
    empty = np.zeros((0, 0))
    by_row = ByRow(np.zeros(0, np.int64), empty, empty, empty, np.zeros(0))
    if zones.kinds:
        own, kind = np.unique(zones.kind, return_inverse=True)
        rate = np.hstack([zones.kinds.chance[own, :, FAILED], np.tile(ties.forced_outage_rate, (len(own), 1))])
        share = np.hstack([zones.kinds.share[own], np.ones((len(own), lines))])
        kinds, in_slot = np.split(kind, first_row[1:-1]), np.eye(count + lines)[slot]
        missing_mw = np.vstack([(1 - share[k]) * mw @ in_slot for k, mw in zip(kinds, size_mw, strict=True)])
        highest = np.array([rate[k].max(axis=0) for k in kinds])
        failed = np.average(rate, 0, np.bincount(kind, zones.hours))
        by_row = ByRow(kind, rate.copy(), share.copy(), missing_mw.T.copy(), highest.max(axis=0))
    return Parts(
        spell=repairs.spell,
        first_row=first_row,
        slot=slot,
        size_mw=size_mw,
        derated_by_mw=np.minimum(np.append(zones.derated_by_mw, np.zeros(lines)), size_mw),
        out_chance=repair + (1 - repair) * highest,
        derated_chance=(1 - repair) * derated,
        repair_rate=repair,
        forced_outage_rate=failed,
        derated_rate=derated,
        # Rows are as good as independent at this repair time, and a shorter one would only take longer to draw.
        mttr_h=np.maximum(np.concatenate([zones.mttr_h, ties.mttr_h]), zones.hours.min() / 20),
        whole_mw=whole_mw,
        by_row=by_row,
    )
