"""One state of the zones, and room to dispatch it."""

from typing import NamedTuple

import numpy as np

from stochsched.adequacy.zones import Ties
from stochsched.arrays import Floats, Ints

TINY_MW = 1e-7  # anything less is rounding


class Balance(NamedTuple):
    """Find the least total `short_mw`, none above `most_mw`, that lets the ties bring every margin to zero or more.

    Among equal totals, level short_mw / weight_mw.
    """

    margin_mw: Floats  # [zone]: supply less load
    most_mw: Floats
    weight_mw: Floats
    short_mw: Floats
    from_zone: Ints  # [tie]
    to_zone: Ints
    loss_per_mw: Floats
    limit_mw: Floats  # zero when the tie is down
    # The rest is scratch.
    matrix: Floats  # [zone, zone]
    zone_floats: Floats  # [3, zone]
    zone_ints: Ints  # [3, zone]
    arc_floats: Floats  # [12, arc]
    arc_ints: Ints  # [2, arc]


def blank_balance(zones: int, ties: Ties) -> Balance:
    arcs = 2 * (zones + len(ties.from_zone))
    return Balance(
        margin_mw=np.zeros(zones),
        most_mw=np.zeros(zones),
        weight_mw=np.zeros(zones),
        short_mw=np.zeros(zones),
        from_zone=np.array(ties.from_zone, np.int64),
        to_zone=np.array(ties.to_zone, np.int64),
        loss_per_mw=np.array(ties.loss_per_mw, float),
        limit_mw=np.array(ties.capacity_mw, float),
        matrix=np.zeros((zones, zones)),
        zone_floats=np.zeros((3, zones)),
        zone_ints=np.zeros((3, zones), np.int64),
        arc_floats=np.zeros((12, arcs)),
        arc_ints=np.zeros((2, arcs), np.int64),
    )
