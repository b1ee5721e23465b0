"""The operator's limits on the risk in single zones."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated

from stochsched.case.columns import FRACTION, NOT_NEGATIVE
from stochsched.case.faults import Fault
from stochsched.case.record import Values
from stochsched.case.rules import Span
from stochsched.case.text import suggestion


class ZoneLimit(Span):
    """Limits on a zone's risk in each period. A row with no periods gives them wherever no other row does."""

    zone: str
    eens_limit_mwh: Annotated[float | None, NOT_NEGATIVE] = None
    lolp_limit: Annotated[float | None, FRACTION] = None

    @classmethod
    def conflicts(cls, values: Values) -> Iterator[Fault]:
        yield from super().conflicts(values)
        if values.get("eens_limit_mwh", 0) is None and values.get("lolp_limit", 0) is None:
            yield Fault("eens_limit_mwh", None, "a limit, here or in lolp_limit")


def zone_limit_faults(tables: Mapping[str, Sequence[Values] | None]) -> Iterator[Fault]:
    buses = tables["buses"]
    if buses is None or not all({"name", "zone"} <= bus.keys() for bus in buses):
        return
    names = sorted({bus["zone"] or bus["name"] for bus in buses})
    expected = "one of the zones in buses.csv" + ("" if buses else ", but the case has no buses")
    for position, row in enumerate(tables.get("zones") or ()):
        if "zone" in row and row["zone"] not in names:
            yield Fault("zone", row["zone"], expected, "zones", position, suggestion(row["zone"], names))
