"""A planner's rules, as records. Periods and starts count from 1, and a span includes both of its ends.

In a rule, `unit` is a unit's name, which stands for all of its outages, or the name of one outage.
"""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from stochsched.case.columns import FROM_ONE, NOT_NEGATIVE, POSITIVE
from stochsched.case.faults import Fault
from stochsched.case.record import Record, Values
from stochsched.case.text import suggestion

RELATIONS = ("before", "apart", "overlaps", "during")
GROUP_COLUMNS = ("plant", "owner", "region", "bus")


def in_order(values: Values, low: str, high: str) -> Iterator[Fault]:
    if values.get(low) is not None and values.get(high) is not None and values[low] > values[high]:
        yield Fault(low, values[low], f"at most {high}, {values[high]}")


def _one_of(values: Values, field: str, words: tuple[str, ...]) -> Iterator[Fault]:
    if values.get(field) is not None and values[field].casefold() not in words:
        yield Fault(field, values[field], f"one of {', '.join(words)}", hint=suggestion(values[field], words))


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

    @classmethod
    def conflicts(cls, values: Values) -> Iterator[Fault]:
        yield from in_order(values, "earliest_start", "latest_start")
        yield from in_order(values, "min_gap", "max_gap")


class Span(Record):
    """Something that holds in some periods. With no `last_period` it holds in `first_period` alone."""

    first_period: Annotated[int | None, FROM_ONE] = None
    last_period: Annotated[int | None, FROM_ONE] = None

    @classmethod
    def conflicts(cls, values: Values) -> Iterator[Fault]:
        yield from in_order(values, "first_period", "last_period")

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

    @classmethod
    def conflicts(cls, values: Values) -> Iterator[Fault]:
        yield from in_order(values, "first_step", "last_step")

    def steps(self, length: int) -> range:
        return range(self.first_step or 1, min(self.last_step or self.first_step or length, length) + 1)


class Group(Span):
    """A cap on what is out among the units of one plant, owner, region or bus. `by` says which, if it is in doubt."""

    name: str
    by: str | None = None
    max_units_out: Annotated[int | None, NOT_NEGATIVE] = None
    max_mw_out: Annotated[float | None, NOT_NEGATIVE] = None

    @classmethod
    def conflicts(cls, values: Values) -> Iterator[Fault]:
        yield from super().conflicts(values)
        yield from _one_of(values, "by", GROUP_COLUMNS)
        if values.get("max_units_out", 0) is None and values.get("max_mw_out", 0) is None:
            yield Fault("max_units_out", None, "a cap, here or in max_mw_out")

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
        yield from _one_of(values, "relation", RELATIONS)
        yield from in_order(values, "min_gap", "max_gap")
        if "second" in values and values["second"] == values.get("first"):
            yield Fault("second", values["second"], "an outage other than the first")
        kind = values.get("relation", "").casefold()
        for field, kinds in (("min_gap", RELATIONS[:2]), ("max_gap", RELATIONS[:1])):
            if values.get(field) is not None and kind in RELATIONS and kind not in kinds:
                yield Fault(field, values[field], f"an empty cell: only {' and '.join(kinds)} can have it")
