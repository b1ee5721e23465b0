"""A case as arrays in merit order, with the exact figures of any pattern of outages."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.case import Capacity, Case, Unit, Water
from stochsched.case.planned import Planned, planned_outages, water_rows
from stochsched.evaluation import convolution as conv
from stochsched.evaluation.grid import MOST_SEARCH_WORK, choose_grid, halvings
from stochsched.evaluation.judge import Judge, Scratch, judged_risks, state_figures
from stochsched.evaluation.load import (
    days_of,
    is_hourly,
    load_steps,
    mixed,
    weight_above,
    weighted_mean,
)
from stochsched.evaluation.network import Network
from stochsched.evaluation.storage import levelled
from stochsched.evaluation.weather import MOST_SEARCHED, Condition, Conditions, kinds_of, stress, varies
from stochsched.settings import ModelSettings

CACHE_BYTES = 50_000_000  # of the periods' figures, and again of their tables of risk
MOST_QUICK_WORK = 1e7  # units × points
MANY_ROWS = 200  # in a period, over all weather years
SEARCHED_LOADS = 256  # up to the fleet's capacity: a search merges such rows where they lie closer than that
ROW_WORK = 10  # a row of load takes about as long as so many points
GUESSED, GUESS_FACTOR = -1, 1.5  # the level below the search grid's, and how far off its risks are taken to be

# From the least and the most that each risk can be, [period, risk], to the periods that need a finer step.
InDoubt = Callable[[Floats, Floats], Flags]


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
    """The fleet and its load. Arrays over units are in merit order, as is `units`.

    `load` holds every weather year's rows, each for its share of the hours. Where capacities or rates vary from row
    to row, figures are sums over `conditions`, and `fleet` has only the mean rates.
    """

    network: Network | None = None
    first_level = 0  # of the figures that a search asks for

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
        steps = load_steps(case, case.load_error if model.load_error is None else model.load_error)
        self.load_steps = steps = levelled(case, steps) if model.storage == "level" else steps
        forecasts, periods = [step for step in steps if not step.deviations], range(self.periods)
        weights = np.array([step.chance for step in forecasts])
        self.hourly = all(is_hourly(step.load) for step in forecasts)
        self.load = [mixed(steps, t) for t in periods]
        self.hours = weighted_mean(np.array([[rows.hours.sum() for rows in step.load] for step in forecasts]), weights)
        self.energy_mwh = np.array([rows.hours @ rows.load_mw for rows in self.load])
        peaks_mw = np.array([[rows.load_mw.max() for rows in step.load] for step in forecasts])
        self.peak_mw = weighted_mean(peaks_mw, weights)
        self.reserve_mw = self.capacity_mw.sum(axis=1) - self.peak_mw  # [period]: with no maintenance
        self.price_per_mwh = np.array([period.price_per_mwh for period in case.periods], float)
        self.shortage_penalty = float(model.shortage_penalty)
        self.backup_reward = float(model.backup_reward)
        self.virtual_cost = self.shortage_penalty + self.price_per_mwh
        self.largest_mw = self.capacity_mw.max(axis=0)  # [unit]

        self.varies, (self.kinds, kind) = varies(case), kinds_of(case, self.units)
        self.row_kind = [np.concatenate([kind[t][step.rows[t]] for step in steps]) for t in periods]
        self.days = [days_of(steps, t, self.hourly) for t in periods]
        self.peak_weight = [self.days[t].peak_weights(self._stress(t)) for t in periods]  # [period][row]
        days = self.days if self.varies else ()
        self.conditions = Conditions(self.fleet, self.kinds, self.load, self.peak_weight, self.row_kind, days)
        self.for_costs = self.conditions  # what searches read, which `coarsened` makes fewer
        self.averaged = self.conditions.averaged() if self.varies else self.conditions  # one for each period
        self.curves = self.averaged.arrays.curves
        if self.varies:
            chance = np.average(self.averaged.kinds.chance[self.averaged.arrays.kind], 0, self.hours)
            self.fleet = self.fleet._replace(chance=chance)
        self.work = len(self.conditions.all) / self.periods  # the tables that a period takes

        self.grid = choose_grid(self._sizes_mw(), self.largest_mw.sum(), len(self.units), self.work)
        self._known: dict[tuple[int, int, bytes], Floats] = {}
        self._risk_tables: dict[Condition, Floats] = {}

    def _stress(self, period: int) -> Floats:
        load_mw = self.load[period].load_mw
        return stress(self.kinds, self.row_kind[period], self.capacity_mw[period], load_mw) if self.varies else load_mw

    def _sizes_mw(self) -> Floats:
        """Every capacity, partial outage and derate that a grid must hold to be exact."""
        sizes_mw = [np.unique(own) for own in self.capacity_mw.T]
        for outage in self.outages:
            if outage.lost_mw < outage.unit.capacity_mw:
                unit = self.position[outage.unit.name]
                sizes_mw[unit] = np.append(sizes_mw[unit], outage.lost_mw)
        there_mw = [np.outer(mw, np.unique(own)).ravel() for mw, own in zip(sizes_mw, self.kinds.share.T, strict=True)]
        return np.concatenate([*there_mw, self.fleet.derated_by_mw[self.fleet.derated_rate > 0]])

    def __getstate__(self) -> dict[str, object]:
        """Another rank is sent no scratch space and no cache."""
        kept = {name: value for name, value in vars(self).items() if name != "_judge"}
        return kept | {"_known": {}, "_risk_tables": {}}

    @property
    def points(self) -> int:
        """Of the search grid."""
        return int(np.ceil(self.largest_mw / self.grid.step_mw - conv.ON_POINT).sum()) + 1

    @property
    def tables_are_exact(self) -> bool:
        """Whether what is read from `risk_table` needs no second look."""
        return self.grid.search_is_exact and not self.varies and self.for_costs is self.conditions

    @cached_property
    def mean_share(self) -> Floats:
        """[period, unit]: of the capacity in service, over the period's hours."""
        return self.averaged.kinds.share[self.averaged.arrays.kind]

    @cached_property
    def traits(self) -> list[bytes]:
        """[unit]: equal for units that are alike in cost, capacity and failures, at all times."""
        own = np.column_stack([*self.fleet, self.capacity_mw.T])
        return [np.hstack([row, *(each[:, u].ravel() for each in self.kinds)]).tobytes() for u, row in enumerate(own)]

    def coarsened(self) -> Self:
        """The same for searches, with a coarser grid if the fleet is large, and with less detail of the weather.

        Close calls on a limit still reach the finer grids, and the rows as given.
        """
        halved = halvings(self.points, len(self.units) * self.work)
        many_rows = self.case.year_weights and len(self.curves.hours) > MANY_ROWS * self.periods
        detailed = many_rows or self.work > MOST_SEARCHED
        if not (halved or detailed) or self.one_bus is not self:
            return self
        coarse = copy(self)
        coarse.baseline = self.baseline
        if halved:
            coarse.grid = self.grid._replace(steps_mw=np.append(2**halved * self.grid.step_mw, self.grid.steps_mw))
        if detailed:
            width_mw = self.largest_mw.sum() / SEARCHED_LOADS or 1.0
            coarse.for_costs = self.conditions.coarsened(self.capacity_mw, width_mw)
            points = self.work * self.points + ROW_WORK * len(self.curves.hours) / self.periods
            coarse.first_level = GUESSED if len(self.units) * points > MOST_SEARCH_WORK else 0
        return coarse

    @property
    def one_bus(self) -> "System":
        """The same fleet with no network and no minimum outputs."""
        return self

    def column(self, field: str) -> Floats:
        """One number of every unit."""
        return np.array([getattr(unit, field) for unit in self.units], float)

    def risk_table(self, condition: Condition) -> Floats:
        """[risk, point]: the risks at each firm capacity of the search grid. Point 0 is the largest."""
        if (table := self._risk_tables.get(condition)) is None:
            rows, firm_mw = condition.rows, np.arange(self.points, dtype=np.float64)[::-1] * self.grid.step_mw
            table = np.empty((conv.RISKS, self.points))
            table[conv.LOLE_HOURS], table[conv.EENS] = weight_above(rows, firm_mw)
            table[conv.LOLP] = weight_above(rows._replace(hours=condition.peaks), firm_mw)[0]
            if len(self._risk_tables) * table.nbytes < CACHE_BYTES:
                self._risk_tables[condition] = table
        return table

    def new_judge(self, eens_only: bool = False) -> Judge:
        tables = np.empty((2, int(self.largest_mw.sum() / self.grid.steps_mw[-1]) + 8))
        days = max(len(each.weight) for each in self.days)
        scratch = Scratch(np.zeros(1, np.int64), np.empty(len(self.units)), np.empty(days), tables)
        steps_mw, bounds = self.grid.steps_mw, np.empty((3, 2, conv.RISKS))
        return Judge(self.fleet, self.conditions.arrays, steps_mw, self.grid.exact, eens_only, scratch, bounds)

    @cached_property
    def _judge(self) -> Judge:
        return self.new_judge()

    def risks(self, period: int, available_mw: Floats, ceiling: Floats | None = None) -> Floats:
        """[risk]: exact, or with a `ceiling[risk]`, quick and on the right side of it."""
        judge, risks = self._judge, np.empty(conv.RISKS)
        if ceiling is None:
            judge, ceiling = judge._replace(steps_mw=judge.steps_mw[-1:]), np.full(conv.RISKS, np.inf)
        judged_risks(judge, period, np.ascontiguousarray(available_mw, float), ceiling, risks)
        return risks

    def near_risks(self, period: int, available_mw: Floats) -> Floats:
        """[risk], to steer a search: exact, or from the search grid if the fleet is so large that this is near."""
        if self.work * len(self.units) * self.largest_mw.sum() / self.grid.steps_mw[-1] < MOST_QUICK_WORK:
            return self.risks(period, available_mw)
        states = np.array([period]), np.array([available_mw], float)
        return self._summed(self.for_costs, *states, self.grid.step_mw, conv.SPLIT, conv.RISKS)[0]

    def _summed(
        self, conditions: Conditions, periods: Ints, available_mw: Floats, step_mw: float, rounding: int, width: int
    ) -> Floats:
        figures, scratch = np.empty((len(periods) + 1, width)), self._judge.scratch
        state_figures(
            self.fleet, conditions.arrays, periods, self.virtual_cost, available_mw, step_mw, rounding, scratch, figures
        )
        return figures[:-1]

    def totals(self, periods: Ints, available_mw: Floats, near: bool = False) -> Floats:
        """[state, column]: the exact columns named in `convolution`, then the running cost and the net cost.

        `near` takes them from the search grid.
        """
        if not (near or self.grid.exact):
            return self._with_net_cost(periods, self._rows(len(self.grid.steps_mw) - 1, periods, available_mw))
        conditions, step_mw = self.for_costs if near else self.conditions, self.grid.steps_mw[0 if near else -1]
        figures = self._summed(conditions, periods, available_mw, step_mw, conv.SPLIT, conv.FIGURES)
        return self._with_net_cost(periods, figures)

    def _with_net_cost(self, periods: Ints, rows: Floats) -> Floats:
        running = rows[:, conv.PRODUCTION_COST] + self.virtual_cost[periods] * rows[:, conv.VIRTUAL_MWH]
        return np.column_stack(
            [rows[:, : conv.FIGURES], running, running - self.backup_reward * rows[:, conv.BACKUP_MWH]]
        )

    def figures(self, available_mw: Floats, in_doubt: InDoubt | None = None) -> Figures:
        """The exact figures when `available_mw[period, unit]` is not in maintenance.

        With `in_doubt` they come from the search grid, and from finer ones only in the periods that it names.
        Under much weather, a `coarsened` system first guesses them from `for_costs`.
        """
        available_mw, last = np.ascontiguousarray(available_mw, float), len(self.grid.steps_mw) - 1
        level = last if in_doubt is None else self.first_level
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
        def summed(conditions: Conditions, step_mw: float, rounding: int, width: int) -> Floats:
            return self._summed(conditions, periods, np.tile(available_mw, (len(periods), 1)), step_mw, rounding, width)

        full_width = conv.FIGURES + 2 * len(self.units)
        if level == GUESSED:
            figures = summed(self.for_costs, self.grid.step_mw, conv.SPLIT, full_width)
            risks = figures[:, : conv.RISKS]
            return np.hstack([figures, risks / GUESS_FACTOR, risks * GUESS_FACTOR])

        def run(order: Ints, step_mw: float, rounding: int, width: int) -> Floats:
            if self.varies:
                return summed(self.conditions, step_mw, rounding, width)
            figures, fleet = np.empty((len(periods), width)), conv.Fleet(*(column[order] for column in self.fleet))
            conv.period_figures(
                fleet, self.curves, periods, self.virtual_cost[periods], available_mw[order], step_mw, rounding,
                self._judge.scratch.tables, figures,
            )  # fmt: skip
            return figures

        step_mw, finest = self.grid.steps_mw[level], level == len(self.grid.steps_mw) - 1
        cost_step_mw = max(step_mw, self.grid.cost_step_mw)
        figures = run(np.arange(len(self.units)), cost_step_mw, conv.SPLIT, full_width)
        low = high = figures[:, : conv.RISKS]
        if not (finest and self.grid.exact):
            order = np.argsort(available_mw)  # risks need no merit order, and small units first keep the table short
            low, high = run(order, step_mw, conv.DOWN, conv.RISKS), run(order, step_mw, conv.UP, conv.RISKS)
            split = figures if step_mw == cost_step_mw else run(order, step_mw, conv.SPLIT, conv.RISKS)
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
