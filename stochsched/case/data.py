"""A case: the fleet, its load and its rules, frozen once checked."""

from pydantic import BaseModel, ConfigDict


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Unit(Record):
    name: str
    capacity_mw: float
    forced_outage_rate: float
    cost_per_mwh: float = 0
    maintenance_periods: int = 0
    maintenance_cost: float = 0
    earliest_start: int | None = None
    latest_start: int | None = None
    requested_start: int | None = None
    owner: str | None = None
    bus: str | None = None
    min_mw: float = 0
    mttr_h: float | None = None
    derated_rate: float = 0
    derated_by_mw: float = 0


class Period(Record):
    load_mw: tuple[float, ...]
    hours: tuple[float, ...]
    price_per_mwh: float = 0
    max_simultaneous: int | None = None
    eens_limit_mwh: float | None = None
    lolp_limit: float | None = None


class Bus(Record):
    name: str
    load_share: float
    zone: str | None = None


class Line(Record):
    from_bus: str
    to_bus: str
    capacity_mw: float
    reactance_pu: float | None = None
    forced_outage_rate: float = 0


class Case(Record):
    units: tuple[Unit, ...]
    periods: tuple[Period, ...]
    buses: tuple[Bus, ...] = ()
    lines: tuple[Line, ...] = ()
    name: str = "case"
    about: str = ""
    notes: tuple[str, ...] = ()
