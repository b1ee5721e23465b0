"""Minimum output (eq. 8). What the minimums give beyond the load is spilled, so every schedule can be run."""

import pyomo.environ as pyo

from stochsched.model.milp.components import constraints
from stochsched.model.milp.layout import Layout
from stochsched.model.milp.second_stage import output_range


def spills(block: pyo.Block, layout: Layout) -> None:
    block.spill = pyo.Var([at for _, _, at in layout.dispatches()], domain=pyo.NonNegativeReals)
    if layout.backup_reward:
        block.plan_spill = pyo.Var([market.index for market in layout.markets], domain=pyo.NonNegativeReals)


def minimum_output(block: pyo.Block, layout: Layout) -> None:
    """With no reward, each tier's survivors give their minimums. A dear tier gives no more, for its cost."""
    available = block.parent_block().available_mw
    block.minimum = constraints(
        ((tier.number, *at), block.output[tier.number, at] >= sum(terms))
        for market, state, at in layout.dispatches()
        for tier in market.tiers
        if (
            terms := [
                layout.least_share[name] * available[name, market.period]
                for name in tier.units
                if name in layout.least_share and name not in state.failed.get(tier, ())
            ]
        )
    )


def minimum_plan(block: pyo.Block, layout: Layout) -> None:
    """Survivors keep their plan, so it holds the minimums. Backup is never spilled."""
    model = block.parent_block()
    block.minimum = constraints(
        ((name, *m.index), block.plan[name, m.index] >= output_range(model, layout, m, tier, name)[0])
        for m in layout.markets
        for tier in m.tiers
        for name in tier.units
        if name in layout.least_share
    )
    block.no_backup_spilled = constraints(
        (at, block.spill[at] <= block.plan_spill[m.index]) for m, _, at in layout.dispatches()
    )
