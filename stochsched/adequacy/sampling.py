"""The inner loop: draw samples, dispatch their rows, and add up what they lose."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stochsched.adequacy.dispatch import Balance, blank_balance, serve, set_state
from stochsched.adequacy.draws import (
    Draw,
    blank_draw,
    draw_history,
    draw_independent,
    draw_thinned,
    draw_tilted,
    restart,
    stream_key,
    take_missing,
)
from stochsched.adequacy.horizon import Horizon, horizon_of
from stochsched.adequacy.parts import Parts, parts_of
from stochsched.adequacy.storage import Storage, blank_storage, refill, serve_with_storage
from stochsched.adequacy.tilt import Tilt, no_tilt, tilt_of
from stochsched.adequacy.zones import Repairs, Zones
from stochsched.arrays import Floats, Ints
from stochsched.compiled import inner, threaded

MWH, HOURS, PEAKS, EVENTS, EVENT_HOURS, EVENT_DAYS = COUNTS = range(6)  # what is counted
TOTAL, SQUARES, TIMES_EVENTS = range(3)  # its sums over samples
BLOCK_ROWS = 128


class Tally(NamedTuple):
    sums: Floats  # [kind of sum, count, period + 1, zone + 1]
    samples: int
    short_samples: int


class Counts(NamedTuple):
    """What one sample has lost so far."""

    counts: Floats  # [count, period + 1, zone + 1]
    last_short_row: Ints  # [zone + 1]
    began: Ints  # [zone + 1]: the period in which the latest event did


class SampledYear(NamedTuple):
    zones: Zones
    horizon: Horizon
    parts: Parts
    tilt: Tilt


class Sampler:
    """Sample n is the same whoever draws it, and whenever. It first draws its weather year, by weight."""

    def __init__(self, zones: Zones, repairs: Repairs, seed: int, sequential: bool, tilted: bool) -> None:
        if repairs.added_load_mw is not None:
            zones = replace(zones, load_mw=zones.load_mw + repairs.added_load_mw[repairs.spell])
        self.zones, self.seed, self.key = zones, seed, stream_key(seed)
        self.sequential, self.tilted = sequential, tilted
        self.weights = [year.weight for year in zones.years]
        self.years: list[SampledYear] = []
        for _, rows, own in zones.years:
            own_repairs = replace(repairs, spell=repairs.spell[rows])
            parts = parts_of(own, own_repairs)
            tilt = tilt_of(own, parts) if tilted else no_tilt(own)
            self.years.append(SampledYear(own, horizon_of(own, own_repairs), parts, tilt))

    def tally(self, samples: range) -> Tally:
        count, short = len(self.zones.names), 0
        sums = np.zeros((3, len(COUNTS), len(self.zones.first_row), count + 1))
        lost = Counts(np.zeros_like(sums[TOTAL]), np.zeros(count + 1, np.int64), np.zeros(count + 1, np.int64))
        for (zones, horizon, parts, tilt), own in self._by_year(samples):
            scratch = (
                blank_draw(parts),
                blank_balance(count, zones.ties, zones.tie_limit_mw),
                blank_storage(zones),
                lost,
            )
            short += _sample(horizon, parts, tilt, self.sequential, self.key, own, *scratch, sums)
        return Tally(sums, len(samples), short)

    def _by_year(self, samples: range) -> list[tuple[SampledYear, Ints]]:
        """Each year that these samples draw, with those that draw it. With no samples, the kernel still compiles."""
        numbers = np.arange(samples.start, samples.stop)
        if len(self.years) == 1 or not samples:
            return [(self.years[0], numbers)]
        random = np.random.Generator(np.random.PCG64([self.seed, 1]).advance(samples.start))
        drawn = np.searchsorted(np.cumsum(self.weights)[:-1], random.random(len(samples)))
        return [(self.years[year], numbers[drawn == year]) for year in np.unique(drawn)]


@inner
def _count(horizon: Horizon, draw: Draw, short_mw: Floats, row: int, lost: Counts) -> None:
    counts, zones, year = lost.counts, len(short_mw), lost.counts.shape[1] - 1
    period, weight, total_mw = horizon.period[row], draw.weight[row], 0.0
    for zone in range(zones + 1):
        mw = short_mw[zone] if zone < zones else total_mw
        if mw > 0:
            total_mw += mw
            last = lost.last_short_row[zone]
            begins = last != row - 1
            new_days = horizon.end_day[row] - max(horizon.first_day[row], horizon.end_day[last] if last >= 0 else 0)
            if begins:
                lost.began[zone] = period
            lost.last_short_row[zone] = row
            for cell, event_cell in ((period, lost.began[zone]), (year, year)):
                counts[MWH, cell, zone] += weight * horizon.hours[row] * mw
                counts[HOURS, cell, zone] += weight * horizon.hours[row]
                counts[PEAKS, cell, zone] += weight * horizon.peak[draw.step[row], row, zone]
                counts[EVENTS, cell, zone] += begins
                counts[EVENT_DAYS, cell, zone] += new_days
                counts[EVENT_HOURS, event_cell, zone] += horizon.hours[row]


@inner
def _first_lacking(ceiling_mw: Floats, supply_mw: Floats, first: int) -> int:
    """The next row in which some zone may need help. Whole blocks of rows are cleared in vector instructions."""
    zones, rows = ceiling_mw.shape
    for start in range(first, rows, BLOCK_ROWS):
        found = rows
        for zone in range(zones):
            needs, gives = ceiling_mw[zone, start : start + BLOCK_ROWS], supply_mw[zone, start : start + BLOCK_ROWS]
            lacking = 0
            for index in range(len(needs)):
                lacking += gives[index] < needs[index]
            if lacking:
                index = 0
                while gives[index] >= needs[index]:
                    index += 1
                found = min(found, start + index)
        if found < rows:
            return found
    return rows


@inner
def _dispatch_rows(
    horizon: Horizon, draw: Draw, balance: Balance, storage: Storage, stored: bool, lost: Counts
) -> bool:
    zones, any_short, full, row = len(balance.short_mw), False, not stored, 0
    refilled = -1  # the latest period
    for zone in range(zones + 1):
        lost.last_short_row[zone] = -2
    for store in range(len(storage.held_mwh)):
        storage.held_mwh[store] = storage.stores.initial_mwh[store]
    while True:
        if full:
            row = _first_lacking(horizon.ceiling_mw, draw.supply_mw, row)
        if row == len(draw.step):
            return any_short
        set_state(balance, draw.supply_mw[:, row], horizon.load_mw[draw.step[row], row], horizon.period[row])
        if stored:
            if refilled != horizon.period[row]:
                refilled = horizon.period[row]
                refill(storage, refilled)
            short, full = serve_with_storage(balance, storage, horizon.hours[row])
        else:
            short = serve(balance)
        if short:
            any_short = True
            _count(horizon, draw, balance.short_mw, row, lost)
        row += 1


@threaded
def _sample(
    horizon: Horizon,
    parts: Parts,
    tilt: Tilt,
    sequential: bool,
    key: np.uint64,
    samples: Ints,
    draw: Draw,
    balance: Balance,
    storage: Storage,
    lost: Counts,
    sums: Floats,
) -> int:
    counts, short_samples = lost.counts, 0
    for index in range(len(samples)):
        restart(parts, key, samples[index], draw)
        if sequential:
            draw_history(parts, horizon, draw)
        elif len(tilt.member):
            draw_tilted(parts, tilt, horizon.load_chance, draw)
        elif len(parts.by_row.kind):
            draw_thinned(parts, horizon.load_chance, draw)
        else:
            draw_independent(parts, horizon.load_chance, draw)
        take_missing(parts, draw)
        if not _dispatch_rows(horizon, draw, balance, storage, sequential and len(storage.held_mwh) > 0, lost):
            continue
        short_samples += 1
        for period in range(counts.shape[1]):
            for zone in range(counts.shape[2]):
                events = counts[EVENTS, period, zone]
                for kind in range(len(counts)):
                    count, counts[kind, period, zone] = counts[kind, period, zone], 0.0
                    sums[TOTAL, kind, period, zone] += count
                    sums[SQUARES, kind, period, zone] += count * count
                    sums[TIMES_EVENTS, kind, period, zone] += count * events
    return short_samples
