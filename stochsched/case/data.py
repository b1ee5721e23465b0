"""A case: the fleet, its load and its rules, frozen once checked."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Annotated, Any, Self, get_args

from pydantic import Field

from stochsched.case import hydro, rules, weather, zonal
from stochsched.case.faults import MOST_PERIODS, MOST_UNITS, Fault
from stochsched.case.lines import Line, LineLimit, line_faults
from stochsched.case.places import Places
from stochsched.case.record import (
    FRACTION,
    FROM_ONE,
    NOT_NEGATIVE,
    POSITIVE,
    RATE,
    Range,
    Record,
    Tables,
    Values,
    as_list,
    columns_of,
)
from stochsched.case.weather_checks import weather_faults, weather_notes
from stochsched.case.zonal import DAYS, RENEWABLES, REPAIR_DAYS, SERIES, YEAR_DAYS

# Three standard deviations down must leave some load.
LOAD_ERROR = Range("from 0 to 0.33", 0, 0.33)


class Unit(Record):
    """A generating unit and its planned outage. Starts count from 1."""

    name: str
    capacity_mw: Annotated[float, POSITIVE]
    forced_outage_rate: Annotated[float, RATE]
    cost_per_mwh: float = 0.0
    maintenance_periods: Annotated[int, NOT_NEGATIVE] = 0
    maintenance_cost: float = 0.0
    earliest_start: Annotated[int | None, FROM_ONE] = None
    latest_start: Annotated[int | None, FROM_ONE] = None
    requested_start: Annotated[int | None, FROM_ONE] = None
    owner: str | None = None
    bus: str | None = None
    min_mw: Annotated[float, NOT_NEGATIVE] = 0.0
    mttr_h: Annotated[float | None, POSITIVE] = None
    derated_rate: Annotated[float, FRACTION] = 0.0
    derated_by_mw: Annotated[float, NOT_NEGATIVE] = 0.0
    fixed_start: Annotated[int | None, FROM_ONE] = None
    skip_cost: Annotated[float | None, NOT_NEGATIVE] = None
    plant: str | None = None
    region: str | None = None
    online_from: Annotated[int | None, FROM_ONE] = None
    online_until: Annotated[int | None, FROM_ONE] = None
    major_repair_days: Annotated[float | None, DAYS] = None
    medium_repair_days: Annotated[float | None, DAYS] = None
    running_repair_days: Annotated[float | None, DAYS] = None
    technology: str | None = None

    @classmethod
    def conflicts(cls, values: Values) -> Iterator[Fault]:
        capacity = values.get("capacity_mw")
        for field in ("min_mw", "derated_by_mw"):
            if capacity and values.get(field, 0) > capacity:
                yield Fault(field, values[field], f"at most capacity_mw, {capacity:g}")
        yield from super().conflicts(values)
        repairs = [field for field in REPAIR_DAYS if values.get(field)]
        if (days := sum(values[field] for field in repairs)) > YEAR_DAYS:
            expected = f"at most {YEAR_DAYS} days of all kinds of repair together, but they come to {days:g}"
            yield Fault(repairs[-1], values[repairs[-1]], expected)
        for field in ("fixed_start", "skip_cost"):
            if values.get(field) is not None and values.get("maintenance_periods") == 0:
                yield Fault(field, values[field], "an empty cell, since maintenance_periods is 0")
        out, derated = values.get("forced_outage_rate", 0), values.get("derated_rate", 0)
        if out + derated > 1 + 1e-12:
            yield Fault("derated_rate", derated, f"at most 1 minus forced_outage_rate, {1 - out:g}")
        if derated and values.get("derated_by_mw") == 0:
            yield Fault("derated_by_mw", 0, "the MW lost when derated, since derated_rate is above 0")


class Period(Record):
    """A period's load rows in time order, its price and its limits. Without `hours`, each row lasts one.

    A series may be given by zone, as in `load_mw={"North": [...], "South": [...]}`. The field then holds the sum,
    and `zones` the parts. `availability` and `forced_outage_rate` take such a mapping by unit or technology, which
    `varying` then holds. With `weather_year`, the rows are those of all the years.
    """

    load_mw: tuple[Annotated[float, NOT_NEGATIVE], ...]
    hours: tuple[Annotated[float, POSITIVE], ...] = ()
    price_per_mwh: float = 0.0
    max_simultaneous: Annotated[int | None, NOT_NEGATIVE] = None
    eens_limit_mwh: Annotated[float | None, NOT_NEGATIVE] = None
    lolp_limit: Annotated[float | None, FRACTION] = None
    min_reserve_mw: float | None = None
    min_reserve_margin: Annotated[float | None, FRACTION] = None
    maintenance_cost_factor: Annotated[float, NOT_NEGATIVE] = 1.0
    days: Annotated[int | None, FROM_ONE] = None
    wind_mw: tuple[Annotated[float, NOT_NEGATIVE], ...] = ()
    solar_mw: tuple[Annotated[float, NOT_NEGATIVE], ...] = ()
    hydro_mw: tuple[Annotated[float, NOT_NEGATIVE], ...] = ()
    zones: tuple[zonal.ZoneLoad, ...] = ()
    weather_year: tuple[str, ...] = ()
    temperature_c: tuple[Annotated[float, weather.CELSIUS], ...] = ()
    varying: tuple[weather.Varying, ...] = ()

    @property
    def length_h(self) -> float:
        """The hours of its rows, in a usual weather year."""
        return weather.usual_length_h(self.weather_year, self.hours)

    @classmethod
    def examine(cls, given: Mapping[str, Any]) -> tuple[Values, list[Fault]]:
        given, zones, zonal_faults = zonal.split_by_zone(given)
        given, varying, varying_faults = weather.split_by_name(given)
        if zonal_faults or varying_faults:
            return {}, zonal_faults + varying_faults
        values, faults = super().examine(given)
        values["zones"], values["varying"] = zones, varying
        if "load_mw" in values and "hours" in values:
            rows = len(values["load_mw"])
            values["hours"] = values["hours"] or (1.0,) * rows
            series = {field: values.get(field, ()) for field in ("hours", *RENEWABLES, "weather_year", "temperature_c")}
            series |= {f"{field} of {row.name}": getattr(row, field) for row in varying for field in weather.VARYING}
            for field, own in series.items():
                if len(own) not in (0, rows):
                    faults.append(Fault(f"len({field})", len(own), f"{rows}, one for each load"))
                elif field in RENEWABLES and not any(own):
                    values[field] = ()  # so that zeros and no series are the same data
        return values, faults

    def replace(self, **changes: Any) -> Self:
        if "load_mw" in changes and set(self.hours) == {1}:
            changes.setdefault("hours", ())  # hourly load stays hourly, whatever its new length
        if "zones" in changes:  # the old sums go with the old parts
            changes = {name: () for name in SERIES if any(getattr(row, name) for row in self.zones)} | changes
        return super().replace(**changes)


class Bus(Record):
    """A node of the network and its share of the load. With no `zone`, it is a zone of its own."""

    name: str
    load_share: Annotated[float | None, FRACTION] = None
    zone: str | None = None


class Case(Record):
    """Everything that a run is about. `about` gives the sources; `notes` are the reader's remarks."""

    units: tuple[Unit, ...]
    periods: tuple[Period, ...]
    buses: tuple[Bus, ...] = ()
    lines: tuple[Line, ...] = ()
    storage: tuple[zonal.Store, ...] = ()
    outages: tuple[rules.Outage, ...] = ()
    forbidden: tuple[rules.Forbidden, ...] = ()
    capacities: tuple[rules.Capacity, ...] = ()
    water_conditions: tuple[rules.Water, ...] = ()
    maintenance_costs: tuple[rules.MaintenanceCost, ...] = ()
    resources: tuple[rules.Resource, ...] = ()
    resource_use: tuple[rules.ResourceUse, ...] = ()
    groups: tuple[rules.Group, ...] = ()
    relations: tuple[rules.Relation, ...] = ()
    zones: tuple[zonal.ZoneLimit, ...] = ()
    past_repairs: tuple[zonal.PastRepair, ...] = ()
    pools: tuple[zonal.Pool, ...] = ()
    seasons: tuple[hydro.Season, ...] = ()
    load_levels: tuple[hydro.LoadLevel, ...] = ()
    plant_groups: tuple[hydro.PlantGroup, ...] = ()
    reservoirs: tuple[hydro.Reservoir, ...] = ()
    inflows: tuple[hydro.Inflow, ...] = ()
    imports: tuple[hydro.Import, ...] = ()
    energy_caps: tuple[hydro.EnergyCap, ...] = ()
    priors: tuple[hydro.Prior, ...] = ()
    delays: tuple[hydro.Delay, ...] = ()
    weather_years: tuple[weather.WeatherYear, ...] = ()
    outage_rates: tuple[weather.OutageRate, ...] = ()
    energy_budgets: tuple[weather.EnergyBudget, ...] = ()
    line_limits: tuple[LineLimit, ...] = ()
    start_date: date | None = None
    wraps: bool = False
    load_error: Annotated[float, LOAD_ERROR] = 0.0
    first_open_period: Annotated[int, FROM_ONE] = 1
    yearly_eens_limit_mwh: Annotated[float | None, NOT_NEGATIVE] = None
    yearly_lole_limit_days: Annotated[float | None, NOT_NEGATIVE] = None
    yearly_lole_limit_hours: Annotated[float | None, NOT_NEGATIVE] = None
    name: str = "case"
    about: str = ""
    notes: tuple[str, ...] = ()
    places: Places = Field(default=Places(), exclude=True, repr=False)

    def __repr__(self) -> str:
        installed_mw = sum(unit.capacity_mw for unit in self.units)
        return f"<Case {self.name!r}: {len(self.units)} units, {installed_mw:,.10g} MW, {len(self.periods)} periods>"

    __str__ = __repr__

    @property
    def year_weights(self) -> dict[str, float]:
        """Each weather year's share, in the order of the load. Empty if the load names none."""
        return weather.weights_of(self.periods[0].weather_year, map(dict, self.weather_years))

    def budgets_in(self, year: str | None, period: int) -> dict[str, weather.EnergyBudget]:
        """The row that holds for each plant that has one. Periods count from 1."""
        rows = [row for row in self.energy_budgets if row.weather_year in (None, year)]
        rows.sort(key=lambda row: (row.weather_year is not None, bool(row.first_period or row.last_period)))
        return {row.plant: row for row in rows if period in row.periods(len(self.periods))}

    @property
    def remarks(self) -> tuple[str, ...]:
        """What a run says of the case: its `notes`, then any weather that is unused or looks mistaken."""
        units, rates, periods = ([*map(dict, part)] for part in (self.units, self.outage_rates, self.periods))
        return (*self.notes, *weather_notes(units, rates, periods))

    @property
    def digest(self) -> str:
        """SHA-256 of the data, without name, about and notes."""
        # Defaults are left out, so a new optional column or table keeps older digests valid.
        data = self.model_dump(mode="json", include={*PARTS, *HORIZON}, exclude_defaults=True)
        return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()

    @classmethod
    def examine(cls, given: Mapping[str, Any]) -> tuple[Values, list[Fault]]:
        values, faults = super().examine(given)
        tables = Tables(horizon=[values])
        for part, record in PARTS.items():
            items = [] if given.get(part) is None else as_list(given[part])
            required = cls.model_fields[part].is_required()
            if items is None or (required and not items):
                expected = f"a list of {'one or more ' if required else ''}{record.__name__} records"
                faults.append(Fault(part, given.get(part), expected))
                tables[part] = None
                continue
            examined = [_examine_item(record, item) for item in items]
            for position, (_, found) in enumerate(examined):
                faults += [fault._replace(table=part, position=position) for fault in found]
            tables[part] = [row for row, _ in examined]
            values[part] = tuple(items)
        periods = tables["periods"] or []
        sound = all("zones" in period for period in periods)
        faults += zonal.period_faults(periods, tables["buses"] or ()) if sound else ()
        sound = not any(fault.table == "periods" for fault in faults)
        faults += case_faults(tables, len(periods), periods if sound else None)
        if isinstance(given.get("places"), Places):
            values["places"] = given["places"]
        if not faults:
            for part, record in PARTS.items():
                values[part] = tuple(i if isinstance(i, record) else record(**i) for i in values[part])
        return values, faults


# The fields of a case that are tables, with the record in each row; and those that hold for the whole horizon.
PARTS: dict[str, type[Record]] = {
    name: get_args(field.annotation)[0]
    for name, field in Case.model_fields.items()
    if name not in columns_of(Case) and not field.exclude
}
HORIZON = tuple(name for name, column in columns_of(Case).items() if column.kind is not str)


def case_faults(tables: Tables, horizon: int | None, periods: Sequence[Values] | None) -> Iterator[Fault]:
    """Faults across tables, among the sound values. The periods' load, or even their number, may be unknown."""
    for table, count, most in (("units", len(tables["units"] or ()), MOST_UNITS), ("periods", horizon, MOST_PERIODS)):
        if count and count > most:
            yield Fault("", f"{count:,} {table}", f"at most {most:,}, which is the limit", table)
            return
    for table in ("units", "storage", "buses"):
        yield from tables.repeated(table, "name")
    scalars = next(iter(tables.get("horizon") or ()), {})
    yield from rules.rule_faults(tables, horizon, scalars.get("wraps", bool(scalars)))
    yield from hydro.hydro_faults(tables, horizon)
    yield from zonal.zone_faults(tables, horizon)
    yield from line_faults(tables)
    yield from weather_faults(tables, periods)
    if horizon:
        yield from tables.beyond(horizon, ["horizon"], "first_open_period")
    if buses := tables.whole("buses", "load_share"):
        years = periods[0].get("weather_year", ()) if periods else ()
        weights = weather.weights_of(years, tables.get("weather_years") or ())
        yield from zonal.share_faults(buses, None if periods is None else zonal.zonal_energy_mwh(periods, weights))
    if buses := tables.whole("buses", "name"):
        sited = [(table, "bus") for table in ("units", "storage", "energy_budgets")]
        for table, field in (*sited, ("lines", "from_bus"), ("lines", "to_bus")):
            yield from tables.unknown(table, field, sorted(bus["name"] for bus in buses), "one of the case's buses")
    elif buses is not None and tables["lines"]:
        yield Fault("", None, "the buses that the lines join", "buses")


def _examine_item(record: type[Record], item: object) -> tuple[Values, list[Fault]]:
    if isinstance(item, record):
        return dict(item), []
    if isinstance(item, Mapping):
        return record.examine(item)
    return {}, [Fault("", item, f"a {record.__name__}")]
