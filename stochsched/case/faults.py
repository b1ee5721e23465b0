"""Faults in the input, gathered so that one error can list them all."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from stochsched.case.text import shown
from stochsched.errors import InputError

MOST_OF_A_KIND = 5
MOST_SOUGHT = 200  # faults across tables; the hint for each takes a search of all names


class Fault(NamedTuple):
    """A broken rule, not yet tied to a place in a file or in a Python call."""

    field: str
    found: object
    expected: str
    table: str = ""
    position: int | None = None  # of the record in its table, from 0
    hint: str = ""

    @property
    def text(self) -> str:
        return f"found {shown(self.found)}, expected {self.expected}{self.hint}"

    @property
    def kind(self) -> str:
        """Faults that differ only in their figures and quoted names are of one kind."""
        return "".join(filter(str.isalpha, self.expected.partition("'")[0]))


class Findings:
    """Faults, which stop a run, and notes, which do not. A flood of one kind is cut to a few and a count."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self._faults: list[tuple[tuple[str, str], str]] = []

    def add(self, message: str, where: str = "", kind: str = "") -> None:
        """Record a fault. Those with the same `where` and `kind` count as one flood."""
        self._faults.append(((where, kind or message), message))

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Record an InputError's faults, and go on after the block."""
        try:
            yield
        except InputError as error:
            for fault in error.faults:
                self.add(fault)

    def first_of(self, faults: Iterable[Fault]) -> Iterator[Fault]:
        for count, fault in enumerate(faults):
            if count == MOST_SOUGHT:
                self.add(f"The search for faults stopped after {MOST_SOUGHT}; mend these and try again")
                return
            yield fault

    def add_all(self, owner: str, faults: Iterable[Fault]) -> None:
        """Record faults in Python values, each placed as `owner, table[position], field`."""
        for fault in faults:
            item = fault.table if fault.position is None else f"{fault.table}[{fault.position}]"
            place = ", ".join(filter(None, [owner, item, fault.field]))
            where = ", ".join(filter(None, [owner, fault.table, fault.field.partition("[")[0]]))
            self.add(f"{place}: {fault.text}", where, fault.kind)

    def raise_faults(self) -> None:
        totals = Counter(key for key, _ in self._faults)
        seen: Counter[tuple[str, str]] = Counter()
        messages = []
        for key, message in self._faults:
            seen[key] += 1
            if seen[key] <= MOST_OF_A_KIND or totals[key] == MOST_OF_A_KIND + 1:
                messages.append(message)
            elif seen[key] == MOST_OF_A_KIND + 1:
                messages.append(f"{key[0]}: {totals[key] - MOST_OF_A_KIND} more faults of the same kind")
        if messages:
            raise InputError(messages)
