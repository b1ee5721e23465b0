"""Dispatch a state for the least total shortage. Each zone serves itself first; help levels the unserved shares."""

from typing import NamedTuple

import numpy as np

from stochsched.adequacy.zones import Ties
from stochsched.arrays import Floats, Ints
from stochsched.compiled import inlined, inner, kernel

TINY_MW = 1e-7  # anything less is rounding

# With no losses.
UNSEEN = -1
OPEN, BEHIND, SETTLED = 0, 1, 2

# With losses.
LEVELLING = 1e-3
RESOLUTION_MW = 1e-3  # a smaller shortage counts as none
NOWHERE = -1
MOST_STEPS = 200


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
    limit_mw: Floats  # [tie, forward or back]: zero when the tie is down
    rating_mw: Floats  # [period, tie, forward or back]: the limits when it is up
    # The rest is scratch.
    matrix: Floats  # [zone, zone]
    zone_floats: Floats  # [3, zone]
    zone_ints: Ints  # [3, zone]
    arc_floats: Floats  # [12, arc]
    arc_ints: Ints  # [2, arc]


def blank_balance(zones: int, ties: Ties, rating_mw: Floats) -> Balance:
    arcs = 2 * (zones + len(ties.from_zone))
    return Balance(
        margin_mw=np.zeros(zones),
        most_mw=np.zeros(zones),
        weight_mw=np.zeros(zones),
        short_mw=np.zeros(zones),
        from_zone=np.array(ties.from_zone, np.int64),
        to_zone=np.array(ties.to_zone, np.int64),
        loss_per_mw=np.array(ties.loss_per_mw, float),
        limit_mw=np.zeros((len(ties.from_zone), 2)),
        rating_mw=np.array(rating_mw, float, order="C"),
        matrix=np.zeros((zones, zones)),
        zone_floats=np.zeros((3, zones)),
        zone_ints=np.zeros((3, zones), np.int64),
        arc_floats=np.zeros((12, arcs)),
        arc_ints=np.zeros((2, arcs), np.int64),
    )


def shortages_mw(
    ties: Ties, supply_mw: Floats, load_mw: Floats, limit_mw: Floats, rating_mw: Floats | float = np.inf
) -> Floats:
    """[state, zone], from supply and load [state, zone], and ties' limits [state, tie] and [tie, forward or back]."""
    rating_mw = np.broadcast_to(rating_mw, (1, len(ties.from_zone), 2))
    supply_mw, load_mw = (np.array(mw, float, order="C") for mw in (np.hstack([supply_mw, limit_mw]), load_mw))
    short_mw = np.zeros(load_mw.shape)
    _dispatch_each(blank_balance(load_mw.shape[1], ties, rating_mw), supply_mw, load_mw, short_mw)
    return short_mw


@inner
def level(balance: Balance) -> None:
    """Fill `short_mw`, by the quickest way that applies."""
    spare_mw, ties = balance.zone_floats[0], len(balance.limit_mw)
    helpless, lossy = True, False
    for zone in range(len(spare_mw)):
        spare_mw[zone], balance.short_mw[zone] = balance.margin_mw[zone], 0.0
        helpless &= spare_mw[zone] + balance.most_mw[zone] <= 0
    # Mostly a neighbour can cover it all.
    for tie in range(ties):
        giver, taker, loss = balance.from_zone[tie], balance.to_zone[tie], balance.loss_per_mw[tie]
        limit_mw, back_mw = balance.limit_mw[tie, 0], balance.limit_mw[tie, 1]
        lossy |= loss > 0 and limit_mw + back_mw > 0
        if spare_mw[giver] < 0:
            giver, taker, limit_mw = taker, giver, back_mw
        if spare_mw[taker] < 0 < spare_mw[giver]:
            enough_mw = -2 * spare_mw[taker] / (1 + np.sqrt(max(1 + 4 * loss * spare_mw[taker], 0.0)))
            sent_mw = min(enough_mw, spare_mw[giver], limit_mw)
            spare_mw[giver] -= sent_mw
            spare_mw[taker] += sent_mw - loss * sent_mw**2
    covered = True
    for zone in range(len(spare_mw)):
        covered &= spare_mw[zone] >= -TINY_MW
    if covered:
        return
    if lossy and not helpless:
        _level_lossy(balance)
    else:
        _level_lossless(balance)


@inner
def serve(balance: Balance) -> bool:
    """Dispatch `margin_mw`, with the loads in `weight_mw`. Returns whether any zone is left short."""
    for zone in range(len(balance.margin_mw)):
        balance.most_mw[zone] = max(-balance.margin_mw[zone], 0.0)
    level(balance)
    short = False
    for zone in range(len(balance.margin_mw)):
        if balance.short_mw[zone] > TINY_MW:
            short = True
        else:
            balance.short_mw[zone] = 0.0
    return short


@inlined
def set_state(balance: Balance, supply_mw: Floats, load_mw: Floats, period: int) -> None:
    """`supply_mw` has each zone's, and then each tie's greater limit, or 0. Supply below zero counts as zero."""
    for zone in range(len(load_mw)):
        balance.margin_mw[zone], balance.weight_mw[zone] = max(supply_mw[zone], 0.0) - load_mw[zone], load_mw[zone]
    for tie in range(len(balance.limit_mw)):
        for way in range(2):
            balance.limit_mw[tie, way] = min(supply_mw[len(load_mw) + tie], balance.rating_mw[period, tie, way])


@kernel
def _dispatch_each(balance: Balance, supply_mw: Floats, load_mw: Floats, short_mw: Floats) -> None:
    for state in range(len(load_mw)):
        set_state(balance, supply_mw[state], load_mw[state], 0)
        serve(balance)
        for zone in range(load_mw.shape[1]):
            short_mw[state, zone] = balance.short_mw[zone]


@inner
def _level_lossless(balance: Balance) -> None:
    """The exact dispatch over ties with no losses, by maximum flows.

    The shortages with the least total are the bases of a polymatroid, so just one of them is the most level
    (Megiddo 1974, Fujishige 1980). Raise a common share until the ties can cover the rest. The zones behind the last
    bottleneck keep that share, and the others start again.
    """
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
        room_mw[balance.from_zone[tie], balance.to_zone[tie]] += balance.limit_mw[tie, 0]
        room_mw[balance.to_zone[tie], balance.from_zone[tie]] += balance.limit_mw[tie, 1]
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


@inner
def _level_lossy(balance: Balance) -> None:
    """The dispatch over ties with quadratic losses, by a primal-dual interior-point method.

    It minimises Σ short + LEVELLING / 2 × Σ short² / weight. The second term makes the answer unique. With no losses
    it gives the same shares as `_level_lossless`, and with them it adds at most LEVELLING / 2 of the total. Each
    variable is an *arc* with a head and a tail: a tie in one direction, a shortage (no tail), or a spill (no head).
    """
    zones, arcs = len(balance.short_mw), _list_arcs(balance)
    head, tail, rows = balance.arc_ints[0], balance.arc_ints[1], balance.arc_floats
    upper, loss, curve, flow, room, low, high = rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6]
    give, push, move, low_move, high_move = rows[7], rows[8], rows[9], rows[10], rows[11]
    price, change, error_mw = balance.zone_floats[0], balance.zone_floats[1], balance.zone_floats[2]
    matrix = balance.matrix
    for zone in range(zones):
        price[zone] = 0.5
    for arc in range(arcs):
        flow[arc] = room[arc] = upper[arc] / 2
        low[arc] = high[arc] = max(1.0, 10 / flow[arc])  # the prices of the arc's two bounds
    centring, gap, worst_mw = 0.2, 1.0, 1.0
    for _ in range(MOST_STEPS):
        gap = 0.0
        for arc in range(arcs):
            gap += (flow[arc] * low[arc] + room[arc] * high[arc]) / (2 * arcs)
        target = max(centring * gap, 1e-13)
        for zone in range(zones):
            error_mw[zone], change[zone] = balance.margin_mw[zone], 0.0
            for other in range(zones):
                matrix[zone, other] = 0.0
        for arc in range(arcs):
            to, away, mw = head[arc], tail[arc], flow[arc]
            gain = 1 - 2 * loss[arc] * mw
            slope = 1 + curve[arc] * mw if away == NOWHERE else price[away]
            bend = curve[arc] + 1e-11
            if to != NOWHERE:
                slope -= price[to] * gain
                bend += 2 * loss[arc] * max(price[to], 0.0)
            give[arc] = 1 / (bend + low[arc] / mw + high[arc] / room[arc])
            push[arc] = target / mw - target / room[arc] - slope
            if to != NOWHERE:
                error_mw[to] += mw - loss[arc] * mw * mw
                change[to] -= gain * give[arc] * push[arc]
                matrix[to, to] += gain * gain * give[arc]
            if away != NOWHERE:
                error_mw[away] -= mw
                change[away] += give[arc] * push[arc]
                matrix[away, away] += give[arc]
                if to != NOWHERE:
                    matrix[max(to, away), min(to, away)] -= gain * give[arc]
        worst_mw = 0.0
        for zone in range(zones):
            worst_mw = max(worst_mw, abs(error_mw[zone]))
            change[zone] -= error_mw[zone]
        if gap < 1e-12 and worst_mw < 1e-5:
            break
        _solve(matrix, change)
        reach = 0.995  # the most that any variable would lose, as a share of itself
        for arc in range(arcs):
            pull = push[arc]
            if head[arc] != NOWHERE:
                pull += (1 - 2 * loss[arc] * flow[arc]) * change[head[arc]]
            if tail[arc] != NOWHERE:
                pull -= change[tail[arc]]
            mw = move[arc] = give[arc] * pull
            low_move[arc] = (target - low[arc] * mw) / flow[arc] - low[arc]
            high_move[arc] = (target + high[arc] * mw) / room[arc] - high[arc]
            reach = max(reach, -mw / flow[arc], mw / room[arc], -low_move[arc] / low[arc], -high_move[arc] / high[arc])
        step = 0.995 / reach
        for zone in range(zones):
            price[zone] += step * change[zone]
        for arc in range(arcs):
            flow[arc] += step * move[arc]
            room[arc] -= step * move[arc]
            low[arc] += step * low_move[arc]
            high[arc] += step * high_move[arc]
        centring = min(max((1 - step) ** 2, 0.03), 0.5)
    if not (gap < 1e-6 and worst_mw < RESOLUTION_MW):
        raise ArithmeticError("The dispatch with losses did not converge.")
    for zone in range(zones):
        balance.short_mw[zone] = 0.0
    for arc in range(arcs):
        if tail[arc] == NOWHERE and flow[arc] > RESOLUTION_MW:
            balance.short_mw[head[arc]] = flow[arc]


@inner
def _list_arcs(balance: Balance) -> int:
    zones, ties = len(balance.short_mw), len(balance.limit_mw)
    all_mw = 1.0  # no arc has use for more
    for zone in range(zones):
        all_mw += abs(balance.margin_mw[zone]) + balance.most_mw[zone]
    arcs = 0
    for index in range(2 * (ties + zones)):
        item, loss, curve = index // 2, 0.0, 0.0
        if item < ties:
            head, tail = balance.from_zone[item], balance.to_zone[item]
            if index % 2:
                head, tail = tail, head
            loss = balance.loss_per_mw[item]
            limit_mw = balance.limit_mw[item, 1 - index % 2]
            upper = min(limit_mw, all_mw, 0.5 / loss)  # beyond that, sending more delivers less
        elif index % 2:
            head, tail, upper = NOWHERE, item - ties, all_mw
        else:
            head, tail, upper = item - ties, NOWHERE, balance.most_mw[item - ties]
            curve = LEVELLING / balance.weight_mw[head]
        if upper > 1e-6:
            balance.arc_ints[0, arcs], balance.arc_ints[1, arcs] = head, tail
            balance.arc_floats[0, arcs], balance.arc_floats[1, arcs], balance.arc_floats[2, arcs] = upper, loss, curve
            arcs += 1
    return arcs


@inner
def _solve(matrix: Floats, vector: Floats) -> None:
    """Solve a positive definite system in place, from its lower triangle."""
    size = len(vector)
    for pivot in range(size):
        if matrix[pivot, pivot] < 1e-30:  # lost to rounding: leave that price as it is
            matrix[pivot, pivot] = 1e30
        for row in range(pivot + 1, size):
            factor = matrix[row, pivot] / matrix[pivot, pivot]
            if factor != 0:
                vector[row] -= factor * vector[pivot]
                for column in range(pivot + 1, row + 1):
                    matrix[row, column] -= factor * matrix[column, pivot]
    for pivot in range(size - 1, -1, -1):
        for row in range(pivot + 1, size):
            vector[pivot] -= matrix[row, pivot] * vector[row]
        vector[pivot] /= matrix[pivot, pivot]
