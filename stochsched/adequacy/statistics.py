"""From sums over samples to figures. Whole samples are independent, so errors hold however their cells correlate."""

import numpy as np

from stochsched.adequacy.estimates import Convergence, Estimates, Figure, Stop, mean_and_error
from stochsched.adequacy.sampling import (
    EVENT_DAYS,
    EVENT_HOURS,
    EVENTS,
    HOURS,
    MWH,
    PEAKS,
    SQUARES,
    TIMES_EVENTS,
    TOTAL,
    Sampler,
    Tally,
)
from stochsched.adequacy.tilt import greatest_weight
from stochsched.arrays import Floats

UNLUCKY = 0.05  # the chance that a limit is wrong


def estimates_of(sampler: Sampler, tally: Tally, convergence: Convergence, stopped: Stop) -> Estimates:
    horizon, sequential = sampler.horizon, sampler.sequential
    mean, error = mean_and_error(tally.sums[TOTAL], tally.sums[SQUARES], tally.samples)

    def over_cells(gather: np.ufunc, by_row: Floats) -> Floats:
        by_period = gather.reduceat(by_row, horizon.first_row[:-1])
        return np.vstack([by_period, gather.reduce(by_period)])

    def figure(kind: int, worst_by_row: Floats, most: Floats | None = None) -> Figure:
        """With no shortage seen, a limit on its chance is known, and its size is taken at the worst."""
        whole = over_cells(np.add, worst_by_row) if most is None else most
        if sequential:  # at most this share of histories has one
            limit = (1 - UNLUCKY ** (1 / tally.samples)) * whole
        else:  # at most this many rows of a sample have one
            rows = -np.log(UNLUCKY) / tally.samples * greatest_weight(sampler.zones, sampler.tilt)
            limit = np.minimum(rows * over_cells(np.maximum, worst_by_row), whole)
        return Figure(mean[kind], error[kind], np.where(mean[kind] > 0, np.nan, limit))

    hours, load_mw = horizon.hours[:, None], np.maximum(horizon.load_mw, 0).max(axis=0)
    peak = horizon.peak[0].astype(float)
    lost_hours, lost_peaks = figure(HOURS, hours), figure(PEAKS, peak)
    lost_share = _per(lost_hours, over_cells(np.add, hours))
    first_day, end_day = horizon.first_day[:, None].astype(float), horizon.end_day[:, None].astype(float)
    days = over_cells(np.maximum, end_day) - over_cells(np.minimum, first_day)
    return Estimates(
        eens_mwh=figure(MWH, hours * np.column_stack([load_mw, load_mw.sum(axis=1)])),
        lole_hours=lost_hours,
        lole_days=lost_peaks if sampler.zones.hourly else None,
        lolp=_per(lost_peaks, over_cells(np.add, peak)),
        shortage_free=Figure(1 - lost_share.mean, lost_share.se, 1 - lost_share.limit),
        events=figure(EVENTS, np.ones_like(hours)) if sequential else None,
        event_hours=_mean_length(tally) if sequential else None,
        event_days=figure(EVENT_DAYS, end_day - first_day, days) if sequential else None,
        convergence=convergence,
        samples=tally.samples,
        short_samples=tally.short_samples,
        stopped=stopped,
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
