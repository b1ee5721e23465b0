"""That the periods of load.csv and periods.csv run 1, 2, 3 and so on."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

from stochsched.case.consistency import repeats
from stochsched.case.faults import Fault
from stochsched.case.limits import MOST_PERIODS
from stochsched.case.table import Rows


def check_load(load: Rows) -> int | None:
    """Check that the periods run 1, 2, 3, ... and return their number, if it can be told."""
    numbered = [(position, row["period"]) for position, row in enumerate(load.values) if "period" in row]
    for (_, before), (position, period) in pairwise(numbered):
        if period < before:
            load.report(Fault("period", period, f"{before} or later: rows go in time order", position=position))
    if not numbered or len(numbered) < len(load.values):
        return None
    first_rows = {period: position for position, period in reversed(numbered)}
    if (last := max(first_rows)) > MOST_PERIODS:
        expected = f"at most {MOST_PERIODS:,} periods, which is the limit; put several rows of load in each period"
        load.report(Fault("period", last, expected, position=first_rows[last]))
        return None
    for first, last in _gaps(first_rows, max(first_rows)):
        load.report(Fault("period", last + 1, _missing(first, last), position=first_rows[last + 1]))
    return max(first_rows)


def check_periods(periods: Rows, horizon: int | None) -> None:
    for fault in repeats("periods", periods.values, "period"):
        periods.report(fault)
    if horizon is None:
        return
    positions = {row["period"]: position for position, row in enumerate(periods.values) if "period" in row}
    for period, position in positions.items():
        if period > horizon:
            periods.report(Fault("period", period, f"a period that has load, 1 to {horizon}", position=position))
    if all("period" in row for row in periods.values):
        for first, last in _gaps(positions, horizon):
            following = positions.get(last + 1)
            if following is None:
                periods.numbers.append(max(periods.numbers, default=1) + 1)  # the row after the table's end
                periods.report(Fault("period", None, _missing(first, last), position=-1))
            else:
                periods.report(Fault("period", last + 1, _missing(first, last), position=following))


def _gaps(periods: Iterable[int], horizon: int) -> Iterator[tuple[int, int]]:
    """The first and last of each run of periods in the horizon that is not among `periods`."""
    for before, after in pairwise([0, *sorted(p for p in periods if p <= horizon), horizon + 1]):
        if after > before + 1:
            yield before + 1, after - 1


def _missing(first: int, last: int) -> str:
    return f"period {first}, which is missing" if first == last else f"periods {first} to {last}, which are missing"
