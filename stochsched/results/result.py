"""What a run returns."""

from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

import pandas as pd

from stochsched.case import Case
from stochsched.evaluation.evaluator import Evaluation
from stochsched.results import verdict
from stochsched.results.display import card, short_repr, with_error
from stochsched.settings import Settings
from stochsched.version import __version__

Status = Literal["ok", "limit_not_met", "infeasible", "bad_input", "interrupted", "error"]

SUMMARY_KEYS = (
    "status",
    "objective",
    "outage_cost",
    "profit",
    "production_cost",
    "eens_mwh",
    "virtual_plant_mwh",
    "backup_mwh",
    "lole_hours",
    "lole_days",
    "periods_over_limit",
    "iso_rounds",
    "bound",
    "gap",
    "deviation_mw_periods",
    "least_reserve_mw",
    "maintenance_cost",
    "outages_skipped",
    "seconds",
    "seed",
    "version",
    "message",
)


def blank_summary(status: Status, message: str | None = None) -> dict[str, Any]:
    """The summary of a run that has no schedule to report."""
    return dict.fromkeys(SUMMARY_KEYS) | {"status": status, "version": __version__, "message": message}


class AnyResult(Protocol):
    """What every kind of result has. Each is a frozen dataclass, with `notes` among its fields."""

    @property
    def settings(self) -> Settings: ...
    @property
    def status(self) -> Status: ...
    @property
    def message(self) -> str | None: ...
    @property
    def notes(self) -> tuple[str, ...]: ...
    @property
    def seconds(self) -> float: ...
    @property
    def summary(self) -> dict[str, Any]: ...


@dataclass(frozen=True, eq=False)
class Result:
    """A schedule with its exact figures.

    `settings` has every automatic choice filled in. `tables` holds the histories that the method kept, by
    the name of their file in the run folder.
    """

    case: Case
    settings: Settings
    status: Status
    evaluation: Evaluation
    seconds: float
    message: str | None = None
    notes: tuple[str, ...] = ()
    figures: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    task: str = "schedule"  # what the command calls the function that made it
    customised: bool = False  # the user's own code added to the model
    aim: str = "objective"  # the summary's key for what the method sought
    bounded: str = "objective"  # and for what `bound` and `gap` are about

    def __repr__(self) -> str:
        return short_repr("Result", self.case.name, self.summary)

    def _repr_html_(self) -> str:
        summary, labels = self.summary, verdict.FIGURES
        figures = (f"{labels[k][0]}: {with_error(summary, k)} {labels[k][1]}" for k in verdict.key_figures(self))
        lines = [self.message, *(f"{name}: {text}" for name, text in verdict.findings(self)), " · ".join(figures)]
        more = f"This is .outages. See also .periods, .units and .tables ({', '.join(self.tables) or 'empty'})."
        return card(f"{self.case.name}: {verdict.headline(self)}", [*lines, *self.notes], self.outages, more)

    @property
    def schedule(self) -> dict[str, int]:
        """The first period of each outage, counted from 1. A unit's only outage bears the unit's name."""
        return dict(self.evaluation.schedule)

    @property
    def outages(self) -> pd.DataFrame:
        """A row for each outage: unit, start, end."""
        return self.evaluation.outages

    @property
    def periods(self) -> pd.DataFrame:
        """A row for each period: what is out, reserve, risk and limits."""
        return self.evaluation.periods

    @property
    def units(self) -> pd.DataFrame:
        """A row for each unit: its expected output, backup energy and reward."""
        return self.evaluation.units

    @property
    def summary(self) -> dict[str, Any]:
        """The flat record that `summary.json` holds."""
        run = {"seconds": self.seconds, "seed": self.settings.seed}
        return blank_summary(self.status, self.message) | self.evaluation.figures | self.figures | run
