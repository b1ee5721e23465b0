"""A case as arrays by zone, and what planned repairs do to it. The samplers read nothing else."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.case import Case, Line, Store, Unit
from stochsched.case.faults import Fault, FaultLog
from stochsched.case.places import label_of
from stochsched.case.planned import planned_outages
from stochsched.case.zonal import RENEWABLES, zone_names
from stochsched.evaluation.convolution import FAILED
from stochsched.evaluation.load import ERROR_CHANCES, LoadRows, is_hourly, rows_by_year, weighted_mean
from stochsched.evaluation.network import line_limits_mw
from stochsched.evaluation.system import capacities_mw, maintenance_mw
from stochsched.evaluation.weather import Kinds, kinds_of, varies
from stochsched.settings import Settings

ONE_ZONE = "system"  # its name in a case with no buses


class Ties(NamedTuple):
    """Lines between zones. A flow f that is sent arrives as f − loss_per_mw × f²."""

    from_zone: Ints
    to_zone: Ints
    capacity_mw: Floats  # the most in any period, either way
    forced_outage_rate: Floats
    mttr_h: Floats  # NaN if not given
    loss_per_mw: Floats


class Stores(NamedTuple):
    zone: Ints
    power_mw: Floats
    energy_mwh: Floats
    efficiency: Floats  # of the round trip
    initial_mwh: Floats


class Budgets(NamedTuple):
    """Plants that may give only so much energy in each period."""

    zone: Ints  # [plant]
    power_mw: Floats  # [year, period, plant]
    energy_mwh: Floats


class Year(NamedTuple):
    weight: float
    rows: Ints | slice  # which of all the years' rows it has
    zones: "Zones"  # with those rows alone


@dataclass(frozen=True, eq=False)
class Zones:
    """Zones, units, ties and stores are sorted by name and data, so that the order of a file's rows has no effect.

    A period holds the rows of all weather years, as it does in the case. `years` has each year by itself.
    """

    names: tuple[str, ...]
    period: Ints  # [row], from 0 and never falling
    hours: Floats  # [row]
    hourly: bool  # whether every period is whole days of one-hour rows
    load_chance: Floats  # [step] of the forecast's error, which holds for a whole history
    load_mw: Floats  # [step, row, zone], less wind, solar and hydro; below zero, the zone has that much to spare
    unit_names: tuple[str, ...]
    unit_zone: Ints
    capacity_mw: Floats  # [period, unit]
    forced_outage_rate: Floats  # [unit], unless `kinds` says otherwise
    derated_rate: Floats
    derated_by_mw: Floats
    mttr_h: Floats  # NaN if not given
    ties: Ties
    tie_limit_mw: Floats  # [period, tie, forward or back]
    stores: Stores
    budgets: Budgets | None = None
    year_rows: tuple[tuple[float, Ints], ...] = ()  # each weather year's weight and rows, if there are several
    kinds: Kinds | None = None  # if rates or capacities vary by row
    kind: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # [row], if they do

    @cached_property
    def years(self) -> list[Year]:
        def alone(year: int, rows: Ints) -> Zones:
            own, load_mw = slice(year, year + 1), self.load_mw.take(rows, axis=1)
            if budgets := self.budgets:
                budgets = Budgets(budgets.zone, budgets.power_mw[own], budgets.energy_mwh[own])
            timed = replace(self, period=self.period[rows], hours=self.hours[rows], load_mw=load_mw, year_rows=())
            return replace(timed, budgets=budgets, kind=self.kind[rows] if self.kinds else self.kind)

        years = [Year(weight, rows, alone(year, rows)) for year, (weight, rows) in enumerate(self.year_rows)]
        return years or [Year(1.0, slice(None), self)]

    def over_years(self, figure: Callable[["Zones"], Floats]) -> Floats:
        """The weighted mean of what each year gives."""
        return mean_of([figure(year.zones) for year in self.years], [year.weight for year in self.years])

    @cached_property
    def year_weight(self) -> Floats:
        """[row]."""
        return _year_weight(len(self.hours), self.year_rows)

    @cached_property
    def period_rate(self) -> Floats:
        """[period, unit]: the forced outage rate, as a mean over the period's hours."""
        if self.kinds is None:
            return np.broadcast_to(self.forced_outage_rate, self.capacity_mw.shape)
        rate, hours = self.kinds.chance[..., FAILED], self.hours * self.year_weight
        return np.array([np.average(rate[self.kind[a:b]], 0, hours[a:b]) for a, b in pairwise(self.first_row)])

    @cached_property
    def first_row(self) -> Ints:
        """[period + 1]."""
        return np.searchsorted(self.period, np.arange(len(self.capacity_mw) + 1))

    def neighbours(self, ties: Flags | slice = slice(None)) -> Flags:
        """[zone, zone]: whether they are the same, or one of these ties joins them."""
        near = np.eye(len(self.names), dtype=bool)
        near[self.ties.from_zone[ties], self.ties.to_zone[ties]] = True
        return near | near.T

    def slots_of(self, inside: Flags, rows: Ints) -> Floats:
        """[row, set, zone then tie], from [set, zone]: 1 for a set's zones. A tie that crosses its edge has its limit
        inwards, as a share of its greater limit.
        """
        start, end = inside[:, self.ties.from_zone], inside[:, self.ties.to_zone]
        limit_mw = self.tie_limit_mw[self.period[rows], None]
        most_mw = limit_mw.max(axis=3, keepdims=True)
        share = np.divide(limit_mw, most_mw, out=np.ones_like(limit_mw), where=most_mw > 0)
        inwards = (end & ~start) * share[..., 0] + (start & ~end) * share[..., 1]
        return np.ascontiguousarray(np.dstack([np.broadcast_to(inside, (len(rows), *inside.shape)), inwards]))

    def by_period(self, gather: np.ufunc, by_row: Floats) -> Floats:
        """[period + 1, ...]: the rows gathered over each period, and last over the whole horizon."""
        periods = gather.reduceat(by_row, self.first_row[:-1])
        return np.concatenate([periods, gather.reduce(periods, keepdims=True)])


@dataclass(frozen=True, eq=False)
class Repairs:
    """Planned repairs. A *spell* is a run of rows, inside one period, in which they do not change."""

    spell: Ints  # [row], from 0 and never falling within a weather year. Every year has every spell
    available_mw: Floats  # [spell, unit]: not in repair. Only this can fail
    repair_rate: Floats  # [spell, unit]: the chance of being wholly in repair all the same, drawn apart from failures
    withheld_mw: Floats  # [spell, zone]: taken from whatever the zone's units give, down to zero
    added_load_mw: Floats | None = None  # [spell, zone]: served like any other load, in every row and step


def zones_of(case: Case, settings: Settings | None = None) -> Zones:
    """Raises InputError if there are several zones and a unit, a store or a plant with a budget is in none."""
    model = (settings or Settings()).model
    names = tuple(zone_names(map(dict, case.buses))) or (ONE_ZONE,)
    if len(names) > 1:
        expected = "one of the case's buses, since it has several zones"
        tables = "units", "storage", "energy_budgets"
        rows = ((table, i, row) for table in tables for i, row in enumerate(getattr(case, table)))
        _raise(case, (Fault("bus", None, expected, table, i) for table, i, row in rows if row.bus is None))
    number = {bus.name: names.index(bus.zone or bus.name) for bus in case.buses}
    units, stores = (sorted(case.units, key=lambda unit: unit.name), sorted(case.storage, key=lambda s: s.name))
    error = case.load_error if model.load_error is None else model.load_error
    scales = 1 + error * np.arange(-3, 4) if error else np.ones(1)
    hours, years = [np.array(period.hours, float) for period in case.periods], rows_by_year(case)
    first_row = np.cumsum([0, *map(len, hours)])
    year_rows = tuple((weight, np.concatenate(list(map(np.add, first_row, rows)))) for weight, rows in years)
    load_mw, free_mw = _series_mw(case, names, _year_weight(first_row[-1], year_rows))

    def zones(records: Sequence[Unit | Store]) -> Ints:
        return np.array([number.get(record.bus or "", 0) for record in records], np.int64)

    ties, tie_limit_mw = _ties(case, number)
    found = Zones(
        names=names,
        period=np.repeat(np.arange(len(hours)), [len(rows) for rows in hours]),
        hours=np.concatenate(hours),
        hourly=is_hourly([LoadRows(h[own], h[own]) for _, rows in years for h, own in zip(hours, rows, strict=True)]),
        load_chance=np.array(ERROR_CHANCES if error else [1.0]),
        load_mw=scales[:, None, None] * load_mw - free_mw,
        unit_names=tuple(unit.name for unit in units),
        unit_zone=zones(units),
        capacity_mw=capacities_mw(case, units, model.water),
        forced_outage_rate=_column(units, "forced_outage_rate"),
        derated_rate=_column(units, "derated_rate"),
        derated_by_mw=_column(units, "derated_by_mw"),
        mttr_h=_column(units, "mttr_h"),
        ties=ties,
        tie_limit_mw=tie_limit_mw,
        stores=Stores(zones(stores), *(_column(stores, name) for name in Stores._fields[1:])),
        budgets=_budgets(case, number) if case.energy_budgets else None,
        year_rows=year_rows if len(years) > 1 else (),
    )
    if not varies(case):
        return found
    kinds, kind = kinds_of(case, units)
    return replace(found, kinds=kinds, kind=np.concatenate(kind))


def mean_of(by_year: Sequence[Floats], weights: Sequence[float]) -> Floats:
    return weighted_mean(np.reshape(by_year, (len(weights), -1)), np.array(weights)).reshape(by_year[0].shape)


def with_system(by_zone: Floats) -> Floats:
    """[..., zone + 1]: with the sum over the zones last."""
    return np.concatenate([by_zone, by_zone.sum(axis=-1, keepdims=True)], axis=-1)


def no_repairs(zones: Zones, spell: Ints | None = None) -> Repairs:
    """A spell is a period, unless each row's is given."""
    spell = zones.period if spell is None else spell
    whole_mw = zones.capacity_mw[zones.period[np.unique(spell, return_index=True)[1]]]
    return Repairs(spell, whole_mw, np.zeros_like(whole_mw), np.zeros((len(whole_mw), len(zones.names))))


def scheduled_repairs(zones: Zones, case: Case, schedule: Mapping[str, int]) -> Repairs:
    """`schedule` gives each outage's first period, from 1."""
    position = {name: index for index, name in enumerate(zones.unit_names)}
    outages = sorted(planned_outages(case), key=lambda outage: outage.lost_mw)  # a sum in a fixed order
    lost_mw = maintenance_mw(outages, schedule, len(case.periods), position)
    return replace(no_repairs(zones), available_mw=np.maximum(zones.capacity_mw - lost_mw, 0))


def tie_lines(case: Case) -> list[tuple[int, Line]]:
    """The lines that join two zones, each with its position in the case."""
    zone = {bus.name: bus.zone or bus.name for bus in case.buses}
    return [(position, line) for position, line in enumerate(case.lines) if zone[line.from_bus] != zone[line.to_bus]]


def check_repair_times(case: Case, zones: Zones) -> None:
    """Sequential histories need `mttr_h` for every unit and tie that can fail. InputError gives the rows."""
    can_fail = dict(zip(zones.unit_names, zones.period_rate.max(axis=0) > 0, strict=True))
    failing: list[tuple[str, int, Unit | Line]] = [
        ("units", i, unit) for i, unit in enumerate(case.units) if can_fail[unit.name] or unit.derated_rate
    ]
    failing += [("lines", i, line) for i, line in tie_lines(case) if line.forced_outage_rate]
    expected = "the mean time to repair in hours, which sequential histories need"
    hint = "; fill it in, or use adequacy.sampler=independent"
    _raise(case, (Fault("mttr_h", None, expected, table, i, hint) for table, i, row in failing if row.mttr_h is None))


def _raise(case: Case, faults: Iterator[Fault]) -> None:
    log = FaultLog()
    for fault in faults:
        position = fault.position or 0
        row = dict(getattr(case, fault.table)[position])
        source, place = case.places.of(fault.table, position, row)
        where = f"{source}, column {fault.field}"
        log.add(f"{place}, column {fault.field} ({label_of(row) or row['plant']}): {fault.text}", where, fault.kind)
    log.raise_faults()


def _year_weight(rows: int, year_rows: Sequence[tuple[float, Ints]]) -> Floats:
    weights = np.ones(rows)
    for weight, own in year_rows:
        weights[own] = weight
    return weights


def _budgets(case: Case, number: Mapping[str, int]) -> Budgets:
    bus = {row.plant: row.bus for row in case.energy_budgets}
    plants, years = sorted(bus), [*case.year_weights] or [""]
    sizes = np.zeros((2, len(years), len(case.periods), len(plants)))
    for year, period in np.ndindex(sizes.shape[1:3]):
        for plant, row in case.budgets_in(years[year], period + 1).items():
            sizes[:, year, period, plants.index(plant)] = row.power_mw, row.energy_mwh
    return Budgets(np.array([number.get(bus[plant] or "", 0) for plant in plants]), *sizes)


def _column(records: Sequence[Unit | Store], name: str) -> Floats:
    return np.array([getattr(record, name) for record in records], float)  # None becomes NaN


def _ties(case: Case, number: Mapping[str, int]) -> tuple[Ties, Floats]:
    """Also their limits. Each runs forward from the zone with the lower number."""
    by_line, rows = line_limits_mw(case)[0], []
    for position, line in tie_lines(case):
        ends = number[line.from_bus], number[line.to_bus]
        own_mw = by_line[:, position, np.argsort(ends)]
        figures = (*sorted(ends), own_mw.max(), line.forced_outage_rate, line.mttr_h or 0, line.loss_factor)
        rows.append((figures, own_mw.tolist()))
    rows.sort()
    start, end, most_mw, rate, mttr_h, loss = np.array([row[0] for row in rows], float).reshape(-1, 6).T.copy()
    ties = Ties(start.astype(np.int64), end.astype(np.int64), most_mw, rate, np.where(mttr_h, mttr_h, np.nan), loss)
    return ties, np.reshape([row[1] for row in rows], (-1, len(case.periods), 2)).swapaxes(0, 1).copy()


def _series_mw(case: Case, names: Sequence[str], year_weight: Floats) -> tuple[Floats, Floats]:
    """[row, zone]: the load, and the wind, solar and hydro. What has no zone is shared as the load's energy is."""

    def total_mw(series: str) -> Floats:
        return np.concatenate([getattr(period, series) or np.zeros(len(period.hours)) for period in case.periods])

    def zonal_mw(series: str) -> Floats | None:
        if not any(getattr(row, series) for period in case.periods for row in period.zones):
            return None
        blocks = [np.zeros((len(period.hours), len(names))) for period in case.periods]
        for block, period in zip(blocks, case.periods, strict=True):
            for row in period.zones:
                block[:, names.index(row.zone)] = getattr(row, series) or 0
        return np.concatenate(blocks)

    if (load_mw := zonal_mw("load_mw")) is None:
        weights = np.array([math.fsum(b.load_share or 0 for b in case.buses if (b.zone or b.name) == n) for n in names])
    else:
        weights = (total_mw("hours") * year_weight) @ load_mw
    shares = weights / weights.sum() if weights.any() else np.full(len(names), 1 / len(names))

    def split_mw(series: str, own_mw: Floats | None) -> Floats:
        return np.outer(total_mw(series), shares) if own_mw is None else own_mw

    return split_mw("load_mw", load_mw), np.sum([split_mw(name, zonal_mw(name)) for name in RENEWABLES], axis=0)
