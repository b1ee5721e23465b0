"""What a run reports on the way."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """One step of a run. `best_cost` is the exact objective of the best schedule so far."""

    stage: str
    round: int
    step: int
    steps: int
    best_cost: float | None


OnProgress = Callable[[Progress], None]
