"""Workers end when their sweep's process is killed: it holds a lock, which the system frees however it dies."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

if sys.platform != "win32":
    import fcntl

LIFELINE = "lifeline"
# Names the lock, for a job that runs in another process on this machine.
LIFELINE_VARIABLE = "stochsched_SWEEP_LIFELINE"


@contextmanager
def holding_lifeline(path: Path) -> Iterator[None]:
    """The file exists only while it is locked, unless this process is killed."""
    with path.open("wb") as file:
        try:
            if sys.platform != "win32":
                fcntl.flock(file, fcntl.LOCK_EX)
        except OSError:  # some shared file systems have no locks
            path.unlink()
        try:
            yield
        finally:
            with suppress(OSError):
                path.unlink()


@cache
def end_with_parent(lifeline: str) -> None:
    def wait() -> None:
        with suppress(OSError), Path(lifeline).open("rb") as file:
            if sys.platform != "win32":
                fcntl.flock(file, fcntl.LOCK_SH)
                if Path(lifeline).exists():
                    os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
