"""A heading that carries a unit, such as `Capacity (GW)`, `maintenance_weeks` or `Cost in €/kWh`."""

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from stochsched.case.columns import Column
from stochsched.case.measures import quantity_of, read_measure
from stochsched.case.text import heading_key

_BREAK = re.compile(r"[\s_,/(\[]+|(?=[%$€£])")
_LONGEST = 80


class Heading(NamedTuple):
    name: str | None = None
    unit: str = ""


class Headings:
    """The headings of one table, whatever their case, spacing and punctuation."""

    def __init__(self, columns: Mapping[str, Column]) -> None:
        self._columns = columns
        self._names = {heading_key(name): name for name in columns}
        numeric = {name: column for name, column in columns.items() if column.is_numeric}
        self._stems = {heading_key(name.removesuffix(quantity_of(c).suffix)): name for name, c in numeric.items()}

    def read(self, cell: str) -> Heading:
        key = heading_key(cell)
        if name := self._names.get(key):
            # Signs such as € and ‰ are no part of the key.
            return Heading(name, "".join(c for c in cell if c in "‰‱" or unicodedata.category(c) == "Sc"))
        if len(cell) > _LONGEST or not key.startswith(tuple(self._stems)):
            return Heading()
        for found in reversed(list(_BREAK.finditer(cell))):
            front, unit = cell[: found.start()], cell[found.end() :].strip("()[] ")
            if not re.fullmatch(r"[\w\s.\-]*", front):  # part of the unit is still in it
                continue
            name = self._names.get(key := heading_key(front)) or self._stems.get(key)
            measure = read_measure(unit, self._columns[name]) if name and self._columns[name].is_numeric else None
            # `Cost (k€)` may be the cost of anything, but `Cost (€/MWh)` may not.
            if measure and measure.text and (measure.is_whole or key in self._names):
                return Heading(name, unit)
        return Heading()
