"""Each weather year's own costs and risks, on one bus. Their weighted means are the schedule's figures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.case import Case
from stochsched.evaluation import convolution as conv
from stochsched.evaluation.load import LoadRows, duration_curves, rows_by_year
from stochsched.evaluation.system import System


class YearFigures(NamedTuple):
    """Each is [schedule, year, period]. The years are in the order of `Case.year_weights`."""

    outage_cost: Floats
    eens_mwh: Floats
    lole_hours: Floats


def year_figures(system: System, available_mw: Sequence[Floats]) -> YearFigures:
    """`available_mw[schedule][period, unit]` is the capacity that is not in maintenance."""
    tables = np.empty((2, int(system.largest_mw.sum() / system.grid.steps_mw[-1]) + 8))
    states_mw = np.stack([system.capacity_mw, *available_mw], axis=1)
    figures = np.stack([_in_period(system, t, states, tables) for t, states in enumerate(states_mw)], axis=2)
    running = figures[..., conv.PRODUCTION_COST] + system.virtual_cost * figures[..., conv.VIRTUAL_MWH]
    return YearFigures(running[1:] - running[0], figures[1:, ..., conv.EENS], figures[1:, ..., conv.LOLE_HOURS])


def _in_period(system: System, period: int, states_mw: Floats, tables: Floats) -> Floats:
    """[state, year, figure]. A *piece* is one year's rows of one kind, and a kind's pieces share a convolution."""
    steps, load, grid = system.load_steps, system.load[period], system.grid
    weights = np.array(list(system.case.year_weights.values()))
    year = np.repeat([step.year for step in steps], [len(step.rows[period]) for step in steps])
    keys, counts = np.unique(key := system.row_kind[period] * len(weights) + year, return_counts=True)
    piece_kind, piece_year = np.divmod(keys, len(weights))
    piece_rows = np.split(np.argsort(key, kind="stable"), np.cumsum(counts)[:-1])
    curves = duration_curves([LoadRows(load.load_mw[own], load.hours[own] / weights[year[own]]) for own in piece_rows])

    def convolved(pieces: Ints, available_mw: Floats, step_mw: float, rounding: int, width: int) -> Floats:
        kind, figures = piece_kind[pieces[0]], np.empty((len(pieces), width))
        conv.period_figures(
            system.fleet._replace(chance=system.kinds.chance[kind]), curves, pieces,
            np.full(len(pieces), system.virtual_cost[period]), available_mw * system.kinds.share[kind],
            step_mw, rounding, tables, figures,
        )  # fmt: skip
        return figures

    distinct_mw, state = np.unique(states_mw, axis=0, return_inverse=True)
    totals = np.zeros((len(distinct_mw), len(weights), conv.FIGURES))
    width = conv.FIGURES if len(distinct_mw) > 1 else conv.RISKS  # with nothing out, there is no outage cost to find
    for pieces in np.split(np.arange(len(keys)), np.flatnonzero(np.diff(piece_kind)) + 1):
        for total, mw in zip(totals, distinct_mw, strict=True):
            figures = convolved(pieces, mw, grid.cost_step_mw, conv.SPLIT, width)
            if not grid.exact:  # the upper end of each proven range, as in the summary
                for risk, rounding in ((conv.EENS, conv.SPLIT), (conv.LOLE_HOURS, conv.UP)):
                    figures[:, risk] = convolved(pieces, mw, grid.steps_mw[-1], rounding, conv.RISKS)[:, risk]
            total[piece_year[pieces], :width] += figures
    return totals[state.ravel()]


def demanded_mwh(case: Case) -> float:
    """The load's energy before wind, solar, hydro and stores, as a weighted mean over the years."""
    energies_mwh = [np.multiply(period.hours, period.load_mw) for period in case.periods]
    return sum(
        weight * float(mwh[own].sum())
        for weight, rows in rows_by_year(case)
        for mwh, own in zip(energies_mwh, rows, strict=True)
    )
