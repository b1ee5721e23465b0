"""Capacities and outage rates that vary from row to row.

Rows that agree in all of them are of one *kind*. A period's rows of one kind are a *condition*. Given the row, units
fail independently, so each condition is an ordinary period, and costs and energies are sums over conditions.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.case import Case, Unit
from stochsched.case.weather import VARYING
from stochsched.errors import InputError
from stochsched.evaluation.convolution import DERATED, FAILED, HEALTHY, STATES, Fleet, fleet_of
from stochsched.evaluation.load import Curves, Days, LoadRows, duration_curves, highest_in_each, in_blocks

MOST_CELLS = 50_000_000  # kinds × units
MOST_SEARCHED = 12  # conditions in a period; a search groups more than that


class Kinds(NamedTuple):
    chance: Floats  # [kind, unit, state]
    share: Floats  # [kind, unit]: of the capacity that is not in maintenance


def varies(case: Case) -> bool:
    """Whether any unit's capacity or rate is given by row or by temperature."""
    listed = {row.technology for row in case.outage_rates}
    return any(period.varying for period in case.periods) or any(unit.technology in listed for unit in case.units)


def kinds_of(case: Case, units: Sequence[Unit]) -> tuple[Kinds, list[Ints]]:
    """The kinds, over these units, and the kind of each row of each period."""
    chance, rows = fleet_of(units).chance, [len(period.hours) for period in case.periods]
    if not varies(case):
        return Kinds(chance[None], np.ones((1, len(units)))), [np.zeros(count, np.int64) for count in rows]
    series = _series(case, units)
    order = np.lexsort([values for *_, values in reversed(series)])  # far quicker than `np.unique` over rows
    is_new = np.any([np.diff(values[order], prepend=np.nan) != 0 for *_, values in series], axis=0)
    first, kind = order[is_new], (np.cumsum(is_new) - 1)[np.argsort(order)]
    if len(first) * len(units) > MOST_CELLS:
        raise InputError(
            f"The load has {len(first):,} different sets of capacities and rates for {len(units):,} units, and the "
            f"limit is {MOST_CELLS // len(units):,}. Round the availabilities and rates, or keep fewer weather years."
        )
    chance, share = np.tile(chance, (len(first), 1, 1)), np.ones((len(first), len(units)))
    for field, members, values in series:
        given = np.flatnonzero(values[first] >= 0)
        if field == "availability":
            share[np.ix_(given, members)] *= values[first[given], None]
        else:
            chance[given[:, None], members, FAILED] = values[first[given], None]
    chance[..., HEALTHY] = np.maximum(1 - chance[..., FAILED] - chance[..., DERATED], 0)
    return Kinds(chance, share), np.split(kind, np.cumsum(rows)[:-1])


def _series(case: Case, units: Sequence[Unit]) -> list[tuple[str, Ints, Floats]]:
    """A field, its units, and its value in every row of the case, or -1 for none. Later rates replace earlier ones."""
    technologies, names = np.array([unit.technology or "" for unit in units]), np.array([unit.name for unit in units])
    found, rising = [], sorted(case.outage_rates, key=lambda row: row.temperature_c)
    for technology in sorted({row.technology for row in case.outage_rates} & set(technologies)):
        table = [row for row in rising if row.technology == technology]
        halfway_c = [(low.temperature_c + high.temperature_c) / 2 + 1e-9 for low, high in pairwise(table)]
        nearest = np.searchsorted(halfway_c, np.concatenate([period.temperature_c for period in case.periods]))
        members = np.flatnonzero(technologies == technology)
        found += [(field, members, np.array([getattr(row, field) for row in table])[nearest]) for field in VARYING]
    by_period = [{row.name: row for row in period.varying} for period in case.periods]
    for name in sorted(set[str]().union(*by_period), key=lambda name: (name in names, name)):
        for field in VARYING:
            own = [getattr(rows.get(name), field, ()) for rows in by_period]
            if any(own):
                values = [series or np.full(len(p.hours), -1.0) for series, p in zip(own, case.periods, strict=True)]
                found.append((field, np.flatnonzero((technologies == name) | (names == name)), np.concatenate(values)))
    return found


@dataclass(frozen=True, eq=False)
class Condition:
    """The rows of one kind in one period. `curves` knows it by its `number`."""

    period: int
    number: int
    kind: int
    fleet: Fleet
    share: Floats  # [unit]
    rows: LoadRows
    peaks: Floats  # [row]: its part in a LOLP that is never too high, since it takes each day at one fixed row
    curves: Curves


class Weather(NamedTuple):
    """The conditions, for compiled code. A *peak* is a day's highest row in one condition."""

    first: Ints  # [period + 1]: its conditions
    kind: Ints  # [condition]
    chance: Floats
    share: Floats
    curves: Curves  # by condition
    first_peak: Ints  # [condition + 1]. There are none if each day's riskiest row is known beforehand
    peak_mw: Floats
    peak_day: Ints
    first_day: Ints  # [period + 1]
    day_weight: Floats


class Conditions:
    """`conditions[period]` lists that period's. The arguments are by period, and then by row."""

    def __init__(
        self,
        fleet: Fleet,
        kinds: Kinds,
        load: Sequence[LoadRows],
        peaks: Sequence[Floats],
        kind: Sequence[Ints],
        days: Sequence[Days] = (),
    ) -> None:
        self.fleet, self.kinds = fleet, kinds
        pieces = [(t, int(each[own[0]]), own) for t, each in enumerate(kind) for own in _split(each)]
        rows = [LoadRows(load[t].load_mw[own], load[t].hours[own]) for t, _, own in pieces]
        curves = duration_curves(rows, [peaks[t][own] for t, _, own in pieces])
        fleets = [fleet._replace(chance=chance) for chance in kinds.chance]
        self.all = [
            Condition(t, number, k, fleets[k], kinds.share[k], rows[number], peaks[t][own], curves)
            for number, (t, k, own) in enumerate(pieces)
        ]
        highest = [(t, own[highest_in_each(days[t].day[own], load[t].load_mw[own])]) for t, _, own in pieces if days]
        self.arrays = Weather(
            np.searchsorted([t for t, _, _ in pieces], np.arange(len(load) + 1)),
            np.array([k for _, k, _ in pieces]),
            *kinds,
            curves,
            np.cumsum([0, *(len(own) for _, own in highest)]),
            np.concatenate([np.zeros(0), *(load[t].load_mw[own] for t, own in highest)]),
            np.concatenate([np.zeros(0, np.int64), *(days[t].day[own] for t, own in highest)]),
            np.cumsum([0, *(len(each.weight) for each in days)]),
            np.concatenate([np.zeros(0), *(each.weight for each in days)]),
        )

    def __getitem__(self, period: int) -> list[Condition]:
        return self.all[self.arrays.first[period] : self.arrays.first[period + 1]]

    def __len__(self) -> int:
        return len(self.arrays.first) - 1

    def averaged(self) -> Self:
        """One condition in each period, with the means over its hours."""
        return self._grouped([np.zeros(len(self[t]), np.int64) for t in range(len(self))], 0.0)

    def in_blocks(self, blocks: int) -> Self:
        """For costs alone: each condition's load in a few blocks."""
        load, kind = [], []
        for t in range(len(self)):
            rows = [in_blocks(condition.rows, blocks) for condition in self[t]]
            load.append(LoadRows(*map(np.concatenate, zip(*rows, strict=True))))
            kind.append(np.repeat([condition.kind for condition in self[t]], [len(own.hours) for own in rows]))
        return type(self)(self.fleet, self.kinds, load, [0 * rows.hours for rows in load], kind)

    def coarsened(self, capacity_mw: Floats, width_mw: float) -> Self:
        """For searches: rows within `width_mw` are merged, and so are conditions that lose about as many MW."""
        groups = []
        for t in range(len(self)):
            kinds = np.array([condition.kind for condition in self[t]])
            left_mw = (self.kinds.share[kinds] * (1 - self.kinds.chance[kinds, :, FAILED])) @ capacity_mw[t]
            level = ((left_mw - left_mw.min()) / (np.ptp(left_mw) + 1e-9) * MOST_SEARCHED).astype(np.int64)
            groups.append(np.unique(level if len(kinds) > MOST_SEARCHED else kinds, return_inverse=True)[1])
        return self._grouped(groups, width_mw)

    def _grouped(self, groups: Sequence[Ints], width_mw: float) -> Self:
        """Each group of a period's conditions becomes one. With a width of 0, the rows stay as they are."""
        numbers: dict[bytes, int] = {}
        load, peaks, kind = [], [], []
        for t, group in enumerate(groups):
            kinds, hours = [c.kind for c in self[t]], np.array([c.rows.hours.sum() for c in self[t]])
            weight = (group == np.arange(group.max() + 1)[:, None]) * hours / np.bincount(group, hours)[group]
            means = np.tensordot(weight, np.dstack([self.kinds.chance[kinds], self.kinds.share[kinds]]), 1)
            number = np.array([numbers.setdefault(mean.tobytes(), len(numbers)) for mean in means])
            load_mw, row_hours, row_peaks = np.hstack([(*c.rows, c.peaks) for c in self[t]])
            own = np.repeat(group, [len(c.peaks) for c in self[t]])
            if width_mw:
                cell = (load_mw / width_mw).astype(np.int64) * len(weight) + own
                _, first, merged = np.unique(cell, return_index=True, return_inverse=True)
                mwh, row_hours, row_peaks = (
                    np.bincount(merged, v) for v in (row_hours * load_mw, row_hours, row_peaks)
                )
                load_mw, own = mwh / row_hours, own[first]
            load.append(LoadRows(load_mw, row_hours))
            peaks.append(row_peaks)
            kind.append(number[own])
        means = np.frombuffer(b"".join(numbers)).reshape(len(numbers), -1, STATES + 1)
        return type(self)(self.fleet, Kinds(means[..., :STATES].copy(), means[..., STATES].copy()), load, peaks, kind)


def _split(kind: Ints) -> list[Ints]:
    """The places of each kind that occurs."""
    order = np.argsort(kind, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(kind[order])) + 1)


def stress(kinds: Kinds, kind: Ints, capacity_mw: Floats, load_mw: Floats) -> Floats:
    """[row]: how many standard deviations its load lies above the mean capacity, as a guess at the riskiest."""
    own, row = np.unique(kind, return_inverse=True)
    rate, mw = kinds.chance[own, :, FAILED], kinds.share[own] * capacity_mw
    spread_mw = np.sqrt((rate * (1 - rate) * mw**2).sum(axis=1)) + 1e-3 * capacity_mw.sum() + 1e-9
    return (load_mw - ((1 - rate) * mw).sum(axis=1)[row]) / spread_mw[row]
