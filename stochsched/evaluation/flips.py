"""A period's figures on the search grid with one unit's capacity changed, for many units at once.

Every figure is linear in each unit's table of losses. A forward pass keeps the table of the units before
each one, and a backward pass gives the expected figures after it, so a change costs one unit's work.
"""

from collections import defaultdict

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.compiled import kernel
from stochsched.evaluation.convolution import (
    EENS,
    ON_POINT,
    RISKS,
    Fleet,
    add_state,
    in_steps,
    lost_plan_mwh,
    scale_table,
    trimmed,
)
from stochsched.evaluation.load import Curves, shortfall_mwh
from stochsched.evaluation.system import System

COST = RISKS  # the backward pass has a row for each risk, then this


@kernel
def add_losses(fleet: Fleet, unit: int, mw: float, step_mw: float, source: Floats, target: Floats) -> int:
    """Convolve a unit into a table of the chance of each loss. Returns the new size.

    Its capacity counts as a whole number of steps, so every state also loses the part by which that is too much.
    """
    size, steps = len(source), int(np.ceil(mw / step_mw - ON_POINT))
    failed, derated = fleet.forced_outage_rate[unit], fleet.derated_rate[unit]
    scale_table(source, size, target, size + steps, 0.0)
    for chance, left_mw in ((1 - failed - derated, mw), (derated, mw - fleet.derated_by_mw[unit]), (failed, 0.0)):
        lost, part = in_steps(steps * step_mw - max(left_mw, 0.0), step_mw)
        add_state(source, size, target, size + steps, chance * (1 - part), lost, 0.0, 0.0)
        add_state(source, size, target, size + steps, chance * part, lost + 1, 0.0, 0.0)
    return trimmed(target, size + steps)


def flipped_figures(
    system: System, period: int, available_mw: Floats, units: Ints, flipped_mw: Floats
) -> tuple[Floats, Floats]:
    """The change in net cost [flip] and in the risks [flip, risk], if `units[flip]` alone had `flipped_mw[flip]`."""
    fleet, step_mw = system.fleet, system.grid.step_mw
    steps, flipped_steps = (np.ceil(mw / step_mw - ON_POINT).astype(int) for mw in (available_mw, flipped_mw))
    flips_of = defaultdict(list)
    for flip, unit in enumerate(units.tolist()):
        flips_of[unit].append(flip)

    def joined(table: Floats, unit: int, mw: float) -> Floats:
        return scratch[: add_losses(fleet, unit, mw, step_mw, table, scratch)] if mw > 0 else table

    scratch, certain = np.zeros(system.points + 2), np.ones(1)
    forward = [certain]
    for unit, mw in enumerate(available_mw):
        forward.append(joined(forward[-1], unit, mw).copy())

    # A flip shifts all later tables by at most one unit's size, so the backward pass keeps that margin.
    margin = int(max(steps.max(), flipped_steps.max(initial=0))) + 1
    risk = np.pad(system.risk_table(period), ((0, 0), (margin, margin + 2)))
    first = system.points - 1 - np.append(0, np.cumsum(steps))
    weights = _unserved_weights(system, period)
    after, before = np.zeros((2, RISKS + 1, max(map(len, forward)) + 2 * margin))
    width = len(forward[-1]) + 2 * margin
    after[:RISKS, :width] = risk[:, first[-1] : first[-1] + width]

    found = np.empty((len(units), RISKS + 1))
    for unit in reversed(range(len(available_mw))):
        after[COST, :width] += weights[unit] * risk[EENS, first[unit + 1] : first[unit + 1] + width]
        for flip in flips_of[unit]:
            table = joined(forward[unit], unit, flipped_mw[flip])
            _expect(table, after, margin + steps[unit] - flipped_steps[flip], width, found[flip])
        narrower = len(forward[unit]) + 2 * margin
        _look_back(joined(certain, unit, available_mw[unit]), after, width, before, narrower)
        after, before, width = before, after, narrower
        if flips_of[unit]:
            unchanged = np.empty(RISKS + 1)
            _expect(forward[unit], after, margin, width, unchanged)
            found[flips_of[unit]] -= unchanged

    offered = int((fleet.cost_per_mwh <= system.virtual_cost[period]).sum())
    kept_mwh = np.empty(len(units))
    _kept_plan_changes(fleet, system.curves, period, available_mw[:offered].copy(), units, flipped_mw, kept_mwh)
    return found[:, COST] + system.backup_reward * kept_mwh, found[:, :RISKS]


def _unserved_weights(system: System, period: int) -> Floats:
    """[unit]: the net cost of a MWh still unserved after each unit, which is the step up to the next offer."""
    virtual_cost = system.virtual_cost[period]
    costs = system.fleet.cost_per_mwh
    # Backup is output less the plan that is kept, so the reward comes off every unit's cost.
    offers = np.where(costs <= virtual_cost, costs - system.backup_reward, virtual_cost)
    return np.diff(offers, append=virtual_cost)


@kernel
def _expect(table: Floats, values: Floats, offset: int, width: int, expected: Floats) -> None:
    for row in range(len(expected)):
        shifted, total = values[row, offset:], 0.0
        for point in range(min(len(table), width - offset)):
            total += table[point] * shifted[point]
        expected[row] = total


@kernel
def _look_back(losses: Floats, after: Floats, after_width: int, before: Floats, width: int) -> None:
    """Average the figures after a unit over its own losses. Points past the width are negligibly rare."""
    for row in range(len(after)):
        target = before[row]
        for point in range(width):
            target[point] = 0.0
        for lost in range(len(losses)):
            probability = losses[lost]
            if probability > 0:
                shifted = after[row, lost:]
                for point in range(min(width, after_width - lost)):
                    target[point] += probability * shifted[point]


@kernel
def _kept_plan_changes(
    fleet: Fleet, curves: Curves, period: int, offered_mw: Floats, units: Ints, flipped_mw: Floats, changes: Floats
) -> None:
    """The change that each flip makes in the planned energy that is expected to be given."""
    unchanged = 0.0
    for flip in range(-1, len(units)):
        firm_mw, lost = 0.0, 0.0
        for unit in range(len(offered_mw)):
            mw = flipped_mw[flip] if flip >= 0 and unit == units[flip] else offered_mw[unit]
            if mw > 0:
                lost += lost_plan_mwh(fleet, curves, period, unit, firm_mw, mw)
                firm_mw += mw
        missing = lost + shortfall_mwh(curves, period, firm_mw)
        if flip < 0:
            unchanged = missing
        else:
            changes[flip] = unchanged - missing
