"""The exact dispatch over ties with no losses, by maximum flows.

The shortages with the least total are the bases of a polymatroid, so just one of them is the most level
(Megiddo 1974, Fujishige 1980). Raise a common share until the ties can cover the rest. The zones behind the last
bottleneck keep that share, and the others start again.
"""

from stochsched.adequacy.balance import TINY_MW, Balance
from stochsched.arrays import Floats, Ints
from stochsched.compiled import inner

UNSEEN = -1
OPEN, BEHIND, SETTLED = 0, 1, 2


@inner
def level_lossless(balance: Balance) -> None:
    room_mw, short_mw, most_mw, weight_mw = balance.matrix, balance.short_mw, balance.most_mw, balance.weight_mw
    excess_mw, toward, queue = balance.zone_floats[0], balance.zone_ints[0], balance.zone_ints[1]
    status = balance.zone_ints[2]
    zones = len(short_mw)
    for zone in range(zones):
        excess_mw[zone], short_mw[zone] = balance.margin_mw[zone], 0.0
        status[zone] = OPEN if most_mw[zone] > 0 else SETTLED
        for other in range(zones):
            room_mw[zone, other] = 0.0
    for tie in range(len(balance.limit_mw)):
        room_mw[balance.from_zone[tie], balance.to_zone[tie]] += balance.limit_mw[tie]
        room_mw[balance.to_zone[tie], balance.from_zone[tie]] += balance.limit_mw[tie]
    while True:
        share = 0.0
        while not _send(room_mw, excess_mw, toward, queue):
            # Newton's step on the share. Shortage is concave in it, so the step never goes too far.
            lacking_mw = slope_mw = 0.0
            for zone in range(zones):
                if toward[zone] != UNSEEN:
                    lacking_mw -= excess_mw[zone]
                    if status[zone] != SETTLED and short_mw[zone] < most_mw[zone]:
                        slope_mw += weight_mw[zone]
            if slope_mw == 0 or share + lacking_mw / slope_mw <= share:
                break  # only rounding is left
            share += lacking_mw / slope_mw
            for zone in range(zones):
                if status[zone] != SETTLED:
                    status[zone] = OPEN if toward[zone] == UNSEEN else BEHIND
                    mw = min(most_mw[zone], share * weight_mw[zone])
                    excess_mw[zone] += mw - short_mw[zone]
                    short_mw[zone] = mw
        if share == 0:
            return
        for zone in range(zones):
            if status[zone] == BEHIND:
                status[zone] = SETTLED
            elif status[zone] == OPEN:
                excess_mw[zone] -= short_mw[zone]
                short_mw[zone] = 0.0


@inner
def _send(room_mw: Floats, excess_mw: Floats, toward: Ints, queue: Ints) -> bool:
    """Send excess to where it lacks. If that fails, `toward` marks the zones behind the bottleneck."""
    zones = len(excess_mw)
    while True:
        queued = 0
        for zone in range(zones):
            toward[zone] = UNSEEN
            if excess_mw[zone] < -TINY_MW:
                toward[zone], queue[queued] = zone, zone
                queued += 1
        if queued == 0:
            return True
        source, done = UNSEEN, 0
        while done < queued and source == UNSEEN:
            for zone in range(zones):
                if toward[zone] == UNSEEN and room_mw[zone, queue[done]] > 0:
                    toward[zone], queue[queued] = queue[done], zone
                    queued += 1
                    if excess_mw[zone] > 0:
                        source = zone
                        break
            done += 1
        if source == UNSEEN:
            return False
        mw, sink = excess_mw[source], source
        while toward[sink] != sink:
            mw, sink = min(mw, room_mw[sink, toward[sink]]), toward[sink]
        mw = min(mw, -excess_mw[sink])
        excess_mw[source] -= mw
        excess_mw[sink] += mw
        while source != sink:
            room_mw[source, toward[source]] -= mw
            room_mw[toward[source], source] += mw
            source = toward[source]
