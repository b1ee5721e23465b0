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
    add_scaled,
    dot,
    unmet_by_plan_mwh,
    with_unit,
)
from stochsched.evaluation.load import Curves
from stochsched.evaluation.system import System

COST = RISKS  # the backward pass has a row for each risk, then this


def flipped_figures(
    system: System, period: int, available_mw: Floats, units: Ints, flipped_mw: Floats
) -> tuple[Floats, Floats]:
    """The change in net cost [flip] and in the risks [flip, risk], if `units[flip]` alone had `flipped_mw[flip]`."""
    fleet, step_mw = system.fleet, system.grid.step_mw
    steps, lost_mw = _in_whole_steps(available_mw, fleet.most_lost_mw, step_mw)
    flipped_steps, flipped_lost_mw = _in_whole_steps(flipped_mw, fleet.most_lost_mw[units], step_mw)
    flips_of = defaultdict(list)
    for flip, unit in enumerate(units.tolist()):
        flips_of[unit].append(flip)

    def joined(table: Floats, unit: int, losses_mw: Floats) -> Floats:
        return with_unit(table, fleet.chance[unit], losses_mw, step_mw) if losses_mw[-1] else table

    forward = [np.ones(1)]
    for unit, losses_mw in enumerate(lost_mw):
        forward.append(joined(forward[-1], unit, losses_mw))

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
            table = joined(forward[unit], unit, flipped_lost_mw[flip])
            _expect(table, after, margin + steps[unit] - flipped_steps[flip], width, found[flip])
        narrower = len(forward[unit]) + 2 * margin
        _look_back(joined(forward[0], unit, lost_mw[unit]), after, width, before, narrower)
        after, before, width = before, after, narrower
        if flips_of[unit]:
            unchanged = np.empty(RISKS + 1)
            _expect(forward[unit], after, margin, width, unchanged)
            found[flips_of[unit]] -= unchanged

    offered = int((fleet.cost_per_mwh <= system.virtual_cost[period]).sum())
    kept_mwh = np.zeros(len(units))
    _kept_plan_changes(fleet, system.curves, period, available_mw[:offered].copy(), units, flipped_mw, kept_mwh)
    return found[:, COST] + system.backup_reward * kept_mwh, found[:, :RISKS]


def _in_whole_steps(mw: Floats, most_lost_mw: Floats, step_mw: float) -> tuple[Ints, Floats]:
    """Capacities rounded up to steps, and each state's loss [unit, state], which includes what rounding added."""
    steps = np.ceil(mw / step_mw - ON_POINT).astype(int)
    return steps, (steps * step_mw)[:, None] - np.maximum(mw[:, None] - most_lost_mw, 0)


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
        expected[row] = dot(table, values[row, offset:], min(len(table), width - offset))


@kernel
def _look_back(losses: Floats, after: Floats, after_width: int, before: Floats, width: int) -> None:
    """Average the figures after a unit over its own losses. Points past the width are negligibly rare."""
    for row in range(len(after)):
        target = before[row]
        for point in range(width):
            target[point] = 0.0
        for lost in range(len(losses)):
            if losses[lost] > 0:
                add_scaled(target, losses[lost], after[row, lost:], min(width, after_width - lost))


@kernel
def _kept_plan_changes(
    fleet: Fleet, curves: Curves, period: int, offered_mw: Floats, units: Ints, flipped_mw: Floats, changes: Floats
) -> None:
    """The change that each flip makes in the planned energy that is expected to be given."""
    unchanged = unmet_by_plan_mwh(fleet, curves, period, offered_mw)
    for flip, unit in enumerate(units):
        if unit < len(offered_mw):
            own_mw, offered_mw[unit] = offered_mw[unit], flipped_mw[flip]
            changes[flip] = unchanged - unmet_by_plan_mwh(fleet, curves, period, offered_mw)
            offered_mw[unit] = own_mw
