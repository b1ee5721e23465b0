"""Who is expected to cover whom, over all failure states.

Failures are taken one by one in merit order, and each is charged with the output that it adds to every dearer
unit. A unit's charges telescope to its backup energy.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stochsched.arrays import Floats, Ints
from stochsched.evaluation.convolution import FAILED, HEALTHY, with_unit
from stochsched.evaluation.load import EQUAL_MW, weight_above
from stochsched.evaluation.system import System

MOST_WORK = 2e7  # units² × grid points in a period; beyond it the grid is coarsened
FEWEST_POINTS = 256
TAIL_DEVIATIONS = 12  # losses further above their mean are left off the grid
RAREST = 1e-15  # nor are rarer ones kept
NEGLIGIBLE_MWH = 1e-6


class Cover(NamedTuple):
    """One period. Arrays are [failed unit, position in `backups`]."""

    backups: Ints
    probability: Floats  # that the failure raises the backup's output, at a random hour
    energy_mwh: Floats


def _grid(system: System, available_mw: Floats) -> tuple[float, int]:
    """The step in MW and the number of points of the tables of losses."""
    rates = 1 - system.fleet.chance[:, HEALTHY]
    tail_mw = rates @ available_mw + TAIL_DEVIATIONS * np.sqrt(rates @ available_mw**2) + 2 * available_mw.max()
    span_mw = min(available_mw.sum(), tail_mw)
    step_mw = max(system.grid.step_mw, span_mw / max(MOST_WORK / len(rates) ** 2, FEWEST_POINTS))
    return float(step_mw), int(span_mw / step_mw) + 2


def _losses(system: System, available_mw: Floats, step_mw: float, points: int) -> tuple[Floats, Floats]:
    """[unit, point]: the chance that the unit is down, with the cheaper units' loss without and with its own."""
    lost_mw, table = system.fleet.lost_mw(available_mw), np.ones(1)
    down = system.fleet.chance * (lost_mw > 0)
    without, including = np.zeros((2, len(available_mw), points))
    for unit in np.flatnonzero(available_mw).tolist():
        joined = with_unit(table, down[unit], lost_mw[unit], step_mw)[:points]
        without[unit, : len(table)], including[unit, : len(joined)] = down[unit].sum() * table, joined
        table = with_unit(table, system.fleet.chance[unit], lost_mw[unit], step_mw)[:points]
    return without, including


def expected_cover(system: System, period: int, available_mw: Floats, backup_mwh: Floats) -> Cover:
    """`backup_mwh[unit]` is the evaluator's. Shares found on a coarse grid are scaled to add up to it."""
    fleet, backups = system.fleet, np.flatnonzero(backup_mwh > NEGLIGIBLE_MWH)
    probability, energy_mwh = np.zeros((2, len(available_mw), len(backups)))
    if not len(backups):
        return Cover(backups, probability, energy_mwh)
    step_mw, points = _grid(system, available_mw)
    without, including = _losses(system, available_mw, step_mw, points)
    points = int(np.flatnonzero(including.max(axis=0) > RAREST).max(initial=0)) + 1
    without, including = without[:, :points], including[:, :points]
    top = int(available_mw.sum() / step_mw) + 1
    firm_mw = np.arange(top, -points - 1, -1, dtype=np.float64) * step_mw
    hours_above, short_mwh = weight_above(system.load[period], firm_mw)
    hours_from = weight_above(system.load[period], firm_mw - 2 * EQUAL_MW)[0]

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
            probability += chance * (running - without @ after_losses(hours_from, below_mw + own_mw))
    cheaper = np.arange(len(available_mw))[:, None] < backups
    energy_mwh = np.maximum(energy_mwh, 0) * cheaper
    energy_mwh *= backup_mwh[backups] / np.maximum(energy_mwh.sum(axis=0), 1e-300)
    return Cover(backups, np.maximum(probability, 0) * cheaper / system.hours[period], energy_mwh)
