"""Buses and lines as matrices, for the evaluator and the Pyomo model alike."""

from collections.abc import Iterator

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.case import Case, Unit
from stochsched.errors import InputError

SLACK_MW = 1e-6


class Network:
    """A flow is positive from `from_bus` to `to_bus`. Arrays over units follow `units`."""

    def __init__(self, case: Case, units: tuple[Unit, ...], form: str) -> None:
        if faults := list(_faults(case, form)):
            raise InputError(faults)
        number = {bus.name: position for position, bus in enumerate(case.buses)}
        shares = np.array([bus.load_share for bus in case.buses], float)
        self.share = shares / shares.sum()
        self.bus: Ints = np.array([number[str(unit.bus)] for unit in units])
        self.at_bus = np.eye(len(number))[self.bus]  # [unit, bus]
        self.capacity_mw = np.array([line.capacity_mw for line in case.lines])
        ends = [(number[line.from_bus], number[line.to_bus]) for line in case.lines]
        self.leaving = np.zeros((len(number), len(ends)))  # [bus, line]
        for line, (start, end) in enumerate(ends):
            self.leaving[[start, end], line] = 1, -1
        loops = _loops(self.leaving, ends)
        self.connected = len(ends) - len(loops) == len(number) - 1
        if form == "dc":
            reactance = np.array([line.reactance_pu for line in case.lines], float)
        else:  # any flow will do, and this one favours the large lines
            reactance = 1 / np.clip(self.capacity_mw / max(self.capacity_mw.max(), 1e-9), 1e-6, None)
        drops = loops * reactance
        drops /= np.abs(drops).max(axis=1, keepdims=True)
        self.voltage_law = drops if form == "dc" else drops[:0]  # [loop, line]: each row times the flows is 0
        self.shift = np.linalg.pinv(np.vstack([self.leaving, drops]))[:, : len(number)]  # [line, bus]: the PTDFs

    def carry(self, injection_mw: Floats) -> tuple[Floats, Flags]:
        """The flows of `injection_mw[state, bus]`, and whether they are within the limits in each state."""
        flow_mw = injection_mw @ self.shift.T
        fits = (np.abs(flow_mw) <= self.capacity_mw + SLACK_MW).all(axis=1)
        if not self.connected:
            fits &= (np.abs(flow_mw @ self.leaving.T - injection_mw) <= SLACK_MW).all(axis=1)
        return flow_mw, fits

    def can_bind(self, load_mw: float) -> bool:
        """False if the lines carry this load from any buses to any others."""
        return not self.connected or bool((np.ptp(self.shift, axis=1) * load_mw > self.capacity_mw).any())


def _loops(leaving: Floats, ends: list[tuple[int, int]]) -> Floats:
    """[loop, line]: the loop that each line outside a spanning forest closes, with ±1 for direction."""
    buses, lines = leaving.shape
    path, seen, in_forest = np.zeros((buses, lines)), np.zeros(buses, bool), np.zeros(lines, bool)
    for root in range(buses):
        queue, seen[root] = ([] if seen[root] else [root]), True
        for bus in queue:
            for line in np.flatnonzero(leaving[bus]):
                other = sum(ends[line]) - bus
                if not seen[other]:
                    seen[other] = in_forest[line] = True
                    path[other] = path[bus]
                    path[other, line] = leaving[bus, line]
                    queue.append(other)
    closing = np.flatnonzero(~in_forest)
    loops = leaving.T[closing] @ path
    loops[np.arange(len(closing)), closing] = 1
    return loops


def _faults(case: Case, form: str) -> Iterator[str]:
    needs = f"model.network={form} needs"
    for table, rows in (("buses", case.buses), ("lines", case.lines)):
        if not rows:
            yield f"{table}.csv: the case has no {table}, and {needs} them. Add the file, or use model.network=none."
    if zonal := sorted({row.zone for period in case.periods for row in period.zones}):
        yield (
            f"load.csv: has columns for the zone(s) {_some(zonal)}, but model.network={form} shares one load among the "
            "buses by load_share. Use model.network=none, and task=adequacy to assess the zones."
        )
    if case.buses and (names := [unit.name for unit in case.units if unit.bus is None]):
        yield f"units.csv, column bus: empty for {_some(names)}, and {needs} the bus of every unit."
    lines = [f"{line.from_bus} to {line.to_bus}" for line in case.lines if line.reactance_pu is None]
    if form == "dc" and lines:
        yield (
            f"lines.csv, column reactance_pu: empty for {_some(lines)}, and {needs} the reactance of every line. "
            "Fill it in, or use model.network=transport."
        )


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
