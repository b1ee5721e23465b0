"""Where a case's records stood in their files, for faults that only a later task can find."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from stochsched.case.dialect import Dialect
from stochsched.case.record import Values


def label_of(row: Values) -> str:
    return row.get("name") or (f"{row['from_bus']} to {row['to_bus']}" if "from_bus" in row else "")


@dataclass(frozen=True)
class Places:
    """By table: its file, and each record's label and row. It is no part of the data, so all are equal."""

    tables: Mapping[str, tuple[str, Sequence[tuple[str, int]]]] = field(default_factory=dict, compare=False, repr=False)
    dialect: Dialect = field(default=Dialect(), compare=False, repr=False)  # holds for files read with the case too

    def of(self, table: str, position: int, row: Values) -> tuple[str, str]:
        """The file and the row. A record that was made or moved in Python has its index instead."""
        source, rows = self.tables.get(table, ("", ()))
        if position < len(rows) and rows[position][0] == label_of(row):
            return source, f"{source}, row {rows[position][1]}"
        return table, f"{table}[{position}]"
