"""The dispatch over ties with quadratic losses, by a primal-dual interior-point method.

It minimises Σ short + LEVELLING / 2 × Σ short² / weight. The second term makes the answer unique. With no losses it
gives the same shares as lossless.py, and with them it adds at most LEVELLING / 2 of the total.
Each variable is an *arc* with a head and a tail: a tie in one direction, a shortage (no tail), or a spill (no head).
"""

from stochsched.adequacy.balance import Balance
from stochsched.arrays import Floats
from stochsched.compiled import inner

LEVELLING = 1e-3
RESOLUTION_MW = 1e-3  # a smaller shortage counts as none
NOWHERE = -1
MOST_STEPS = 200


@inner
def level_lossy(balance: Balance) -> None:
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
            upper = min(balance.limit_mw[item], all_mw, 0.5 / loss)  # beyond that, sending more delivers less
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
