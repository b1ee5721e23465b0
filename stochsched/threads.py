"""How many threads a run uses, and work shared among them. No result may depend on their number."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event
from typing import TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")

# A sweep sets the first two for its workers. MPI's launchers set the others, to the ranks that share this machine.
LIMITS = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS")
RANKS_HERE = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS")


def thread_count(wanted: int | None) -> int:
    """The setting `threads`, or else every core that the process may use and need not share."""
    if wanted:
        return wanted
    from joblib import cpu_count  # unlike os.cpu_count, it heeds a container's quota

    return min([max(cpu_count() // max(_counts(RANKS_HERE), default=1), 1), *_counts(LIMITS)])


def side_by_side(
    work: Callable[[Item], Answer], items: Iterable[Item], threads: int, stop: Event | None = None
) -> Iterator[Answer]:
    """`map`, in order. It is only quicker where `work` is in kernels that let other threads run.

    `stop` is set if the caller gives up, as on Ctrl-C, so that long work can end early.
    """
    if threads == 1:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield from pool.map(work, items)
    except BaseException:
        if stop is not None:
            stop.set()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def meanwhile(work: Callable[[Callable[[], bool]], Answer], threads: int) -> Iterator[Callable[[], Answer]]:
    """Gives a function that waits for `work(stopped)`. Given a second thread, the work begins at once."""
    stop = Event()
    if threads == 1:
        yield lambda: work(stop.is_set)
        return
    with ThreadPoolExecutor(1) as pool:
        try:
            yield pool.submit(work, stop.is_set).result
        finally:
            stop.set()


def _counts(names: Iterable[str]) -> list[int]:
    return [int(text) for name in names if (text := os.environ.get(name, "")).isdecimal() and int(text)]
