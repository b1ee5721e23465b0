"""Sample a system of zones until its EENS is known well enough."""

import os
import time
from collections import deque
from collections.abc import Generator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from operator import add

import numpy as np
from joblib import cpu_count

from stochsched.adequacy.estimates import SYSTEM, YEAR, Convergence, Estimates, Stop, estimates_of, mean_and_error
from stochsched.adequacy.sampling import MWH, SQUARES, TOTAL, Sampler, Tally
from stochsched.adequacy.zones import Repairs, Zones
from stochsched.errors import InputError
from stochsched.progress import OnProgress, Progress
from stochsched.settings import AdequacySettings

LEAST_SHORT_SAMPLES = 100  # with fewer, the standard error is itself too unsure to stop on
PILOT = 4000  # plain samples, before they are judged too slow
REPORT_EVERY_S = 0.2


def estimate(
    zones: Zones, repairs: Repairs, settings: AdequacySettings, seed: int, report: OnProgress | None = None
) -> Estimates:
    """After Ctrl-C it returns what it has, or raises KeyboardInterrupt if that is nothing."""
    sequential = settings.sampler == "sequential"
    if sequential and settings.variance_reduction:
        raise InputError("adequacy.variance_reduction needs adequacy.sampler=independent: change one of the two")
    sampler = Sampler(zones, repairs, seed, sequential, bool(settings.variance_reduction))
    may_switch = settings.variance_reduction is None and not sequential and settings.relative_error > 0
    parts = sampler.parts
    if sequential and not (parts.mttr_h > 0)[parts.forced_outage_rate + parts.derated_rate > 0].all():
        raise InputError(
            "adequacy.sampler=sequential needs mttr_h for every unit and tie that can fail: add it, or use "
            "adequacy.sampler=independent"
        )
    tally = sampler.tally(range(0))  # compiles in this thread, where Ctrl-C is heard
    history: list[tuple[int, float, float]] = []
    stopped: Stop = "max_samples"
    due, switch = 0.0, False
    try:
        with closing(_batches(sampler, settings)) as batches:
            for batch in batches:
                tally = Tally(*map(add, tally, batch))
                samples, mean, error = point = _point(tally)
                if not history or samples >= 1.03 * history[-1][0]:
                    history.append(point)
                if tally.short_samples >= LEAST_SHORT_SAMPLES and error / mean < settings.relative_error:
                    stopped = "relative_error"
                    break
                may_switch &= 2 * samples < settings.max_samples
                needed = _samples_needed(tally, settings)
                if switch := may_switch and samples >= PILOT and needed == settings.max_samples:
                    break
                if report and samples < settings.max_samples and time.monotonic() >= due:
                    due = time.monotonic() + REPORT_EVERY_S
                    report(Progress("sampling", 1, samples, needed, None))
        if switch:
            # Other random numbers, so that the choice to switch cannot bias what follows.
            return estimate(zones, repairs, settings.replace(variance_reduction=True), seed + 2**40, report)
        if report:
            report(Progress("sampling", 1, tally.samples, tally.samples, None))
    except KeyboardInterrupt:
        if not tally.samples:
            raise
        stopped = "interrupted"
    if not history or history[-1][0] < tally.samples:
        history.append(_point(tally))
    return estimates_of(sampler, tally, Convergence(*map(np.array, zip(*history, strict=True))), stopped)


def _point(tally: Tally) -> tuple[int, float, float]:
    sums = tally.sums[:, MWH, YEAR, SYSTEM]
    mean, error = mean_and_error(sums[TOTAL], sums[SQUARES], tally.samples)
    return tally.samples, float(mean), float(error)


def _samples_needed(tally: Tally, settings: AdequacySettings) -> int:
    samples, mean, error = _point(tally)
    if not mean or not settings.relative_error:
        return settings.max_samples
    factor = max((error / mean / settings.relative_error) ** 2, LEAST_SHORT_SAMPLES / tally.short_samples)
    return int(min(samples * factor + 1, settings.max_samples))


def _batches(sampler: Sampler, settings: AdequacySettings) -> Generator[Tally, None, None]:
    """Batches in order. Their sizes follow from the system alone, so that threads change no sum and no stop."""
    rows, parts = len(sampler.parts.spell), len(sampler.parts.slot)
    largest = int(np.clip(2 ** (25 if sampler.sequential else 23) // (rows * (parts + 8)), 4, 2**14))
    threads = settings.threads or _free_threads()
    pool = ThreadPoolExecutor(threads)
    waiting: deque[Future[Tally]] = deque()
    first = 0
    try:
        while waiting or first < settings.max_samples:
            while len(waiting) < 2 * threads and first < settings.max_samples:
                end = min(first + min(max(first // 4, 32), largest), settings.max_samples)
                waiting.append(pool.submit(sampler.tally, range(first, end)))
                first = end
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def _free_threads() -> int:
    """Every core that the process may use, unless a sweep or the user has set a limit."""
    limits = (os.environ.get(name, "") for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"))
    return min([cpu_count(), *(int(limit) for limit in limits if limit.isdecimal() and int(limit) > 0)])
