"""The inner loop: draw samples, dispatch their rows, and add up what they lose."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stochsched.adequacy.dispatch import Balance, blank_balance, serve, set_state
from stochsched.adequacy.draws import Draw, blank_draw, draw_history, draw_independent, draw_tilted, restart, stream_key
from stochsched.adequacy.parts import Horizon, Parts, horizon_of, parts_of
from stochsched.adequacy.storage import Storage, blank_storage, serve_with_storage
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


class Sampler:
    """Sample n is the same whoever draws it, and whenever."""

    def __init__(self, zones: Zones, repairs: Repairs, seed: int, sequential: bool, tilted: bool) -> None:
        if repairs.added_load_mw is not None:
            zones = replace(zones, load_mw=zones.load_mw + repairs.added_load_mw[repairs.spell])
        self.zones, self.sequential, self.key = zones, sequential, stream_key(seed)
        self.horizon, self.parts = horizon_of(zones), parts_of(zones, repairs)
        self.tilt = tilt_of(zones, self.parts) if tilted else no_tilt(zones)

    def tally(self, samples: range) -> Tally:
        zones = len(self.zones.names)
        sums = np.zeros((3, len(COUNTS), len(self.zones.first_row), zones + 1))
        lost = Counts(np.zeros_like(sums[TOTAL]), np.zeros(zones + 1, np.int64), np.zeros(zones + 1, np.int64))
        scratch = blank_draw(self.parts), blank_balance(zones, self.zones.ties), blank_storage(self.zones), lost
        system = self.horizon, self.parts, self.tilt, self.sequential
        short = _sample(*system, self.key, samples.start, samples.stop, *scratch, sums)
        return Tally(sums, len(samples), short)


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
    for zone in range(zones + 1):
        lost.last_short_row[zone] = -2
    for store in range(len(storage.held_mwh)):
        storage.held_mwh[store] = storage.stores.initial_mwh[store]
    while True:
        if full:
            row = _first_lacking(horizon.ceiling_mw, draw.supply_mw, row)
        if row == len(draw.step):
            return any_short
        set_state(balance, draw.supply_mw[:, row], horizon.load_mw[draw.step[row], row])
        if stored:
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
    first: int,
    end: int,
    draw: Draw,
    balance: Balance,
    storage: Storage,
    lost: Counts,
    sums: Floats,
) -> int:
    counts, short_samples = lost.counts, 0
    for sample in range(first, end):
        restart(parts, key, sample, draw)
        if sequential:
            draw_history(parts, horizon, draw)
        elif len(tilt.member):
            draw_tilted(parts, tilt, horizon.load_chance, draw)
        else:
            draw_independent(parts, horizon.load_chance, draw)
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
