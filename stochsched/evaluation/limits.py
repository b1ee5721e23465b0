"""The operator's reliability limits."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from stochsched.arrays import Flags, Floats
from stochsched.evaluation.convolution import EENS, LOLP, RISKS
from stochsched.evaluation.system import System
from stochsched.settings import IsoSettings

TOLERANCE = 1e-7
RISK_NAMES = ("EENS", "LOLP", "LOLE")


def in_ranges(numbers: Iterable[int]) -> str:
    """`[47, 49, 50, 51]` as `47, 49-51`."""
    runs: list[list[int]] = []
    for number in sorted(numbers):
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return ", ".join(str(low) if low == high else f"{low}-{high}" for low, high in runs)


def name_periods(where: Flags) -> str:
    """`period 3` or `periods 3, 5-7`, counted from 1."""
    return f"period{'s' if where.sum() > 1 else ''} {in_ranges(int(t) + 1 for t in np.flatnonzero(where))}"


@dataclass(frozen=True, eq=False)
class Limits:
    """Arrays are [period, risk], and infinite where there is no limit."""

    per_period: Floats
    raised: Flags
    mwh_per_unit: Floats  # puts the excess in each risk on the scale of EENS

    @property
    def any(self) -> bool:
        return bool(np.isfinite(self.per_period).any())

    @property
    def ceiling(self) -> Floats:
        """The most that still counts as within the limit."""
        return self.per_period * (1 + TOLERANCE)

    def excess_mwh(self, risks: Floats) -> Floats:
        """By how much each period is over its limits."""
        return (np.maximum(risks - self.ceiling, 0) * self.mwh_per_unit).sum(axis=1)

    def describe(self, periods: Flags) -> str:
        """The limits that hold in some periods, as in `EENS limit (60 to 82.8)`."""
        parts = []
        for name, limits in zip(RISK_NAMES, self.per_period[periods].T, strict=True):
            if len(values := np.unique(limits[np.isfinite(limits)])):
                parts.append(f"{name} limit ({' to '.join(dict.fromkeys(f'{v:.4g}' for v in values[[0, -1]]))})")
        return " and ".join(parts) or "limits"

    @property
    def notes(self) -> list[str]:
        return [
            f"The {name} limit is broken in {name_periods(where)} even with no maintenance, "
            "so it was raised there to the no-maintenance value."
            for name, where in zip(RISK_NAMES, self.raised.T, strict=True)
            if where.any()
        ]


def limits_for(system: System, iso: IsoSettings) -> Limits:
    """The limits in force: the settings' or else the case's, and never below the no-maintenance risk."""
    stated = np.full((system.periods, RISKS), np.inf)
    if iso.enabled:
        for row, period in zip(stated, system.case.periods, strict=True):
            for risk, limits in (
                (EENS, (iso.eens_limit, period.eens_limit_mwh)),
                (LOLP, (iso.lolp_limit, period.lolp_limit)),
            ):
                row[risk] = next((limit for limit in limits if limit is not None), np.inf)
    floor = system.baseline.risks
    # A shortage is about one unit deep.
    depth_mw = system.capacity_mw.mean()
    mwh_per_unit = np.column_stack(np.broadcast_arrays(1.0, depth_mw * system.hours, depth_mw))
    return Limits(np.maximum(stated, floor), floor > stated * (1 + TOLERANCE), mwh_per_unit)
