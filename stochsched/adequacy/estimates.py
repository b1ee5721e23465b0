"""What sampling found: means, their standard errors, and limits where it found nothing."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from stochsched.arrays import Floats, Ints

YEAR = SYSTEM = -1  # the last period of a figure is the whole horizon, and its last zone is the system
Stop = Literal["relative_error", "max_samples", "interrupted"]


class Figure(NamedTuple):
    """Each array is [period + 1, zone + 1]: `mean[YEAR, SYSTEM]`, `mean[:YEAR, SYSTEM]`, `mean[YEAR, :SYSTEM]`."""

    mean: Floats
    se: Floats
    limit: Floats  # one-sided, at 95%, where no shortage was seen, and else NaN. It is an upper limit on risk


class Convergence(NamedTuple):
    """The system's EENS for the year, as the samples grew."""

    samples: Ints
    eens_mwh: Floats
    eens_mwh_se: Floats


@dataclass(frozen=True, eq=False)
class Estimates:
    """A sample is one pass through all load rows. The system is short when any zone is."""

    eens_mwh: Figure
    lole_hours: Figure
    lole_days: Figure | None  # on each zone's own daily peaks, and the system's; None unless the load is hourly
    lolp: Figure  # the mean over the daily peaks, or else over each period's highest row
    shortage_free: Figure  # the share of time with no shortage; its `limit` is a lower one
    events: Figure | None  # runs of short rows, in the period where they begin; None unless sequential
    event_hours: Figure | None  # their mean length; NaN where there was none
    event_days: Figure | None  # days with any shortage, in the period of its first; None unless sequential
    convergence: Convergence
    samples: int
    short_samples: int  # those with any shortage
    stopped: Stop
    variance_reduced: bool = False

    @property
    def relative_error(self) -> float | None:
        """The standard error of the system's EENS as a share of it, or None if no shortage was seen."""
        mean = self.eens_mwh.mean[YEAR, SYSTEM]
        return float(self.eens_mwh.se[YEAR, SYSTEM] / mean) if mean > 0 else None


def mean_and_error(total: Floats, squares: Floats, samples: int) -> tuple[Floats, Floats]:
    mean = total / samples
    return mean, np.sqrt(np.maximum(squares / samples - mean**2, 0) / (samples - 1))
