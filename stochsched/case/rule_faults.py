"""Rules that name what the case lacks, or lie outside its horizon. They run on whatever values were sound."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from stochsched.case.faults import Fault
from stochsched.case.record import Values
from stochsched.case.rules import GROUP_COLUMNS, group_columns, span_of
from stochsched.case.text import name_key, suggestion

Tables = Mapping[str, Sequence[Values] | None]
_SPANNED = ("forbidden", "capacities", "water_conditions", "maintenance_costs", "resources", "groups", "zones")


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
    units, listed = tables["units"], tables.get("outages", ())
    if horizon:
        yield from _inside_horizon(tables, horizon)
        yield from _one_value_per_period(tables, horizon)
    if not units or listed is None or not all("name" in unit for unit in units):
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


def _rows(tables: Tables, table: str) -> Iterator[tuple[int, Values]]:
    return enumerate(tables.get(table) or ())


def _inside_horizon(tables: Tables, horizon: int) -> Iterator[Fault]:
    fields: dict[str, tuple[str, ...]] = dict.fromkeys(_SPANNED, ("first_period", "last_period"))
    fields |= {"units": ("requested_start", "online_from"), "outages": ("requested_start",)}
    for table, names in fields.items():
        for position, row in _rows(tables, table):
            for field in names:
                if (row.get(field) or 1) > horizon:
                    yield Fault(field, row[field], f"a period inside the horizon, 1 to {horizon}", table, position)


def _one_value_per_period(tables: Tables, horizon: int) -> Iterator[Fault]:
    keyed = {"capacities": "unit", "water_conditions": "unit", "resources": "name", "zones": "zone"}
    for table, field in keyed.items():
        taken: dict[tuple[str | None, str], set[int]] = {}
        for position, row in _rows(tables, table):
            if not {field, "first_period", "last_period"} <= row.keys():
                continue
            dated = row["first_period"] or row["last_period"]
            periods = {t for t in range(1, horizon + 1) if t in span_of(row, horizon)} if dated else {0}
            key = row.get("condition"), row[field]
            if periods & taken.setdefault(key, set()):
                expected = f"periods that no earlier row gives for {row[field]!r}"
                yield Fault("first_period", row["first_period"], expected, table, position)
            taken[key] |= periods


def _own_units(tables: Tables, units: Mapping[str, Values]) -> Iterator[Fault]:
    for table, field in (("outages", "outage_mw"), ("capacities", "capacity_mw"), ("water_conditions", "capacity_mw")):
        for position, row in _rows(tables, table):
            if "unit" in row and row["unit"] not in units:
                yield Fault("unit", row["unit"], "a unit of the case", table, position, suggestion(row["unit"], units))
            elif "unit" in row and (row.get(field) or 0) > (most := units[row["unit"]].get("capacity_mw", 1e300)):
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
                ends = "starts" if wraps else "ends"
                expected = (
                    f"at most {last}, so that an outage of {length} periods {ends} inside the horizon of {horizon}"
                )
                yield Fault(field, values[field], expected, table, position)


def _named_outages(tables: Tables, outages: Sequence[OutageRow], unit_names: set[str]) -> Iterator[Fault]:
    meant: dict[str, list[OutageRow]] = {}
    for outage in outages:
        for key in dict.fromkeys((outage.name, outage.unit)):
            meant.setdefault(key, []).append(outage)
    places = [(table, "unit") for table in ("forbidden", "maintenance_costs", "resource_use")]
    for table, field in [*places, ("relations", "first"), ("relations", "second")]:
        for position, row in _rows(tables, table):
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
    resources = tables.get("resources", ())
    if resources is None or not all("name" in row for row in resources):
        return
    names = [row["name"] for row in resources]
    for position, row in _rows(tables, "resource_use"):
        if "resource" in row and row["resource"] not in names:
            hint = suggestion(row["resource"], names)
            yield Fault("resource", row["resource"], "one of those in resources.csv", "resource_use", position, hint)
    used = tables.get("resource_use", ())
    if used is not None and all(row.get("resource") in names for row in used):
        for name in dict.fromkeys(names).keys() - {row["resource"] for row in used}:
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
