"""Each period's load, arranged so that the shortfall at any capacity is a look-up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.case.data import Case
from stochsched.case.zonal import RENEWABLES
from stochsched.compiled import inlined

HOURS_PER_DAY = 24
MOST_CELLS = 20_000_000  # of `Curves.row_above`
# Capacity this close to a load is equal to it, whatever rounding did to either.
EQUAL_MW = 1e-8
# A normal error in steps of one standard deviation, from three below to three above (Billinton and Allan).
ERROR_CHANCES = (0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006)


class LoadRows(NamedTuple):
    """One period's load."""

    load_mw: Floats
    hours: Floats


class LoadStep(NamedTuple):
    """One way that the load may turn out: a weather year, with an error of the forecast."""

    chance: float
    load: list[LoadRows]  # [period]
    year: int
    deviations: int
    rows: list[Ints]  # [period]: which of the case's rows these are
    net_mw: list[Floats]  # [period]: the load, but below zero where there is power to spare


class Curves(NamedTuple):
    """Load duration curves. Rows rise within a period, and an infinite load closes each period."""

    first_row: Ints  # [period + 1]
    load_mw: Floats  # [row]
    hours: Floats  # [row]
    peaks: Floats  # [row]: its part in LOLP
    hours_from: Floats  # [row]: hours in this row and the higher ones
    peaks_from: Floats  # [row]: their part in LOLP
    mwh_from: Floats  # [row]: their energy
    row_above: Ints  # [period, cell]: the first row above the cell's lower edge
    cells_per_mw: float


def duration_curves(periods: Sequence[LoadRows], peaks: Sequence[Floats] | None = None) -> Curves:
    """Sort and accumulate the rows of every period. Without each row's part in LOLP, that risk is 0."""
    peak_mw = max(max(rows.load_mw.max() for rows in periods), 1e-6)
    cells = min(8 * max(len(rows.hours) for rows in periods), 4096, max(MOST_CELLS // len(periods), 8))
    edges_mw = np.arange(cells + 1) * (peak_mw / cells)
    first_row, columns, row_above = [0], [], []
    for number, rows in enumerate(periods):
        rising, merged = np.unique(rows.load_mw, return_inverse=True)
        weights = rows.hours, 0 * rows.hours if peaks is None else peaks[number], rows.hours * rows.load_mw
        own = np.array([np.bincount(merged, weight, len(rising) + 1) for weight in weights])
        columns.append(np.vstack([np.append(rising, np.inf), own[:2], np.cumsum(own[:, ::-1], axis=1)[:, ::-1]]))
        row_above.append(first_row[-1] + np.searchsorted(rising, edges_mw, side="right"))
        first_row.append(first_row[-1] + len(rising) + 1)
    return Curves._make([np.array(first_row), *np.hstack(columns), np.array(row_above), float(cells / peak_mw)])


@inlined
def first_row_above(curves: Curves, period: int, capacity_mw: float) -> int:
    cell = min(int(max(capacity_mw, 0.0) * curves.cells_per_mw), curves.row_above.shape[1] - 1)
    row = curves.row_above[period, cell]
    while curves.load_mw[row] <= capacity_mw:
        row += 1
    return row


@inlined
def shortfall_mwh(curves: Curves, period: int, capacity_mw: float) -> float:
    """The energy that a firm capacity leaves unserved."""
    row = first_row_above(curves, period, capacity_mw)
    return curves.mwh_from[row] - capacity_mw * curves.hours_from[row]


def weight_above(rows: LoadRows, capacity_mw: Floats) -> tuple[Floats, Floats]:
    """For each capacity, the hours with load strictly above it and the energy that it leaves unserved."""
    order = np.argsort(-rows.load_mw, kind="stable")
    falling, hours = rows.load_mw[order], rows.hours[order]
    above = np.searchsorted(-falling, -(capacity_mw + EQUAL_MW), side="left")
    hours_above = np.append(0, np.cumsum(hours))[above]
    return hours_above, np.append(0, np.cumsum(hours * falling))[above] - capacity_mw * hours_above


def is_hourly(periods: Sequence[LoadRows]) -> bool:
    """Whether every period is made of whole days of one-hour rows."""
    return all(len(rows.hours) % HOURS_PER_DAY == 0 and (rows.hours == 1).all() for rows in periods)


def load_steps(case: Case, error: float) -> list[LoadStep]:
    """The load less wind, solar and hydro, in each weather year and at each whole standard deviation of error."""
    load_mw = [np.array(period.load_mw, float) for period in case.periods]
    hours = [np.array(period.hours, float) for period in case.periods]
    free_mw = [sum(np.array(getattr(period, name) or 0.0) for name in RENEWABLES) for period in case.periods]
    steps = []
    for year, (weight, rows) in enumerate(rows_by_year(case)):
        for deviations, chance in enumerate(ERROR_CHANCES, -3) if error else [(0, 1.0)]:
            factor = 1 + deviations * error
            net_mw = [(mw * factor - free)[own] for mw, free, own in zip(load_mw, free_mw, rows, strict=True)]
            load = [LoadRows(np.maximum(mw, 0), h[own]) for mw, h, own in zip(net_mw, hours, rows, strict=True)]
            steps.append(LoadStep(weight * chance, load, year, deviations, rows, net_mw))
    return steps


def rows_by_year(case: Case) -> list[tuple[float, list[Ints]]]:
    """Each weather year's weight, and its rows of each period. A case that names none has one."""
    if not (weights := case.year_weights):
        return [(1.0, [np.arange(len(period.hours)) for period in case.periods])]
    years = [np.array(period.weather_year) for period in case.periods]
    return [(weight, [np.flatnonzero(own == year) for own in years]) for year, weight in weights.items()]


def mixed(steps: Sequence[LoadStep], period: int) -> LoadRows:
    """Every step's rows, each for its share of the hours. Expectations over them take in the error."""
    return LoadRows(
        np.concatenate([step.load[period].load_mw for step in steps]),
        np.concatenate([step.chance * step.load[period].hours for step in steps]),
    )


class Days(NamedTuple):
    """LOLP is a mean over days, each at its riskiest row. Load that is not hourly makes one day of a period."""

    day: Ints  # [row of the mix]
    weight: Floats  # [day]

    def peak_weights(self, stress: Floats) -> Floats:
        """[row]: its part in LOLP, if that is taken where `stress[row]` is highest."""
        weights = np.zeros(len(stress))
        weights[highest_in_each(self.day, stress)] = self.weight
        return weights


def days_of(steps: Sequence[LoadStep], period: int, hourly: bool) -> Days:
    rows, chances = np.array([len(step.rows[period]) for step in steps]), np.array([step.chance for step in steps])
    days = rows // HOURS_PER_DAY if hourly else np.ones_like(rows)
    day = np.repeat(np.arange(days.sum()), np.repeat(rows // days, days))
    return Days(day, np.repeat(chances / weighted_mean(days, chances), days))


def highest_in_each(group: Ints, values: Floats) -> Ints:
    """The place of each group's first highest value, in the order of the groups."""
    order = np.lexsort((-values, group))
    return order[np.flatnonzero(np.diff(group[order], prepend=-1))]


def weighted_mean(values: Floats | Ints, weights: Floats) -> Floats:
    """Over the first axis. Values that are all equal come back with no rounding."""
    return values[0] + weights @ (values - values[0]) / weights.sum()


def in_blocks(rows: LoadRows, blocks: int | None) -> LoadRows:
    """Cut the sorted load into blocks that keep its energy. Widths grow as 1, 3, 5, ... from the peak."""
    count = len(rows.hours)
    if blocks is None or count <= blocks:
        return rows
    order = np.argsort(-rows.load_mw, kind="stable")
    falling, hours = rows.load_mw[order], rows.hours[order]
    index = np.arange(blocks)
    # One row for each block first, so that none is empty.
    starts = index + np.round((count - blocks) * (index / blocks) ** 2).astype(int)
    block_hours = np.add.reduceat(hours, starts)
    return LoadRows(np.add.reduceat(hours * falling, starts) / block_hours, block_hours)
