"""Stage two: the shared plan, and each scenario's backup and virtual plant. All are in MW.

Each function adds to the block `model.operation`, and reads the schedule only through `available_mw`.
"""

from typing import Any

import pyomo.environ as pyo

from stochsched.model.milp.components import constraints
from stochsched.model.milp.layout import Layout, Market, State, Tier


def lost_plan(block: pyo.Block, market: Market, state: State) -> Any:
    return sum(block.plan[name, market.index] for names in state.failed.values() for name in names)


def output_range(model: pyo.Block, layout: Layout, market: Market, tier: Tier, name: str) -> tuple[Any, Any]:
    """The least and most that a unit gives unless it fails. A dear unit gives only what it must."""
    available = model.available_mw[name, market.period]
    least = layout.least_share[name] * available if name in layout.least_share else 0
    return least, available if tier.cost_per_mwh <= market.virtual_cost else least


def _gap(block: pyo.Block, layout: Layout, at: tuple[int, int, int]) -> Any:
    """By how much a scenario's output is below the load."""
    return block.virtual[at] - block.spill[at] if layout.least_share else block.virtual[at]


def _plan_gap(block: pyo.Block, layout: Layout, market: Market) -> Any:
    virtual = block.plan_virtual[market.index]
    return virtual - block.plan_spill[market.index] if layout.least_share else virtual


def _gap_hourly(block: pyo.Block, layout: Layout, market: Market, at: tuple[int, int, int]) -> Any:
    """The virtual plant, and the costs that only must-run and the network bring."""
    hourly = market.virtual_cost * block.virtual[at]
    if layout.least_share:
        hourly += layout.spill_cost * block.spill[at]
    return hourly + block.redispatch[at] if layout.has_lines else hourly


def _chance(block: pyo.Block, market: Market, states: list[State]) -> Any:
    return sum(block.probability[s, market.period] for state in states for s in state.scenarios)


def virtual_plant(block: pyo.Block, layout: Layout) -> None:
    """Q, which takes whatever load is left in a scenario."""
    block.virtual = pyo.Var([at for _, _, at in layout.dispatches()], domain=pyo.NonNegativeReals)
    if layout.has_lines:
        block.redispatch = pyo.Var(list(block.virtual), domain=pyo.NonNegativeReals)  # a cost per hour


def tier_capacity(block: pyo.Block, layout: Layout) -> None:
    """Each tier's total, so that a scenario's rows name only the units that fail in it."""
    model = block.parent_block()
    block.tier_mw = pyo.Var([tier.number for tier in layout.tiers], model.periods, bounds=(0, None))
    block.tier_total = constraints(
        ((tier.number, t), block.tier_mw[tier.number, t] == sum(model.available_mw[u, t] for u in tier.units))
        for tier in layout.tiers
        for t in model.periods
    )


def output_limits(block: pyo.Block, layout: Layout) -> None:
    """With no reward, a scenario simply dispatches its survivors."""
    available = block.parent_block().available_mw
    room = {
        (tier.number, *at): block.tier_mw[tier.number, market.period]
        - sum(available[name, market.period] for name in state.failed.get(tier, ()))
        for market, state, at in layout.dispatches()
        for tier in state.surviving(market.tiers)
    }
    block.output = pyo.Var(list(room), domain=pyo.NonNegativeReals)
    block.output_limit = constraints((index, block.output[index] <= mw) for index, mw in room.items())


def output_balance(block: pyo.Block, layout: Layout) -> None:
    """Survivors and the virtual plant meet the load."""
    block.balance = constraints(
        (
            at,
            sum(block.output[tier.number, at] for tier in state.surviving(market.tiers)) + _gap(block, layout, at)
            == market.load_mw,
        )
        for market, state, at in layout.dispatches()
    )


def _output_hourly(block: pyo.Block, layout: Layout, market: Market, state: State) -> Any:
    at = market.at(state)
    running = sum(t.cost_per_mwh * block.output[t.number, at] for t in state.surviving(market.tiers))
    return running + _gap_hourly(block, layout, market, at)


def output_cost(block: pyo.Block, layout: Layout) -> None:
    total = 0
    for market, state, _ in layout.dispatches():
        total += market.hours * _chance(block, market, [state]) * _output_hourly(block, layout, market, state)
    block.cost = pyo.Expression(expr=total)


def plan_balance(block: pyo.Block, layout: Layout) -> None:
    """The plan q and its shortfall Q₀ meet the load, as if nothing failed."""
    offered = {m.index: [name for tier in m.tiers for name in tier.units] for m in layout.markets}
    block.plan = pyo.Var([(name, *at) for at, names in offered.items() for name in names], bounds=(0, None))
    block.plan_virtual = pyo.Var(list(offered), domain=pyo.NonNegativeReals)
    block.plan_balance = constraints(
        (
            m.index,
            sum(block.plan[u, m.index] for u in offered[m.index]) + _plan_gap(block, layout, m) == m.load_mw,
        )
        for m in layout.markets
    )


def plan_limits(block: pyo.Block, layout: Layout) -> None:
    """A unit's plan fits its available capacity. What is left in a tier is spare."""
    model = block.parent_block()
    available = model.available_mw
    block.plan_limit = constraints(
        ((u, *m.index), block.plan[u, m.index] <= output_range(model, layout, m, tier, u)[1])
        for m in layout.markets
        for tier in m.tiers
        for u in tier.units
    )
    left = {
        (tier.number, *m.index): sum(available[u, m.period] - block.plan[u, m.index] for u in tier.units)
        for m in layout.markets
        for tier in m.tiers
    }
    block.spare = pyo.Var(list(left), domain=pyo.NonNegativeReals)
    block.spare_total = constraints((index, block.spare[index] == mw) for index, mw in left.items())


def backup_limits(block: pyo.Block, layout: Layout) -> None:
    """Backup b comes from the survivors' spare capacity, and replaces no more than the plan that failed."""
    available = block.parent_block().available_mw
    calls = [(market, state, at) for market, state, at in layout.dispatches() if state.failed or layout.least_share]
    room = {
        (tier.number, *at): block.spare[tier.number, m.index]
        - sum(available[u, m.period] - block.plan[u, m.index] for u in state.failed.get(tier, ()))
        for m, state, at in calls
        for tier in state.backing(m)
    }
    block.backup = pyo.Var(list(room), domain=pyo.NonNegativeReals)
    block.backup_limit = constraints((index, block.backup[index] <= mw) for index, mw in room.items())
    # Given the balance, this is Σ b ≤ Σ failed q.
    block.replacement = constraints((at, block.virtual[at] >= block.plan_virtual[m.index]) for m, _, at in calls)


def backup_balance(block: pyo.Block, layout: Layout) -> None:
    """The scenario's balance less the plan's: backup and the virtual plant make up what is missing."""
    block.balance = constraints(
        (
            at,
            sum(block.backup[tier.number, at] for tier in state.backing(market)) + _gap(block, layout, at)
            == lost_plan(block, market, state) + _plan_gap(block, layout, market),
        )
        for market, state, at in layout.dispatches()
    )


def _plan_hourly(block: pyo.Block, market: Market) -> Any:
    return sum(tier.cost_per_mwh * block.plan[u, market.index] for tier in market.tiers for u in tier.units)


def _change_hourly(block: pyo.Block, layout: Layout, market: Market, state: State) -> Any:
    at = market.at(state)
    hourly = _gap_hourly(block, layout, market, at)
    for tier, names in state.failed.items():
        hourly -= tier.cost_per_mwh * sum(block.plan[name, market.index] for name in names)
    for tier in state.backing(market):
        hourly += (tier.cost_per_mwh - layout.backup_reward) * block.backup[tier.number, at]
    return hourly


def plan_and_backup_cost(block: pyo.Block, layout: Layout) -> None:
    """The whole plan's cost, and then each scenario's change to it."""
    total = 0
    for m in layout.markets:
        total += m.hours * _chance(block, m, m.states) * _plan_hourly(block, m)
    for m, state, _ in layout.dispatches():
        total += m.hours * _chance(block, m, [state]) * _change_hourly(block, layout, m, state)
    block.cost = pyo.Expression(expr=total)


def hourly_cost(block: pyo.Block, layout: Layout, market: Market, state: State) -> Any:
    """The whole cost of an hour in one state."""
    if not layout.backup_reward:
        return _output_hourly(block, layout, market, state)
    return _plan_hourly(block, market) + _change_hourly(block, layout, market, state)
