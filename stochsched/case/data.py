"""A case: the fleet, its load and its rules, frozen once checked."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

from stochsched.case.columns import FRACTION, FROM_ONE, NOT_NEGATIVE, POSITIVE, RATE
from stochsched.case.consistency import case_faults
from stochsched.case.faults import Fault
from stochsched.case.record import Record, Values, as_list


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

    @classmethod
    def conflicts(cls, values: Values) -> Iterator[Fault]:
        capacity = values.get("capacity_mw")
        for field in ("min_mw", "derated_by_mw"):
            if capacity and values.get(field, 0) > capacity:
                yield Fault(field, values[field], f"at most capacity_mw, {capacity:g}")
        earliest, latest = values.get("earliest_start"), values.get("latest_start")
        if earliest and latest and earliest > latest:
            yield Fault("earliest_start", earliest, f"at most latest_start, {latest}")
        out, derated = values.get("forced_outage_rate", 0), values.get("derated_rate", 0)
        if out + derated > 1 + 1e-12:
            yield Fault("derated_rate", derated, f"at most 1 minus forced_outage_rate, {1 - out:g}")
        if derated and values.get("derated_by_mw") == 0:
            yield Fault("derated_by_mw", 0, "the MW lost when derated, since derated_rate is above 0")


class Period(Record):
    """A period's load rows in time order, its price and its limits. Without `hours`, each row lasts one."""

    load_mw: tuple[Annotated[float, NOT_NEGATIVE], ...]
    hours: tuple[Annotated[float, POSITIVE], ...] = ()
    price_per_mwh: float = 0.0
    max_simultaneous: Annotated[int | None, NOT_NEGATIVE] = None
    eens_limit_mwh: Annotated[float | None, NOT_NEGATIVE] = None
    lolp_limit: Annotated[float | None, FRACTION] = None

    @classmethod
    def examine(cls, given: Mapping[str, Any]) -> tuple[Values, list[Fault]]:
        values, faults = super().examine(given)
        if "load_mw" in values and "hours" in values:
            rows = len(values["load_mw"])
            values["hours"] = values["hours"] or (1.0,) * rows
            if len(values["hours"]) != rows:
                faults.append(Fault("len(hours)", len(values["hours"]), f"{rows}, one for each load"))
        return values, faults

    def replace(self, **changes: Any) -> Self:
        if "load_mw" in changes and set(self.hours) == {1}:
            changes.setdefault("hours", ())  # hourly load stays hourly, whatever its new length
        return super().replace(**changes)


class Bus(Record):
    """A node of the network and its share of the load. With no `zone`, it is a zone of its own."""

    name: str
    load_share: Annotated[float, FRACTION]
    zone: str | None = None


class Line(Record):
    """A branch between two buses. Its capacity holds in each direction."""

    from_bus: str
    to_bus: str
    capacity_mw: Annotated[float, NOT_NEGATIVE]
    reactance_pu: float | None = None
    forced_outage_rate: Annotated[float, RATE] = 0.0

    @classmethod
    def conflicts(cls, values: Values) -> Iterator[Fault]:
        if "to_bus" in values and values["to_bus"] == values.get("from_bus"):
            yield Fault("to_bus", values["to_bus"], "a bus other than from_bus")
        if values.get("reactance_pu") == 0:
            yield Fault("reactance_pu", 0, "a number other than 0")


PARTS: dict[str, type[Record]] = {"units": Unit, "periods": Period, "buses": Bus, "lines": Line}


class Case(Record):
    """Everything that a run is about. `about` gives the sources; `notes` are the reader's remarks."""

    units: tuple[Unit, ...]
    periods: tuple[Period, ...]
    buses: tuple[Bus, ...] = ()
    lines: tuple[Line, ...] = ()
    name: str = "case"
    about: str = ""
    notes: tuple[str, ...] = ()

    @property
    def digest(self) -> str:
        """SHA-256 of the data, without name, about and notes."""
        # Defaults are left out, so a new optional column or table keeps older digests valid.
        data = self.model_dump(include=set(PARTS), exclude_defaults=True)
        return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()

    @classmethod
    def examine(cls, given: Mapping[str, Any]) -> tuple[Values, list[Fault]]:
        values, faults = super().examine(given)
        tables: dict[str, list[Values] | None] = {}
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
        faults += case_faults(tables, len(tables["periods"] or ()))
        if not faults:
            for part, record in PARTS.items():
                values[part] = tuple(i if isinstance(i, record) else record(**i) for i in values[part])
        return values, faults


def _examine_item(record: type[Record], item: object) -> tuple[Values, list[Fault]]:
    if isinstance(item, record):
        return dict(item), []
    if isinstance(item, Mapping):
        return record.examine(item)
    return {}, [Fault("", item, f"a {record.__name__}")]
