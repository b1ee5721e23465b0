"""A sparse matrix over the options, kept as runs of equal entries.

An outage's options are in order of start, so those that cover a period are neighbours. A rule then has a few runs for
each period and outage, where it has an entry for each period of each start.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from stochsched.arrays import Flags, Floats, Ints


class Runs(NamedTuple):
    """In its row, each option from `low` to `high` - 1 has the entry `use`. They belong to one outage."""

    row: Ints
    low: Ints
    high: Ints
    use: Floats

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        none = np.zeros(0, np.int64)
        return cls(*map(np.concatenate, zip((none, none, none, np.zeros(0)), *parts, strict=True)))

    def where(self, kept: Flags) -> Self:
        return self._replace(low=self.low[kept], high=self.high[kept], row=self.row[kept], use=self.use[kept])

    def among(self, own: range) -> Self:
        """The runs of one outage, given its options."""
        return self.where((self.low >= own.start) & (self.low < own.stop))

    def column(self, option: int, rows: int) -> Floats:
        """[row]: one option's entries."""
        held = (self.low <= option) & (option < self.high)
        return np.bincount(self.row[held], self.use[held], rows).astype(float)

    def holding(self, own: range) -> Ints:
        """[option of one outage]: how many runs hold it. All runs must be that outage's."""
        begun, ended = (np.bincount(edge - own.start, minlength=len(own) + 1) for edge in (self.low, self.high))
        return np.cumsum(begun - ended)[:-1]

    def matrix(self, shape: tuple[int, int]) -> sparse.csr_array:
        run, option = _spread(self.low, self.high)
        return sparse.csr_array((self.use[run], (self.row[run], option)), shape)

    def spans(self, allowed: int) -> tuple[Ints, Ints, Ints]:
        """`first, begin, end`: option k is in the runs begin[s] to end[s] - 1, for s from first[k] to first[k + 1] - 1.

        The spans are few as long as each run holds much the same options as the one before it.
        """

        def edges(other_low: Ints, other_high: Ints) -> tuple[Ints, Ints]:
            """Each run with the options that its neighbour lacks, in order of option."""
            below = _spread(self.low, np.minimum(self.high, other_low))
            above = _spread(np.maximum(self.low, other_high), self.high)
            run, option = np.append(below[0], above[0]), np.append(below[1], above[1])
            order = np.lexsort((run, option))
            return run[order], option[order]

        begin, option = edges(np.append(0, self.low)[:-1], np.append(0, self.high)[:-1])
        last, _ = edges(np.append(self.low, 0)[1:], np.append(self.high, 0)[1:])
        return np.searchsorted(option, np.arange(allowed + 1)), begin, last + 1


def _spread(low: Ints, high: Ints) -> tuple[Ints, Ints]:
    """Every member of every range: the range's number, and the member."""
    size = np.maximum(high - low, 0)
    number = np.repeat(np.arange(len(size)), size)
    return number, np.arange(len(number)) + (low + size - np.cumsum(size))[number]
