"""Who covers whom in each period: the named backups of the pairwise form, or else the expected ones."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from stochsched.arrays import Floats, Ints
from stochsched.evaluation.cover import NEGLIGIBLE_MWH, expected_cover
from stochsched.methods.pairwise.roster import NOBODY
from stochsched.model.problem import Problem
from stochsched.progress import OnProgress
from stochsched.results.outcome import Findings
from stochsched.settings import Settings

MOST_ROWS = 60_000  # sets how many backups of a unit are listed
FEWEST_LISTED = 3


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
    for t in range(system.periods):
        backups, probability, energy_mwh = expected_cover(system, t, available_mw[t], backup_mwh[t])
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
