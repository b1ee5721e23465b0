"""Zones: their load and free output, stores, limits on risk and planned repairs, and the checks against the buses."""

import math
import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Annotated, Any

from stochsched.case.faults import Fault
from stochsched.case.record import FRACTION, FROM_ONE, NOT_NEGATIVE, POSITIVE, Range, Record, Tables, Values, as_list
from stochsched.case.rules import Span
from stochsched.checked import shown, suggestion

RENEWABLES = ("wind_mw", "solar_mw", "hydro_mw")
SERIES = ("load_mw", *RENEWABLES)
EFFICIENCY = Range("above 0, up to 1", FRACTION.low, FRACTION.high, open_low=True)
# How far a zone's load_share may lie from its share of the energy.
SHARE_AGREEMENT = 0.01
# Allows for shares rounded to six decimals.
SHARE_TOLERANCE = 2e-5
YEAR_DAYS = 365
DAYS = Range(f"from 0 to {YEAR_DAYS}", 0, YEAR_DAYS)
MONTH = Range("from 1 to 12", 1, 12)
REPAIR_DAYS = ("major_repair_days", "medium_repair_days", "running_repair_days")


class ZoneLoad(Record):
    """One zone's part of a period's rows."""

    zone: str
    load_mw: tuple[Annotated[float, NOT_NEGATIVE], ...] = ()
    wind_mw: tuple[Annotated[float, NOT_NEGATIVE], ...] = ()
    solar_mw: tuple[Annotated[float, NOT_NEGATIVE], ...] = ()
    hydro_mw: tuple[Annotated[float, NOT_NEGATIVE], ...] = ()


class Store(Record):
    """A battery or a pumped store. `efficiency` is that of the round trip."""

    name: str
    power_mw: Annotated[float, POSITIVE]
    energy_mwh: Annotated[float, POSITIVE]
    bus: str | None = None
    efficiency: Annotated[float, EFFICIENCY] = 1.0
    initial_mwh: Annotated[float, NOT_NEGATIVE] = 0.0

    @classmethod
    def conflicts(cls, values: Values) -> Iterator[Fault]:
        if values.get("initial_mwh", 0) > values.get("energy_mwh", math.inf):
            yield Fault("initial_mwh", values["initial_mwh"], f"at most energy_mwh, {values['energy_mwh']:g}")


class ZoneLimit(Span):
    """Limits on a zone's risk in each period. A row with no periods gives them wherever no other row does."""

    zone: str
    eens_limit_mwh: Annotated[float | None, NOT_NEGATIVE] = None
    lolp_limit: Annotated[float | None, FRACTION] = None
    needs = "a limit", "eens_limit_mwh", "lolp_limit"


class PastRepair(Record):
    """The mean MW that a zone had in planned repair in a month, or a period, of an earlier year."""

    repair_mw: Annotated[float, NOT_NEGATIVE]
    zone: str | None = None
    month: Annotated[int | None, MONTH] = None
    period: Annotated[int | None, FROM_ONE] = None
    year: int | None = None

    @classmethod
    def conflicts(cls, values: Values) -> Iterator[Fault]:
        if values.get("month", 0) is None and values.get("period", 0) is None:
            yield Fault("month", None, "a month here, or a period in the column period")
        elif values.get("month") and values.get("period"):
            yield Fault("period", values["period"], "an empty cell, since the row has a month")


class Pool(Record):
    """A zone's place in a pool, whose zones plan their repairs together."""

    zone: str
    pool: str


def zone_names(buses: Iterable[Values]) -> list[str]:
    """In the order of the alphabet. A bus with no zone is its own."""
    return sorted({bus.get("zone") or bus.get("name") or "" for bus in buses} - {""})


def is_the_sum(total_mw: float, parts_mw: Sequence[float]) -> bool:
    """True within what rounding each figure to 0.1 MW, or to five digits, could do."""
    return math.isclose(total_mw, math.fsum(parts_mw), rel_tol=1e-4, abs_tol=0.05 * (len(parts_mw) + 1))


def split_by_zone(given: Mapping[str, Any]) -> tuple[dict[str, Any], tuple[ZoneLoad, ...], list[Fault]]:
    """A period's fields with each series summed over the zones, and the zones' own series.

    A series may be a mapping from zone to values, which then replaces that series in `zones`.
    """
    fields, faults = dict(given), list[Fault]()
    items = [] if given.get("zones") is None else as_list(given["zones"])
    if items is None or not all(isinstance(item, ZoneLoad | Mapping) for item in items):
        return fields, (), [Fault("zones", given["zones"], "a list of ZoneLoad records")]
    by_zone = {str(dict(item).get("zone")): dict(item) for item in items}
    if len(by_zone) < len(items):
        faults.append(Fault("zones", [dict(item).get("zone") for item in items], "each zone only once"))
    for name in SERIES:
        if isinstance(given.get(name), Mapping):
            by_zone = {zone: row | {name: ()} for zone, row in by_zone.items()}
            for zone, series in fields.pop(name).items():
                by_zone.setdefault(str(zone), {"zone": zone})[name] = series
    rows = []
    for zone, row in sorted(by_zone.items()):
        values, found = ZoneLoad.examine(row)
        faults += [fault._replace(field=f"{fault.field} of {shown(zone)}".strip()) for fault in found]
        rows.append(values)
    for name in SERIES:
        if parts := [row[name] for row in rows if row.get(name)]:
            faults += _total_faults(name, fields.get(name), parts)
            fields[name] = [math.fsum(values) for values in zip(*parts, strict=False)]
    if faults:
        return fields, (), faults
    # Zeros and no series are the same data. Every value is checked by now.
    rows = [row | {name: () for name in RENEWABLES if not any(row[name])} for row in rows]
    return fields, tuple(ZoneLoad.model_construct(**row) for row in rows if any(row[name] for name in SERIES)), []


def _total_faults(name: str, total: object, parts: list[tuple[float, ...]]) -> Iterator[Fault]:
    if len(lengths := sorted({len(part) for part in parts})) > 1:
        yield Fault(f"len({name})", lengths, "the same for every zone")
    elif total is not None and not (isinstance(total, tuple) and not total):
        values, faults = ZoneLoad.examine({"zone": "all", name: total})
        totals, rows = values.get(name, ()), list(zip(*parts, strict=True))
        if faults or len(totals) != len(rows) or not all(map(is_the_sum, totals, rows)):
            yield Fault(name, total, "the sum over the zones; leave it out, or give a series for each zone")


def period_faults(periods: Sequence[Values], buses: Sequence[Values]) -> Iterator[Fault]:
    """Faults of the series by zone in a case made in Python. A file's columns cannot have them."""
    names = zone_names(buses)
    zonal = [name for name in SERIES if any(getattr(row, name) for p in periods for row in p.get("zones", ()))]
    for position, period in enumerate(periods):
        rows = {row.zone: row for row in period.get("zones", ())}
        for zone in sorted(rows.keys() - names):
            yield Fault("zones", zone, "a zone of the case's buses", "periods", position, suggestion(zone, names))
        for name in zonal:
            given = [zone for zone, row in rows.items() if getattr(row, name)]
            if name == "load_mw" and (missing := [zone for zone in names if zone not in given]):
                expected = f"a series for every zone, and {shown(missing[0])} has none"
                yield Fault(name, None, expected, "periods", position)
            elif period.get(name) and not given:
                yield Fault(name, "one series", "a series by zone, as other periods have", "periods", position)


def zonal_energy_mwh(periods: Iterable[Values], year_weights: Mapping[str, float] | None = None) -> dict[str, float]:
    """Empty if the load is not given by zone. With weights, it is the mean over the weather years."""
    energy: dict[str, float] = {}
    for period in (period for period in periods if period.get("zones")):
        hours = period.get("hours", ())
        if year_weights and (years := period.get("weather_year")):
            hours = [own * year_weights.get(year, 0) for own, year in zip(hours, years, strict=True)]
        for row in period["zones"]:
            if row.load_mw:
                energy[row.zone] = energy.get(row.zone, 0) + sum(map(operator.mul, row.load_mw, hours))
    return energy


def share_faults(buses: Sequence[Values], energy_mwh: Mapping[str, float] | None) -> Iterator[Fault]:
    """Shares are needed unless the load is given by zone, and must then agree with it. None: the load is unknown."""
    empty = [position for position, bus in enumerate(buses) if bus["load_share"] is None]
    if not empty and abs((total := math.fsum(bus["load_share"] for bus in buses)) - 1) > SHARE_TOLERANCE:
        yield Fault("load_share", total, "shares that sum to 1", "buses")
    if energy_mwh is None:
        return
    if empty and not (len(empty) == len(buses) and (energy_mwh or len(buses) == 1)):
        hint = " (or give no shares, and a column such as load_mw:ZONE for each zone in load.csv)"
        yield from (Fault("load_share", None, "a number from 0 to 1", "buses", position, hint) for position in empty)
    if empty or not (total_mwh := sum(energy_mwh.values())):
        return
    for zone, mwh in energy_mwh.items():
        own = [position for position, bus in enumerate(buses) if zone_names([bus]) == [zone]]
        share = math.fsum(buses[position]["load_share"] for position in own)
        if own and abs(share - mwh / total_mwh) > SHARE_AGREEMENT:
            expected = f"shares in zone {shown(zone)} that sum to its share of the load by zone, {mwh / total_mwh:.4f}"
            yield Fault("load_share", share, expected, "buses", own[0], " (or leave the column out)")


def zone_faults(tables: Tables, horizon: int | None) -> Iterator[Fault]:
    """Faults across the tables that name zones."""
    yield from _past_rows(tables.get("past_repairs") or (), horizon)
    yield from tables.repeated("pools", "zone")
    if (buses := tables.whole("buses", "name", "zone")) is None:
        return
    names = zone_names(buses)
    expected = "one of the zones in buses.csv" + ("" if buses else ", but the case has no buses")
    for table in ("past_repairs", "pools", "zones"):
        yield from tables.unknown(table, "zone", names, expected)
    for position, row in tables.rows("past_repairs"):
        if row.get("zone", "") is None and len(names) > 1:
            yield Fault("zone", None, expected, "past_repairs", position)


def _past_rows(past: Sequence[Values], horizon: int | None) -> Iterator[Fault]:
    sound = [(n, row) for n, row in enumerate(past) if {"zone", "month", "period", "year"} <= row.keys()]
    sound = [(n, row) for n, row in sound if bool(row["month"]) != bool(row["period"])]
    field = "month" if sound and sound[0][1]["month"] else "period"
    seen = set()
    for position, row in sound:
        key = row["zone"], row[field], row["year"]
        if row[field] is None:
            yield Fault(field, None, f"a {field}, as in the first row", "past_repairs", position)
        elif horizon and (row["period"] or 1) > horizon:
            yield Fault(field, row[field], f"a period inside the horizon, 1 to {horizon}", "past_repairs", position)
        elif key in seen:
            yield Fault(field, row[field], f"each {field} only once for a zone and year", "past_repairs", position)
        seen.add(key)
