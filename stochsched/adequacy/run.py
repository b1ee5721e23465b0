"""Sample a system of zones until its EENS is known well enough."""

from stochsched.adequacy.estimates import Estimates
from stochsched.adequacy.zones import Repairs, Zones
from stochsched.methods.result import OnProgress
from stochsched.settings import AdequacySettings


def estimate(
    zones: Zones, repairs: Repairs, settings: AdequacySettings, seed: int, report: OnProgress | None = None
) -> Estimates:
    """After Ctrl-C it returns what it has, or raises KeyboardInterrupt if that is nothing."""
    raise NotImplementedError
