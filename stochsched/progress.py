"""What a run reports on the way."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """One step of a run, as `on_progress` is told of it.

    `stage` names the work in hand, and `round` is the ISO's round. This is step number `step` out of `steps`.
    `best_cost` is the exact objective of the best schedule so far, or None.
    """

    stage: str
    round: int
    step: int
    steps: int
    best_cost: float | None


OnProgress = Callable[[Progress], None]
