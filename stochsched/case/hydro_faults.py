"""Faults across the tables of `task=hydro`. They run on whatever values were sound."""

import math
from collections.abc import Iterator, Sequence

from stochsched.case.faults import Fault
from stochsched.case.hydro import HYDRO_PARTS, SCENARIO_KINDS
from stochsched.case.record import Values
from stochsched.case.rule_faults import Tables
from stochsched.case.text import suggestion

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
    if horizon and (seasons := _whole(tables, "seasons", "first_period", "last_period")):
        yield from _seasons_cover(seasons, horizon)
    if not unknown:
        yield from _missing_inflows(tables)


def _whole(tables: Tables, table: str, *fields: str) -> Sequence[Values] | None:
    """A table's rows, unless it or one of these cells was at fault: what they would say is then not known."""
    rows = tables.get(table, ())
    return rows if rows is not None and all(field in row for row in rows for field in fields) else None


def _scenarios(tables: Tables, kind: str) -> list[Values] | None:
    rows = _whole(tables, "priors", "kind", "scenario")
    if rows is None or any(row["kind"].casefold() not in SCENARIO_KINDS for row in rows):
        return None
    return [row for row in rows if row["kind"].casefold() == kind]


def _repeated(tables: Tables) -> Iterator[Fault]:
    for table, fields in _KEYS:
        seen = set()
        for position, row in enumerate(tables.get(table) or ()):
            if all(field in row for field in fields):
                key = tuple(row[field].casefold() if field == "kind" else row[field] for field in fields)
                if key in seen:
                    expected = f"one row for each {' and '.join(fields)}, but this one is repeated"
                    yield Fault(fields[0], row[fields[0]], expected, table, position)
                seen.add(key)


def _known_names(tables: Tables) -> Iterator[tuple[tuple[str, ...], list[str], str]]:
    """The columns that hold one kind of name, the names that exist, and what to call them."""
    if units := _whole(tables, "units", "name", "plant"):
        plants = [unit["plant"] or unit["name"] for unit in units]
        yield ("unit",), [unit["name"] for unit in units], "a unit of the case"
        yield ("plant",), plants, "the plant of some unit, or a unit that has no plant"
        members = _whole(tables, "plant_groups", "plant", "plant_group")
        if members is not None and all(row["plant"] in plants for row in members):
            group = {row["plant"]: row["plant_group"] for row in members}
            yield ("plant_group",), [group.get(p) or p for p in plants], "a plant group, or a plant that is in none"
    for table, fields in (("seasons", ("season",)), ("reservoirs", ("reservoir", "downstream"))):
        if (rows := _whole(tables, table, fields[0])) is not None:
            yield fields, [row[fields[0]] for row in rows], f"one of those in {table}.csv"
    for kind in SCENARIO_KINDS:
        if (scenarios := _scenarios(tables, kind)) is not None:
            yield (kind,), [row["scenario"] for row in scenarios], f"a scenario of the kind {kind} in priors.csv"


def _unknown_names(tables: Tables) -> Iterator[Fault]:
    for fields, names, expected in _known_names(tables):
        for table in HYDRO_PARTS:
            for position, row in enumerate(tables.get(table) or ()):
                for field in fields:
                    if (name := row.get(field)) is not None and name not in names:
                        yield Fault(field, name, expected, table, position, suggestion(name, names))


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
    reservoirs, seasons = _whole(tables, "reservoirs", "reservoir", "downstream"), _whole(tables, "seasons", "season")
    inflows, waters = _whole(tables, "inflows", "reservoir", "season", "water"), _scenarios(tables, "water")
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
