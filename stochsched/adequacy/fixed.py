"""One period's risk on a fixed sample of failures, for searches that compare many sets of repairs."""

from typing import NamedTuple

from stochsched.adequacy.zones import Zones
from stochsched.arrays import Floats


class PeriodRisk(NamedTuple):
    """Each array is [zone + 1], with the system last."""

    eens_mwh: Floats
    eens_mwh_se: Floats
    lolp: Floats
    lolp_se: Floats


class FixedSample:
    """The failures depend on the seed and the period, never on the repairs. Storage does not help."""

    def __init__(self, zones: Zones, seed: int, states: int = 2000) -> None:
        raise NotImplementedError

    def risk(self, period: int, available_mw: Floats) -> PeriodRisk:
        """`period` counts from 0; `available_mw` [unit] is what is not in repair, in the order of `unit_names`."""
        raise NotImplementedError
