"""The two ways in which a run can be refused."""

from collections.abc import Iterable


class InputError(ValueError):
    """A case, schedule or setting is wrong. `faults` lists every fault found, each with its place."""

    def __init__(self, faults: str | Iterable[str]) -> None:
        self.faults = (faults,) if isinstance(faults, str) else tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return self.faults[0]
        return "\n  - ".join([f"{len(self.faults)} faults in the input:", *self.faults])


class InfeasibleError(Exception):
    """No schedule obeys the rules. The message gives the reason in numbers.

    `rules` names those that contradict each other, where that is the reason.
    """

    def __init__(self, message: str, rules: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.rules = tuple(rules)
