"""The source tables of RTS-GMLC, with their day-ahead series."""

import math
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from stochsched.arrays import Floats
from stochsched.case.importers.draft import WEEK_H, Conversion, Draft, check_series_size, period_edges
from stochsched.case.importers.sheet import Sheet, find
from stochsched.case.record import FRACTION, NOT_NEGATIVE, RATE, Range
from stochsched.errors import InputError

YEAR_H = 8760
_FREE = {"WIND": "wind_mw", "HYDRO": "hydro_mw", "ROR": "hydro_mw"} | dict.fromkeys(("PV", "RTPV", "CSP"), "solar_mw")
_TIME = ("Year", "Month", "Day", "Period")
_HEADINGS = ("GEN UID", "Bus ID", "From Bus", "To Bus", "Simulation", "Data File", *_TIME)


def read_rts_gmlc(folder: Path) -> Conversion:
    draft = Draft("RTS-GMLC", str(folder), "rts_gmlc")
    buses, generators = _table(folder, "bus.csv"), _table(folder, "gen.csv")
    stores = _table(folder, "storage.csv", required=False)
    areas = dict(zip(buses.names("Bus ID"), buses.texts("Area"), strict=True))
    hourly = _Hourly(folder, dict(zip(stores.texts("Storage"), stores.texts("GEN UID"), strict=True)))
    load = {area: hourly.series("Area", area) for area in dict.fromkeys(areas.values())}
    if not load:
        raise InputError(f"{buses.source}: found no buses, expected at least one row under the header")
    _add_generators(draft, generators, stores, areas, hourly)
    _add_buses(draft, buses, areas, load)
    _add_lines(draft, folder, areas)
    hours = np.ones(len(hourly.times))
    edges = period_edges(hours, WEEK_H)
    if len(hours) % WEEK_H:
        draft.note("assumed", f"periods of a week, the last of which has {edges[-1] - edges[-2]} hours")
    draft.add_periods(edges, hours, {"load_mw": load, **draft.free})
    draft.note("dropped", "reserves, real-time series, start-up and ramping data, emissions, and all AC quantities")
    draft.note("assumed", "no limit on crews or on risk, and no cost of maintenance, since the source has none")
    return draft.finish(start_date=hourly.times[0].date())


def _table(folder: Path, name: str, required: bool = True) -> Sheet:
    if path := find(folder, name):
        return Sheet.read(path, _HEADINGS)
    if required:
        raise InputError(f"{folder / name}: no such file; RTS-GMLC data need it")
    return Sheet(name, ())


class _Hourly:
    """The series that timeseries_pointers.csv leads to. They are in MW already."""

    def __init__(self, folder: Path, owners: dict[str, str]) -> None:
        self.folder, self.pointers = folder, _table(folder, "timeseries_pointers.csv")
        self.times: list[datetime] = []
        self._sheets: dict[Path, Sheet] = {}
        self._first = ""
        columns = map(self.pointers.texts, ("Simulation", "Category", "Object", "Parameter", "Data File"))
        # A solar thermal plant's series is listed under its heat store.
        self._files = {
            (category, owners.get(name, name)): (row, file, name)
            for row, (simulation, category, name, parameter, file) in enumerate(zip(*columns, strict=True))
            if simulation == "DAY_AHEAD" and parameter in ("PMax MW", "MW Load", "Natural_Inflow")
        }

    def has(self, name: str) -> bool:
        return ("Generator", name) in self._files

    def series(self, category: str, name: str) -> Floats:
        if (category, name) not in self._files:
            raise InputError(f"{self.pointers.source}: found no DAY_AHEAD series for {category} {name}, expected one")
        row, file, listed = self._files[category, name]
        path = find(self.folder, file)
        if path is None:
            raise self.pointers.fault(row, "Data File", file, f"a file that exists, counting from {self.folder}")
        if path not in self._sheets:
            self._sheets[path] = Sheet.read(path, _TIME)
            self._check_times(self._sheets[path])
        sheet = self._sheets[path]
        return sheet.numbers(listed if listed in sheet else name, allowed=NOT_NEGATIVE)

    def _check_times(self, sheet: Sheet) -> None:
        times: list[datetime] = []
        stamps = np.column_stack([sheet.numbers(heading) for heading in _TIME]).astype(np.int64).tolist()
        for row, (year, month, day, hour) in enumerate(stamps):
            try:
                time = datetime(year, month, day, hour - 1)
            except (ValueError, OverflowError):
                time = None
            if time is None or (time - times[-1] != timedelta(hours=1) if times else hour != 1):
                expected = f"the hour after {times[-1]:%Y-%m-%d}, period {times[-1].hour + 1}" if times else ""
                found = f"{year}-{month:02}-{day:02}, period {hour}"
                raise sheet.fault(row, "", found, expected or "a date, and its period 1")
            times.append(time)
        if not times or times != (self.times or times):
            expected = f"the same {len(self.times)} as in {self._first}" if self.times else "at least one"
            span = f" from {times[0]:%Y-%m-%d}" if times else ""
            raise InputError(f"{sheet.source}: found {len(times)} hours{span}, expected {expected}")
        check_series_size(sheet.source, len(times), len(sheet.header))
        self.times, self._first = times, self._first or sheet.source


def _add_generators(draft: Draft, table: Sheet, stores: Sheet, areas: dict[str, str], hourly: _Hourly) -> None:
    """Add the units, the stores and the free output."""
    kinds, buses = table.texts("Unit Type"), table.among("Bus ID", areas, "a bus of bus.csv")
    capacity_mw, min_mw = table.numbers("PMax MW", None, NOT_NEGATIVE), table.numbers("PMin MW", 0, NOT_NEGATIVE)
    rates, mttr_h = table.numbers("FOR", None, RATE), table.numbers("MTTR Hr", 0, NOT_NEGATIVE)
    weeks, costs = table.numbers("Scheduled Maint Weeks", None, NOT_NEGATIVE), _full_load_costs(table)
    efficiency = table.numbers("Storage Roundtrip Efficiency", 100, Range("from 0 to 100", 0, 100)) / 100
    for row, name in enumerate(table.names("GEN UID")):
        kind, bus, place = kinds[row].upper(), buses[row], table.places[row]
        if not capacity_mw[row]:
            draft.note("dropped", "generators with no active power", name)
            continue
        if kind in _FREE:
            output_mw = hourly.series("Generator", name)
            if kind == "CSP":
                what = "that solar thermal plants give their inflow as it comes, up to their rating, and store no heat"
                draft.note("assumed", what, name)
                output_mw = np.minimum(output_mw, capacity_mw[row])
            draft.add_free(_FREE[kind], areas[bus], output_mw)
            draft.note("assumed", "that wind, solar and hydro give their day-ahead series, summed by area", name)
        elif kind == "STORAGE":
            sizes = _store_sizes(stores, name)
            draft.add(
                "storage", place, name=name, bus=bus, power_mw=capacity_mw[row], efficiency=efficiency[row], **sizes
            )
        else:
            periods = max(math.floor(weeks[row] + 0.5), int(weeks[row] > 0))
            if periods != weeks[row]:
                draft.note("rounded", f"maintenance of {weeks[row]:g} weeks to {periods}", name)
            if hourly.has(name):
                draft.note("dropped", "the hourly limits of thermal units", name)
            draft.note("rounded", "heat-rate curves to one cost: the mean at full output, with VOM", name)
            draft.add(
                "units",
                place,
                name=name,
                capacity_mw=capacity_mw[row],
                forced_outage_rate=rates[row],
                cost_per_mwh=round(costs[row], 4),
                maintenance_periods=periods,
                bus=bus,
                region=areas[bus],
                min_mw=min_mw[row],
                mttr_h=mttr_h[row] or None,
            )
            continue
        if rates[row] or weeks[row]:
            draft.note("dropped", "the outage rates and maintenance of plants that are a series or a store", name)


def _full_load_costs(table: Sheet) -> Floats:
    """Heat rates are in Btu per kWh: a mean up to the first point of the curve, and increments from there."""
    share = table.numbers("Output_pct_0", 0, FRACTION)
    heat = share * table.numbers("HR_avg_0", 0, NOT_NEGATIVE)
    point = 1
    while f"Output_pct_{point}" in table:
        reached = np.maximum(share, table.numbers(f"Output_pct_{point}", 0, FRACTION))
        heat += (reached - share) * table.numbers(f"HR_incr_{point}", 0, NOT_NEGATIVE)
        share, point = reached, point + 1
    mmbtu_per_mwh = heat / np.maximum(share, 1e-9) / 1000
    return mmbtu_per_mwh * table.numbers("Fuel Price $/MMBTU") + table.numbers("VOM", 0)


def _store_sizes(stores: Sheet, name: str) -> dict[str, float]:
    listed = list(zip(stores.texts("GEN UID"), stores.texts("position", "head"), strict=True))
    if (name, "head") not in listed:
        raise InputError(f"{stores.source}: found no head storage for {name}, expected a row that gives its volume")
    row = listed.index((name, "head"))
    volume_gwh, initial_gwh = stores.numbers("Max Volume GWh"), stores.numbers("Initial Volume GWh", 0)
    return {"energy_mwh": 1000 * volume_gwh[row], "initial_mwh": 1000 * initial_gwh[row]}


def _add_buses(draft: Draft, table: Sheet, areas: dict[str, str], load: dict[str, Floats]) -> None:
    peak_mw, zones = table.numbers("MW Load", None, NOT_NEGATIVE), np.array(list(areas.values()))
    total_mwh = sum(series.sum() for series in load.values())
    for row, (bus, area) in enumerate(areas.items()):
        own_mw = peak_mw[zones == area]
        within = peak_mw[row] / own_mw.sum() if own_mw.any() else 1 / len(own_mw)
        share = within * load[area].sum() / total_mwh if total_mwh else None
        draft.add("buses", table.places[row], name=bus, zone=area, load_share=share)


def _add_lines(draft: Draft, folder: Path, areas: dict[str, str]) -> None:
    kinds = {
        "branch.csv": ("Cont Rating", "Perm OutRate", "Duration"),
        "dc_branch.csv": ("MW Load", "Line FOR Perm", "MTTR Line Hours"),
    }
    for file, (rating, frequency, duration) in kinds.items():
        alternating = file == "branch.csv"
        table = _table(folder, file, required=alternating)
        starts, ends = (table.among(heading, areas, "a bus of bus.csv") for heading in ("From Bus", "To Bus"))
        capacity_mw, mttr_h = table.numbers(rating), table.numbers(duration, 0, NOT_NEGATIVE)
        down_h = table.numbers(frequency, 0, NOT_NEGATIVE) * mttr_h  # for each year in service
        taps = table.numbers("Tr Ratio", 0, NOT_NEGATIVE)
        reactances = table.numbers("X") * np.where(taps, taps, 1) if alternating else [None] * len(table)
        for row, name in enumerate(table.texts("UID")):
            draft.add(
                "lines",
                table.places[row],
                from_bus=starts[row],
                to_bus=ends[row],
                capacity_mw=capacity_mw[row],
                reactance_pu=reactances[row],
                forced_outage_rate=down_h[row] / (YEAR_H + down_h[row]),
                mttr_h=mttr_h[row] or None,
            )
            draft.note("assumed", "that lines keep to their continuous rating, and fail only by permanent faults", name)
            if not alternating:
                draft.note("dropped", "the outages of DC converter stations", name)
