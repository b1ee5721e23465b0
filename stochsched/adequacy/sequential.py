"""Draw a history: each part fails and is mended, after exponential times."""

from stochsched.adequacy.parts import Draw, Parts
from stochsched.adequacy.streams import Stream, choice, exponential, uniform
from stochsched.arrays import Floats, Ints
from stochsched.compiled import inlined, inner


@inner
def draw_history(
    parts: Parts, spell_of: Ints, start_h: Floats, load_chance: Floats, stream: Stream, draw: Draw, running: Floats
) -> None:
    """A row has the state at its start. `start_h` [row + 1] ends with the horizon; `running` [spell] is scratch."""
    step, rows = choice(stream, load_chance), len(spell_of)
    for row in range(rows):
        draw.step[row] = step
    for part in range(len(parts.slot)):
        supply_mw = draw.supply_mw[parts.slot[part]]
        for spell in range(len(running)):
            running[spell] = 1.0
            if parts.repair_rate[spell, part] > 0 and uniform(stream) < parts.repair_rate[spell, part]:
                running[spell] = 0.0
                for row in range(parts.first_row[spell], parts.first_row[spell + 1]):
                    supply_mw[row] -= parts.size_mw[spell, part]
        out, mttr_h = parts.forced_outage_rate[part], parts.mttr_h[part]
        hurt = min(out + parts.derated_rate[part], 1.0)
        if hurt == 0:
            continue
        mttf_h = mttr_h * (1 - hurt) / hurt
        # Exponential times have no memory, so a first state drawn by the rates makes the history stationary.
        now_h = 0.0 if uniform(stream) < hurt else mttf_h * exponential(stream)
        while now_h < start_h[rows]:
            row = _first_row_from(start_h, now_h)
            now_h += mttr_h * exponential(stream)
            end = _first_row_from(start_h, now_h)
            lost_mw = parts.derated_by_mw if out < hurt and uniform(stream) * hurt >= out else parts.size_mw
            while row < end:
                spell = spell_of[row]
                mw, stop = lost_mw[spell, part] * running[spell], min(end, parts.first_row[spell + 1])
                stretch_mw = supply_mw[row:stop]
                for index in range(len(stretch_mw)):
                    stretch_mw[index] -= mw
                row = stop
            now_h += mttf_h * exponential(stream)


@inlined
def _first_row_from(start_h: Floats, time_h: float) -> int:
    low, high = 0, len(start_h) - 1
    if time_h >= start_h[high]:
        return high
    guess = min(int(time_h / start_h[high] * high), high - 1)  # right if the rows are of equal length
    if start_h[guess] < time_h <= start_h[guess + 1]:
        return guess + 1
    while low < high:
        middle = (low + high) // 2
        if start_h[middle] < time_h:
            low = middle + 1
        else:
            high = middle
    return low
