"""What a task gives if it has only something to say."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Answer:
    """Lines for the terminal. `message` is the reason for any status but `ok`."""

    lines: list[str]
    status: str = "ok"
    message: str | None = None
