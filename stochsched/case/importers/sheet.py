"""Another tool's table, read a column at a time. Columns that nobody asks for are listed, not refused."""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from stochsched.arrays import Floats
from stochsched.case.faults import Fault, FaultLog
from stochsched.case.places import Dialect
from stochsched.case.record import ANY, LARGEST, Column, Range
from stochsched.case.tables.files import read_grids
from stochsched.case.tables.grid import HEADER_SEARCH_ROWS, Grid, filled_rows
from stochsched.case.tables.numerals import decimal_mark, one_reading, readings
from stochsched.checked import shown, suggestion
from stochsched.errors import InputError

_EMPTY = ("", "na", "nan", "n/a")


def find(folder: Path, relative: str) -> Path | None:
    """The file at this path, in any letter case: sources made on Windows do not keep to one."""
    path = folder
    for part in filter(None, relative.replace("\\", "/").split("/")):
        if not path.is_dir():
            return None
        names = [part] if part in (".", "..") else sorted(child.name for child in path.iterdir())
        matches = [part] if part in names else [name for name in names if name.casefold() == part.casefold()]
        if not matches:
            return None
        path /= matches[0]
    return path if path.is_file() else None


class Sheet:
    """`places` names each row, as in `gen.csv, row 7`. A default of None makes a column required."""

    def __init__(
        self, source: str, header: Sequence[str], rows: Sequence[Sequence[str]] = (), places: Sequence[str] = ()
    ) -> None:
        self.source, self.header, self.rows, self.places = source, list(header), rows, places
        self.usual_mark: str | None = "."
        self._exact = {heading: index for index, heading in enumerate(header)}
        self._loose = {_key(heading): index for index, heading in enumerate(header)}
        self._asked: set[int] = set()

    @classmethod
    def read(cls, path: Path, known: Collection[str], source: str = "") -> "Sheet":
        """The header is the row with most of the `known` headings, or else the first."""
        source, keys = source or str(path), set(map(_key, known))

        def score(cells: Sequence[str]) -> int:
            return len(keys.intersection(map(_key, cells)))

        log = FaultLog()
        grid = read_grids({path.stem: (path, score)}, log, Dialect())[path.stem] or Grid(source, ())
        try:
            log.raise_faults()
        except InputError as error:
            raise InputError(fault.replace(str(path), source) for fault in error.faults) from None
        filled = list(filled_rows(grid))
        if not filled:
            raise InputError(f"{source}: found no rows, expected a table with a header")
        scores = [score(row) for _, row in filled[:HEADER_SEARCH_ROWS]]
        top = 0 if "" in keys else scores.index(max(scores))
        header, body = filled[top][1], filled[top + 1 :]
        for heading, count in Counter(filter(None, header)).items():
            if count > 1:
                log.add(f"{source}: found the column {shown(heading)} {count} times, expected it once")
        width = max(index for index, cell in enumerate(header) if cell) + 1
        for number, row in body:
            if len(row) < width or any(map(str.strip, row[width:])):
                message = f"{source}, row {number}: found {len(row)} cells, expected {width} as in the header"
                log.add(message, source, "cells")
        log.raise_faults()
        sheet = cls(source, header[:width], [row for _, row in body], [f"{source}, row {n}" for n, _ in body])
        sheet.usual_mark = grid.usual_mark
        return sheet

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, heading: str) -> bool:
        return _key(heading) in self._loose

    def unread(self) -> list[str]:
        return [heading for index, heading in enumerate(self.header) if heading and index not in self._asked]

    def fault(self, row: int, heading: str, found: object, expected: str) -> InputError:
        column = f", column {heading}" if heading else ""
        return InputError(f"{self.places[row]}{column}: found {shown(found)}, expected {expected}")

    def texts(self, heading: str, default: str | None = None) -> list[str]:
        cells = self._cells(heading, default is None)
        if default is None and "" in cells:
            raise self.fault(cells.index(""), heading, None, "a value")
        return [cell or default or "" for cell in cells]

    def names(self, heading: str, names: list[str] | None = None) -> list[str]:
        """The column's texts, or the `names` that were made of them, which must all differ."""
        names, seen = names or self.texts(heading), set()
        for row, name in enumerate(names):
            if name in seen:
                raise self.fault(row, heading, name, "each only once, but this one is repeated")
            seen.add(name)
        return names

    def among(self, heading: str, known: Collection[str], what: str) -> list[str]:
        names = self.texts(heading)
        for row, name in enumerate(names):
            if name not in known:
                raise self.fault(row, heading, name, what + suggestion(name, sorted(known)))
        return names

    def flags(self, heading: str, default: bool) -> list[bool]:
        column = Column(heading, bool, required=False, default=default)
        flags = [column.check(cell.removesuffix(".0")) for cell in self._cells(heading, False)]
        for row, flag in enumerate(flags):
            if isinstance(flag, Fault):
                raise self.fault(row, heading, flag.found, "True or False")
        return flags

    def numbers(
        self, heading: str, default: float | None = None, allowed: Range = ANY, infinite: bool = False
    ) -> Floats:
        cells = self._cells(heading, default is None)
        values = np.array(self._parsed(cells, allowed), float)
        most = math.inf if infinite else LARGEST
        sound = (np.abs(values) <= LARGEST) | (np.abs(values) == most)
        if not (sound.all() and len(values) and values.min() in allowed and values.max() in allowed):
            for row, (cell, value) in enumerate(zip(cells, values.tolist(), strict=True)):
                if default is not None and cell.casefold() in _EMPTY:
                    values[row] = default
                elif not (sound[row] and value in allowed):
                    raise self.fault(row, heading, cell or None, f"a number {allowed.words}".strip())
        return values

    def _parsed(self, cells: list[str], allowed: Range) -> list[float | None]:
        """None for what is no number, or could be either of two."""
        if self.usual_mark == ".":
            with suppress(ValueError):
                return list(map(float, cells))
        found = [readings(cell, allowed.is_fraction) for cell in cells]
        mark = decimal_mark(found, self.usual_mark)
        return [
            float(cell) if cell.casefold() in ("inf", "+inf", "-inf") else one_reading(numbers, mark)
            for cell, numbers in zip(cells, found, strict=True)
        ]

    def _cells(self, heading: str, required: bool) -> list[str]:
        index = self._exact.get(heading, self._loose.get(_key(heading)))
        if index is None:
            if required and self.rows:
                raise InputError(f"{self.source}: the required column {heading} is missing")
            return [""] * len(self)
        self._asked.add(index)
        return [row[index].strip() for row in self.rows]


def _key(heading: str) -> str:
    return "".join(heading.casefold().split())
