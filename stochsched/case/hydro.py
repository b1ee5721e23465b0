"""What `task=hydro` reads besides an ordinary case, as records, and their checks.

Water is in hm³: millions of cubic metres.
A unit with no `plant` is a plant of its own, and a plant with no `plant_group` is a group of its own.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Annotated

from stochsched.case.faults import Fault
from stochsched.case.record import FRACTION, FROM_ONE, NOT_NEGATIVE, POSITIVE, Record, Tables, Values, one_of

SCENARIO_KINDS = ("water", "load", "delay")
_SYSTEM_PARTS = ("seasons", "load_levels", "plant_groups", "reservoirs", "inflows", "imports", "energy_caps")
HYDRO_PARTS = (*_SYSTEM_PARTS, "priors", "delays")
PRIOR_TOLERANCE = 2e-5  # allows for thirds rounded to five decimals
_KEYS = (
    ("seasons", ("season",)),
    ("plant_groups", ("plant",)),
    ("reservoirs", ("reservoir",)),
    ("reservoirs", ("plant_group",)),
    ("inflows", ("reservoir", "season", "water")),
    ("imports", ("plant_group",)),
    ("priors", ("scenario", "kind")),
    ("delays", ("unit", "delay")),
)


class Season(Record):
    """Consecutive periods that the linear programme treats as one."""

    season: str
    first_period: Annotated[int, FROM_ONE]
    last_period: Annotated[int, FROM_ONE]
    unserved_cost_per_mwh: Annotated[float, POSITIVE]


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
        yield from super().conflicts(values)
        low, high = values.get("min_storage_hm3"), values.get("max_storage_hm3")
        if low is None or high is None or low > high:
            return
        for field in ("start_storage_hm3", "end_storage_hm3"):
            if values.get(field) is not None and not low <= values[field] <= high:
                yield Fault(field, values[field], f"from min_storage_hm3 to max_storage_hm3, {low:g} to {high:g}")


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
    needs = "a cap", "max_energy_mwh", "max_load_factor", "max_mw"


class Prior(Record):
    """A water condition, a load scenario or a delay scenario, and its probability among those of its kind."""

    kind: str
    scenario: str
    prior: Annotated[float, FRACTION]
    load_scale: Annotated[float, POSITIVE] = 1.0
    assumed: str | None = None

    @classmethod
    def conflicts(cls, values: Values) -> Iterator[Fault]:
        yield from one_of(values, "kind", SCENARIO_KINDS)
        if values.get("kind", "").casefold() in ("water", "delay") and values.get("load_scale", 1) != 1:
            yield Fault("load_scale", values["load_scale"], "an empty cell: only a load scenario can have it")


class Delay(Record):
    """When a new unit comes on line in a delay scenario. It may be after the horizon."""

    delay: str
    unit: str
    online_from: Annotated[int, FROM_ONE]


def hydro_faults(tables: Tables, horizon: int | None) -> Iterator[Fault]:
    given = [part for part in HYDRO_PARTS if tables.get(part)]
    if not given:
        return
    if tables.get("seasons", ()) is not None and "seasons" not in given:
        yield Fault("", None, f"the seasons that task=hydro needs along with {given[0]}", "seasons")
        return
    yield from _repeated(tables)
    unknown = list(_unknown_names(tables))
    yield from unknown
    yield from _priors_sum_to_one(tables)
    yield from _cycles(tables.get("reservoirs") or ())
    if horizon and (seasons := tables.whole("seasons", "first_period", "last_period")):
        yield from _seasons_cover(seasons, horizon)
    if not unknown:
        yield from _missing_inflows(tables)


def _scenarios(tables: Tables, kind: str) -> list[Values] | None:
    rows = tables.whole("priors", "kind", "scenario")
    if rows is None or any(row["kind"].casefold() not in SCENARIO_KINDS for row in rows):
        return None
    return [row for row in rows if row["kind"].casefold() == kind]


def _repeated(tables: Tables) -> Iterator[Fault]:
    for table, fields in _KEYS:
        seen = set()
        for position, row in tables.rows(table):
            if all(field in row for field in fields):
                key = tuple(row[field].casefold() if field == "kind" else row[field] for field in fields)
                if key in seen:
                    expected = f"one row for each {' and '.join(fields)}, but this one is repeated"
                    yield Fault(fields[0], row[fields[0]], expected, table, position)
                seen.add(key)


def _known_names(tables: Tables) -> Iterator[tuple[tuple[str, ...], list[str], str]]:
    """The columns that hold one kind of name, the names that exist, and what to call them."""
    if units := tables.whole("units", "name", "plant"):
        plants = [unit["plant"] or unit["name"] for unit in units]
        yield ("unit",), [unit["name"] for unit in units], "a unit of the case"
        yield ("plant",), plants, "the plant of some unit, or a unit that has no plant"
        members = tables.whole("plant_groups", "plant", "plant_group")
        if members is not None and all(row["plant"] in plants for row in members):
            group = {row["plant"]: row["plant_group"] for row in members}
            yield ("plant_group",), [group.get(p) or p for p in plants], "a plant group, or a plant that is in none"
    for table, fields in (("seasons", ("season",)), ("reservoirs", ("reservoir", "downstream"))):
        if (rows := tables.whole(table, fields[0])) is not None:
            yield fields, [row[fields[0]] for row in rows], f"one of those in {table}.csv"
    for kind in SCENARIO_KINDS:
        if (scenarios := _scenarios(tables, kind)) is not None:
            yield (kind,), [row["scenario"] for row in scenarios], f"a scenario of the kind {kind} in priors.csv"


def _unknown_names(tables: Tables) -> Iterator[Fault]:
    for fields, names, expected in _known_names(tables):
        for table, field in product(HYDRO_PARTS, fields):
            yield from tables.unknown(table, field, names, expected)


def _priors_sum_to_one(tables: Tables) -> Iterator[Fault]:
    for kind in SCENARIO_KINDS:
        if (rows := _scenarios(tables, kind)) and all("prior" in row for row in rows):
            total = math.fsum(row["prior"] for row in rows)
            if abs(total - 1) > PRIOR_TOLERANCE:
                position = list(tables["priors"] or ()).index(rows[-1])
                expected = f"priors of the kind {kind} that sum to 1, but they sum to {total:g}"
                yield Fault("prior", rows[-1]["prior"], expected, "priors", position)


def _cycles(reservoirs: Sequence[Values]) -> Iterator[Fault]:
    below = {row["reservoir"]: row.get("downstream") for row in reservoirs if "reservoir" in row}
    reported = set[str]()
    for position, row in enumerate(reservoirs):
        path = [row.get("reservoir", "")]
        while (following := below.get(path[-1])) and following not in path:
            path.append(following)
        if following == path[0] and following not in reported:
            reported.update(path)
            expected = f"a cascade that ends, but this is a cycle: {' > '.join([*path, following])}"
            yield Fault("downstream", row.get("downstream"), expected, "reservoirs", position)


def _seasons_cover(seasons: Sequence[Values], horizon: int) -> Iterator[Fault]:
    due = 1
    for position, row in enumerate(seasons):
        if row["first_period"] != due:
            expected = f"{due}: seasons go in time order, with no gap or overlap"
            yield Fault("first_period", row["first_period"], expected, "seasons", position)
        due = row["last_period"] + 1
    if due != horizon + 1:
        yield Fault("last_period", due - 1, f"{horizon}, the end of the horizon", "seasons", len(seasons) - 1)


def _missing_inflows(tables: Tables) -> Iterator[Fault]:
    """A forgotten row would pass for a drought. Only a reservoir fed from upstream may have no rows at all."""
    reservoirs, seasons = tables.whole("reservoirs", "reservoir", "downstream"), tables.whole("seasons", "season")
    inflows, waters = tables.whole("inflows", "reservoir", "season", "water"), _scenarios(tables, "water")
    if reservoirs is None or seasons is None or inflows is None or waters is None:
        return
    given = {(row["reservoir"], row["season"], row["water"]) for row in inflows}
    exempt = {row["downstream"] for row in reservoirs} - {row["reservoir"] for row in inflows}
    for position, name in enumerate(row["reservoir"] for row in reservoirs):
        missing = [
            f"season {season!r}" + (f" in water {water!r}" if water else "")
            for season in (row["season"] for row in seasons)
            for water in [row["scenario"] for row in waters] or [None]
            if not given & {(name, season, water), (name, season, None)}
        ]
        if missing and name not in exempt:
            expected = f"a row in inflows.csv for each season, but {missing[0]} has none (write 0 for no inflow)"
            yield Fault("reservoir", name, expected, "reservoirs", position)
