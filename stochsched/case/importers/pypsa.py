"""A PyPSA network, as an object, a file or a CSV folder, which needs no PyPSA. Each snapshot becomes a row of load."""

import logging
import math
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from stochsched.arrays import Floats
from stochsched.case.faults import check_size
from stochsched.case.importers.draft import WEEK_H, Conversion, Draft, check_series_size, period_edges
from stochsched.case.importers.pypsa_branches import add_branches
from stochsched.case.importers.pypsa_tables import Folder
from stochsched.case.record import FRACTION, NOT_NEGATIVE, RATE, Range
from stochsched.errors import InputError

_ELECTRIC = ("ac", "dc", "electricity", "electric", "elec", "power", "low voltage")
_FREE = {"wind_mw": "wind", "solar_mw": r"solar|(?<![a-z])pv", "hydro_mw": r"hydro(?!gen)|river|(?<![a-z])ror(?![a-z])"}
_SHEDDING = re.compile(r"load([ _-]?shed.*)?|.*shedding.*|voll|unserved.*", re.IGNORECASE)
_EVENTS = Range("from 0 to 100", 0, 100)
# The shortest horizon that is cut into weeks, and into days.
_PERIODS = ((8 * WEEK_H, WEEK_H, "a week"), (72, 24, "a day"), (0, 1e-6, "one snapshot"))
MOST_NETWORK_BYTES = 250_000_000
_OR_CSV = "or save the network with export_to_csv_folder and import that folder"


def read_pypsa_folder(path: Path, source: str, name: str) -> Conversion:
    draft = Draft("PyPSA", source, name)
    network = _Network(Folder(path, draft))
    network.add_generators()
    network.add_storage()
    network.add_load()
    add_branches(network.folder, network.electric)
    start_date = network.folder.start_date()
    network.folder.note_unread()
    return draft.finish(start_date=start_date)


class _Network:
    def __init__(self, folder: Folder) -> None:
        self.folder, self.draft, self.hours = folder, folder.draft, folder.hours
        carriers = folder.sheet("buses").texts("carrier", "AC")
        self.electric = {bus: c.casefold() in _ELECTRIC for bus, c in zip(folder.names("buses"), carriers, strict=True)}
        self.buses = [bus for bus, electric in self.electric.items() if electric]
        if not self.buses:
            raise InputError(f"{folder.sheet('buses').source}: found no bus whose carrier is AC, DC or electricity")
        check_series_size(folder.source, len(self.hours), len(self.buses))
        others = (bus for bus, electric in self.electric.items() if not electric)
        self.draft.note_any("dropped", "buses of other carriers than electricity, with all that is on them", others)
        _, length_h, words = next(choice for choice in _PERIODS if self.hours.sum() >= choice[0])
        self.edges = period_edges(self.hours, length_h)
        self.period_h = np.add.reduceat(self.hours, self.edges[:-1])
        words = words if len(self.period_h) < len(self.hours) else "one snapshot"
        self.draft.note("assumed", f"periods of {words}, {len(self.period_h)} in all")

    def _on_the_grid(self, component: str) -> Iterator[tuple[int, str, str]]:
        buses = self.folder.sheet(component).among("bus", self.electric, "a bus of buses.csv")
        return ((row, name, buses[row]) for row, name in self.folder.active(component) if self.electric[buses[row]])

    def add_generators(self) -> None:
        folder, draft, table = self.folder, self.draft, self.folder.sheet("generators")
        nominal_mw, carriers = folder.nominal("generators", "p_nom"), table.texts("carrier", "")
        highest, lowest = folder.values("generators", "p_max_pu", 1), folder.values("generators", "p_min_pu", 0)
        costs, signs = folder.values("generators", "marginal_cost", 0), table.numbers("sign", 1)
        quadratic = folder.values("generators", "marginal_cost_quadratic", 0)
        rates, mttr_h = table.numbers("forced_outage_rate", 0, RATE), table.numbers("mttr_h", 0, NOT_NEGATIVE)
        duration_h = table.numbers("maintenance_duration", 0, NOT_NEGATIVE) * table.flags("maintainable", False)
        events, lost = table.numbers("maintenance_events", 1, _EVENTS), table.numbers("maintenance_pu", 1, FRACTION)
        for row, name, bus in self._on_the_grid("generators"):
            if signs[row] != 1 or np.isinf(nominal_mw[row]) or _SHEDDING.fullmatch(carriers[row] or name):
                what = "generators that stand for lost load, or have no limit or a sign other than 1"
                draft.note("dropped", what, name)
                continue
            available_mw, place = nominal_mw[row] * np.maximum(highest[row], 0), table.places[row]
            capacity_mw, maintained = available_mw.max(), bool(duration_h[row] and events[row] >= 1 and lost[row])
            if not capacity_mw:
                draft.note("dropped", "generators with no capacity", name)
                continue
            if np.ptp(available_mw) and not (maintained or rates[row]):
                label = (carriers[row] or name).casefold()
                kind = next((kind for kind, pattern in _FREE.items() if re.search(pattern, label)), None)
                if kind or not costs[row].any():
                    what = f"that these generators give all they can at no cost, as {kind or 'wind_mw'}"
                    draft.note("assumed", what, name)
                    draft.add_free(kind or "wind_mw", bus, available_mw)
                    continue
            self._add_capacities(place, name, available_mw, partly_out=maintained and lost[row] < 1)
            if quadratic[row].any():
                draft.note("rounded", "quadratic costs to their mean slope up to full output", name)
            if not rates[row]:
                draft.note("assumed", "no failures. Add forced_outage_rate to units.csv or to the generators", name)
            min_mw = np.clip(nominal_mw[row] * folder.mean(lowest[row], "p_min_pu", name), 0, capacity_mw)
            if lowest[row].min() < 0:
                draft.note("rounded", "a negative p_min_pu to 0", name)
            if min_mw:
                draft.note("assumed", "that p_min_pu holds only under model.must_run=true", name)
            periods = self._periods_for(name, duration_h[row] if maintained else 0)
            whole = events[row] == 1 and lost[row] == 1
            draft.add(
                "units",
                place,
                name=name,
                bus=bus,
                capacity_mw=capacity_mw,
                forced_outage_rate=rates[row],
                mttr_h=mttr_h[row] or None,
                cost_per_mwh=folder.mean(costs[row] + quadratic[row] * capacity_mw, "marginal_cost", name),
                min_mw=min_mw,
                maintenance_periods=periods * int(whole),
            )
            outage_mw = lost[row] * capacity_mw if lost[row] < 1 else None
            for _ in range(int(events[row]) if periods and not whole else 0):
                draft.add("outages", place, unit=name, maintenance_periods=periods, outage_mw=outage_mw)

    def _periods_for(self, name: str, duration_h: float) -> int:
        """Rounded up, as PyPSA does with snapshots."""
        usual_h = float(np.median(self.period_h))
        periods = math.ceil(duration_h / usual_h - 1e-9)
        if not periods:
            self.draft.note("assumed", "no maintenance. Add maintenance_periods to units.csv", name)
        elif not math.isclose(periods * usual_h, duration_h):
            self.draft.note("rounded", f"maintenance_duration up to whole periods of {usual_h:g} hours", name)
        return periods

    def _add_capacities(self, place: str, name: str, available_mw: Floats, partly_out: bool) -> None:
        """A capacity for each period where that says it all, and else a share for each row."""
        if not np.ptp(available_mw):
            return
        by_period = np.split(available_mw, self.edges[1:-1])
        # A partial outage takes its part of what is there at the time, and only a share scales it so.
        if partly_out or any(map(np.ptp, by_period)):
            self.draft.availability[name] = available_mw / available_mw.max()
            return
        for period, own_mw in enumerate(by_period, 1):
            if own_mw[0] < available_mw.max():
                self.draft.add("capacities", place, unit=name, first_period=period, capacity_mw=own_mw[0])

    def add_storage(self) -> None:
        folder, draft, table = self.folder, self.draft, self.folder.sheet("storage_units")
        nominal_mw, max_hours = folder.nominal("storage_units", "p_nom"), table.numbers("max_hours", 1, NOT_NEGATIVE)
        initial_mwh = table.numbers("state_of_charge_initial", 0, NOT_NEGATIVE)
        defaults = {"p_max_pu": 1, "p_min_pu": -1, "efficiency_store": 1, "efficiency_dispatch": 1}
        attributes = {key: folder.values("storage_units", key, default) for key, default in defaults.items()}
        inflow_mw = folder.values("storage_units", "inflow", 0, NOT_NEGATIVE)
        for row, name, bus in self._on_the_grid("storage_units"):
            highest, lowest, taken, given = (folder.mean(values[row], key, name) for key, values in attributes.items())
            if not (0 < nominal_mw[row] < np.inf and highest > 0 and given > 0):
                draft.note("dropped", "stores with no size or no limit", name)
                continue
            power_mw, energy_mwh = nominal_mw[row] * highest, nominal_mw[row] * max_hours[row] * given
            if lowest < 0 < taken and energy_mwh:
                if inflow_mw[row].any() or highest != -lowest:
                    draft.note("dropped", "the inflow of stores that charge, and their own limit on charging", name)
                sizes = {"power_mw": power_mw, "energy_mwh": energy_mwh, "initial_mwh": initial_mwh[row] * given}
                draft.add("storage", table.places[row], name=name, bus=bus, efficiency=taken * given, **sizes)
            elif inflow_mw[row].any():
                draft.note("assumed", "that reservoirs give their inflow as it comes, up to their rating", name)
                draft.add_free("hydro_mw", bus, np.minimum(inflow_mw[row] * given, power_mw))
            else:
                draft.note("dropped", "stores that nothing fills", name)
        table, nominal_mwh = folder.sheet("stores"), folder.nominal("stores", "e_nom")
        initial_mwh = table.numbers("e_initial", 0, NOT_NEGATIVE)
        for row, name, bus in self._on_the_grid("stores"):
            if not 0 < nominal_mwh[row] < np.inf:
                draft.note("dropped", "stores with no size or no limit", name)
                continue
            draft.note("assumed", "that a Store, which has no rating, can empty in an hour", name)
            sizes = dict.fromkeys(("power_mw", "energy_mwh"), nominal_mwh[row]) | {"initial_mwh": initial_mwh[row]}
            draft.add("storage", table.places[row], name=name, bus=bus, **sizes)

    def add_load(self) -> None:
        """Add the buses and the periods. Load is one series where shares can say it all, as a network needs."""
        folder, draft = self.folder, self.draft
        demand_mw, signs = folder.values("loads", "p_set", 0), folder.sheet("loads").numbers("sign", -1)
        load = {bus: np.zeros(len(self.hours)) for bus in self.buses}
        for row, _, bus in self._on_the_grid("loads"):
            load[bus] -= signs[row] * demand_mw[row]
        for bus, own_mw in load.items():
            if own_mw.min() < 0:
                draft.note("assumed", "that negative load is free output, as hydro_mw", bus)
                draft.add_free("hydro_mw", bus, np.maximum(-own_mw, 0))
        by_bus = np.maximum(list(load.values()), 0)
        total_mw, energy_mwh = by_bus.sum(axis=0), by_bus @ self.hours
        if not total_mw.any():
            raise InputError(f"{folder.sheet('loads').source}: found no load on an electric bus, expected some p_set")
        shares = energy_mwh / energy_mwh.sum()
        places = dict(zip(self.electric, folder.sheet("buses").places, strict=True))
        for bus, share in zip(self.buses, shares, strict=True):
            draft.add("buses", places[bus], name=bus, load_share=share)
        if len(load) == 1 or (not draft.free and np.allclose(by_bus, np.outer(shares, total_mw), 1e-6, 1e-6)):
            series = {"load_mw": total_mw} | {kind: sum(own.values(), 0 * total_mw) for kind, own in draft.free.items()}
            draft.add_periods(self.edges, self.hours, series)
        else:
            what = (
                "that each bus is a zone with its own series. task=adequacy reads these, and model.network refuses them"
            )
            draft.note("assumed", what)
            draft.add_periods(self.edges, self.hours, {"load_mw": dict(zip(load, by_bus, strict=True)), **draft.free})


def read_pypsa_file(path: Path) -> Conversion:
    """Only PyPSA can open these. It writes the network out as a CSV folder, so that one reader serves all."""
    check_size(path, path.stat().st_size, MOST_NETWORK_BYTES, "bytes")
    with _quietly():
        try:
            import pypsa

            network = pypsa.Network()
            read = network.import_from_netcdf if path.suffix.casefold() == ".nc" else network.import_from_hdf5
            read(path.resolve())
        except ImportError as error:
            raise InputError(
                f"{path}: this kind of file needs PyPSA and its readers ({_first_line(error)}). In your clone "
                f"of stochsched, run pip install '.[pypsa]', {_OR_CSV}"
            ) from None
        except Exception as error:  # each layer of PyPSA's readers has errors of its own
            raise InputError(
                f"{path}: PyPSA cannot read it ({_first_line(error)}); get a sound copy, {_OR_CSV}"
            ) from None
    return read_pypsa_network(network, str(path), path.stem)


def read_pypsa_network(network: Any, source: str = "network", name: str = "") -> Conversion:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with _quietly():
            network.export_to_csv_folder(folder, export_standard_types=True)
        return read_pypsa_folder(folder, source, name or str(network.name).strip() or "network")


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0] or type(error).__name__


@contextmanager
def _quietly() -> Iterator[None]:
    """PyPSA would report on the scratch folder, and on its own future."""
    logger = logging.getLogger("pypsa")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            yield
    finally:
        logger.setLevel(level)
