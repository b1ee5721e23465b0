"""The inner loop: draw samples, dispatch their rows, and add up what they lose."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stochsched.adequacy.balance import Balance, blank_balance
from stochsched.adequacy.dispatch import serve
from stochsched.adequacy.horizon import Horizon, horizon_of
from stochsched.adequacy.independent import draw_independent, draw_tilted
from stochsched.adequacy.parts import Draw, Parts, blank_draw, parts_of
from stochsched.adequacy.sequential import draw_history
from stochsched.adequacy.storage import Storage, blank_storage, serve_with_storage
from stochsched.adequacy.streams import Stream, restart, stream_key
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


class Scratch(NamedTuple):
    stream: Stream
    counts: Floats  # [count, period + 1, zone + 1], of one sample
    last_short_row: Ints  # [zone + 1]
    began: Ints  # [zone + 1]: the period in which the latest event did
    running: Floats  # [spell]


class Sampler:
    """Sample n is the same whoever draws it, and whenever."""

    def __init__(self, zones: Zones, repairs: Repairs, seed: int, sequential: bool, tilted: bool) -> None:
        if repairs.added_load_mw is not None:
            zones = replace(zones, load_mw=zones.load_mw + repairs.added_load_mw[repairs.spell])
        self.zones, self.sequential, self.key = zones, sequential, stream_key(seed)
        self.horizon, self.parts = horizon_of(zones), parts_of(zones, repairs)
        self.tilt = tilt_of(zones, self.parts) if tilted else no_tilt(zones)
        self.spell = np.array(repairs.spell, np.int64)

    def tally(self, samples: range) -> Tally:
        zones = len(self.zones.names)
        counts = np.zeros((len(COUNTS), len(self.horizon.first_row), zones + 1))
        marks = np.zeros((2, zones + 1), np.int64)
        scratch = Scratch(np.zeros(1, np.uint64), counts, marks[0], marks[1], np.zeros(len(self.parts.size_mw)))
        room = blank_draw(self.parts), blank_balance(zones, self.zones.ties), blank_storage(self.zones), scratch
        sums = np.zeros((3, *counts.shape))
        system = self.horizon, self.parts, self.tilt, self.spell
        short = _sample(*system, self.sequential, self.key, samples.start, samples.stop, *room, sums)
        return Tally(sums, len(samples), short)


@inner
def _count(horizon: Horizon, draw: Draw, short_mw: Floats, row: int, scratch: Scratch) -> None:
    counts, zones, year = scratch.counts, len(short_mw), len(horizon.first_row) - 1
    period, weight, total_mw = horizon.period[row], draw.weight[row], 0.0
    for zone in range(zones + 1):
        mw = short_mw[zone] if zone < zones else total_mw
        if mw > 0:
            total_mw += mw
            last = scratch.last_short_row[zone]
            begins = last != row - 1
            new_days = horizon.end_day[row] - max(horizon.first_day[row], horizon.end_day[last] if last >= 0 else 0)
            if begins:
                scratch.began[zone] = period
            scratch.last_short_row[zone] = row
            for cell, event_cell in ((period, scratch.began[zone]), (year, year)):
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
    horizon: Horizon, draw: Draw, balance: Balance, storage: Storage, stored: bool, scratch: Scratch
) -> bool:
    zones, any_short, full, row = len(balance.short_mw), False, not stored, 0
    for zone in range(zones + 1):
        scratch.last_short_row[zone] = -2
    for store in range(len(storage.held_mwh)):
        storage.held_mwh[store] = storage.stores.initial_mwh[store]
    while True:
        if full:
            row = _first_lacking(horizon.ceiling_mw, draw.supply_mw, row)
        if row == len(draw.step):
            return any_short
        for zone in range(zones):
            balance.weight_mw[zone] = horizon.load_mw[draw.step[row], row, zone]
            balance.margin_mw[zone] = max(draw.supply_mw[zone, row], 0.0) - balance.weight_mw[zone]
        for tie in range(len(balance.limit_mw)):
            balance.limit_mw[tie] = draw.supply_mw[zones + tie, row]
        if stored:
            short, full = serve_with_storage(balance, storage, horizon.hours[row])
        else:
            short = serve(balance)
        if short:
            any_short = True
            _count(horizon, draw, balance.short_mw, row, scratch)
        row += 1


@threaded
def _sample(
    horizon: Horizon,
    parts: Parts,
    tilt: Tilt,
    spell_of: Ints,
    sequential: bool,
    key: np.uint64,
    first: int,
    end: int,
    draw: Draw,
    balance: Balance,
    storage: Storage,
    scratch: Scratch,
    sums: Floats,
) -> int:
    counts, stream, short_samples = scratch.counts, scratch.stream, 0
    for sample in range(first, end):
        restart(stream, key, sample)
        for slot in range(len(draw.supply_mw)):
            for spell in range(len(parts.whole_mw)):
                stretch_mw = draw.supply_mw[slot, parts.first_row[spell] : parts.first_row[spell + 1]]
                whole_mw = parts.whole_mw[spell, slot]
                for index in range(len(stretch_mw)):
                    stretch_mw[index] = whole_mw
        if sequential:
            draw_history(parts, spell_of, horizon.start_h, horizon.load_chance, stream, draw, scratch.running)
        elif len(tilt.member):
            draw_tilted(parts, tilt, horizon.load_chance, stream, draw)
        else:
            draw_independent(parts, horizon.load_chance, stream, draw)
        if not _dispatch_rows(horizon, draw, balance, storage, sequential and len(storage.held_mwh) > 0, scratch):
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
