"""The ranks that `mpiexec` started. Rank 0 runs the command, and the others only join its solves."""

import os
import signal
import sys
import time
import traceback
from collections.abc import Callable
from typing import Any

from stochsched.errors import InputError

INSTALL = "In your clone of stochsched, run: pip install '.[mpi]' (or uv sync --extra mpi)."
LAUNCHERS = (("PMI_RANK", "PMI_SIZE"), ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"), ("PMIX_RANK", "SLURM_NTASKS"))
LOOPBACK = {"UCX_NET_DEVICES": "lo", "FI_TCP_IFACE": "lo", "FI_SOCKETS_IFACE": "lo"}


def launched_as() -> tuple[int, int]:
    """This process's rank and the number of ranks, read without starting MPI."""
    for rank, size in LAUNCHERS:
        if os.environ.get(rank, "").isdecimal() and os.environ.get(size, "").isdecimal():
            return int(os.environ[rank]), int(os.environ[size])
    return 0, 1


def load_mpi() -> Any:
    """mpi4py's `MPI`, or None if it or its library is missing. A lone process keeps off the network."""
    alone = launched_as()[1] == 1 and sys.platform == "linux"
    added = {key: value for key, value in LOOPBACK.items() if alone and key not in os.environ}
    os.environ.update(added)
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return None
    finally:
        for key in added:
            del os.environ[key]
    return MPI


class Team:
    """Rank 0 gives orders, and every rank carries them out together."""

    current: "Team | None" = None

    def __init__(self) -> None:
        mpi, size = load_mpi(), launched_as()[1]
        if mpi is None:
            raise InputError(f"Running on {size} ranks needs MPI. {INSTALL}")
        self.comm = mpi.COMM_WORLD
        if self.comm.size != size:
            raise InputError(
                f"{size} ranks were started, but they cannot see each other: the launcher belongs to another MPI "
                "than the one that mpi4py loads. Use the mpiexec that stands beside the stochsched command."
            )
        self.held: Any = None  # what one order leaves for the next
        self.out_of_step = False

    def order(self, action: Callable[..., Any], *arguments: Any) -> Any:
        """Run `action(team, *arguments)` on every rank, and return what it gives here."""
        if self.out_of_step:
            raise RuntimeError("The ranks are out of step after an earlier error.")
        self.out_of_step = True
        self._share((action, arguments))
        result = action(self, *arguments)
        self.out_of_step = False
        return result

    def serve(self) -> None:
        """Follow orders until dismissed. An error ends every rank, since the others would wait for this one."""
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # rank 0 decides when to stop
        try:
            while (order := self._share(None)) is not None:
                order[0](self, *order[1])
        except BaseException:
            print(f"Rank {self.comm.rank} failed:\n{traceback.format_exc()}", file=sys.stderr, flush=True)
            self.comm.Abort(1)

    def dismiss(self, exit_status: int) -> None:
        if self.out_of_step:
            self.comm.Abort(exit_status or 1)
        self._share(None)

    def _share(self, order: Any) -> Any:
        arrived = self.comm.Ibarrier()
        while not arrived.Test():  # a blocking call would spin at full speed
            time.sleep(0.002)
        return self.comm.bcast(order)
