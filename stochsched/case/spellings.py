"""One spelling for a name that tables write in ways that look alike."""

from collections.abc import Iterable, Iterator, Mapping

from stochsched.case.record import Values
from stochsched.case.table import Rows
from stochsched.case.text import loose_key

# Names of one kind can refer to each other. A field that is not listed is a kind of its own.
_KIND_OF_NAME = {"units": "unit", "outages": "unit", "buses": "bus", "resources": "resource", "groups": "group"}
_KIND = dict.fromkeys(("first", "second"), "unit") | dict.fromkeys(("from_bus", "to_bus", "zone"), "bus")
_KIND |= dict.fromkeys(("plant", "owner", "region"), "group") | dict.fromkeys(("water", "load"), "scenario")
_KIND["downstream"] = "reservoir"
_UNLISTED = ("owner", "plant", "region", "zone", "pool", "condition", "plant_group")
_DEFINING = ("units", "outages", "buses", "storage")  # their own names are never respelt


class Spellings:
    """Known names, to be found by any spelling that fits only one of them."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self._by_key: dict[str, set[str]] = {}
        for name in names:
            self.add(name)

    def add(self, name: str) -> None:
        self._by_key.setdefault(loose_key(name), set()).add(name)

    def of(self, name: str) -> str:
        """The known spelling, or else the name as it is. `Coal#2` is spelt as `Coal` is."""
        alike = self._by_key.get(loose_key(name), ())
        if len(alike) == 1:
            return next(iter(alike))
        unit, _, number = name.rpartition("#")
        if not alike and number.isdecimal() and len(units := self._by_key.get(loose_key(unit), ())) == 1:
            return f"{next(iter(units))}#{number}"
        return name

    def respell(self, rows: Iterable[Values], *fields: str) -> None:
        for row in rows:
            row.update({field: self.of(row[field]) for field in fields if row.get(field)})


def unify_names(tables: Mapping[str, Rows | None]) -> None:
    """Spell each name as its own table does, or else as where it first stands."""
    known: dict[str, Spellings] = {}
    free: dict[tuple[str, str], str] = {}
    for defining in (True, False):
        for rows, position, field, kind in _names(tables, defining):
            name, spellings = rows.values[position][field], known.setdefault(kind, Spellings())
            if defining or (spelling := spellings.of(name)) == name:
                spellings.add(name)
                # Nothing lists these, so a slip would quietly make a group of its own.
                if (
                    field in _UNLISTED
                    and (first := free.setdefault((field, name.casefold().rstrip(".")), name)) != name
                ):
                    _note(rows, f"{first!r} and {name!r} under {field} count as two; spell them alike if they are one")
                continue
            rows.values[position][field] = spelling
            _note(rows, "some names were matched to others that look the same but are encoded differently")


def _note(rows: Rows, text: str) -> None:
    if (note := f"{rows.source}: {text}") not in rows.findings.notes:
        rows.findings.notes.append(note)


def _names(tables: Mapping[str, Rows | None], defining: bool) -> Iterator[tuple[Rows, int, str, str]]:
    for table, rows in tables.items():
        for position, row in enumerate(rows.values if rows else ()):
            for field, value in row.items():
                is_name = isinstance(value, str) and field != "assumed"
                if rows and is_name and defining == (field == "name" and table in _DEFINING):
                    kind = _KIND_OF_NAME.get(table, table) if field == "name" else _KIND.get(field, field)
                    by_bus = field == "name" and (row.get("by") or "").casefold() == "bus"
                    yield rows, position, field, "bus" if by_bus else kind
