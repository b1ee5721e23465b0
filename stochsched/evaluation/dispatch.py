"""The least-cost dispatch of many states: by merit order, and by LP where that overloads a line."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from stochsched.arrays import Flags, Floats
from stochsched.evaluation.money import money_unit
from stochsched.evaluation.network import SLACK_MW, Network

if TYPE_CHECKING:
    from stochsched.evaluation.checked_highs import CheckedHighs

# Per MWh, in `money_unit`. They break the LP's ties, in file order and against needless flows, and enter no figure.
TIE_COST, FLOW_COST = 1e-5, 1e-6


class Dispatch(NamedTuple):
    """All in MW. With no network there is one bus."""

    output: Floats  # [state, unit]
    short: Floats  # [state, bus]: the virtual plant
    spill: Floats  # [state]
    flow: Floats  # [state, line]


def merit_order(low_mw: Floats, high_mw: Floats, load_mw: Floats) -> Floats:
    """[state, unit]: every unit at its least, and then the cheapest raised first."""
    room_mw = high_mw - low_mw
    wanted_mw = (load_mw - low_mw.sum(axis=1))[:, None] - (np.cumsum(room_mw, axis=1) - room_mw)
    return low_mw + np.clip(wanted_mw, 0, room_mw)


class Dispatcher:
    """Units are in merit order. `least_share` is the part of its available capacity that a unit must give."""

    def __init__(self, cost_per_mwh: Floats, least_share: Floats, spill_cost: float, network: Network | None) -> None:
        self.cost_per_mwh, self.least_share, self.spill_cost = cost_per_mwh, least_share, spill_cost
        self.network = network
        self.share = np.ones(1) if network is None else network.share

    def __getstate__(self) -> dict[str, Any]:
        """HiGHS cannot be sent to another rank."""
        return {name: value for name, value in vars(self).items() if name != "_highs"}

    def ranges(self, available_mw: Floats, up_mw: Floats, virtual_cost: float) -> tuple[Floats, Floats]:
        """The least and most output, when failures leave `up_mw[state, unit]` of what is not in maintenance."""
        low_mw = np.minimum(self.least_share * available_mw, up_mw)
        return low_mw, np.where(self.cost_per_mwh <= virtual_cost, up_mw, low_mw)

    def in_merit_order(self, low_mw: Floats, high_mw: Floats, load_mw: Floats) -> tuple[Dispatch, Flags]:
        """Also whether the lines carry it. Buses share a shortage by load, and units a spill by output."""
        output = merit_order(low_mw, high_mw, load_mw)
        total = output.sum(axis=1)
        short, spill = np.maximum(load_mw - high_mw.sum(axis=1), 0), np.maximum(low_mw.sum(axis=1) - load_mw, 0)
        flow, fits = np.zeros((len(total), 0)), np.ones(len(total), bool)
        if self.network is not None:
            sent = output * (1 - spill / np.maximum(total, 1e-300))[:, None]
            flow, fits = self.network.carry(sent @ self.network.at_bus - np.outer(load_mw - short, self.share))
        return Dispatch(output, np.outer(short, self.share), spill, flow), fits

    def cheapest(self, low_mw: Floats, high_mw: Floats, load_mw: Floats, virtual_cost: float) -> Dispatch:
        dispatch, fits = self.in_merit_order(low_mw, high_mw, load_mw)
        ahead = np.arange(len(self.cost_per_mwh)) - np.searchsorted(self.cost_per_mwh, self.cost_per_mwh)
        unit = money_unit(self.cost_per_mwh, virtual_cost, self.spill_cost)
        costs = self.cost_per_mwh / unit + TIE_COST * ahead
        shortage_cost = virtual_cost / unit + TIE_COST * (ahead.max() + 1)
        self._redispatch(dispatch, ~fits, low_mw, high_mw, load_mw, costs, shortage_cost, self.spill_cost / unit)
        return dispatch

    def least_shortage_mw(self, up_mw: Floats, load_mw: Floats, known: Dispatch) -> Floats:
        """[state, bus]: with every unit able to run at any output. `known` is a dispatch that the lines carry."""
        none = np.zeros_like(up_mw)
        dispatch, fits = self.in_merit_order(none, up_mw, load_mw)
        as_good = ~fits & (known.short.sum(axis=1) <= dispatch.short.sum(axis=1) + SLACK_MW)
        dispatch.short[as_good] = known.short[as_good]
        self._redispatch(dispatch, ~fits & ~as_good, none, up_mw, load_mw, none[0], 1000.0, 0.0)
        return dispatch.short

    def hourly_cost(self, dispatch: Dispatch, virtual_cost: float) -> Floats:
        """[state]: before any reward."""
        running = dispatch.output @ self.cost_per_mwh
        return running + virtual_cost * dispatch.short.sum(axis=1) + self.spill_cost * dispatch.spill

    def _redispatch(
        self,
        dispatch: Dispatch,
        where: Flags,
        low_mw: Floats,
        high_mw: Floats,
        load_mw: Floats,
        costs: Floats,
        shortage_cost: float,
        spill_cost: float,
    ) -> None:
        """Overwrite some states with the LP's optimum. Each distinct one is solved once, from the last's basis."""
        if not where.any():
            return
        network, highs = self.network, self._highs
        assert network is not None
        units, buses = network.at_bus.shape
        states, which = np.unique(np.column_stack([load_mw, low_mw, high_mw])[where], axis=0, return_inverse=True)
        demand, low, high = states[:, :1] * self.share, states[:, 1 : units + 1], states[:, units + 1 :]
        lower = np.hstack([low, np.zeros((len(low), 2 * buses)), states[:, :1]])
        upper = np.hstack([high, demand, low @ network.at_bus, states[:, :1]])
        columns = np.arange(units + 2 * buses + 1, dtype=np.int32)
        highs.changeColsCost(
            len(columns), columns, np.append(costs, np.repeat([shortage_cost, spill_cost, 0], [buses, buses, 1]))
        )
        highs.clearSolver()  # so that ties do not depend on earlier calls
        solved = []
        for state in range(len(states)):
            highs.changeColsBounds(len(columns), columns, lower[state], upper[state])
            highs.optimise()
            solved.append(highs.getSolution().col_value)
        output, short, spill, _, flows = np.split(np.array(solved)[which], np.cumsum([units, buses, buses, 1]), axis=1)
        dispatch.output[where], dispatch.short[where], dispatch.spill[where] = output, short, spill.sum(axis=1)
        dispatch.flow[where] = np.subtract(*np.split(flows, 2, axis=1))

    @cached_property
    def _highs(self) -> "CheckedHighs":
        """Columns: outputs, shortages, spills, the load, and flows forward and back. Rows: buses, then loops."""
        from stochsched.evaluation.checked_highs import CheckedHighs

        network = self.network
        assert network is not None
        each = np.eye(len(self.share))
        supply = np.pad(
            np.hstack([network.at_bus.T, each, -each, -self.share[:, None]]), ((0, len(network.voltage_law)), (0, 0))
        )
        carried = np.vstack([-network.leaving, network.voltage_law])
        matrix = sparse.csc_array(np.hstack([supply, carried, -carried]))
        upper = np.concatenate([np.zeros(supply.shape[1]), *network.limit_mw.T])
        highs, none, zeros = CheckedHighs(presolve="off"), np.zeros(0, np.int32), np.zeros(len(supply))
        highs.addRows(len(zeros), zeros, zeros, 0, none, none, np.zeros(0))
        highs.addCols(
            len(upper), np.full(len(upper), FLOW_COST), np.zeros(len(upper)), upper,
            matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data,
        )  # fmt: skip
        return highs
