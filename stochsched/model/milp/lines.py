"""The network (eqs. 5 and 7): flows for the plan, and for each scenario a dispatch that the lines can carry.

A scenario pays `redispatch`, by which that dispatch costs more than its plan and backup on one bus. It is never
negative, so lowering output cannot undo a plan made only for the reward, and lines that never bind change nothing.
In return, a failure that relieves a line may be charged a little too much here, though not in the reported figures.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochsched.arrays import Floats
from stochsched.errors import InputError
from stochsched.evaluation.sampled import SampledSystem
from stochsched.evaluation.system import System
from stochsched.model.milp.layout import MOST_VARIABLES, Dispatch, Layout, Market, on_demand
from stochsched.model.milp.second_stage import hourly_cost, lost_plan, output_range

MOST_AT_ONCE = 20_000  # variables; a larger model gains a scenario's flows only when a schedule needs them


class Flows:
    """Adds to `block` the variables `flow`, `bus_virtual` and `bus_spill`. Lines and buses count from 1."""

    def __init__(self, block: pyo.Block, system: System) -> None:
        assert isinstance(system, SampledSystem)
        self.block, self.networks = block, system.networks
        self.bus = {unit.name: int(bus) for unit, bus in zip(system.units, self.networks[0].bus, strict=True)}
        self.terms = {network: (_terms(network.leaving), _terms(network.voltage_law)) for network in {*self.networks}}
        block.flow = pyo.Var(pyo.Any, dense=False)
        block.bus_virtual, block.bus_spill = on_demand(), on_demand()
        # Eq. 7 is held as bounds on `flow`, whose sign gives its direction. The paper has no voltage law.
        limit_mw = np.stack([network.limit_mw for network in self.networks], axis=1)
        for way, name in enumerate(("eq07_line_limit_mw", "eq07_reverse_limit_mw")):
            limits = {(line + 1, t + 1): float(mw) for (line, t), mw in np.ndenumerate(limit_mw[..., way])}
            block.add_component(name, pyo.Param(list(limits), initialize=limits))
        block.eq05_bus_balance, block.voltage_law, block.spill_limit = (pyo.ConstraintList() for _ in range(3))

    def can_bind(self, m: Market) -> bool:
        return self.networks[m.period - 1].can_bind(m.load_mw)

    def add(self, at: tuple[Any, ...], m: Market, outputs: Iterable[tuple[str, Any, Any]]) -> tuple[Any, Any]:
        """Each output is a unit at its bus, its MW and its least MW. Returns the virtual plant and the spill."""
        block, supply, least = self.block, defaultdict(list), defaultdict(list)
        for name, mw, least_mw in outputs:
            supply[self.bus[name]].append(mw)
            if not isinstance(least_mw, int):
                least[self.bus[name]].append(least_mw)
        network, load_mw = self.networks[m.period - 1], m.load_mw
        leaving, loops = self.terms[network]
        flow = [block.flow[line + 1, *at] for line in range(len(network.limit_mw))]
        for variable, (forward_mw, back_mw) in zip(flow, network.limit_mw.tolist(), strict=True):
            variable.bounds = -back_mw, forward_mw
        virtual, spill = [], []
        for bus, share in enumerate(network.share.tolist()):
            if share:
                virtual.append(block.bus_virtual[bus + 1, *at])
                virtual[-1].setub(share * load_mw)
                supply[bus].append(virtual[-1])
            if least[bus]:
                spill.append(block.bus_spill[bus + 1, *at])
                block.spill_limit.add(spill[-1] <= sum(least[bus]))
                supply[bus].append(-spill[-1])
            if terms := supply[bus] + [-sign * flow[line] for line, sign in leaving[bus]]:
                block.eq05_bus_balance.add(sum(terms) == share * load_mw)
        for loop in loops:
            block.voltage_law.add(sum(drop * flow[line] for line, drop in loop) == 0)
        return sum(virtual), sum(spill)

    def carry_plan(self, plan: pyo.Var, layout: Layout, m: Market) -> tuple[Any, Any]:
        outputs = [(u, plan[u, m.index], output_range(self.block, layout, m, u)[0]) for u in m.units]
        return self.add(("plan", *m.index), m, outputs)


def _terms(matrix: Floats) -> list[list[tuple[int, float]]]:
    return [[(int(column), float(row[column])) for column in np.flatnonzero(row)] for row in matrix]


class Lines:
    """The network's part of `model.operation`. Leaving out a scenario's flows only relaxes the model."""

    def __init__(self, block: pyo.Block, layout: Layout, system: System, lazy: bool) -> None:
        assert isinstance(system, SampledSystem)
        self.block, self.layout, self.system, self.flows = block, layout, system, Flows(block, system)
        network = system.networks[0]
        block.dispatched = on_demand()
        for name in ("eq09_bus_limit", "eq08_bus_minimum", "eq06_bus_replacement", "redispatch_cost"):
            block.add_component(name, pyo.ConstraintList())
        self.waiting = {m: list[Dispatch]() for m in layout.markets if self.flows.can_bind(m)}
        every = [s for s in layout.dispatches if s.market in self.waiting and (s.failed or not layout.backup_reward)]
        for s in every:
            self.waiting[s.market].append(s)
        for m in self.waiting if layout.backup_reward else ():
            virtual, _ = self.flows.carry_plan(block.plan, layout, m)
            block.eq05_bus_balance.add(block.plan_virtual[m.index] == virtual)
        self.size, self.added = len(network.limit_mw) + len(network.share) + len(system.units) // 2, 0
        self.add(self.needed(system.capacity_mw) if lazy and len(every) * self.size > MOST_AT_ONCE else every)

    def needed(self, available_mw: Floats) -> list[Dispatch]:
        """Those still without flows in which merit order, or its plan, overloads a line under some maintenance."""
        system, found = self.system, []
        for market, dispatches in self.waiting.items():
            available = available_mw[market.period - 1] * system.mean_share[market.period - 1]
            up_mw = np.tile(available, (len(dispatches) + 1, 1))
            for row, s in zip(up_mw, dispatches, strict=False):
                row[[system.position[u] for u in s.failed]] = 0
            dispatcher = system.dispatchers[market.period - 1]
            ranges = dispatcher.ranges(available, up_mw, market.virtual_cost)
            fits = dispatcher.in_merit_order(*ranges, np.full(len(up_mw), market.load_mw))[1]
            if self.layout.backup_reward:
                fits &= fits[-1]
            found += [s for s, fine in zip(dispatches, fits, strict=False) if not fine]
        return found

    def add(self, dispatches: list[Dispatch]) -> None:
        self.added += len(dispatches)
        if self.added * self.size > MOST_VARIABLES:
            raise InputError(
                f"model.network: {self.added:,} pairs of a load row and a scenario need line flows, which takes about "
                f"{self.added * self.size:,} variables, and the limit is {MOST_VARIABLES:,}. Use fewer scenarios "
                "(model.backup_levels or sampling.histories) or fewer model.load_blocks."
            )
        for s in dispatches:
            self.waiting[s.market].remove(s)
            self._dispatch(s)

    def _dispatch(self, s: Dispatch) -> None:
        """Survivors of equal cost at one bus share a variable, under the first one's name."""
        block, layout, m = self.block, self.layout, s.market
        outputs, groups = [], defaultdict(list)
        for u in m.units:
            if u not in s.failed:
                groups[layout.cost[u], self.flows.bus[u]].append(u)
        for units in groups.values():
            least, most = map(sum, zip(*(output_range(block, layout, m, u) for u in units), strict=True))
            output = block.dispatched[units[0], *s.index]
            block.eq09_bus_limit.add(output <= most)
            if not isinstance(least, int):
                block.eq08_bus_minimum.add(output >= least)
            outputs.append((units[0], output, least))
        virtual, spill = self.flows.add(s.index, m, outputs)
        cost = sum(layout.cost[u] * mw for u, mw, _ in outputs) + m.virtual_cost * virtual + layout.spill_cost * spill
        if layout.backup_reward:
            # Backup is the survivors' net rise, so output moved from one to another earns nothing.
            beyond_plan = spill - virtual + block.plan_virtual[m.index] - block.plan_spill[m.index]
            block.eq06_bus_replacement.add(beyond_plan <= 0)  # Σ b ≤ Σ failed q
            cost -= layout.backup_reward * (lost_plan(block, s) + beyond_plan)
        block.redispatch_cost.add(hourly_cost(block, layout, s) >= cost)
