"""The network (eqs. 5 and 7): flows for the plan, and for each scenario a dispatch that the lines can carry.

A scenario pays `redispatch`, by which that dispatch costs more than its plan and backup on one bus. It is never
negative, so lowering output cannot undo a plan made only for the reward, and lines that never bind change nothing.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochsched.arrays import Floats
from stochsched.errors import InputError
from stochsched.evaluation.sampled import SampledSystem
from stochsched.model.milp.layout import MOST_VARIABLES, Layout, Market, State
from stochsched.model.milp.second_stage import hourly_cost, lost_plan, output_range

MOST_AT_ONCE = 20_000  # variables; a larger model gains a scenario's flows only when a schedule needs them


class Flows:
    """Adds to `block` the variables `flow`, `bus_virtual` and `bus_spill`. Lines and buses count from 1."""

    def __init__(self, block: pyo.Block, system: SampledSystem) -> None:
        assert system.network is not None
        self.block, self.network = block, system.network
        self.bus = {unit.name: int(bus) for unit, bus in zip(system.units, self.network.bus, strict=True)}
        self.leaving, self.loops = _terms(self.network.leaving), _terms(self.network.voltage_law)
        block.flow = pyo.Var(pyo.Any, dense=False)
        block.bus_virtual = pyo.Var(pyo.Any, dense=False, domain=pyo.NonNegativeReals)
        block.bus_spill = pyo.Var(pyo.Any, dense=False, domain=pyo.NonNegativeReals)
        block.bus_balance, block.voltage_law = pyo.ConstraintList(), pyo.ConstraintList()
        block.spill_limit = pyo.ConstraintList()

    def add(self, at: tuple[Any, ...], load_mw: float, outputs: Iterable[tuple[str, Any, Any]]) -> tuple[Any, Any]:
        """Each output is a unit at its bus, its MW and its least MW. Returns the virtual plant and the spill."""
        block, supply, least = self.block, defaultdict(list), defaultdict(list)
        for name, mw, least_mw in outputs:
            supply[self.bus[name]].append(mw)
            if not isinstance(least_mw, int):
                least[self.bus[name]].append(least_mw)
        flow = [block.flow[line + 1, *at] for line in range(len(self.network.capacity_mw))]
        for variable, mw in zip(flow, self.network.capacity_mw.tolist(), strict=True):
            variable.bounds = -mw, mw
        virtual, spill = [], []
        for bus, share in enumerate(self.network.share.tolist()):
            if share:
                virtual.append(block.bus_virtual[bus + 1, *at])
                virtual[-1].setub(share * load_mw)
                supply[bus].append(virtual[-1])
            if least[bus]:
                spill.append(block.bus_spill[bus + 1, *at])
                block.spill_limit.add(spill[-1] <= sum(least[bus]))
                supply[bus].append(-spill[-1])
            if terms := supply[bus] + [-sign * flow[line] for line, sign in self.leaving[bus]]:
                block.bus_balance.add(sum(terms) == share * load_mw)
        for loop in self.loops:
            block.voltage_law.add(sum(drop * flow[line] for line, drop in loop) == 0)
        return sum(virtual), sum(spill)

    def carry_plan(self, model: pyo.Block, plan: pyo.Var, layout: Layout, market: Market) -> tuple[Any, Any]:
        names = [(tier, name) for tier in market.tiers for name in tier.units]
        outputs = [(u, plan[u, market.index], output_range(model, layout, market, tier, u)[0]) for tier, u in names]
        return self.add(("plan", *market.index), market.load_mw, outputs)


def _terms(matrix: Floats) -> list[list[tuple[int, float]]]:
    return [[(int(column), float(row[column])) for column in np.flatnonzero(row)] for row in matrix]


class Lines:
    """The network's part of `model.operation`. Leaving out a scenario's flows only relaxes the model."""

    def __init__(self, block: pyo.Block, layout: Layout, system: SampledSystem, lazy: bool) -> None:
        self.block, self.layout, self.system = block, layout, system
        self.flows = Flows(block, system)
        network = self.flows.network
        block.dispatched = pyo.Var(pyo.Any, dense=False, domain=pyo.NonNegativeReals)
        block.dispatch_limit, block.redispatch_cost = pyo.ConstraintList(), pyo.ConstraintList()
        markets = [market for market in layout.markets if network.can_bind(market.load_mw)]
        self.waiting = {m: [s for s in m.states if s.failed or not layout.backup_reward] for m in markets}
        for market in markets if layout.backup_reward else ():
            virtual, _ = self.flows.carry_plan(block.parent_block(), block.plan, layout, market)
            block.bus_balance.add(block.plan_virtual[market.index] == virtual)
        every = [(market, state) for market, states in self.waiting.items() for state in states]
        self.size, self.added = len(network.capacity_mw) + len(network.share) + len(system.units) // 2, 0
        self.add(self.needed(system.capacity_mw) if lazy and len(every) * self.size > MOST_AT_ONCE else every)

    def needed(self, available_mw: Floats) -> list[tuple[Market, State]]:
        """Those still without flows in which merit order, or its plan, overloads a line under some maintenance."""
        system, found = self.system, []
        for market, states in self.waiting.items():
            available = available_mw[market.period - 1]
            up_mw = np.tile(available, (len(states) + 1, 1))
            for row, state in zip(up_mw, states, strict=False):
                row[[system.position[name] for names in state.failed.values() for name in names]] = 0
            ranges = system.dispatcher.ranges(available, up_mw, market.virtual_cost)
            fits = system.dispatcher.in_merit_order(*ranges, np.full(len(up_mw), market.load_mw))[1]
            if self.layout.backup_reward:
                fits &= fits[-1]
            found += [(market, state) for state, fine in zip(states, fits, strict=False) if not fine]
        return found

    def add(self, dispatches: list[tuple[Market, State]]) -> None:
        self.added += len(dispatches)
        if self.added * self.size > MOST_VARIABLES:
            raise InputError(
                f"model.network: {self.added:,} pairs of a load row and a scenario need line flows, which takes about "
                f"{self.added * self.size:,} variables, and the limit is {MOST_VARIABLES:,}. Use fewer scenarios "
                "(model.backup_levels or sampling.histories) or fewer model.load_blocks."
            )
        for market, state in dispatches:
            self.waiting[market].remove(state)
            self._dispatch(market, state)

    def _dispatch(self, market: Market, state: State) -> None:
        """Survivors of equal cost at one bus share a variable, under the first one's name."""
        block, layout, at = self.block, self.layout, market.at(state)
        outputs, cost = [], 0
        for tier in market.tiers:
            groups = defaultdict(list)
            for name in tier.units:
                if name not in state.failed.get(tier, ()):
                    groups[self.flows.bus[name]].append(name)
            for names in groups.values():
                ranges = [output_range(block.parent_block(), layout, market, tier, name) for name in names]
                least, most = (sum(ends) for ends in zip(*ranges, strict=True))
                output = block.dispatched[names[0], *at]
                block.dispatch_limit.add(output <= most)
                if not isinstance(least, int):
                    block.dispatch_limit.add(output >= least)
                outputs.append((names[0], output, least))
                cost += tier.cost_per_mwh * output
        virtual, spill = self.flows.add(at, market.load_mw, outputs)
        cost += market.virtual_cost * virtual + layout.spill_cost * spill
        if layout.backup_reward:
            # Backup is the survivors' net rise, so output moved from one to another earns nothing.
            beyond_plan = spill - virtual + block.plan_virtual[market.index]
            if layout.least_share:
                beyond_plan -= block.plan_spill[market.index]
            block.dispatch_limit.add(beyond_plan <= 0)  # Σ b ≤ Σ failed q
            cost -= layout.backup_reward * (lost_plan(block, market, state) + beyond_plan)
        block.redispatch_cost.add(hourly_cost(block, layout, market, state) >= cost)
