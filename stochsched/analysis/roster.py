"""Who covers whom in each period: the named backups of the pairwise form, or else the expected ones.

For those, failures are taken one by one in merit order, and each is charged with the output that it adds to every
dearer unit. A unit's charges telescope to its backup energy.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from threadpoolctl import threadpool_limits

from stochsched.arrays import Floats, Ints
from stochsched.evaluation.convolution import FAILED, HEALTHY, Fleet, with_unit
from stochsched.evaluation.load import EQUAL_MW, weight_above
from stochsched.evaluation.system import System
from stochsched.evaluation.weather import Condition
from stochsched.methods.pairwise.roster import NOBODY
from stochsched.model.problem import Problem
from stochsched.progress import OnProgress
from stochsched.results.outcome import Findings
from stochsched.settings import Settings

MOST_ROWS = 60_000  # sets how many backups of a unit are listed
FEWEST_LISTED = 3
MOST_WORK = 2e7  # units² × grid points in a period; beyond it the grid is coarsened
FEWEST_POINTS = 256
MOST_CONDITIONS = 40  # in a mean period; beyond it they are grouped, as for a search
TAIL_DEVIATIONS = 12  # losses further above their mean are left off the grid
RAREST = 1e-15  # nor are rarer ones kept
NEGLIGIBLE_MWH = 1e-6


class Rows(NamedTuple):
    """Part of one period's roster. Units are positions in merit order, and levels count from 0."""

    period: Ints
    unit: Ints
    level: Ints
    backup: Ints  # NOBODY for the rest together
    held_mw: Floats
    call_probability: Floats
    expected_mwh: Floats


def analyse(problem: Problem, settings: Settings, schedule: Ints, report: OnProgress) -> Findings:
    system, model = problem.system, settings.model
    parts = _named(problem, schedule) if model.backup == "chains" else _expected(problem, schedule)
    with threadpool_limits(1, "blas"):  # the products are small, and on a busy machine threads only spin
        rows = Rows(*map(np.concatenate, zip(*parts, strict=True)))
    rest = rows.backup == NOBODY
    names = np.array([*(unit.name for unit in system.units), None], object)
    in_file = np.argsort([system.position[unit.name] for unit in system.case.units])
    table = pd.DataFrame(rows._asdict()).assign(
        period=rows.period + 1,
        unit=names[rows.unit],
        level=pd.arrays.IntegerArray(rows.level + 1, rest),
        backup=names[rows.backup],
    )
    table = table.iloc[np.lexsort((rows.level, rest, in_file[rows.unit], rows.period))].reset_index(drop=True)
    notes = []
    if model.network != "none" or model.must_run:
        notes.append("backup_roster.csv follows plain merit order: it ignores lines and minimum output.")
    if model.backup != "chains" and system.work > MOST_CONDITIONS:
        notes.append("backup_roster.csv shares out each backup's exact energy on groups of rows with like weather.")
    return Findings(tables={"backup_roster": table}, notes=tuple(notes))


def _named(problem: Problem, schedule: Ints) -> Iterator[Rows]:
    from stochsched.methods.pairwise.rosters import ChainProblem  # the default model needs no solver here

    assert isinstance(problem, ChainProblem)
    for roster in problem.rosters_of(schedule):
        at = unit, level = np.nonzero(roster.backup != NOBODY)
        held_mw = np.average(roster.held_mw[:, unit, level], axis=0, weights=roster.hours)
        figures = held_mw, roster.call_probability[at], roster.backup_mwh[at]
        yield Rows(np.full(len(unit), roster.period), unit, level, roster.backup[at], *figures)


def _expected(problem: Problem, schedule: Ints) -> Iterator[Rows]:
    system, available_mw = problem.system, problem.available_mw(schedule)
    backup_mwh = system.figures(available_mw).backup_mwh
    most = max(MOST_ROWS // available_mw.size, FEWEST_LISTED)
    cover_on = problem.coarse.system if system.work > MOST_CONDITIONS else system
    for t in range(system.periods):
        backups, probability, energy_mwh = expected_cover(cover_on, t, available_mw[t], backup_mwh[t])
        listed = (energy_mwh > NEGLIGIBLE_MWH) & (probability > 0)
        if len(backups) > most:
            largest = np.zeros_like(listed)
            np.put_along_axis(largest, np.argpartition(-energy_mwh, most, axis=1)[:, :most], True, axis=1)
            listed &= largest
        at = unit, column = np.nonzero(listed)
        level = np.arange(len(unit)) - np.searchsorted(unit, unit)
        mean_mw = energy_mwh[at] / (probability[at] * system.hours[t])
        yield Rows(np.full(len(unit), t), unit, level, backups[column], mean_mw, probability[at], energy_mwh[at])
        if len(backups) > most:
            rest_mwh = energy_mwh.sum(axis=1, where=~listed)
            unit = np.flatnonzero(rest_mwh > NEGLIGIBLE_MWH)
            nobody, blank = np.full(len(unit), NOBODY), np.full(len(unit), np.nan)
            yield Rows(np.full(len(unit), t), unit, nobody, nobody, blank, blank, rest_mwh[unit])


class Cover(NamedTuple):
    """One period. Arrays are [failed unit, position in `backups`]."""

    backups: Ints
    probability: Floats  # that the failure raises the backup's output, at a random hour
    energy_mwh: Floats


def _grid(system: System, fleet: Fleet, available_mw: Floats) -> tuple[float, int]:
    """The step in MW and the number of points of the tables of losses."""
    rates = 1 - fleet.chance[:, HEALTHY]
    tail_mw = rates @ available_mw + TAIL_DEVIATIONS * np.sqrt(rates @ available_mw**2) + 2 * available_mw.max()
    span_mw = min(available_mw.sum(), tail_mw)
    step_mw = max(system.grid.step_mw, span_mw / max(MOST_WORK / system.work / len(rates) ** 2, FEWEST_POINTS))
    return float(step_mw), int(span_mw / step_mw) + 2


def _losses(fleet: Fleet, available_mw: Floats, step_mw: float, points: int) -> tuple[Floats, Floats]:
    """[unit, point]: the chance that the unit is down, with the cheaper units' loss without and with its own."""
    lost_mw, table = fleet.lost_mw(available_mw), np.ones(1)
    down = fleet.chance * (lost_mw > 0)
    without, including = np.zeros((2, len(available_mw), points))
    for unit in np.flatnonzero(available_mw).tolist():
        joined = with_unit(table, down[unit], lost_mw[unit], step_mw)[:points]
        without[unit, : len(table)], including[unit, : len(joined)] = down[unit].sum() * table, joined
        table = with_unit(table, fleet.chance[unit], lost_mw[unit], step_mw)[:points]
    return without, including


def expected_cover(system: System, period: int, available_mw: Floats, backup_mwh: Floats) -> Cover:
    """`backup_mwh[unit]` is the evaluator's. Shares found on a coarse grid are scaled to add up to it."""
    backups = np.flatnonzero(backup_mwh > NEGLIGIBLE_MWH)
    called_h, energy_mwh = total = np.zeros((2, len(available_mw), len(backups)))
    for condition in system.for_costs[period] if len(backups) else ():
        total += _cover_in(system, condition, available_mw * condition.share, backups)
    cheaper = np.arange(len(available_mw))[:, None] < backups
    energy_mwh = np.maximum(energy_mwh, 0) * cheaper
    energy_mwh *= backup_mwh[backups] / np.maximum(energy_mwh.sum(axis=0), 1e-300)
    return Cover(backups, np.maximum(called_h, 0) * cheaper / system.hours[period], energy_mwh)


def _cover_in(system: System, condition: Condition, available_mw: Floats, backups: Ints) -> Floats:
    """[2, failed unit, backup]: the hours for which it is called, and its energy."""
    fleet = condition.fleet
    called_h, energy_mwh = both = np.zeros((2, len(available_mw), len(backups)))
    step_mw, points = _grid(system, fleet, available_mw)
    without, including = _losses(fleet, available_mw, step_mw, points)
    points = int(np.flatnonzero(including.max(axis=0) > RAREST).max(initial=0)) + 1
    without, including = without[:, :points], including[:, :points]
    top = int(available_mw.sum() / step_mw) + 1
    firm_mw = np.arange(top, -points - 1, -1, dtype=np.float64) * step_mw
    hours_above, short_mwh = weight_above(condition.rows, firm_mw)
    hours_from = weight_above(condition.rows, firm_mw - 2 * EQUAL_MW)[0]

    def after_losses(table: Floats, capacity_mw: Floats) -> Floats:
        """[point, backup]: the table at each capacity less each loss."""
        windows, place = sliding_window_view(table, points), top - capacity_mw / step_mw
        low = (place + 1e-9).astype(int)
        share = (place - low)[:, None]
        return (windows[low] if share.max() < 1e-9 else windows[low] * (1 - share) + windows[low + 1] * share).T

    below_mw = (np.cumsum(available_mw) - available_mw)[backups]
    left_mw = (available_mw[:, None] - fleet.lost_mw(available_mw))[backups, :FAILED]
    for chance, own_mw in zip((fleet.chance[backups, :FAILED] * (left_mw > 0)).T, left_mw.T, strict=True):
        if chance.any():
            output_mwh = after_losses(short_mwh, below_mw) - after_losses(short_mwh, below_mw + own_mw)
            energy_mwh += chance * ((including - without) @ output_mwh)
            # It is called if it runs after the failure, unless it was at full output before.
            running = including @ after_losses(hours_above, below_mw)
            called_h += chance * (running - without @ after_losses(hours_from, below_mw + own_mw))
    return both
