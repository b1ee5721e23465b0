"""A period's figures on the search grid with one unit's capacity changed, for many units at once.

Every figure is linear in each unit's table of losses. A forward pass keeps the table of the units before
each one, and a backward pass gives the expected figures after it, so a change costs one unit's work.
"""

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.compiled import threaded
from stochsched.evaluation.convolution import (
    EENS,
    FAILED,
    ON_POINT,
    RISKS,
    SPLIT,
    Fleet,
    add_scaled,
    add_unit,
    dot,
    unmet_by_plan_mwh,
)
from stochsched.evaluation.load import Curves
from stochsched.evaluation.system import System
from stochsched.evaluation.weather import Condition


def flipped_figures(
    system: System, period: int, available_mw: Floats, units: Ints, flipped_mw: Floats, risks: int = RISKS
) -> tuple[Floats, Floats]:
    """The change in net cost [flip] and in the first `risks` [flip, risk], if `units[flip]` had `flipped_mw[flip]`."""
    changes, weights = np.zeros((len(units), risks + 1)), _unserved_weights(system, period)
    for condition in system.for_costs[period]:
        share = condition.share
        changes += _changes(system, condition, weights, available_mw * share, units, flipped_mw * share[units], risks)
    return changes[:, -1], changes[:, :-1]


def _changes(
    system: System,
    condition: Condition,
    weights: Floats,
    available_mw: Floats,
    units: Ints,
    flipped_mw: Floats,
    risks: int,
) -> Floats:
    """[flip]: the changes in the risks, and then in net cost."""
    fleet, period, step_mw = condition.fleet, condition.period, system.grid.step_mw
    steps, lost = _in_whole_steps(available_mw, fleet.most_lost_mw, step_mw)
    flipped_steps, flipped_lost = _in_whole_steps(flipped_mw, fleet.most_lost_mw[units], step_mw)
    # A flip shifts all later tables by at most one unit's size, so the backward pass keeps that margin.
    margin = int(max(steps.max(), flipped_steps.max(initial=0))) + 1
    risk = np.pad(system.risk_table(condition), ((0, 0), (margin, margin + 2)))
    first, order = system.points - 1 - np.cumsum(steps), np.argsort(units, kind="stable")
    found, scratch = np.zeros((len(units), risks + 1)), np.zeros((2, risks + 2, risk.shape[1] + margin))
    room = 4096 * len(steps)
    while not _flip(
        fleet.chance, lost, first, margin, risk, weights, order, units, flipped_lost,
        np.empty(room), np.zeros(len(steps) + 2, np.int64), scratch, found,
    ):  # fmt: skip
        room *= 4
    kept_mwh = np.zeros(len(units))
    if system.backup_reward:
        offered_mw = available_mw[fleet.cost_per_mwh <= system.virtual_cost[period]]
        _kept_plan_changes(fleet, condition.curves, condition.number, offered_mw, units, flipped_mw, kept_mwh)
    found[:, -1] += system.backup_reward * kept_mwh
    return found


def flipped_capacities_mw(capacity_mw: Floats, unit: Ints, lost_mw: Floats, out: Flags) -> Floats:
    """[period, outage]: what its unit would have if it left or entered the period, given `out[period, outage]`."""
    # Overlapping outages can claim more than their unit has, and then the end of one frees less than its size.
    left_mw = capacity_mw.copy()
    np.subtract.at(left_mw.T, unit, (out * lost_mw).T)
    return np.ascontiguousarray(np.clip(left_mw[:, unit] + np.where(out, lost_mw, -lost_mw), 0, capacity_mw[:, unit]))


def _in_whole_steps(mw: Floats, most_lost_mw: Floats, step_mw: float) -> tuple[Ints, Floats]:
    """Capacities rounded up to steps, and each state's loss in steps [unit, state], with what rounding added."""
    steps = np.ceil(mw / step_mw - ON_POINT).astype(int)
    return steps, np.maximum(steps[:, None] - np.maximum(mw[:, None] - most_lost_mw, 0) / step_mw, 0)


def _unserved_weights(system: System, period: int) -> Floats:
    """[unit]: the net cost of a MWh still unserved after each unit, which is the step up to the next offer."""
    virtual_cost = system.virtual_cost[period]
    costs = system.fleet.cost_per_mwh
    # Backup is output less the plan that is kept, so the reward comes off every unit's cost.
    offers = np.where(costs <= virtual_cost, costs - system.backup_reward, virtual_cost)
    return np.diff(offers, append=virtual_cost)


@threaded
def _flip(
    chance: Floats,
    lost: Floats,
    first: Ints,
    margin: int,
    risk: Floats,
    weights: Floats,
    order: Ints,
    units: Ints,
    flipped_lost: Floats,
    tables: Floats,
    ends: Ints,
    scratch: Floats,
    found: Floats,
) -> bool:
    """Fill in `found[flip]`: the change in some risks, and then in cost. False if `tables` is too short."""
    tables[0], ends[1], rows = 1.0, 1, found.shape[1]
    for unit in range(len(lost)):
        size, full, table = ends[unit + 1] - ends[unit], lost[unit, FAILED], tables[ends[unit + 1] :]
        if size + margin >= len(table):
            return False
        size = add_unit(
            chance[unit], lost[unit], full, 1.0, SPLIT, 0.0, 0.0, tables[ends[unit] :], size, table, len(table)
        )
        ends[unit + 2] = ends[unit + 1] + size
    after, before, table = scratch[0], scratch[1], scratch[0, rows]
    width, place = ends[-1] - ends[-2] + 2 * margin, len(order) - 1
    for row in range(rows - 1):
        add_scaled(after[row], 1.0, risk[row, first[-1] :], width)
    for unit in range(len(lost) - 1, -1, -1):
        source, size, full = tables[ends[unit] :], ends[unit + 1] - ends[unit], lost[unit, FAILED]
        add_scaled(after[rows - 1], weights[unit], risk[EENS, first[unit] :], width)
        # Average the figures after the unit over its own losses. Points past the width are negligibly rare.
        losses = add_unit(chance[unit], lost[unit], full, 1.0, SPLIT, 0.0, 0.0, tables, ends[1], table, len(table))
        for row in range(rows):
            earlier = before[row]
            for point in range(size + 2 * margin):
                earlier[point] = 0.0
            for steps in range(losses):
                if table[steps] > 0:
                    add_scaled(earlier, table[steps], after[row, steps:], min(size + 2 * margin, width - steps))
        while place >= 0 and units[order[place]] == unit:
            flip, place = order[place], place - 1
            own, offset = flipped_lost[flip], margin + int(full - flipped_lost[flip, FAILED])
            count = add_unit(chance[unit], own, own[FAILED], 1.0, SPLIT, 0.0, 0.0, source, size, table, len(table))
            for row in range(rows):
                flipped = dot(table, after[row, offset:], min(count, width - offset))
                found[flip, row] = flipped - dot(source, before[row, margin:], size)
        after, before, width = before, after, size + 2 * margin
    return True


@threaded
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
