"""Stage two, in MW: the plan q that a market's scenarios share, and each one's backup b and virtual plant Q.

Each function adds to the block `model.operation`, and reads the schedule only through `available_mw`, or A.
Throughout, m is a market, s a dispatch in some scenarios, u a unit and k a tier: see `layout`.
"""

from typing import Any

import pyomo.environ as pyo

from stochsched.evaluation.system import System
from stochsched.model.milp.layout import Dispatch, Layout, Market, constraints, non_negative
from stochsched.model.scenarios import Scenarios, revenues


def capacity(block: pyo.Block, layout: Layout, u: str, t: int) -> Any:
    """A, times the share of it that the weather leaves."""
    return layout.weather_share.get((u, t), 1) * block.model().available_mw[u, t]


def output_range(block: pyo.Block, layout: Layout, m: Market, u: str) -> tuple[Any, Any]:
    """The least (eq. 8) and most (eq. 9) that a unit gives unless it fails. A dear unit gives only what it must."""
    available = capacity(block, layout, u, m.period)
    least = layout.least_share[u] * available if u in layout.least_share else 0
    return least, available if layout.cost[u] <= m.virtual_cost else least


def eq13_probability(block: pyo.Block, layout: Layout) -> None:
    """A scenario's probability takes the place of the paper's P. The swarm sets it, so the model stays linear."""
    block.scenarios = pyo.Set(initialize=layout.scenarios)
    block.eq13_probability = pyo.Param(block.scenarios, block.model().periods, initialize=0.0, mutable=True)


def virtual_plant(block: pyo.Block, layout: Layout) -> None:
    """Q takes whatever load is left. What the minimums give beyond the load is spilled, so any schedule can be run."""
    every = [s.index for s in layout.dispatches]
    block.virtual = non_negative(every)
    block.spill = non_negative(every, needed=layout.least_share)
    block.redispatch = non_negative(every, needed=layout.has_lines)  # a cost per hour: see `lines`


def eq05_plan_balance(block: pyo.Block, layout: Layout) -> None:
    """Σ q + Q₀ = D: the plan and its shortfall meet the load, as if nothing failed."""
    markets = layout.markets
    block.plan = q = non_negative((u, *m.index) for m in markets for u in m.units)
    block.plan_virtual = virtual = non_negative(m.index for m in markets)
    block.plan_spill = spill = non_negative((m.index for m in markets), needed=layout.least_share)
    block.eq05_plan_balance = constraints(
        {m.index: sum(q[u, m.index] for u in m.units) + virtual[m.index] - spill[m.index] == m.load_mw for m in markets}
    )


def eq09_plan_limit(block: pyo.Block, layout: Layout) -> None:
    """q ≤ A."""
    q, markets = block.plan, layout.markets
    block.eq09_plan_limit = constraints(
        {(u, *m.index): q[u, m.index] <= output_range(block, layout, m, u)[1] for m in markets for u in m.units}
    )


def eq09_backup_limit(block: pyo.Block, layout: Layout) -> None:
    """q + b ≤ A, over a tier's survivors. The paper fits the backup for all failures at once; this is for one scenario.

    With a tier's total as a variable, a scenario's row names only the units that fail in it.
    """
    q = block.plan

    def unused(m: Market, units: list[str]) -> Any:
        return sum(capacity(block, layout, u, m.period) - q[u, m.index] for u in units)

    block.spare = spare = non_negative((k, *m.index) for m in layout.markets for k in m.tiers)
    block.backup = b = non_negative((k, *s.index) for s in layout.dispatches for k in s.backing)
    block.spare_total = constraints(
        {(k, *m.index): spare[k, m.index] == unused(m, layout.tiers[k]) for m in layout.markets for k in m.tiers}
    )
    block.eq09_backup_limit = constraints(
        {
            (k, *s.index): b[k, s.index] <= spare[k, s.market.index] - unused(s.market, s.failed_in[k])
            for s in layout.dispatches
            for k in s.backing
        }
    )


def eq06_replacement(block: pyo.Block, layout: Layout) -> None:
    """Q ≥ Q₀, which with eq. 5 is Σ b ≤ Σ failed q. The paper has ≥, which rewards backup that replaces nothing."""
    calls = [s for s in layout.dispatches if s.failed or layout.least_share]
    block.eq06_replacement = constraints(
        {s.index: block.virtual[s.index] >= block.plan_virtual[s.market.index] for s in calls}
    )


def lost_plan(block: pyo.Block, s: Dispatch) -> Any:
    return sum(block.plan[u, s.market.index] for u in s.failed)


def eq05_backup_balance(block: pyo.Block, layout: Layout) -> None:
    """Σ b + Q = Σ failed q + Q₀: a scenario's balance less the plan's. The paper prints backup with a minus sign."""
    b, virtual, spill = block.backup, block.virtual, block.spill
    block.eq05_balance = constraints(
        {
            s.index: sum(b[k, s.index] for k in s.backing) + virtual[s.index] - spill[s.index]
            == lost_plan(block, s) + block.plan_virtual[s.market.index] - block.plan_spill[s.market.index]
            for s in layout.dispatches
        }
    )


def eq08_minimum_plan(block: pyo.Block, layout: Layout) -> None:
    """q ≥ the minimum, with `model.must_run`. Survivors keep their plan, and backup is never spilled."""
    q, held = block.plan, layout.least_share
    block.eq08_minimum = constraints(
        {(u, *m.index): q[u, m.index] >= output_range(block, layout, m, u)[0] for m in layout.markets for u in held}
    )
    block.no_backup_spilled = constraints(
        {s.index: block.spill[s.index] <= block.plan_spill[s.market.index] for s in layout.dispatches if held}
    )


def eq09_output_limit(block: pyo.Block, layout: Layout) -> None:
    """With no reward, a tier's output is at most the A of its survivors."""
    periods = block.model().periods
    block.tier_mw = total = non_negative((k, t) for k in layout.tiers for t in periods)
    block.output = output = non_negative((k, *s.index) for s in layout.dispatches for k in s.failed_in)
    block.tier_total = constraints(
        {(k, t): total[k, t] == sum(capacity(block, layout, u, t) for u in layout.tiers[k]) for k, t in total}
    )
    block.eq09_output_limit = constraints(
        {
            (k, *s.index): output[k, s.index] <= total[k, t] - sum(capacity(block, layout, u, t) for u in failed)
            for s in layout.dispatches
            for t in [s.market.period]
            for k, failed in s.failed_in.items()
        }
    )


def eq05_output_balance(block: pyo.Block, layout: Layout) -> None:
    """Σ output + Q = D."""
    output, virtual, spill = block.output, block.virtual, block.spill
    block.eq05_balance = constraints(
        {
            s.index: sum(output[k, s.index] for k in s.failed_in) + virtual[s.index] - spill[s.index]
            == s.market.load_mw
            for s in layout.dispatches
        }
    )


def eq08_minimum_output(block: pyo.Block, layout: Layout) -> None:
    """With `model.must_run`, a tier's survivors give their minimums. A dear tier gives no more, for its cost."""
    block.eq08_minimum = constraints(
        {
            (k, *s.index): block.output[k, s.index] >= sum(output_range(block, layout, s.market, u)[0] for u in held)
            for s in (layout.dispatches if layout.least_share else ())
            for k, failed in s.failed_in.items()
            if (held := [u for u in layout.tiers[k] if u in layout.least_share and u not in failed])
        }
    )


def _plan_hourly(block: pyo.Block, layout: Layout, m: Market) -> Any:
    return sum(layout.cost[u] * block.plan[u, m.index] for u in m.units) if layout.backup_reward else 0


def _beyond_plan_hourly(block: pyo.Block, layout: Layout, s: Dispatch) -> Any:
    """(K + π)·Q + Σ (c − α)·b − Σ failed c·q, or with no reward, (K + π)·Q + Σ c·output."""
    c, at = layout.cost, s.index
    hourly = s.market.virtual_cost * block.virtual[at] + layout.spill_cost * block.spill[at] + block.redispatch[at]
    if not layout.backup_reward:
        return sum(c[k] * block.output[k, at] for k in s.failed_in) + hourly
    hourly -= sum(c[u] * block.plan[u, s.market.index] for u in s.failed)
    return hourly + sum((c[k] - layout.backup_reward) * block.backup[k, at] for k in s.backing)


def hourly_cost(block: pyo.Block, layout: Layout, s: Dispatch) -> Any:
    return _plan_hourly(block, layout, s.market) + _beyond_plan_hourly(block, layout, s)


def expected_cost(block: pyo.Block, layout: Layout) -> None:
    """Stage two's part of eq. 1: the whole plan's cost, and then each scenario's change to it."""

    def hours(m: Market, scenarios: list[int]) -> Any:
        return m.hours * sum(block.eq13_probability[scenario, m.period] for scenario in scenarios)

    plans = sum(hours(m, m.scenarios) * _plan_hourly(block, layout, m) for m in layout.markets if layout.backup_reward)
    changes = sum(hours(s.market, s.scenarios) * _beyond_plan_hourly(block, layout, s) for s in layout.dispatches)
    block.cost = pyo.Expression(expr=plans + changes)


def tail_risk(block: pyo.Block, layout: Layout, system: System, scenarios: Scenarios) -> None:
    """Move the share `cvar_weight` of the cost from the mean to the CVaR, in Rockafellar and Uryasev's linear form."""
    revenue = revenues(system, scenarios)
    # Revenue counts from its mean, which leaves no constant in the objective.
    loss = {n: [-float(revenue[n - 1] - revenue @ scenarios.share)] for n in block.scenarios}
    for s in layout.dispatches:
        cost = s.market.hours * hourly_cost(block, layout, s)
        for n in s.scenarios:
            loss[n].append(cost)
    block.value_at_risk, block.tail_loss = pyo.Var(), non_negative(loss)
    block.tail = constraints({n: block.tail_loss[n] >= sum(loss[n]) - block.value_at_risk for n in loss})
    beyond = sum(float(scenarios.share[n - 1]) * block.tail_loss[n] for n in loss)
    block.cvar = pyo.Expression(expr=block.value_at_risk + beyond / (1 - scenarios.cvar_level))
    block.cost.set_value((1 - scenarios.cvar_weight) * block.cost.expr + scenarios.cvar_weight * block.cvar)
    block.model().in_money = (block.value_at_risk, *block.tail_loss.values())
