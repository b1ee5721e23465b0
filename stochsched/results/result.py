"""What a run returns: a schedule, a comparison of methods, an assessment of adequacy or an imported case."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from stochsched.case import Case
from stochsched.evaluation.evaluator import Evaluation
from stochsched.results import verdict
from stochsched.results.display import card, short_repr, with_error
from stochsched.settings import Settings
from stochsched.version import __version__

if TYPE_CHECKING:
    from stochsched.case.importers.draft import Conversion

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
GIVEN = "given"  # the row of the user's own schedule
COMPARED = (
    "objective",
    "outage_cost",
    "eens_mwh",
    "lole_hours",
    "lole_days",
    "least_reserve_mw",
    "deviation_mw_periods",
    "periods_over_limit",
)
# What an assessment's summary takes from the run that made the schedule.
_COSTS = ("objective", "outage_cost", "profit", "production_cost", "iso_rounds", "bound", "gap")


def blank_summary(status: Status, message: str | None = None) -> dict[str, Any]:
    """The summary of a run that has no schedule to report."""
    return dict.fromkeys(SUMMARY_KEYS) | {"status": status, "version": __version__, "message": message}


@dataclass(frozen=True, eq=False)
class Result:
    """A schedule with its exact figures.

    - `status` is `ok`, `limit_not_met`, `infeasible` or `interrupted`. `message` says why, if it is not `ok`.
    - `notes` are the run's remarks, and `seconds` is the time that it took.
    - `case` and `settings` are what it ran with. `settings` has every automatic choice filled in.
    - `tables` holds any further tables, by the name of their file in the run folder.
    - `customised` says whether your own code added to the model.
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
    customised: bool = False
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


@dataclass(frozen=True, eq=False)
class Comparison:
    """Several methods on one case, all scored by the same evaluator.

    `summaries` has an entry for every method, and `results` for those that gave a schedule. `case`, `settings`
    and `given`, the user's own schedule, are as they were passed. `notes` and `seconds` are as in a `Result`.
    """

    case: Case
    settings: Settings
    given: dict[str, int] | None
    summaries: dict[str, dict[str, Any]]
    results: dict[str, Result]
    seconds: float
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return short_repr("Comparison", self.case.name, self.summary)

    def _repr_html_(self) -> str:
        lines = [self.message, f"Least objective within the limits: {', '.join(self.best)}." if self.best else None]
        more = "This is .table; .results has each method's result."
        return card(f"Methods compared: {self.case.name}", [*lines, *self.notes], self.table, more)

    @property
    def best(self) -> list[str]:
        """The rows that tie for the least objective, among those that meet every rule and limit."""
        sound = {name: row["objective"] for name, row in self.summaries.items() if row["status"] == "ok"}
        least = min(sound.values(), default=0)
        return [name for name, objective in sound.items() if objective <= least + 1e-9 * abs(least)]

    @property
    def status(self) -> Status:
        """`interrupted` after Ctrl-C. Otherwise that of the best row: `ok`, `limit_not_met` or `infeasible`."""
        found = {row["status"] for row in self.summaries.values()}
        order: tuple[Status, ...] = ("interrupted", "ok", "limit_not_met")
        return next((status for status in order if status in found), "infeasible")

    @property
    def message(self) -> str | None:
        """Why the status is not `ok`."""
        if self.status == "interrupted":
            return "Interrupted: the methods that had finished are kept."
        return None if self.best else "No method found a schedule that meets every rule and limit."

    @property
    def table(self) -> pd.DataFrame:
        """A row for each method: its status, figures and time, and why if it is not `ok`."""
        rows = [{**row, "method": name} for name, row in self.summaries.items()]
        table = pd.DataFrame(rows, columns=["method", "status", *self._figures, "seconds", "message"])
        return table.astype(dict.fromkeys([*self._figures, "seconds"], float) | {"periods_over_limit": "Int64"})

    @property
    def summary(self) -> dict[str, Any]:
        """The flat record that `summary.json` holds: the best row's figures, then every row's under its name."""
        summary = blank_summary(self.status, self.message)
        if best := next(iter(self.best), None):
            summary |= self.results[best].evaluation.figures
        summary |= {"seconds": self.seconds, "seed": self.settings.seed, "best_method": best}
        keys = ("status", *self._figures)
        return summary | {f"{name}_{key}": row.get(key) for name, row in self.summaries.items() for key in keys}

    @property
    def _figures(self) -> list[str]:
        known = {key for row in self.summaries.values() for key in row}
        return [key for figure in COMPARED for key in (figure, f"{figure}_se") if key in known]


@dataclass(frozen=True, eq=False)
class Assessment:
    """Sampled risks, each with its standard error in `_se`.

    Where no shortage was seen a figure is missing, not zero, and `_upper` holds a limit on it at 95% confidence.

    - `zones` has a row for each zone, over the whole horizon.
    - `periods` has a row for each period, for the whole system.
    - `zone_periods` has a row for each zone in each period.
    - `convergence` shows how the estimates settled as samples were added.
    - `scheduled` is the `Result` that made the schedule, under `adequacy.repairs=optimised`.
    - `status`, `message`, `notes`, `seconds`, `case` and `settings` are as in a `Result`.
    """

    case: Case
    settings: Settings
    status: Status
    figures: dict[str, Any]  # the system's, for the whole horizon
    zones: pd.DataFrame
    periods: pd.DataFrame
    zone_periods: pd.DataFrame
    convergence: pd.DataFrame
    seconds: float
    message: str | None = None
    notes: tuple[str, ...] = ()
    given: Mapping[str, int] | None = None  # the schedule that was passed in
    scheduled: Result | None = None

    def __repr__(self) -> str:
        return short_repr("Assessment", self.case.name, self.summary)

    def _repr_html_(self) -> str:
        whole = pd.DataFrame([{"zone": "All zones", **self.figures}])
        table = pd.concat([whole, self.zones]) if len(self.zones) > 1 else self.zones
        starts = ("zone", "event_days", "eens_mwh", "lole_hours")
        shown = [key for start in starts for key in table if str(key).startswith(start)]
        table = table[shown].dropna(axis="columns", how="all")
        lines = [self.message, f"From {self.figures['samples']:,} samples; _se is a standard error.", *self.notes]
        more = "Tables: .zones, .periods, .zone_periods, .convergence."
        return card(f"Adequacy: {self.case.name}", lines, table, more)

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


@dataclass(frozen=True, eq=False)
class Imported:
    """A case made from another tool's data, and what that source said differently."""

    conversion: "Conversion"
    settings: Settings
    seconds: float
    notes: tuple[str, ...] = ()
    status: Status = "ok"
    message: str | None = None

    @property
    def summary(self) -> dict[str, Any]:
        case = self.conversion.case
        counts = {part: len(getattr(case, part)) for part in ("units", "periods", "buses", "lines")}
        return blank_summary(self.status) | {"source_kind": self.conversion.kind, **counts, "seconds": self.seconds}


AnyResult = Result | Comparison | Assessment | Imported
