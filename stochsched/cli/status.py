"""From the status of each job to the exit status of the command."""

from collections.abc import Collection

EXIT_STATUS = {"ok": 0, "error": 1, "bad_input": 2, "infeasible": 3, "limit_not_met": 3, "interrupted": 130}


def multirun_exit_status(statuses: Collection[str]) -> int:
    """A problem that has no solution is a finding of a sweep, and no failure of it."""
    return next((EXIT_STATUS[s] for s in ("interrupted", "error", "bad_input") if s in statuses), 0)
