"""Lines, their dated limits, and the limits that then hold in each period and direction."""

from collections.abc import Iterator, Sequence
from typing import Annotated

from stochsched.case.faults import MOST_PERIODS, Fault
from stochsched.case.record import FROM_ONE, NOT_NEGATIVE, POSITIVE, RATE, Record, Tables, Values
from stochsched.case.rules import Span, span_of

_ENDS = ("from_bus", "to_bus")
_LIMITS = ("capacity_mw", "reverse_capacity_mw")


class Line(Record):
    """A branch between two buses. Its capacity holds in each direction, unless it has a `reverse_capacity_mw`.

    A flow of f MW loses `loss_factor` × f² MW, so the factor is per MW.
    """

    from_bus: str
    to_bus: str
    capacity_mw: Annotated[float, NOT_NEGATIVE]
    reactance_pu: float | None = None
    forced_outage_rate: Annotated[float, RATE] = 0.0
    mttr_h: Annotated[float | None, POSITIVE] = None
    loss_factor: Annotated[float, NOT_NEGATIVE] = 0.0
    reverse_capacity_mw: Annotated[float | None, NOT_NEGATIVE] = None
    name: str | None = None

    @property
    def limits_mw(self) -> tuple[float, float]:
        """From `from_bus` to `to_bus`, and back."""
        return self.capacity_mw, self.capacity_mw if self.reverse_capacity_mw is None else self.reverse_capacity_mw

    @classmethod
    def conflicts(cls, values: Values) -> Iterator[Fault]:
        if "to_bus" in values and values["to_bus"] == values.get("from_bus"):
            yield Fault("to_bus", values["to_bus"], "a bus other than from_bus")
        if values.get("reactance_pu") == 0:
            yield Fault("reactance_pu", 0, "a number other than 0")
        if values.get("loss_factor", 0) * (most_mw := max(values.get(field) or 0 for field in _LIMITS)) > 0.5:
            expected = f"at most {0.5 / most_mw:.6g}, or sending more would deliver less"
            yield Fault("loss_factor", values["loss_factor"], expected, hint=" (MW lost = loss_factor × MW sent²)")


class LineLimit(Span):
    """A line's limits in some periods. At 0 both ways, it is out. Where rows overlap, the lowest limit holds.

    The line is given by its name, or by its buses. `capacity_mw` is from this row's `from_bus`, or else the line's.
    """

    first_period: Annotated[int, FROM_ONE]
    line: str | None = None
    from_bus: str | None = None
    to_bus: str | None = None
    capacity_mw: Annotated[float | None, NOT_NEGATIVE] = None
    reverse_capacity_mw: Annotated[float | None, NOT_NEGATIVE] = None
    needs = "a limit (0 for an outage)", *_LIMITS

    @classmethod
    def conflicts(cls, values: Values) -> Iterator[Fault]:
        yield from super().conflicts(values)
        empty = [field for field in _ENDS if values.get(field, "") is None]
        if len(empty) == 1:
            yield Fault(empty[0], None, "the bus at the line's other end")
        elif empty and values.get("line", "") is None:
            yield Fault("line", None, "a line's name here, or its buses in from_bus and to_bus")


def dated_limits_mw(lines: Sequence[Line], rows: Sequence[LineLimit]) -> Iterator[tuple[LineLimit, int, int, float]]:
    """Each limit that a row sets: the row, its line's position, 0 for forward or 1 for back, and the MW."""
    index = _Index([dict(line) for line in lines])
    for row in rows:
        (position,) = index.meant(dict(row))
        line, forward_mw, back_mw = lines[position], row.capacity_mw, row.reverse_capacity_mw
        way = int(row.from_bus == line.to_bus)
        if forward_mw is not None:
            yield row, position, way, forward_mw
            if back_mw is None:  # one figure holds both ways, but must not open a one-way line backwards
                own_mw = line.limits_mw
                back_mw = forward_mw if own_mw[0] == own_mw[1] else min(forward_mw, own_mw[1 - way])
        if back_mw is not None:
            yield row, position, 1 - way, back_mw


class _Index:
    def __init__(self, lines: Sequence[Values]) -> None:
        self.named = {line["name"]: position for position, line in enumerate(lines) if line["name"]}
        self.joining: dict[frozenset[str], list[int]] = {}
        for position, line in enumerate(lines):
            self.joining.setdefault(frozenset(line[end] for end in _ENDS), []).append(position)

    def meant(self, row: Values) -> list[int]:
        """The lines that fit all that a row says."""
        if row["from_bus"] is None:
            return [self.named[row["line"]]]
        joining = self.joining.get(frozenset(row[end] for end in _ENDS), [])
        return [position for position in joining if row["line"] is None or position == self.named[row["line"]]]


def line_faults(tables: Tables) -> Iterator[Fault]:
    """Each dated limit must mean exactly one line."""
    yield from tables.repeated("lines", "name")
    if (lines := tables.whole("lines", "name", *_ENDS)) is None:
        return
    index = _Index(lines)
    unnamed = "" if index.named else ", but none has one; add the column line there"
    yield from tables.unknown("line_limits", "line", index.named, f"the name of a line in lines.csv{unnamed}")
    one_figure: dict[tuple[int, bool], set[int]] = {}  # the periods of such rows, by line and direction
    for position, row in tables.rows("line_limits"):
        if not {"line", *_ENDS} <= row.keys() or (row["line"] and row["line"] not in index.named):
            continue
        start, end = row["from_bus"], row["to_bus"]
        if bool(start) != bool(end) or not (start or row["line"]):
            continue
        if not (meant := index.meant(row)):
            joined = f"that {row['line']!r} joins" if row["line"] else "that a line in lines.csv joins"
            yield Fault("to_bus", f"{start} to {end}", f"two buses {joined}", "line_limits", position)
        elif len(meant) > 1:
            expected = f"the name of one of the {len(meant)} lines between {start!r} and {end!r}"
            yield Fault("line", None, expected, "line_limits", position, " (as in the column line of lines.csv)")
        elif row.get("first_period") and row.get("reverse_capacity_mw", 0) is None:
            # A row for each direction would otherwise be read as the lower figure both ways.
            turned, periods = start == lines[meant[0]]["to_bus"], span_of(row, 0)
            if any(period in periods for period in one_figure.get((meant[0], not turned), ())):
                expected = "both directions' limits in one row, since capacity_mw alone holds both ways"
                yield Fault("reverse_capacity_mw", None, expected, "line_limits", position)
            one_figure.setdefault((meant[0], turned), set()).update(periods[:MOST_PERIODS])
