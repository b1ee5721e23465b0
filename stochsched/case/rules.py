"""A planner's rules, as records, and their checks.

Periods and starts count from 1, and a span includes both of its ends.
In a rule, `unit` is a unit's name, which stands for all of its outages, or the name of one outage.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, NamedTuple

from stochsched.case.faults import Fault
from stochsched.case.record import FROM_ONE, NOT_NEGATIVE, POSITIVE, Record, Tables, Values, one_of
from stochsched.case.text import name_key
from stochsched.checked import suggestion

RELATIONS = ("before", "apart", "overlaps", "during")
GROUP_COLUMNS = ("plant", "owner", "region", "bus")
_SPANNED = ("forbidden", "capacities", "water_conditions", "maintenance_costs", "resources", "groups", "zones")


class Outage(Record):
    """A planned outage besides the one that a unit's own record can hold. A gap is from the unit's outage before."""

    unit: str
    maintenance_periods: Annotated[int, FROM_ONE]
    name: str | None = None
    outage_mw: Annotated[float | None, POSITIVE] = None
    maintenance_cost: float = 0.0
    earliest_start: Annotated[int | None, FROM_ONE] = None
    latest_start: Annotated[int | None, FROM_ONE] = None
    requested_start: Annotated[int | None, FROM_ONE] = None
    fixed_start: Annotated[int | None, FROM_ONE] = None
    skip_cost: Annotated[float | None, NOT_NEGATIVE] = None
    min_gap: Annotated[int | None, NOT_NEGATIVE] = None
    max_gap: Annotated[int | None, NOT_NEGATIVE] = None


class Span(Record):
    """Something that holds in some periods. With no `last_period` it holds in `first_period` alone."""

    first_period: Annotated[int | None, FROM_ONE] = None
    last_period: Annotated[int | None, FROM_ONE] = None

    def periods(self, horizon: int) -> range:
        return span_of(dict(self), horizon)


def span_of(values: Mapping[str, Any], horizon: int) -> range:
    first, last = values.get("first_period"), values.get("last_period")
    return range(first or 1, (last or first or horizon) + 1)


class Forbidden(Span):
    """Periods in which an outage may not be under way. With no `unit`, none may."""

    first_period: Annotated[int, FROM_ONE]
    unit: str | None = None


class Capacity(Span):
    """A unit's capacity in some periods."""

    first_period: Annotated[int, FROM_ONE]
    unit: str
    capacity_mw: Annotated[float, NOT_NEGATIVE]


class Water(Span):
    """A unit's capacity under one water condition, in place of what the case gives it otherwise."""

    condition: str
    unit: str
    capacity_mw: Annotated[float, NOT_NEGATIVE]


class MaintenanceCost(Span):
    """What each period out adds to an outage's cost. With no `unit`, it applies to every outage."""

    cost_per_period: float
    unit: str | None = None


class Resource(Span):
    """The supply of a crew or other resource. A row with no periods gives it wherever no other row does."""

    name: str
    supply: Annotated[float, NOT_NEGATIVE]


class ResourceUse(Record):
    """What an outage uses of a resource. Steps are the outage's own periods; with none given, it is all of them."""

    unit: str
    resource: str
    amount: Annotated[float, NOT_NEGATIVE] = 1.0
    first_step: Annotated[int | None, FROM_ONE] = None
    last_step: Annotated[int | None, FROM_ONE] = None

    def steps(self, length: int) -> range:
        return range(self.first_step or 1, min(self.last_step or self.first_step or length, length) + 1)


class Group(Span):
    """A cap on what is out among the units of one plant, owner, region or bus. `by` says which, if it is in doubt."""

    name: str
    by: str | None = None
    max_units_out: Annotated[int | None, NOT_NEGATIVE] = None
    max_mw_out: Annotated[float | None, NOT_NEGATIVE] = None
    needs = "a cap", "max_units_out", "max_mw_out"

    @classmethod
    def conflicts(cls, values: Values) -> Iterator[Fault]:
        yield from super().conflicts(values)
        yield from one_of(values, "by", GROUP_COLUMNS)

    def has(self, unit: Record) -> bool:
        return any(getattr(unit, column) == self.name for column in group_columns(self.by))


def group_columns(by: str | None) -> tuple[str, ...]:
    """With no `by`, any but the bus: buses are often numbered, as regions are."""
    return (by.casefold(),) if by else GROUP_COLUMNS[:-1]


class Relation(Record):
    """How two outages lie to each other. A gap is the number of periods between them."""

    first: str
    relation: str
    second: str
    min_gap: Annotated[int | None, NOT_NEGATIVE] = None
    max_gap: Annotated[int | None, NOT_NEGATIVE] = None

    @classmethod
    def conflicts(cls, values: Values) -> Iterator[Fault]:
        yield from one_of(values, "relation", RELATIONS)
        yield from super().conflicts(values)
        if "second" in values and values["second"] == values.get("first"):
            yield Fault("second", values["second"], "an outage other than the first")
        kind = values.get("relation", "").casefold()
        for field, kinds in (("min_gap", RELATIONS[:2]), ("max_gap", RELATIONS[:1])):
            if values.get(field) is not None and kind in RELATIONS and kind not in kinds:
                yield Fault(field, values[field], f"an empty cell: only {' and '.join(kinds)} can have it")


class OutageRow(NamedTuple):
    name: str
    unit: str
    table: str
    position: int
    values: Values


def outage_rows(units: Sequence[Values], outages: Sequence[Values]) -> list[OutageRow]:
    """Every outage, unit by unit. A unit's only outage bears its name; several are `G#1`, `G#2` unless named."""
    own: dict[str, list[tuple[str, int, Values]]] = {}
    for position, unit in enumerate(units):
        if "name" in unit:
            own[unit["name"]] = [("units", position, unit)] if unit.get("maintenance_periods") else []
    for position, outage in enumerate(outages):
        own.get(outage.get("unit", ""), []).append(("outages", position, outage))
    found = []
    for unit_name, rows in own.items():
        for number, (table, position, values) in enumerate(rows, 1):
            name = values.get("name") if table == "outages" else None
            name = name or (unit_name if len(rows) == 1 else f"{unit_name}#{number}")
            found.append(OutageRow(name, unit_name, table, position, values))
    return found


def rule_faults(tables: Tables, horizon: int | None, wraps: bool) -> Iterator[Fault]:
    """Rules that name what the case lacks, or lie outside its horizon."""
    units, listed = tables.whole("units", "name"), tables.whole("outages")
    if horizon:
        yield from tables.beyond(horizon, (*_SPANNED, "energy_budgets", "line_limits"), "first_period", "last_period")
        yield from tables.beyond(horizon, ("units", "outages"), "requested_start", "online_from")
        yield from _one_value_per_period(tables, horizon)
    if not units or listed is None:
        return
    outages, names = outage_rows(units, listed), {unit["name"] for unit in units}
    yield from _own_units(tables, {unit["name"]: unit for unit in units})
    yield from _outage_faults(outages, names)
    if horizon:
        yield from _outages_fit(outages, horizon, wraps)
    if all(row.get("unit") in names for row in listed):
        yield from _named_outages(tables, outages, names)
    yield from _named_resources(tables)
    yield from _named_groups(tables.get("groups") or (), units)


def _one_value_per_period(tables: Tables, horizon: int) -> Iterator[Fault]:
    keyed = {"capacities": "unit", "water_conditions": "unit", "resources": "name", "zones": "zone"}
    for table, field in (keyed | {"energy_budgets": "plant"}).items():
        taken: dict[tuple[str | None, str], set[int]] = {}
        for position, row in tables.rows(table):
            if not {field, "first_period", "last_period"} <= row.keys():
                continue
            dated = row["first_period"] or row["last_period"]
            periods = {t for t in range(1, horizon + 1) if t in span_of(row, horizon)} if dated else {0}
            key = row.get("condition") or row.get("weather_year"), row[field]
            if periods & taken.setdefault(key, set()):
                expected = f"periods that no earlier row gives for {row[field]!r}"
                yield Fault("first_period", row["first_period"], expected, table, position)
            taken[key] |= periods


def _own_units(tables: Tables, units: Mapping[str, Values]) -> Iterator[Fault]:
    for table, field in (("outages", "outage_mw"), ("capacities", "capacity_mw"), ("water_conditions", "capacity_mw")):
        yield from tables.unknown(table, "unit", units, "a unit of the case")
        for position, row in tables.rows(table):
            if (row.get(field) or 0) > (most := units.get(row.get("unit", ""), {}).get("capacity_mw", math.inf)):
                yield Fault(field, row[field], f"at most the unit's own capacity_mw, {most:g}", table, position)


def _outage_faults(outages: Sequence[OutageRow], unit_names: set[str]) -> Iterator[Fault]:
    count, seen, earlier = Counter(row.unit for row in outages), set[str](), set[str]()
    for name, unit, table, position, values in outages:
        if name_key(name) in seen or (name in unit_names and (name != unit or count[unit] > 1)):
            yield Fault("name", name, "a name that no unit or other outage has", table, position)
        for field in ("min_gap", "max_gap"):
            if values.get(field) is not None and unit not in earlier:
                expected = f"an empty cell: a gap is from the unit's outage before, and this is the first of {unit!r}"
                yield Fault(field, values[field], expected, table, position)
        seen.add(name_key(name))
        earlier.add(unit)


def _outages_fit(outages: Sequence[OutageRow], horizon: int, wraps: bool) -> Iterator[Fault]:
    for _, _, table, position, values in outages:
        length = values.get("maintenance_periods", 1)
        if length > horizon:
            expected = f"an outage no longer than the horizon of {horizon} periods"
            yield Fault("maintenance_periods", length, expected, table, position)
            continue
        last = horizon if wraps else horizon - length + 1
        for field in ("earliest_start", "fixed_start"):
            if (values.get(field) or 1) > last:
                fits = f"an outage of {length} periods {'starts' if wraps else 'ends'}"
                expected = f"at most {last}, so that {fits} inside the horizon of {horizon}"
                yield Fault(field, values[field], expected, table, position)


def _named_outages(tables: Tables, outages: Sequence[OutageRow], unit_names: set[str]) -> Iterator[Fault]:
    meant: dict[str, list[OutageRow]] = {}
    for outage in outages:
        for key in dict.fromkeys((outage.name, outage.unit)):
            meant.setdefault(key, []).append(outage)
    places = [(table, "unit") for table in ("forbidden", "maintenance_costs", "resource_use")]
    for table, field in [*places, ("relations", "first"), ("relations", "second")]:
        for position, row in tables.rows(table):
            name = row.get(field)
            if name is None:
                continue
            if name in unit_names and name not in meant:
                yield Fault(field, name, "a unit that has an outage, but this one has none", table, position)
            elif name not in meant:
                yield Fault(field, name, "a unit or an outage of the case", table, position, suggestion(name, meant))
            elif table == "relations" and len(meant[name]) > 1 and row.get("relation", "").casefold() != "apart":
                expected = f"one outage of that unit: {', '.join(outage.name for outage in meant[name])}"
                yield Fault(field, name, expected, table, position)
            elif table == "resource_use":
                longest = max(outage.values.get("maintenance_periods", 10**9) for outage in meant[name])
                for step in ("first_step", "last_step"):
                    if (row.get(step) or 1) > longest:
                        yield Fault(step, row[step], f"a period of the outage, 1 to {longest}", table, position)


def _named_resources(tables: Tables) -> Iterator[Fault]:
    if (resources := tables.whole("resources", "name")) is None:
        return
    names, used = [row["name"] for row in resources], tables.whole("resource_use")
    yield from tables.unknown("resource_use", "resource", names, "one of those in resources.csv")
    if used is not None and all(row.get("resource") in names for row in used):
        for name in sorted(set(names) - {row["resource"] for row in used}, key=names.index):
            yield Fault("name", name, "a resource that resource_use.csv names", "resources", names.index(name))


def _named_groups(groups: Sequence[Values], units: Sequence[Values]) -> Iterator[Fault]:
    for position, group in enumerate(groups):
        if "name" not in group or "by" not in group or (group["by"] or "bus").casefold() not in GROUP_COLUMNS:
            continue
        name, columns = group["name"], group_columns(group["by"])
        members = {c: frozenset(n for n, unit in enumerate(units) if unit.get(c) == name) for c in columns}
        found = [column for column in columns if members[column]]
        if not found:
            known = {unit[column] for unit in units for column in columns if unit.get(column)}
            expected = f"the {' or '.join(columns)} of some unit"
            yield Fault("name", name, expected, "groups", position, suggestion(name, sorted(known)))
        elif len({members[column] for column in found}) > 1:
            yield Fault("by", None, f"{' or '.join(found)}, since {name!r} is the name of each", "groups", position)
