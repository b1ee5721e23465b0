"""Buses and lines as matrices, for the evaluator and the Pyomo model alike."""

from collections.abc import Iterator
from copy import copy

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.case import Case, Unit
from stochsched.case.lines import dated_limits_mw
from stochsched.case.places import label_of
from stochsched.errors import InputError

SLACK_MW = 1e-6


def line_limits_mw(case: Case) -> tuple[Floats, Flags]:
    """The limits as [period, line, forward or back], and [period, line]: whether a dated limit takes the line out."""
    dated_mw = np.full((len(case.periods), len(case.lines), 2), np.inf)
    for row, line, way, mw in dated_limits_mw(case.lines, case.line_limits):
        own_mw = dated_mw[row.first_period - 1 : row.last_period or row.first_period, line, way]
        np.minimum(own_mw, mw, out=own_mw)
    dated = np.isfinite(dated_mw)
    limit_mw = np.where(dated, dated_mw, np.reshape([line.limits_mw for line in case.lines], (-1, 2)))
    return limit_mw, dated.any(axis=2) & ~limit_mw.any(axis=2)


def networks_of(case: Case, units: tuple[Unit, ...], form: str) -> list["Network"]:
    """Each period's. Periods with the same limits share one."""
    if faults := list(_faults(case, form)):
        raise InputError(faults)
    wired: dict[bytes, Network] = {}
    limited: dict[bytes, Network] = {}
    networks = []
    for limit_mw, out in zip(*line_limits_mw(case), strict=True):
        if (lines := out.tobytes()) not in wired:
            wired[lines] = Network(case, units, form, limit_mw, out)
        if (key := lines + limit_mw.tobytes()) not in limited:
            limited[key] = copy(wired[lines])  # the matrices are dear, and depend only on which lines are out
            limited[key].limit_mw = limit_mw
        networks.append(limited[key])
    return networks


class Network:
    """In one period. A flow is positive from `from_bus` to `to_bus`. Arrays over units follow `units`."""

    def __init__(self, case: Case, units: tuple[Unit, ...], form: str, limit_mw: Floats, out: Flags) -> None:
        self.limit_mw, self.out = limit_mw, out  # [line, forward or back] and [line]
        number = {bus.name: position for position, bus in enumerate(case.buses)}
        shares = np.array([bus.load_share for bus in case.buses], float)
        self.share = shares / shares.sum()
        self.bus: Ints = np.array([number[str(unit.bus)] for unit in units])
        self.at_bus = np.eye(len(number))[self.bus]  # [unit, bus]
        ends = [(number[line.from_bus], number[line.to_bus]) for line in case.lines]
        self.leaving = np.zeros((len(number), len(ends)))  # [bus, line]
        for line in np.flatnonzero(~out):  # one that is out meets no bus, and so is a loop by itself, with no flow
            self.leaving[list(ends[line]), line] = 1, -1
        loops = _loops(self.leaving, ends)
        self.connected = len(ends) - len(loops) == len(number) - 1
        if form == "dc":
            reactance = np.array([line.reactance_pu for line in case.lines], float)
        else:  # any flow will do, and this one favours the large lines
            size_mw = np.array([max(line.limits_mw) for line in case.lines])
            reactance = 1 / np.clip(size_mw / max(size_mw.max(), 1e-9), 1e-6, None)
        drops = loops * reactance
        drops /= np.abs(drops).max(axis=1, keepdims=True)
        self.voltage_law = drops if form == "dc" else drops[:0]  # [loop, line]: each row times the flows is 0
        self.shift = np.linalg.pinv(np.vstack([self.leaving, drops]))[:, : len(number)]  # [line, bus]: the PTDFs
        self.shift[out] = 0

    def carry(self, injection_mw: Floats) -> tuple[Floats, Flags]:
        """The flows of `injection_mw[state, bus]`, and whether they are within the limits in each state."""
        flow_mw, (forward_mw, back_mw) = injection_mw @ self.shift.T, self.limit_mw.T + SLACK_MW
        fits = ((flow_mw <= forward_mw) & (flow_mw >= -back_mw)).all(axis=1)
        if not self.connected:
            fits &= (np.abs(flow_mw @ self.leaving.T - injection_mw) <= SLACK_MW).all(axis=1)
        return flow_mw, fits

    def is_full(self, flow_mw: Floats) -> Flags:
        """[state, line]. A line that is out is not full, and nor is a one-way line that is idle."""
        counts = (self.limit_mw > 0) | ~(self.limit_mw.any(axis=1) | self.out)[:, None]
        forward_mw, back_mw = np.where(counts, self.limit_mw - SLACK_MW, np.inf).T
        return (flow_mw >= forward_mw) | (flow_mw <= -back_mw)

    def can_bind(self, load_mw: float) -> bool:
        """False if the lines carry this load from any buses to any others."""
        return not self.connected or bool((np.ptp(self.shift, axis=1) * load_mw > self.limit_mw.min(axis=1)).any())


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
    lines = [label_of(dict(line)) for line in case.lines if line.reactance_pu is None]
    if form == "dc" and lines:
        yield (
            f"lines.csv, column reactance_pu: empty for {_some(lines)}, and {needs} the reactance of every line. "
            "Fill it in, or use model.network=transport."
        )


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
