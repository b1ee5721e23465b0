"""What `task=hydro` reads besides an ordinary case, as records. Water is in hm³: millions of cubic metres.

A unit with no `plant` is a plant of its own, and a plant with no `plant_group` is a group of its own.
"""

from collections.abc import Iterator
from typing import Annotated

from stochsched.case.columns import FRACTION, FROM_ONE, NOT_NEGATIVE, POSITIVE
from stochsched.case.faults import Fault
from stochsched.case.record import Record, Values
from stochsched.case.rules import in_order
from stochsched.case.text import suggestion

SCENARIO_KINDS = ("water", "load", "delay")


class Season(Record):
    """Consecutive periods that the linear programme treats as one."""

    season: str
    first_period: Annotated[int, FROM_ONE]
    last_period: Annotated[int, FROM_ONE]
    unserved_cost_per_mwh: Annotated[float, POSITIVE]

    @classmethod
    def conflicts(cls, values: Values) -> Iterator[Fault]:
        return in_order(values, "first_period", "last_period")


class LoadLevel(Record):
    """A step of a season's load duration curve. A load scenario's own rows replace the season's others."""

    season: str
    load_mw: Annotated[float, NOT_NEGATIVE]
    hours: Annotated[float, POSITIVE]
    load: str | None = None


class PlantGroup(Record):
    """The group in which a plant is dispatched, and the share of its capacity that can be counted on."""

    plant: str
    plant_group: str | None = None
    availability: Annotated[float | None, FRACTION] = None


class Reservoir(Record):
    """The water behind one plant group. What it releases or spills reaches `downstream` in the same season."""

    reservoir: str
    plant_group: str
    mwh_per_hm3: Annotated[float, POSITIVE]
    min_storage_hm3: Annotated[float, NOT_NEGATIVE] = 0.0
    max_storage_hm3: Annotated[float, NOT_NEGATIVE] = 0.0
    start_storage_hm3: Annotated[float, NOT_NEGATIVE] = 0.0
    end_storage_hm3: Annotated[float | None, NOT_NEGATIVE] = None
    downstream: str | None = None
    assumed: str | None = None

    @classmethod
    def conflicts(cls, values: Values) -> Iterator[Fault]:
        if faults := list(in_order(values, "min_storage_hm3", "max_storage_hm3")):
            yield from faults
            return
        low, high = values.get("min_storage_hm3"), values.get("max_storage_hm3")
        for field in ("start_storage_hm3", "end_storage_hm3"):
            if low is not None and high is not None and not low <= _given(values, field, low) <= high:
                yield Fault(field, values[field], f"from min_storage_hm3 to max_storage_hm3, {low:g} to {high:g}")


def _given(values: Values, field: str, otherwise: float) -> float:
    return otherwise if values.get(field) is None else float(values[field])


class Inflow(Record):
    """A season's natural inflow, under one water condition or all. `mwh_per_hm3` gives the season its own head."""

    reservoir: str
    season: str
    inflow_hm3: Annotated[float, NOT_NEGATIVE]
    water: str | None = None
    mwh_per_hm3: Annotated[float | None, POSITIVE] = None
    min_outflow_hm3: Annotated[float, NOT_NEGATIVE] = 0.0
    assumed: str | None = None


class Import(Record):
    """A plant group that stands for a link to another system, with a cap on the whole horizon's energy."""

    plant_group: str
    max_energy_mwh: Annotated[float | None, NOT_NEGATIVE] = None


class EnergyCap(Record):
    """A cap on a group's output in one season or over the horizon, under one water condition or all."""

    plant_group: str
    season: str | None = None
    water: str | None = None
    max_energy_mwh: Annotated[float | None, NOT_NEGATIVE] = None
    max_load_factor: Annotated[float | None, FRACTION] = None
    max_mw: Annotated[float | None, NOT_NEGATIVE] = None

    @classmethod
    def conflicts(cls, values: Values) -> Iterator[Fault]:
        if all(values.get(field, 0) is None for field in ("max_energy_mwh", "max_load_factor", "max_mw")):
            yield Fault("max_energy_mwh", None, "a cap, here or in max_load_factor or max_mw")


class Prior(Record):
    """A water condition, a load scenario or a delay scenario, and its probability among those of its kind."""

    kind: str
    scenario: str
    prior: Annotated[float, FRACTION]
    load_scale: Annotated[float, POSITIVE] = 1.0
    assumed: str | None = None

    @classmethod
    def conflicts(cls, values: Values) -> Iterator[Fault]:
        kind = values.get("kind", "load")
        if kind.casefold() not in SCENARIO_KINDS:
            yield Fault("kind", kind, f"one of {', '.join(SCENARIO_KINDS)}", hint=suggestion(kind, SCENARIO_KINDS))
        elif kind.casefold() != "load" and values.get("load_scale", 1) != 1:
            yield Fault("load_scale", values["load_scale"], "an empty cell: only a load scenario can have it")


class Delay(Record):
    """When a new unit comes on line in a delay scenario. It may be after the horizon."""

    delay: str
    unit: str
    online_from: Annotated[int, FROM_ONE]


HYDRO_PARTS: dict[str, type[Record]] = {
    "seasons": Season,
    "load_levels": LoadLevel,
    "plant_groups": PlantGroup,
    "reservoirs": Reservoir,
    "inflows": Inflow,
    "imports": Import,
    "energy_caps": EnergyCap,
    "priors": Prior,
    "delays": Delay,
}
