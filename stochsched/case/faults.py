"""Faults in the input, gathered so that one error can list them all, and the limits on its size."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from stochsched.checked import shown
from stochsched.errors import InputError

MOST_OF_A_KIND = 5
MOST_SOUGHT = 200  # faults across tables; the hint for each takes a search of all names
# The most that a case and its files may hold. Each is far above real use, and is checked before the slow work.
MOST_FILE_BYTES = 100_000_000
MOST_UNPACKED_BYTES = 250_000_000  # of a workbook's parts together
MOST_ROWS = 1_048_576  # as in a worksheet
MOST_COLUMNS = 2_000
MOST_CELLS = 10_000_000
MOST_UNITS = 10_000
MOST_PERIODS = 10_000


class Fault(NamedTuple):
    """A broken rule, not yet tied to a place in a file or in a Python call."""

    field: str
    found: object
    expected: str
    table: str = ""
    position: int | None = None  # of the record in its table, from 0
    hint: str = ""
    row: int | None = None  # of a period's load, from 0

    @property
    def text(self) -> str:
        return f"found {shown(self.found)}, expected {self.expected}{self.hint}"

    @property
    def kind(self) -> str:
        """Faults that differ only in their figures and quoted names are of one kind."""
        return "".join(filter(str.isalpha, self.expected.partition("'")[0]))


class FaultLog:
    """Faults, which stop a run, and notes, which do not. A flood of one kind is cut to a few and a count."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self._faults: list[tuple[tuple[str, str], str]] = []

    def add(self, message: str, where: str = "", kind: str = "") -> None:
        """Record a fault. Those with the same `where` and `kind` count as one flood."""
        self._faults.append(((where, kind or message), message))

    @property
    def has_faults(self) -> bool:
        return bool(self._faults)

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


def check_size(source: object, count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(
            f"{source}: found more than {most:,} {what}, which is the limit; check that this is the right file, "
            "and remove what the case does not need"
        )
