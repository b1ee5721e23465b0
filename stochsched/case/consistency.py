"""Rules that span the rows and tables of a case. They run on whatever values were sound."""

import math
from collections.abc import Iterator, Mapping, Sequence

from stochsched.case.faults import Fault
from stochsched.case.hydro_faults import hydro_faults
from stochsched.case.limits import MOST_PERIODS, MOST_UNITS
from stochsched.case.record import Values
from stochsched.case.repairs import repair_faults
from stochsched.case.rule_faults import rule_faults
from stochsched.case.text import name_key, suggestion
from stochsched.case.zonal import share_faults
from stochsched.case.zone_limits import zone_limit_faults

# Allows for shares rounded to six decimals.
SHARE_TOLERANCE = 2e-5


def case_faults(
    tables: Mapping[str, Sequence[Values] | None], horizon: int | None, zonal_mwh: Mapping[str, float] | None
) -> Iterator[Fault]:
    """Faults across a case. A table, the number of periods, or the energy by zone is None if it could not be read."""
    units, buses, lines = tables["units"] or (), tables["buses"], tables["lines"] or ()
    for table, count, most in (("units", len(units), MOST_UNITS), ("periods", horizon or 0, MOST_PERIODS)):
        if count > most:
            yield Fault("", f"{count:,} {table}", f"at most {most:,}, which is the limit", table)
            return
    yield from repeats("units", units, "name")
    yield from repeats("storage", tables.get("storage") or (), "name")
    scalars = next(iter(tables.get("horizon") or ()), {})
    yield from rule_faults(tables, horizon, scalars.get("wraps", bool(scalars)))
    yield from hydro_faults(tables, horizon)
    yield from repair_faults(tables, horizon)
    yield from zone_limit_faults(tables)
    if horizon and scalars.get("first_open_period", 1) > horizon:
        expected = f"a period inside the horizon, 1 to {horizon}"
        yield Fault("first_open_period", scalars["first_open_period"], expected, "horizon", 0)
    if buses:
        yield from repeats("buses", buses, "name")
        yield from _shares_sum_to_one(buses)
        yield from share_faults(buses, zonal_mwh)
        if all("name" in bus for bus in buses):
            names = {bus["name"] for bus in buses}
            yield from _buses_exist("units", units, ["bus"], names)
            yield from _buses_exist("storage", tables.get("storage") or (), ["bus"], names)
            yield from _buses_exist("lines", lines, ["from_bus", "to_bus"], names)
    elif lines and buses is not None:
        yield Fault("", None, "the buses that the lines join", "buses")


def repeats(table: str, rows: Sequence[Values], field: str) -> Iterator[Fault]:
    """A fault for each row whose `field` an earlier row already has."""
    seen = set()
    for position, row in enumerate(rows):
        if field in row:
            key = name_key(str(row[field]))
            if key in seen:
                yield Fault(field, row[field], "each only once, but this one is repeated", table, position)
            seen.add(key)


def _shares_sum_to_one(buses: Sequence[Values]) -> Iterator[Fault]:
    if all(bus.get("load_share") is not None for bus in buses):
        total = math.fsum(bus["load_share"] for bus in buses)
        if abs(total - 1) > SHARE_TOLERANCE:
            yield Fault("load_share", total, "shares that sum to 1", "buses")


def _buses_exist(table: str, rows: Sequence[Values], fields: list[str], names: set[str]) -> Iterator[Fault]:
    for position, row in enumerate(rows):
        for field in fields:
            if (bus := row.get(field)) is not None and bus not in names:
                hint = suggestion(bus, sorted(names))
                yield Fault(field, bus, "one of the case's buses", table, position, hint)
