"""Risks at any load, from capacity outage tables that are built once."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.evaluation.convolution import SPLIT, add_unit
from stochsched.evaluation.load import EQUAL_MW
from stochsched.evaluation.system import System
from stochsched.settings import ModelSettings

MOST_POINTS = 50_000_000  # of the tables that are held at one time
NO_UNITS = np.zeros(2)


def table_step_mw(system: System, tables: int) -> float:
    """The evaluator's finest step, or a multiple of it if so many tables would not fit in memory."""
    step_mw = float(system.grid.steps_mw[-1])
    return step_mw * max(np.ceil(tables * system.largest_mw.sum() / step_mw / MOST_POINTS), 1)


def notes_on(name: str, system: System, step_mw: float, model: ModelSettings) -> Iterator[str]:
    if model.network != "none":
        yield f"{name} is worked out on one bus: it ignores the lines."
    if step_mw > system.grid.steps_mw[-1]:
        yield f"{name} is near and not exact: to fit in memory, its outage tables have a step of {step_mw:.3g} MW."


def error_factors(system: System, model: ModelSettings) -> list[list[Floats]]:
    """[step][period][row]: what a MW that is added to the forecast turns out to be."""
    error = system.case.load_error if model.load_error is None else model.load_error
    return [[np.full(len(rows), 1 + step.deviations * error) for rows in step.rows] for step in system.load_steps]


class Supply(NamedTuple):
    """The units in one condition. Point x of a table holds the expected loss beyond x steps, and the last is 0."""

    rows: Ints  # of the period's load
    there_mw: Floats  # [unit]
    chance: Floats  # [unit, state]
    most_lost_mw: Floats
    step_mw: float

    def joined(self, table: Floats, units: Sequence[int], rounding: int = SPLIT) -> Floats:
        """The table with these units too."""
        size, most = len(table) - 1, len(table) + len(units) + int(self.there_mw[units].sum() / self.step_mw)
        spare = np.empty((2, most + 1))
        for turn, unit in enumerate(units):
            states, target = (self.chance[unit], self.most_lost_mw[unit], self.there_mw[unit]), spare[turn % 2]
            size = add_unit(*states, self.step_mw, rounding, table[0], 1.0, table, size, target, most)
            table = target
        return table[: size + 1].copy()

    @property
    def units(self) -> list[int]:
        """Those in service. Small ones come first, which keeps a table short."""
        return [unit for unit in np.argsort(self.there_mw).tolist() if self.there_mw[unit] > 0]


def supplies(system: System, period: int, available_mw: Floats, step_mw: float) -> list[Supply]:
    kinds, row_kind = system.kinds, system.row_kind[period]
    return [
        Supply(
            np.flatnonzero(row_kind == kind),
            available_mw * kinds.share[kind],
            kinds.chance[kind],
            system.fleet.most_lost_mw,
            step_mw,
        )
        for kind in np.unique(row_kind)
    ]


class Tables(NamedTuple):
    """Outage tables laid end to end, and for each row of load, its own."""

    points: Floats
    first: Ints | int
    last: Ints | int
    firm_mw: Floats | float
    step_mw: float

    @classmethod
    def of(cls, periods: Sequence[Sequence[Supply]], rounding: int = SPLIT) -> Self:
        """For the rows of these periods, one after another."""
        every, number = [supply for period in periods for supply in period], []
        tables, count = [supply.joined(NO_UNITS, supply.units, rounding) for supply in every], 0
        for period in periods:
            own = np.repeat(count + np.arange(len(period)), [len(supply.rows) for supply in period])
            number.append(own[np.argsort(np.concatenate([supply.rows for supply in period]))])
            count += len(period)
        table, edges = np.concatenate(number), np.cumsum([0, *map(len, tables)])
        firm_mw = np.array([supply.there_mw.sum() for supply in every])
        return cls(np.concatenate(tables), edges[table], edges[table + 1] - 1, firm_mw[table], every[0].step_mw)

    def shortage(self, net_mw: Floats) -> tuple[Floats, Floats]:
        """[row]: the expected MW that are short, and the chance that any are."""
        reserve = (self.firm_mw - np.maximum(net_mw, 0)) / self.step_mw
        point = np.floor(reserve + EQUAL_MW / self.step_mw).clip(-1, self.last - self.first).astype(np.int64)
        place = self.first + np.maximum(point, 0)
        beyond = self.points[place]
        chance = np.where(point < 0, 1.0, beyond - self.points[np.minimum(place + 1, self.last)])
        return (beyond - (reserve - np.maximum(point, 0)) * chance) * self.step_mw, chance
