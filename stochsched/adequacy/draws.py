"""Draw one sample of failures: a fresh state for every load row, or a history of failures and repairs.

The random numbers are counter-based (SplitMix64; Steele, Lea and Flood 2014), so each sample has its own stream.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochsched.adequacy.horizon import Horizon
from stochsched.adequacy.parts import Parts
from stochsched.adequacy.tilt import Tilt
from stochsched.arrays import Floats, Ints
from stochsched.compiled import inlined, inner
from stochsched.evaluation.convolution import DERATED, FAILED, HEALTHY

Stream = NDArray[np.uint64]  # one counter
STRIDE = np.uint64(0x9E3779B97F4A7C15)


class Draw(NamedTuple):
    """One sample, and the stream that it is drawn from."""

    stream: Stream
    supply_mw: Floats  # [slot, row]
    step: Ints  # [row], of the forecast's error
    weight: Floats  # [row]: the state's true chance over its chance of being drawn
    in_service: Floats  # [spell]: scratch, 0 where a part was drawn for repair
    state: Ints  # [part]: scratch, as tilting drew it, until thinning has read it


def blank_draw(parts: Parts) -> Draw:
    rows, (spells, slots) = len(parts.spell), parts.whole_mw.shape
    stream, step = np.zeros(1, np.uint64), np.zeros(rows, np.int64)
    return Draw(
        stream, np.zeros((slots, rows)), step, np.ones(rows), np.zeros(spells), np.full(len(parts.slot), HEALTHY)
    )


def stream_key(seed: int) -> np.uint64:
    return np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]


@inlined
def _mixed(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniform(stream: Stream) -> float:
    """Strictly between 0 and 1."""
    stream[0] += STRIDE
    return (float(np.int64(_mixed(stream[0]) >> np.uint64(12))) + 0.5) * 2.0**-52


@inlined
def exponential(stream: Stream) -> float:
    return -np.log(uniform(stream))


@inlined
def choice(stream: Stream, chance: Floats) -> int:
    left = uniform(stream)
    for index in range(len(chance) - 1):
        left -= chance[index]
        if left < 0:
            return index
    return len(chance) - 1


@inner
def restart(parts: Parts, key: np.uint64, sample: int, draw: Draw) -> None:
    """Begin a sample, with nothing failed."""
    draw.stream[0] = _mixed(key + np.uint64(sample) * STRIDE)
    for slot in range(len(draw.supply_mw)):
        for spell in range(len(parts.whole_mw)):
            stretch_mw = draw.supply_mw[slot, parts.first_row[spell] : parts.first_row[spell + 1]]
            whole_mw = parts.whole_mw[spell, slot]
            for index in range(len(stretch_mw)):
                stretch_mw[index] = whole_mw


@inner
def take_missing(parts: Parts, draw: Draw) -> None:
    """End a sample: take away the capacity that the weather does."""
    for slot in range(len(parts.by_row.missing_mw)):
        supply_mw, missing_mw = draw.supply_mw[slot], parts.by_row.missing_mw[slot]
        for row in range(len(supply_mw)):
            supply_mw[row] -= missing_mw[row]


@inlined
def _lost_in_row(parts: Parts, spell: int, part: int, row: int, level: float, repair_rate: float) -> float:
    """Where rates vary: the MW lost at a uniform `level`. The lowest levels are derated, and the next are out."""
    kind, free = parts.by_row.kind[row], 1 - repair_rate
    size_mw, derated = parts.size_mw[spell, part] * parts.by_row.share[kind, part], free * parts.derated_rate[part]
    if level < derated:
        return min(parts.derated_by_mw[spell, part], size_mw)
    return size_mw if level < derated + repair_rate + free * parts.by_row.forced_outage_rate[kind, part] else 0.0


@inner
def draw_independent(parts: Parts, load_chance: Floats, draw: Draw) -> None:
    """Jump from one row in which a part fails to the next, so that healthy rows cost nothing."""
    stream = draw.stream
    for spell in range(len(parts.size_mw)):
        for part in range(len(parts.slot)):
            out, size_mw = parts.out_chance[spell, part], parts.size_mw[spell, part]
            down = min(out + parts.derated_chance[spell, part], 1.0)
            if down == 0 or size_mw == 0:
                continue
            supply_mw, spacing = draw.supply_mw[parts.slot[part]], -1 / np.log1p(-down)
            row, end = parts.first_row[spell], parts.first_row[spell + 1]
            while row < end:
                gap = spacing * exponential(stream)
                if gap >= end - row:
                    break
                row += int(gap)
                derated = out < down and uniform(stream) * down >= out
                supply_mw[row] -= parts.derated_by_mw[spell, part] if derated else size_mw
                row += 1
    _draw_steps(load_chance, draw)


@inner
def draw_thinned(parts: Parts, load_chance: Floats, draw: Draw) -> None:
    """The same jumps where rates vary. One loop for both would slow the other by a fifth."""
    for spell in range(len(parts.size_mw)):
        for part in range(len(parts.slot)):
            down = min(parts.out_chance[spell, part] + parts.derated_chance[spell, part], 1.0)
            supply_mw, spacing = draw.supply_mw[parts.slot[part]], -1 / np.log1p(-down)
            row, end = parts.first_row[spell], parts.first_row[spell + 1]
            while down > 0 and row < end:
                gap = spacing * exponential(draw.stream)
                if gap >= end - row:
                    break
                row += int(gap)
                level = uniform(draw.stream) * down
                supply_mw[row] -= _lost_in_row(parts, spell, part, row, level, parts.repair_rate[spell, part])
                row += 1
    _draw_steps(load_chance, draw)


@inner
def _draw_steps(load_chance: Floats, draw: Draw) -> None:
    if len(load_chance) > 1:
        for row in range(len(draw.step)):
            draw.step[row] = choice(draw.stream, load_chance)


@inner
def _thin_tilted(parts: Parts, row: int, draw: Draw) -> None:
    """Where rates vary: give back what the parts that were drawn as down do not lose in this row."""
    spell = parts.spell[row]
    for part in range(len(parts.slot)):
        if draw.state[part] != HEALTHY:
            level, drawn_mw = 0.0, parts.derated_by_mw[spell, part]
            if draw.state[part] == FAILED:
                level = parts.derated_chance[spell, part] + uniform(draw.stream) * parts.out_chance[spell, part]
                drawn_mw = parts.size_mw[spell, part]
            lost_mw = _lost_in_row(parts, spell, part, row, level, parts.repair_rate[spell, part])
            draw.supply_mw[parts.slot[part], row] += drawn_mw - lost_mw
            draw.state[part] = HEALTHY


@inner
def draw_tilted(parts: Parts, tilt: Tilt, load_chance: Floats, draw: Draw) -> None:
    stream, supply_mw, slots, state = draw.stream, draw.supply_mw, parts.slot, draw.state
    for spell in range(len(parts.size_mw)):
        size_mw, derated_by_mw, member = parts.size_mw[spell], parts.derated_by_mw[spell], tilt.member[spell]
        for row in range(parts.first_row[spell], parts.first_row[spell + 1]):
            cut = choice(stream, tilt.chance[spell])
            out, down = tilt.out_chance[spell, cut], tilt.down_chance[spell, cut]
            for part in range(len(slots)):
                number = uniform(stream)
                if number < down[part]:
                    supply_mw[slots[part], row] -= size_mw[part] if number < out[part] else derated_by_mw[part]
                    state[part] = FAILED if number < out[part] else DERATED
            likelier = 0.0
            for cut in range(tilt.member.shape[1]):
                if tilt.chance[spell, cut] > 0:
                    lost_mw = 0.0
                    for slot in range(len(supply_mw)):
                        lost_mw += member[cut, slot] * (parts.whole_mw[spell, slot] - supply_mw[slot, row])
                    exponent = tilt.theta_per_mw[spell, cut] * lost_mw - tilt.log_scale[spell, cut]
                    likelier += tilt.chance[spell, cut] * np.exp(exponent)
            step = draw.step[row] = choice(stream, tilt.step_chance)
            draw.weight[row] = load_chance[step] / (tilt.step_chance[step] * likelier)
            if len(parts.by_row.kind):
                _thin_tilted(parts, row, draw)


@inner
def draw_history(parts: Parts, horizon: Horizon, draw: Draw) -> None:
    """Each part fails and is mended, after exponential times. A row has the state at its start."""
    stream, start_h, in_service = draw.stream, horizon.start_h, draw.in_service
    step, rows = choice(stream, horizon.load_chance), len(draw.step)
    varies = len(parts.by_row.kind) > 0
    for row in range(rows):
        draw.step[row] = step
    for part in range(len(parts.slot)):
        supply_mw = draw.supply_mw[parts.slot[part]]
        for spell in range(len(in_service)):
            in_service[spell] = 1.0
            if parts.repair_rate[spell, part] > 0 and uniform(stream) < parts.repair_rate[spell, part]:
                in_service[spell] = 0.0
                for row in range(parts.first_row[spell], parts.first_row[spell + 1]):
                    share = parts.by_row.share[parts.by_row.kind[row], part] if varies else 1.0
                    supply_mw[row] -= parts.size_mw[spell, part] * share
        out, mttr_h = parts.forced_outage_rate[part], parts.mttr_h[part]
        down = min(out + parts.derated_rate[part], 1.0)
        if down == 0:
            continue
        if varies:
            _draw_levels(parts, start_h, part, mttr_h * max(1 - down, 0.01), draw)
            continue
        mttf_h = mttr_h * (1 - down) / down
        # Exponential times have no memory, so a first state drawn by the rates makes the history stationary.
        now_h = 0.0 if uniform(stream) < down else mttf_h * exponential(stream)
        while now_h < start_h[rows]:
            row = _first_row_from(start_h, now_h)
            now_h += mttr_h * exponential(stream)
            end = _first_row_from(start_h, now_h)
            lost_mw = parts.derated_by_mw if out < down and uniform(stream) * down >= out else parts.size_mw
            while row < end:
                spell = parts.spell[row]
                mw, stop = lost_mw[spell, part] * in_service[spell], min(end, parts.first_row[spell + 1])
                stretch_mw = supply_mw[row:stop]
                for index in range(len(stretch_mw)):
                    stretch_mw[index] -= mw
                row = stop
            now_h += mttf_h * exponential(stream)


@inner
def _draw_levels(parts: Parts, start_h: Floats, part: int, lasting_h: float, draw: Draw) -> None:
    """A history under rates that vary. The part keeps a uniform level for an exponential time, then draws another.

    It is down while its level is below the row's rate, so each row has its own chance exactly. At a steady rate this
    is the chain of `draw_history`. Levels above the highest rate are skipped.
    """
    stream, supply_mw = draw.stream, draw.supply_mw[parts.slot[part]]
    highest, now_h = min(parts.by_row.highest_rate[part] + parts.derated_rate[part], 1.0), 0.0
    while now_h < start_h[len(supply_mw)]:
        if uniform(stream) >= highest:
            now_h += lasting_h / highest * exponential(stream)
        first, level = _first_row_from(start_h, now_h), highest * uniform(stream)
        now_h += lasting_h * exponential(stream)
        for row in range(first, _first_row_from(start_h, now_h)):
            spell = parts.spell[row]
            supply_mw[row] -= _lost_in_row(parts, spell, part, row, level, 0.0) * draw.in_service[spell]


@inlined
def _first_row_from(start_h: Floats, time_h: float) -> int:
    rows = len(start_h) - 1
    if time_h >= start_h[rows]:
        return rows
    guess = min(int(time_h / start_h[rows] * rows), rows - 1)  # right if the rows are of equal length
    return guess + 1 if start_h[guess] < time_h <= start_h[guess + 1] else int(np.searchsorted(start_h, time_h))
