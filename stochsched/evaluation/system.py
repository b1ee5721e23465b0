"""A case as arrays in merit order, with the exact figures of any pattern of outages."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.case import Capacity, Case, Unit, Water
from stochsched.case.planned import Planned, planned_outages, water_rows
from stochsched.errors import InputError
from stochsched.evaluation import convolution as conv
from stochsched.evaluation.convolution import ON_POINT
from stochsched.evaluation.load import (
    Curves,
    duration_curves,
    forecast_steps,
    in_blocks,
    is_hourly,
    mixed,
    peak_weights,
    weight_above,
)
from stochsched.evaluation.network import Network
from stochsched.settings import ModelSettings

FEWEST_POINTS = 2048  # of a search grid that does not hold every size
MOST_DECIMAL_POINTS = 8192  # of a search grid with a decimal step that does
MOST_EXACT_POINTS = 2_500_000  # 25 GW in hundredths of a MW
MOST_RANGE_WORK = 2e8  # units × points, where the figures are a range
MOST_COST_WORK = 5e7  # and for the costs beside such a range, which a coarser step hardly changes
MOST_SEARCH_WORK = 1e6  # units × points, beyond which a search halves the points
MOST_POINTS = 100_000_000
MOST_DECIMALS = 6
CACHE_BYTES = 50_000_000  # of the periods' figures, and again of their tables of risk
MOST_QUICK_WORK = 1e7  # units × points

# From the least and the most that each risk can be, [period, risk], to the periods that need a finer step.
InDoubt = Callable[[Floats, Floats], Flags]


class Grid(NamedTuple):
    steps_mw: Floats  # from the coarsest to the finest
    exact: bool  # whether the finest holds every size
    cost_step_mw: float  # the finest on which costs are worked out

    @property
    def step_mw(self) -> float:
        """The one that searches and bounds use."""
        return float(self.steps_mw[0])

    @property
    def search_is_exact(self) -> bool:
        return self.exact and len(self.steps_mw) == 1

    @property
    def refines_costs(self) -> bool:
        return self.cost_step_mw < self.step_mw


def common_step_mw(sizes_mw: Floats) -> float:
    """The coarsest step that holds every size, or 0 if they have too many decimals."""
    for decimals in range(MOST_DECIMALS + 1):
        scaled = sizes_mw * 10**decimals
        if np.allclose(scaled, scaled.round(), rtol=0, atol=ON_POINT / 2):
            return int(np.gcd.reduce(scaled.round().astype(np.int64))) / 10**decimals
    return 0.0


def choose_grid(sizes_mw: Floats, total_mw: float, units: int) -> Grid:
    """`sizes_mw` are all the capacities, derates and partial outages."""
    common_mw = common_step_mw(sizes_mw) if sizes_mw.any() else 1.0
    if common_mw >= 1 or total_mw <= MOST_DECIMAL_POINTS * common_mw:
        steps_mw = [common_mw]
    else:
        steps_mw = [float(min(1, 2 ** np.floor(np.log2(max(total_mw, 1e-6) / FEWEST_POINTS))))]
    if total_mw / steps_mw[0] > MOST_POINTS:
        raise InputError(
            f"{total_mw:,.0f} MW in steps of {steps_mw[0]:g} MW needs a table of {total_mw / steps_mw[0]:,.0f} "
            f"points, and the limit is {MOST_POINTS:,}. Check that capacities are in MW, or round them to 5 or 10 MW."
        )
    if steps_mw[0] == common_mw:
        return Grid(np.array(steps_mw), True, common_mw)
    exact = bool(total_mw <= MOST_EXACT_POINTS * common_mw)
    finest_mw = 3 * common_mw if exact else total_mw / min(MOST_EXACT_POINTS, MOST_RANGE_WORK / units)
    while steps_mw[-1] / 10 >= finest_mw:
        steps_mw.append(steps_mw[-1] / 10)
    if exact:
        return Grid(np.array([*steps_mw, common_mw]), True, common_mw)
    affordable = [step_mw for step_mw in steps_mw if units * total_mw / step_mw <= MOST_COST_WORK]
    return Grid(np.array(steps_mw), False, min(affordable, default=steps_mw[0]))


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


def maintenance_mw(
    outages: Sequence[Planned], schedule: Mapping[str, int], periods: int, position: Mapping[str, int]
) -> Floats:
    """[period, position of the unit]: the MW that the outages under way would take from its full capacity."""
    lost_mw = np.zeros((periods, len(position)))
    for outage in outages:
        if outage.name in schedule:
            under_way = np.array(outage.periods(schedule[outage.name], periods)) - 1
            lost_mw[under_way, position[outage.unit.name]] += outage.lost_mw
    return lost_mw


@dataclass(frozen=True, eq=False)
class Figures:
    """Exact expectations. `by_period` has the columns named in `convolution`; units are in merit order."""

    by_period: Floats
    output_mwh: Floats  # [period, unit]
    backup_mwh: Floats  # [period, unit]
    running_cost: Floats  # [period]: production, and the virtual plant at K + π
    net_cost: Floats  # [period]: that, less the reward for backup
    least_risks: Floats  # [period, risk]: below the risks only where a grid was too coarse to give them exactly

    @property
    def risks(self) -> Floats:
        return self.by_period[:, : conv.RISKS]

    @property
    def unit_backup_mwh(self) -> Floats:
        """Base-load units give none, but the difference that says so rounds to either side of zero."""
        return np.maximum(self.backup_mwh.sum(axis=0).round(6), 0)


class System:
    """The fleet and its load. Arrays over units are in merit order, as is `units`."""

    network: Network | None = None

    def __init__(self, case: Case, model: ModelSettings) -> None:
        self.case = case
        self.units = tuple(sorted(case.units, key=lambda unit: unit.cost_per_mwh))
        self.position = {unit.name: position for position, unit in enumerate(self.units)}
        self.periods = len(case.periods)
        self.fleet = conv.fleet_of(self.units)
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
        self.reserve_mw = self.capacity_mw.sum(axis=1) - self.peak_mw  # [period]: with no maintenance
        self.price_per_mwh = np.array([period.price_per_mwh for period in case.periods], float)
        self.shortage_penalty = float(model.shortage_penalty)
        self.backup_reward = float(model.backup_reward)
        self.virtual_cost = self.shortage_penalty + self.price_per_mwh
        self.curves = duration_curves(self.load, self.peak_weight)
        self.largest_mw = self.capacity_mw.max(axis=0)  # [unit]
        partial_mw = [outage.lost_mw for outage in self.outages if outage.lost_mw < outage.unit.capacity_mw]
        derates_mw = self.fleet.derated_by_mw[self.fleet.derated_rate > 0]
        sizes_mw = np.concatenate([np.unique(self.capacity_mw), derates_mw, partial_mw])
        self.grid = choose_grid(sizes_mw, self.largest_mw.sum(), len(self.units))
        self._known: dict[tuple[int, int, bytes], Floats] = {}
        self._risk_tables: dict[int, Floats] = {}

    def __getstate__(self) -> dict[str, object]:
        """Another rank is sent no scratch space and no cache."""
        return {name: value for name, value in vars(self).items() if name != "_judge"} | {"_known": {}}

    @property
    def points(self) -> int:
        """Of the search grid."""
        return int(np.ceil(self.largest_mw / self.grid.step_mw - conv.ON_POINT).sum()) + 1

    def coarsened(self) -> Self:
        """The same with a coarser search grid, if the fleet is large. Close calls still reach the finer ones."""
        halvings = int(np.log2(min(len(self.units) / MOST_SEARCH_WORK, 1 / FEWEST_POINTS) * self.points))
        if halvings < 1 or self.one_bus is not self:
            return self
        coarse = copy(self)
        coarse.grid = self.grid._replace(steps_mw=np.append(2**halvings * self.grid.step_mw, self.grid.steps_mw))
        coarse.baseline, coarse._risk_tables = self.baseline, {}
        return coarse

    @property
    def one_bus(self) -> "System":
        """The same fleet with no network and no minimum outputs."""
        return self

    def in_blocks(self, blocks: int | None) -> Curves:
        """The curves for costs on a coarser load. Risks need the full load, so they are not taken from these."""
        return self.curves if blocks is None else duration_curves([in_blocks(rows, blocks) for rows in self.load])

    def column(self, field: str) -> Floats:
        """One number of every unit."""
        return np.array([getattr(unit, field) for unit in self.units], float)

    def risk_table(self, period: int) -> Floats:
        """[risk, point]: the risks at each firm capacity of the search grid. Point 0 is the largest."""
        if (table := self._risk_tables.get(period)) is None:
            rows, firm_mw = self.load[period], np.arange(self.points, dtype=np.float64)[::-1] * self.grid.step_mw
            table = np.empty((conv.RISKS, self.points))
            table[conv.LOLE_HOURS], table[conv.EENS] = weight_above(rows, firm_mw)
            table[conv.LOLP] = weight_above(rows._replace(hours=self.peak_weight[period]), firm_mw)[0]
            if len(self._risk_tables) * table.nbytes < CACHE_BYTES:
                self._risk_tables[period] = table
        return table

    def new_judge(self, eens_only: bool = False) -> conv.Judge:
        tables = np.empty((2, int(self.largest_mw.sum() / self.grid.steps_mw[-1]) + 8))
        period, bounds = np.zeros(1, np.int64), np.empty((3, 1, conv.RISKS))
        return conv.Judge(
            self.fleet, self.curves, self.grid.steps_mw, self.grid.exact, eens_only, period, tables, bounds
        )

    @cached_property
    def _judge(self) -> conv.Judge:
        return self.new_judge()

    def risks(self, period: int, available_mw: Floats, ceiling: Floats | None = None) -> Floats:
        """[risk]: exact, or with a `ceiling[risk]`, quick and on the right side of it."""
        judge, risks = self._judge, np.empty(conv.RISKS)
        if ceiling is None:
            judge, ceiling = judge._replace(steps_mw=judge.steps_mw[-1:]), np.full(conv.RISKS, np.inf)
        conv.judged_risks(judge, period, np.ascontiguousarray(available_mw, float), ceiling, risks)
        return risks

    def near_risks(self, period: int, available_mw: Floats) -> Floats:
        """[risk], to steer a search: exact, or from the search grid if the fleet is so large that this is near."""
        if len(self.units) * self.largest_mw.sum() / self.grid.steps_mw[-1] < MOST_QUICK_WORK:
            return self.risks(period, available_mw)
        judge, risks = self._judge._replace(steps_mw=self.grid.steps_mw[:1], exact=True), np.empty(conv.RISKS)
        conv.judged_risks(judge, period, np.ascontiguousarray(available_mw, float), np.full(conv.RISKS, np.inf), risks)
        return risks

    def totals(self, periods: Ints, available_mw: Floats, near: bool = False) -> Floats:
        """[state, column]: the exact columns named in `convolution`, then the running cost and the net cost.

        `near` takes them from the search grid.
        """
        if not (near or self.grid.exact):
            return self._with_net_cost(periods, self._rows(len(self.grid.steps_mw) - 1, periods, available_mw))
        figures = np.empty((len(periods), conv.FIGURES))
        judge = self._judge._replace(steps_mw=self.grid.steps_mw[:1]) if near else self._judge
        conv.state_figures(judge, periods, self.virtual_cost, available_mw, figures)
        return self._with_net_cost(periods, figures)

    def _with_net_cost(self, periods: Ints, rows: Floats) -> Floats:
        running = rows[:, conv.PRODUCTION_COST] + self.virtual_cost[periods] * rows[:, conv.VIRTUAL_MWH]
        return np.column_stack(
            [rows[:, : conv.FIGURES], running, running - self.backup_reward * rows[:, conv.BACKUP_MWH]]
        )

    def figures(self, available_mw: Floats, in_doubt: InDoubt | None = None) -> Figures:
        """The exact figures when `available_mw[period, unit]` is not in maintenance.

        With `in_doubt` they come from the search grid, and from finer ones only in the periods that it names.
        """
        available_mw, last = np.ascontiguousarray(available_mw, float), len(self.grid.steps_mw) - 1
        level = last if in_doubt is None else 0
        rows = self._rows(level, np.arange(self.periods), available_mw)
        while in_doubt and level < last and len(periods := np.flatnonzero(in_doubt(*np.split(rows[:, -6:], 2, 1)))):
            level += 1
            rows[periods] = self._rows(level, periods, available_mw[periods])
        by_period, by_unit = rows[:, : conv.FIGURES], np.split(rows[:, conv.FIGURES : -6], 2, axis=1)
        running, net = self._with_net_cost(np.arange(self.periods), rows).T[-2:]
        return Figures(by_period, by_unit[0], by_unit[1], running, net, rows[:, -6:-3])

    def _rows(self, level: int, periods: Ints, available_mw: Floats) -> Floats:
        """[state]: its figures, each unit's output and backup, then the least and the most of each risk."""
        if len(self._known) * 24 * (len(self.units) + 10) > CACHE_BYTES:
            self._known.clear()
        keys = [(level, t, row.tobytes()) for t, row in zip(periods.tolist(), available_mw, strict=True)]
        alike: dict[bytes, list[int]] = {}
        for key in keys:
            if key not in self._known:
                alike.setdefault(key[2], []).append(key[1])
        for state, missing in alike.items():
            rows = self._convolve(level, np.array(missing), np.frombuffer(state).copy())
            self._known.update(((level, t, state), row) for t, row in zip(missing, rows, strict=True))
        return np.array([self._known[key] for key in keys])

    def _convolve(self, level: int, periods: Ints, available_mw: Floats) -> Floats:
        def run(fleet: conv.Fleet, mw: Floats, step_mw: float, rounding: int, width: int) -> Floats:
            figures, tables = np.empty((len(periods), width)), self._judge.tables
            conv.period_figures(fleet, self.curves, periods, self.virtual_cost, mw, step_mw, rounding, tables, figures)
            return figures

        step_mw, finest = self.grid.steps_mw[level], level == len(self.grid.steps_mw) - 1
        cost_step_mw = max(step_mw, self.grid.cost_step_mw)
        figures = run(self.fleet, available_mw, cost_step_mw, conv.SPLIT, conv.FIGURES + 2 * len(self.units))
        low = high = figures[:, : conv.RISKS]
        if not (finest and self.grid.exact):
            order = np.argsort(available_mw)  # risks need no merit order, and small units first keep the table short
            by_size = conv.Fleet(*(column[order] for column in self.fleet)), available_mw[order], step_mw
            low, high = run(*by_size, conv.DOWN, conv.RISKS), run(*by_size, conv.UP, conv.RISKS)
            split = figures if step_mw == cost_step_mw else run(*by_size, conv.SPLIT, conv.RISKS)
            high[:, conv.EENS] = split[:, conv.EENS]
        if finest:  # limits are judged on the safe side of a range
            figures[:, : conv.RISKS] = high
        return np.hstack([figures, low, high])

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
        return self.reserve_mw - np.array(least_mw)

    @cached_property
    def baseline(self) -> Figures:
        """The figures with no maintenance."""
        return self.figures(self.capacity_mw)
