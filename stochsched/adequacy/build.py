"""From a case, and a schedule, to the arrays that the samplers read."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from stochsched.adequacy.zones import Repairs, Stores, Ties, Zones
from stochsched.arrays import Floats, Ints
from stochsched.case import Case, Line, Store, Unit
from stochsched.case.faults import Fault, Findings
from stochsched.case.places import label_of
from stochsched.case.planned import planned_outages
from stochsched.case.zonal import RENEWABLES, zone_names
from stochsched.evaluation.load import ERROR_CHANCES, LoadRows, is_hourly
from stochsched.evaluation.system import capacities_mw
from stochsched.settings import Settings

ONE_ZONE = "system"  # its name in a case with no buses


def zones_of(case: Case, settings: Settings | None = None) -> Zones:
    """Raises InputError if there are several zones and a unit or a store is in none."""
    model = (settings or Settings()).model
    names = tuple(zone_names(map(dict, case.buses))) or (ONE_ZONE,)
    if len(names) > 1:
        _raise(case, _without_bus(case))
    number = {bus.name: names.index(bus.zone or bus.name) for bus in case.buses}
    units, stores = (sorted(case.units, key=lambda unit: unit.name), sorted(case.storage, key=lambda s: s.name))
    error = case.load_error if model.load_error is None else model.load_error
    scales = 1 + error * np.arange(-3, 4) if error else np.ones(1)
    load_mw, free_mw = _series_mw(case, names)
    hours = [np.array(period.hours, float) for period in case.periods]

    def zones(records: Sequence[Unit | Store]) -> Ints:
        return np.array([number.get(record.bus or "", 0) for record in records], np.int64)

    return Zones(
        names=names,
        period=np.repeat(np.arange(len(hours)), [len(rows) for rows in hours]),
        hours=np.concatenate(hours),
        hourly=is_hourly([LoadRows(rows, rows) for rows in hours]),
        load_chance=np.array(ERROR_CHANCES if error else [1.0]),
        load_mw=scales[:, None, None] * load_mw - free_mw,
        unit_names=tuple(unit.name for unit in units),
        unit_zone=zones(units),
        capacity_mw=capacities_mw(case, units, model.water),
        forced_outage_rate=_column(units, "forced_outage_rate"),
        derated_rate=_column(units, "derated_rate"),
        derated_by_mw=_column(units, "derated_by_mw"),
        mttr_h=_column(units, "mttr_h"),
        ties=_ties([line for _, line in tie_lines(case)], number),
        stores=Stores(zones(stores), *(_column(stores, field) for field in Stores._fields[1:])),
    )


def no_repairs(zones: Zones) -> Repairs:
    return _by_period(zones, zones.capacity_mw.copy())


def scheduled_repairs(zones: Zones, case: Case, schedule: Mapping[str, int]) -> Repairs:
    """`schedule` gives each outage's first period, from 1. A spell is a period."""
    lost_mw = np.zeros_like(zones.capacity_mw)
    position = {name: index for index, name in enumerate(zones.unit_names)}
    for outage in sorted(planned_outages(case), key=lambda outage: outage.lost_mw):
        if outage.name in schedule:
            periods = np.array(outage.periods(schedule[outage.name], len(case.periods))) - 1
            lost_mw[periods, position[outage.unit.name]] += outage.lost_mw
    return _by_period(zones, np.maximum(zones.capacity_mw - lost_mw, 0))


def tie_lines(case: Case) -> list[tuple[int, Line]]:
    """The lines that join two zones, each with its position in the case."""
    zone = {bus.name: bus.zone or bus.name for bus in case.buses}
    return [(position, line) for position, line in enumerate(case.lines) if zone[line.from_bus] != zone[line.to_bus]]


def check_repair_times(case: Case) -> None:
    """Sequential histories need `mttr_h` for every unit and tie that can fail. InputError gives the rows."""
    failing: list[tuple[str, int, Unit | Line]] = [
        ("units", i, unit) for i, unit in enumerate(case.units) if unit.forced_outage_rate or unit.derated_rate
    ]
    failing += [("lines", i, line) for i, line in tie_lines(case) if line.forced_outage_rate]
    expected = "the mean time to repair in hours, which sequential histories need"
    hint = "; fill it in, or use adequacy.sampler=independent"
    _raise(case, (Fault("mttr_h", None, expected, table, i, hint) for table, i, row in failing if row.mttr_h is None))


def _without_bus(case: Case) -> Iterator[Fault]:
    for table in ("units", "storage"):
        for position, row in enumerate(getattr(case, table)):
            if row.bus is None:
                yield Fault("bus", None, "one of the case's buses, since it has several zones", table, position)


def _raise(case: Case, faults: Iterator[Fault]) -> None:
    findings = Findings()
    for fault in faults:
        position = fault.position or 0
        row = dict(getattr(case, fault.table)[position])
        source, place = case.places.of(fault.table, position, row)
        where = f"{source}, column {fault.field}"
        findings.add(f"{place}, column {fault.field} ({label_of(row)}): {fault.text}", where, fault.kind)
    findings.raise_faults()


def _column(records: Sequence[Unit | Store], field: str) -> Floats:
    return np.array([getattr(record, field) for record in records], float)  # None becomes NaN


def _by_period(zones: Zones, available_mw: Floats) -> Repairs:
    withheld_mw = np.zeros((len(available_mw), len(zones.names)))
    return Repairs(zones.period, available_mw, np.zeros_like(available_mw), withheld_mw)


def _ties(lines: Sequence[Line], number: Mapping[str, int]) -> Ties:
    rows = sorted(
        (
            *sorted((number[line.from_bus], number[line.to_bus])),
            *(line.capacity_mw, line.forced_outage_rate, line.mttr_h or 0, line.loss_factor),
        )
        for line in lines
    )
    start, end, capacity_mw, rate, mttr_h, loss = np.array(rows, float).reshape(-1, 6).T.copy()
    return Ties(start.astype(np.int64), end.astype(np.int64), capacity_mw, rate, np.where(mttr_h, mttr_h, np.nan), loss)


def _series_mw(case: Case, names: Sequence[str]) -> tuple[Floats, Floats]:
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
        weights = total_mw("hours") @ load_mw
    shares = weights / weights.sum() if weights.any() else np.full(len(names), 1 / len(names))

    def split_mw(series: str, own_mw: Floats | None) -> Floats:
        return np.outer(total_mw(series), shares) if own_mw is None else own_mw

    return split_mw("load_mw", load_mw), np.sum([split_mw(name, zonal_mw(name)) for name in RENEWABLES], axis=0)
