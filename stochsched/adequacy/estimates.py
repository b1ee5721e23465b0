"""Sample a system of zones until its EENS is known well enough, and give means, standard errors and limits.

Whole samples are independent, so the errors hold however their periods and zones correlate.
"""

import time
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from operator import add
from typing import Literal, NamedTuple

import numpy as np

from stochsched.adequacy import sampling
from stochsched.adequacy.horizon import Horizon
from stochsched.adequacy.sampling import EVENT_DAYS, EVENT_HOURS, EVENTS, SQUARES, TIMES_EVENTS, TOTAL, Sampler, Tally
from stochsched.adequacy.tilt import greatest_weight
from stochsched.adequacy.zones import Repairs, Zones, mean_of, with_system
from stochsched.arrays import Floats, Ints
from stochsched.errors import InputError
from stochsched.progress import OnProgress, Progress
from stochsched.settings import AdequacySettings
from stochsched.threads import thread_count

YEAR = SYSTEM = -1  # the last period of a figure is the whole horizon, and its last zone is the system
Stop = Literal["relative_error", "max_samples", "interrupted"]
UNLUCKY = 0.05  # the chance that a limit is wrong
LEAST_SHORT_SAMPLES = 100  # with fewer, the standard error is itself too unsure to stop on
LEAST_DRAWS = 10  # expected of the rarest weather year: the error knows nothing of a year that was not drawn
PILOT = 4000  # plain samples, before they are judged too slow
REPORT_EVERY_S = 0.2


class Figure(NamedTuple):
    """Each array is [period + 1, zone + 1]: `mean[YEAR, SYSTEM]`, `mean[:YEAR, SYSTEM]`, `mean[YEAR, :SYSTEM]`."""

    mean: Floats
    se: Floats
    limit: Floats  # one-sided, at 95%, where no shortage was seen, and else NaN. It is an upper limit on risk


class Convergence(NamedTuple):
    """The system's EENS for the year, as the samples grew."""

    samples: Ints
    eens_mwh: Floats
    eens_mwh_se: Floats


@dataclass(frozen=True, eq=False)
class Estimates:
    """A sample is one pass through the load rows of one weather year. The system is short when any zone is."""

    eens_mwh: Figure
    lole_hours: Figure
    lole_days: Figure | None  # on each zone's own daily peaks, and the system's; None unless the load is hourly
    lolp: Figure  # the mean over the daily peaks, or else over each period's highest row
    shortage_free: Figure  # the share of time with no shortage; its `limit` is a lower one
    events: Figure | None  # runs of short rows, in the period where they begin; None unless sequential
    event_hours: Figure | None  # their mean length; NaN where there was none
    event_days: Figure | None  # days with any shortage, in the period of its first; None unless sequential
    convergence: Convergence
    samples: int
    short_samples: int  # those with any shortage
    stopped: Stop
    variance_reduced: bool

    @property
    def relative_error(self) -> float | None:
        """The standard error of the system's EENS as a share of it, or None if no shortage was seen."""
        mean = self.eens_mwh.mean[YEAR, SYSTEM]
        return float(self.eens_mwh.se[YEAR, SYSTEM] / mean) if mean > 0 else None


def mean_and_error(total: Floats, squares: Floats, samples: int) -> tuple[Floats, Floats]:
    mean = total / samples
    return mean, np.sqrt(np.maximum(squares / samples - mean**2, 0) / (samples - 1))


def estimates_of(sampler: Sampler, tally: Tally, convergence: Convergence, stopped: Stop) -> Estimates:
    sequential, years = sampler.sequential, sampler.years
    mean, error = mean_and_error(tally.sums[TOTAL], tally.sums[SQUARES], tally.samples)

    def by_year(gather: np.ufunc, by_row: Callable[[Horizon], np.ndarray]) -> list[Floats]:
        return [year.zones.by_period(gather, by_row(year.horizon)) for year in years]

    def figure(kind: int, worst_by_row: Callable[[Horizon], np.ndarray], most: Floats | None = None) -> Figure:
        """With no shortage seen, a limit on its chance is known, and its size is taken at the worst."""
        whole = np.max(by_year(np.add, worst_by_row) if most is None else most, axis=0)
        weight = max(greatest_weight(year.zones, year.tilt) for year in years)
        if sequential or len(years) > 1:  # rows are not independent: at most this share of samples has one
            limit = min((1 - UNLUCKY ** (1 / tally.samples)) * (weight + sampler.tilted), 1) * whole
        else:  # at most this many rows of a sample have one
            rows = -np.log(UNLUCKY) / tally.samples * weight
            limit = np.minimum(rows * by_year(np.maximum, worst_by_row)[0], whole)
        return Figure(mean[kind], error[kind], np.where(mean[kind] > 0, np.nan, limit))

    def hours(horizon: Horizon) -> Floats:
        return horizon.hours[:, None]

    def peaks(horizon: Horizon) -> Floats:
        return horizon.peak[0].astype(float)

    lost_hours, lost_peaks = figure(sampling.HOURS, hours), figure(sampling.PEAKS, peaks)
    lost_share = _per(lost_hours, mean_of(by_year(np.add, hours), sampler.weights))
    days = np.subtract(
        by_year(np.maximum, lambda h: h.end_day[:, None]), by_year(np.minimum, lambda h: h.first_day[:, None])
    )
    return Estimates(
        eens_mwh=figure(sampling.MWH, lambda h: hours(h) * with_system(np.maximum(h.load_mw, 0).max(axis=0))),
        lole_hours=lost_hours,
        lole_days=lost_peaks if sampler.zones.hourly else None,
        lolp=_per(lost_peaks, mean_of(by_year(np.add, peaks), sampler.weights)),
        shortage_free=Figure(1 - lost_share.mean, lost_share.se, 1 - lost_share.limit),
        events=figure(EVENTS, lambda h: np.ones_like(hours(h))) if sequential else None,
        event_hours=_mean_length(tally) if sequential else None,
        event_days=figure(EVENT_DAYS, lambda h: (h.end_day - h.first_day)[:, None], days) if sequential else None,
        convergence=convergence,
        samples=tally.samples,
        short_samples=tally.short_samples,
        stopped=stopped,
        variance_reduced=sampler.tilted,
    )


def _per(figure: Figure, whole: Floats) -> Figure:
    return Figure(figure.mean / whole, figure.se / whole, figure.limit / whole)


def _mean_length(tally: Tally) -> Figure:
    """A ratio of two means, with its error by the delta method. One history with events tells nothing of that error."""
    total, squares, products = tally.sums[TOTAL], tally.sums[SQUARES], tally.sums[TIMES_EVENTS]
    events = np.where(total[EVENTS] > 0, total[EVENTS], np.nan)
    length = total[EVENT_HOURS] / events
    scatter = squares[EVENT_HOURS] - 2 * length * products[EVENT_HOURS] + length**2 * squares[EVENTS]
    error = np.sqrt(np.maximum(scatter, 0) * tally.samples / (tally.samples - 1)) / events
    return Figure(length, np.where(squares[EVENTS] < events**2, error, np.nan), np.full(length.shape, np.nan))


def estimate(
    zones: Zones, repairs: Repairs, settings: AdequacySettings, seed: int, report: OnProgress | None = None
) -> Estimates:
    """After Ctrl-C it returns what it has, or raises KeyboardInterrupt if that is nothing."""
    sequential = settings.sampler == "sequential"
    if sequential and settings.variance_reduction:
        raise InputError("adequacy.variance_reduction needs adequacy.sampler=independent: change one of the two")
    sampler = Sampler(zones, repairs, seed, sequential, bool(settings.variance_reduction))
    may_switch = settings.variance_reduction is None and not sequential and settings.relative_error > 0
    every = (year.parts for year in sampler.years)
    if sequential and not all((p.mttr_h > 0)[p.forced_outage_rate + p.derated_rate > 0].all() for p in every):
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
                enough = tally.short_samples >= LEAST_SHORT_SAMPLES and samples >= least_samples(zones)
                if enough and error / mean < settings.relative_error:
                    stopped = "relative_error"
                    break
                may_switch &= 2 * samples < settings.max_samples
                needed = _samples_needed(tally, settings)
                if switch := may_switch and samples >= PILOT and needed == settings.max_samples:
                    break
                if report and samples < settings.max_samples and time.monotonic() >= due:
                    due = time.monotonic() + REPORT_EVERY_S
                    report(Progress("sampling", 1, samples, max(needed, samples), None))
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


def least_samples(zones: Zones) -> int:
    """With fewer, some weather year may be missed."""
    return round(LEAST_DRAWS / min(weight for weight, _ in zones.year_rows)) if zones.year_rows else 0


def _point(tally: Tally) -> tuple[int, float, float]:
    sums = tally.sums[:, sampling.MWH, YEAR, SYSTEM]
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
    rows, parts = len(sampler.years[0].parts.spell), len(sampler.years[0].parts.slot)
    largest = int(np.clip(2 ** (25 if sampler.sequential else 23) // (rows * (parts + 8)), 4, 2**14))
    largest *= min(len(sampler.years), 8)  # each year that a batch draws has to be set up
    threads = thread_count(settings.threads)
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
