"""A case as arrays in merit order, with the exact figures of any pattern of outages."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochsched.arrays import Floats
from stochsched.case import Capacity, Case, Unit, Water
from stochsched.case.planned import planned_outages, water_rows
from stochsched.errors import InputError
from stochsched.evaluation import convolution as conv
from stochsched.evaluation.load import (
    Curves,
    LoadRows,
    duration_curves,
    forecast_steps,
    in_blocks,
    is_hourly,
    mixed,
    peak_weights,
    weight_above,
)
from stochsched.settings import ModelSettings

FEWEST_POINTS = 2048  # when capacities must be split between points
MOST_DECIMAL_POINTS = 8192  # when a decimal step would make them exact
MOST_GRID_CELLS = 100_000_000  # periods × points; 2.4 GB of tables


def grid_step_mw(sizes_mw: Floats, total_mw: float) -> float:
    """The coarsest step that holds every size exactly, or else a fine one of at most 1 MW."""
    kilowatts = np.round(sizes_mw * 1000)
    if np.allclose(kilowatts, sizes_mw * 1000, rtol=0, atol=1e-7) and kilowatts.any():
        step_mw = int(np.gcd.reduce(kilowatts.astype(np.int64))) / 1000
        if step_mw >= 1 or total_mw / step_mw <= MOST_DECIMAL_POINTS:
            return step_mw
    return float(min(1, 2 ** np.floor(np.log2(max(total_mw, 1e-6) / FEWEST_POINTS))))


def capacities_mw(case: Case, units: Sequence[Unit], water: str | None) -> Floats:
    """[period, unit]: with seasons, the water condition, commissioning and retirement, but no maintenance."""
    periods, position = len(case.periods), {unit.name: index for index, unit in enumerate(units)}
    capacity_mw = np.tile(np.array([unit.capacity_mw for unit in units], float), (periods, 1))
    rows: list[Capacity | Water] = [*case.capacities, *water_rows(case, water)]
    for row in rows:
        capacity_mw[np.array(row.periods(periods)) - 1, position[row.unit]] = row.capacity_mw
    for index, unit in enumerate(units):
        capacity_mw[: (unit.online_from or 1) - 1, index] = 0
        capacity_mw[unit.online_until or periods :, index] = 0
    return capacity_mw


@dataclass(frozen=True, eq=False)
class Figures:
    """Exact expectations. `by_period` has the columns named in `convolution`; units are in merit order."""

    by_period: Floats
    output_mwh: Floats  # [period, unit]
    backup_mwh: Floats  # [period, unit]
    running_cost: Floats  # [period]: production, and the virtual plant at K + π
    net_cost: Floats  # [period]: that, less the reward for backup

    @property
    def risks(self) -> Floats:
        return self.by_period[:, : conv.RISKS]

    @property
    def unit_backup_mwh(self) -> Floats:
        """Base-load units give none, but the difference that says so rounds to either side of zero."""
        return np.maximum(self.backup_mwh.sum(axis=0).round(6), 0)


class System:
    """The fleet and its load. Arrays over units are in merit order, as is `units`."""

    def __init__(self, case: Case, model: ModelSettings) -> None:
        self.case = case
        self.units = tuple(sorted(case.units, key=lambda unit: unit.cost_per_mwh))
        self.position = {unit.name: position for position, unit in enumerate(self.units)}
        self.periods = len(case.periods)
        self.fleet = conv.Fleet(*(self.column(name) for name in conv.Fleet._fields))
        self.outages = planned_outages(case)
        self.move_cost = float(model.move_cost)
        override = model.max_simultaneous
        self.max_simultaneous = [p.max_simultaneous if override is None else override for p in case.periods]
        self.capacity_mw = capacities_mw(case, self.units, model.water)  # [period, unit]
        self.load_steps = forecast_steps(
            case.periods, case.load_error if model.load_error is None else model.load_error
        )
        forecast = self.load_steps[len(self.load_steps) // 2].load
        self.hourly = is_hourly(forecast)
        self.load = [mixed(self.load_steps, t) for t in range(self.periods)]
        self.peak_weight = [peak_weights(self.load_steps, t, self.hourly) for t in range(self.periods)]
        self.hours = np.array([rows.hours.sum() for rows in forecast])
        self.energy_mwh = np.array([rows.hours @ rows.load_mw for rows in self.load])
        self.peak_mw = np.array([rows.load_mw.max() for rows in forecast])
        self.price_per_mwh = np.array([period.price_per_mwh for period in case.periods], float)
        self.shortage_penalty = float(model.shortage_penalty)
        self.backup_reward = float(model.backup_reward)
        self.virtual_cost = self.shortage_penalty + self.price_per_mwh
        self.curves = duration_curves(self.load)
        self.grid = self._tabulate(self.load)

    def in_blocks(self, blocks: int | None) -> tuple[Curves, conv.Grid]:
        """The curves and grid for costs on a coarser load. Risks need the full load, so they are not these."""
        if blocks is None:
            return self.curves, self.grid
        load = [in_blocks(rows, blocks) for rows in self.load]
        return duration_curves(load), self._tabulate(load)

    def column(self, field: str) -> Floats:
        """One number of every unit."""
        return np.array([getattr(unit, field) for unit in self.units], float)

    def _tabulate(self, load: list[LoadRows]) -> conv.Grid:
        largest_mw = self.capacity_mw.max(axis=0)
        partial_mw = [outage.lost_mw for outage in self.outages if outage.lost_mw < outage.unit.capacity_mw]
        sizes_mw = np.concatenate([np.unique(self.capacity_mw), self.fleet.derated_by_mw, partial_mw])
        step_mw = grid_step_mw(sizes_mw, largest_mw.sum())
        points = np.ceil(largest_mw / step_mw - 1e-9).sum() + 1
        if points * self.periods > MOST_GRID_CELLS:
            raise InputError(
                f"{largest_mw.sum():,.0f} MW in steps of {step_mw:g} MW over {self.periods} periods needs a "
                f"table of {points * self.periods:,.0f} cells, and the limit is {MOST_GRID_CELLS:,}. Check "
                "that capacities are in MW, round them to 5 or 10 MW, or use longer periods."
            )
        firm_mw = np.arange(points, dtype=np.float64)[::-1] * step_mw
        risk = np.empty((self.periods, conv.RISKS, len(firm_mw)))
        for table, rows, weights in zip(risk, load, self.peak_weight, strict=True):
            table[conv.LOLE_HOURS], table[conv.EENS] = weight_above(rows, firm_mw)
            table[conv.LOLP] = weight_above(rows._replace(hours=weights), firm_mw)[0] if load is self.load else 0
        return conv.Grid(step_mw, risk)

    def scratch(self) -> Floats:
        """Room for the two outage tables of a convolution."""
        return np.zeros((2, self.grid.risk.shape[2] + 2))

    def figures(self, available_mw: Floats) -> Figures:
        """The exact figures when `available_mw[period, unit]` is not in maintenance."""
        available_mw = np.ascontiguousarray(available_mw, float)
        by_period = np.empty((self.periods, conv.FIGURES))
        by_unit = np.empty((self.periods, 2, len(self.units)))
        tables = self.scratch()
        for t in range(self.periods):
            conv.period_figures(
                self.fleet, self.grid, self.curves, t, self.virtual_cost[t], available_mw[t], tables,
                by_period[t], by_unit[t],
            )  # fmt: skip
        running = by_period[:, conv.PRODUCTION_COST] + self.virtual_cost * by_period[:, conv.VIRTUAL_MWH]
        net = running - self.backup_reward * by_period[:, conv.BACKUP_MWH]
        return Figures(by_period, by_unit[:, 0], by_unit[:, 1], running, net)

    @cached_property
    def spare_mw(self) -> Floats:
        """[period]: the reserve with no maintenance, less the least that the case asks for. Infinite if none."""
        least_mw = [
            max(
                -np.inf if period.min_reserve_mw is None else period.min_reserve_mw,
                -np.inf if period.min_reserve_margin is None else period.min_reserve_margin * peak_mw,
            )
            for period, peak_mw in zip(self.case.periods, self.peak_mw, strict=True)
        ]
        return self.capacity_mw.sum(axis=1) - self.peak_mw - np.array(least_mw)

    @cached_property
    def baseline(self) -> Figures:
        """The figures with no maintenance."""
        return self.figures(self.capacity_mw)
