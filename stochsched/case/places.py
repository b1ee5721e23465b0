"""Where a case's records stood in their files, how those were read and what else they held, for later tasks."""

import codecs
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from stochsched.case.record import Values
from stochsched.case.text import DATE_ORDERS
from stochsched.checked import shown
from stochsched.errors import InputError


@dataclass(frozen=True)
class Dialect:
    """`encoding` is the code page of any file that is not Unicode. `date_order` says how to read 03/04/2027."""

    encoding: str | None = None
    date_order: str | None = None
    shown_order: str | None = None  # that of the case's own dates, for a table whose dates show none
    headings: Mapping[str, Mapping[str, str]] = field(default_factory=dict, hash=False)  # as headings.csv says

    @classmethod
    def of(cls, encoding: object, date_order: object) -> Self:
        faults = []
        name = None if encoding is None else f"cp{encoding}" if str(encoding).isdecimal() else str(encoding)
        try:
            if name is not None:
                name = codecs.lookup(name).name
                b"unit".decode(name)  # some codecs are not for text
        except (LookupError, ValueError):
            faults.append(f"encoding: found {shown(encoding)}, expected a code page such as cp1252, cp1254 or cp1256")
        if date_order not in (None, *DATE_ORDERS):
            faults.append(f"date_order: found {shown(date_order)}, expected {' or '.join(DATE_ORDERS)}")
        if faults:
            raise InputError(faults)
        return cls(name, None if date_order is None else str(date_order))


def label_of(row: Values) -> str:
    return row.get("name") or (f"{row['from_bus']} to {row['to_bus']}" if "from_bus" in row else "")


def row_keys(rows: Iterable[Values]) -> list[tuple[str, int]]:
    """What tells each record from the others of its table, even after its figures change or others are removed."""
    keys, seen = [], Counter[str]()
    for row in rows:
        label = label_of(row) or "|".join(row[field] for field in sorted(row) if isinstance(row[field], str))
        seen[label] += 1
        keys.append((label, seen[label]))
    return keys


class Kept(NamedTuple):
    """The cells of a table's unused columns, by heading. With no `keys`, the rows go by their order in time."""

    columns: Mapping[str, Sequence[str]]
    keys: Sequence[tuple[str, int]] | None = None


@dataclass(frozen=True)
class Places:
    """By table: its file, and each record's label and row. It is no part of the data, so all are equal."""

    tables: Mapping[str, tuple[str, Sequence[tuple[str, int]]]] = field(default_factory=dict, compare=False, repr=False)
    dialect: Dialect = field(default=Dialect(), compare=False, repr=False)  # holds for files read with the case too
    kept: Mapping[str, Kept] = field(default_factory=dict, compare=False, repr=False)

    def kept_columns(self, table: str, rows: Sequence[Any]) -> dict[str, Sequence[str]]:
        """The unused columns' cells for these records. One that was made in Python has empty cells."""
        columns, keys = self.kept.get(table, Kept({}))
        if keys is None:
            return {heading: cells for heading, cells in columns.items() if len(cells) == len(rows)}
        positions = {key: position for position, key in enumerate(keys)}
        found = [positions.get(key) for key in row_keys(map(dict, rows))]
        return {heading: ["" if p is None else cells[p] for p in found] for heading, cells in columns.items()}

    def of(self, table: str, position: int, row: Values) -> tuple[str, str]:
        """The file and the row. A record that was made or moved in Python has its index instead."""
        source, rows = self.tables.get(table, ("", ()))
        if position < len(rows) and rows[position][0] == label_of(row):
            return source, f"{source}, row {rows[position][1]}"
        return table, f"{table}[{position}]"
