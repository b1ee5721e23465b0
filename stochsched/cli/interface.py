"""What a task takes, and what it gives if it has only something to say."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from stochsched.cli.sweep_store import Inputs

if TYPE_CHECKING:
    from stochsched import Case, Settings


@dataclass(frozen=True)
class Request:
    """A job's input, read and checked."""

    task: str
    loaded: Case | None  # None for a task that reads no case
    settings: Settings
    schedule: dict[str, int] | None
    notes: tuple[str, ...] = ()
    repeats: Path | None = None  # the folder of the run that this one repeats
    target: str | None = None  # the case to write, for a task that writes one
    source: str | None = None  # another tool's data, for a task that reads it
    inputs: Inputs = field(default_factory=Inputs)
    scenario_folder: str | None = None  # as the user named it, where `settings` name a sweep's copy

    @property
    def case(self) -> Case:
        if self.loaded is None:
            raise TypeError(f"task={self.task} reads no case")
        return self.loaded


@dataclass(frozen=True)
class Answer:
    """Lines for the terminal. `message` is the reason for any status but `ok`."""

    lines: list[str]
    status: str = "ok"
    message: str | None = None
