"""What comparing methods returns."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from stochsched.case import Case
from stochsched.results.display import card, short_repr
from stochsched.results.result import Result, Status, blank_summary
from stochsched.settings import Settings

GIVEN = "given"  # the row of the user's own schedule
FIGURES = (
    "objective",
    "outage_cost",
    "eens_mwh",
    "lole_hours",
    "lole_days",
    "least_reserve_mw",
    "deviation_mw_periods",
    "periods_over_limit",
)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Several methods on one case, all scored by the same evaluator.

    `summaries` has an entry for every method, and `results` for those that gave a schedule. `case`, `settings`
    and `given`, the user's own schedule, are as they were passed.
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
        found = {row["status"] for row in self.summaries.values()}
        order: tuple[Status, ...] = ("interrupted", "ok", "limit_not_met")
        return next((status for status in order if status in found), "infeasible")

    @property
    def message(self) -> str | None:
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
        return [key for figure in FIGURES for key in (figure, f"{figure}_se") if key in known]
