"""What `assess` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from stochsched.case import Case
from stochsched.results.display import card, short_repr
from stochsched.results.result import Result, Status, blank_summary
from stochsched.settings import Settings

# What the summary takes from the run that made the schedule.
_COSTS = ("objective", "outage_cost", "profit", "production_cost", "iso_rounds", "bound", "gap")


@dataclass(frozen=True, eq=False)
class Assessment:
    """Sampled risks, each with its standard error in `_se`.

    Where no shortage was seen a figure is missing, not zero, and `_upper` holds a limit on it at 95% confidence.
    """

    case: Case
    settings: Settings
    status: Status
    figures: dict[str, Any]  # the system's, for the whole horizon
    zones: pd.DataFrame  # a row for each zone, for the whole horizon
    periods: pd.DataFrame  # a row for each period, for the system
    zone_periods: pd.DataFrame
    convergence: pd.DataFrame
    seconds: float
    message: str | None = None
    notes: tuple[str, ...] = ()
    given: Mapping[str, int] | None = None  # the schedule that was passed in
    scheduled: Result | None = None  # the run that made one, under adequacy.repairs=optimised

    def __repr__(self) -> str:
        return short_repr("Assessment", self.case.name, self.summary)

    def _repr_html_(self) -> str:
        whole = pd.DataFrame([{"zone": "All zones", **self.figures}])
        table = pd.concat([whole, self.zones]) if len(self.zones) > 1 else self.zones
        shown = [
            key
            for start in ("zone", "event_days", "eens_mwh", "lole_hours")
            for key in table
            if str(key).startswith(start)
        ]
        table = table[shown].dropna(axis="columns", how="all")
        lines = [self.message, f"From {self.figures['samples']:,} samples; _se is a standard error.", *self.notes]
        return card(
            f"Adequacy: {self.case.name}", lines, table, "Tables: .zones, .periods, .zone_periods, .convergence."
        )

    @property
    def schedule(self) -> dict[str, int] | None:
        """The schedule that was assessed, if there was one."""
        if self.scheduled:
            return self.scheduled.schedule
        return None if self.given is None else dict(self.given)

    @property
    def summary(self) -> dict[str, Any]:
        """The flat record that `summary.json` holds."""
        made = self.scheduled.summary if self.scheduled else {}
        costs = {key: value for key, value in made.items() if key.removesuffix("_se") in _COSTS}
        run = {"seconds": self.seconds, "seed": self.settings.seed}
        return blank_summary(self.status, self.message) | costs | self.figures | run
