"""Weather: its years, the outage rates and capacities that follow it, and the energy that it leaves a plant."""

from collections.abc import Iterable, Mapping, Sequence
from statistics import median_low
from typing import Annotated, Any

from stochsched.case.faults import Fault
from stochsched.case.record import FRACTION, NOT_NEGATIVE, POSITIVE, RATE, Range, Record, Values, as_list
from stochsched.case.rules import Span
from stochsched.checked import shown

CELSIUS = Range(
    "from -90 to 60, in °C", -90, 60, hint=" (for °F or K, convert it, or head the column temperature_f or _k)"
)
VARYING = ("availability", "forced_outage_rate")


class WeatherYear(Record):
    """How much a year counts. The weights need not sum to 1."""

    weather_year: str
    weight: Annotated[float, POSITIVE]


class OutageRate(Record):
    """A technology's rate, and the share of its capacity that is there, in the rows nearest to a temperature."""

    technology: str
    temperature_c: Annotated[float, CELSIUS]
    forced_outage_rate: Annotated[float, RATE]
    availability: Annotated[float, FRACTION] = 1.0


class Varying(Record):
    """A unit's or a technology's share of capacity, and its rate, in each of a period's rows."""

    name: str
    availability: tuple[Annotated[float, FRACTION], ...] = ()
    forced_outage_rate: tuple[Annotated[float, RATE], ...] = ()


class EnergyBudget(Span):
    """What a hydro plant, or demand response, may give in each period.

    Of a plant's rows that apply, one with a year comes first, and then one with periods.
    """

    plant: str
    power_mw: Annotated[float, NOT_NEGATIVE]
    energy_mwh: Annotated[float, NOT_NEGATIVE]
    weather_year: str | None = None
    bus: str | None = None


def hours_by_year(years: Sequence[str], hours: Sequence[float]) -> dict[str, float]:
    """Of one period's rows. Empty if they name no year."""
    totals = dict.fromkeys(years, 0.0)
    for year, own in zip(years, hours, strict=False):
        totals[year] += own
    return totals


def usual_length_h(years: Sequence[str], hours: Sequence[float]) -> float:
    """The hours of one period's rows, in a usual weather year."""
    return median_low(hours_by_year(years, hours).values()) if years else sum(hours)


def weights_of(years: Iterable[str], stated: Iterable[Values]) -> dict[str, float]:
    """Each year's share, from the rows of `weather_years`."""
    given = {row.get("weather_year"): row.get("weight", 1.0) for row in stated}
    weights = {year: given.get(year, 1.0) for year in dict.fromkeys(years)}
    return {year: weight / sum(weights.values()) for year, weight in weights.items()}


def split_by_name(given: Mapping[str, Any]) -> tuple[dict[str, Any], tuple[Varying, ...], list[Fault]]:
    """A period's other fields, and its series by name: those in `varying`, unless a mapping replaces them."""
    fields, faults = dict(given), list[Fault]()
    items = [] if given.get("varying") is None else as_list(given["varying"])
    if items is None or not all(isinstance(item, Varying | Mapping) for item in items):
        return fields, (), [Fault("varying", given["varying"], "a list of Varying records")]
    by_name = {str(dict(item).get("name")): dict(item) for item in items}
    if len(by_name) < len(items):
        faults.append(Fault("varying", [dict(item).get("name") for item in items], "each name only once"))
    for field in VARYING:
        if isinstance(series := fields.pop(field, None), Mapping):
            by_name = {name: row | {field: ()} for name, row in by_name.items()}
            for name, values in series.items():
                by_name.setdefault(str(name), {"name": name})[field] = values
        elif series is not None:
            faults.append(Fault(field, series, "a mapping from each unit or technology to its series"))
    rows = []
    for name, row in sorted(by_name.items()):
        values, found = Varying.examine(row)
        faults += [fault._replace(field=f"{fault.field} of {shown(name)}".strip()) for fault in found]
        if not found and any(values[field] for field in VARYING):
            rows.append(Varying.model_construct(**values))
    return fields, tuple(rows), faults
