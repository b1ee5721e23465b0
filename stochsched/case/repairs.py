"""What is known of planned repairs before any schedule exists."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated

from stochsched.case.columns import FROM_ONE, NOT_NEGATIVE, Range
from stochsched.case.faults import Fault
from stochsched.case.record import Record, Values
from stochsched.case.text import suggestion

YEAR_DAYS = 365
DAYS = Range(f"from 0 to {YEAR_DAYS}", 0, YEAR_DAYS)
MONTH = Range("from 1 to 12", 1, 12)
REPAIR_DAYS = ("major_repair_days", "medium_repair_days", "running_repair_days")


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


def repair_day_faults(unit: Values) -> Iterator[Fault]:
    given = [field for field in REPAIR_DAYS if unit.get(field)]
    if (total := sum(unit[field] for field in given)) > YEAR_DAYS:
        expected = f"at most {YEAR_DAYS} days of all kinds of repair together, but they come to {total:g}"
        yield Fault(given[-1], unit[given[-1]], expected)


def repair_faults(tables: Mapping[str, Sequence[Values] | None], horizon: int | None) -> Iterator[Fault]:
    past, pools, buses = tables.get("past_repairs") or (), tables.get("pools") or (), tables["buses"]
    yield from _past_rows(past, horizon)
    for position, row in enumerate(pools):
        if "zone" in row and any(row["zone"] == earlier.get("zone") for earlier in pools[:position]):
            yield Fault("zone", row["zone"], "each only once, but this one is repeated", "pools", position)
    if buses is None or not all({"name", "zone"} <= bus.keys() for bus in buses):
        return
    names = sorted({bus["zone"] or bus["name"] for bus in buses})
    expected = "one of the zones in buses.csv" + ("" if buses else ", but the case has no buses")
    for table, rows in (("past_repairs", past), ("pools", pools)):
        for position, row in enumerate(rows):
            zone = row.get("zone", "")
            if (zone is None and len(names) > 1) or (zone and zone not in names):
                yield Fault("zone", zone, expected, table, position, suggestion(zone, names) if zone else "")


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
