"""What a method hands back."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from stochsched.arrays import Ints


@dataclass(frozen=True, eq=False)
class Findings:
    """What a method or an analysis adds to a result: keys of the summary, tables by file name, and notes."""

    figures: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __add__(self, other: "Findings") -> "Findings":
        return Findings(self.figures | other.figures, self.tables | other.tables, self.notes + other.notes)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a method hands back, before the evaluator scores it."""

    schedule: Ints
    findings: Findings = field(default_factory=Findings)
    interrupted: bool = False
    infeasible: str | None = None  # the proof that no schedule meets the limits
    aim: str = "objective"  # the summary's key for what the method seeks
    bounded: str = "objective"  # and for what `bound` and `gap` are about
    figures_of: Callable[[Ints], dict[str, Any]] = lambda schedule: {}  # the method's own, should the schedule change

    def __add__(self, more: Findings) -> "Outcome":
        return replace(self, findings=self.findings + more)
