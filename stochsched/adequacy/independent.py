"""Draw a fresh state for every load row."""

import numpy as np

from stochsched.adequacy.parts import Draw, Parts
from stochsched.adequacy.streams import Stream, choice, exponential, uniform
from stochsched.adequacy.tilt import Tilt
from stochsched.arrays import Floats
from stochsched.compiled import inner


@inner
def draw_independent(parts: Parts, load_chance: Floats, stream: Stream, draw: Draw) -> None:
    """Jump from one row in which a part fails to the next, so that healthy rows cost nothing."""
    for spell in range(len(parts.size_mw)):
        for part in range(len(parts.slot)):
            out, size_mw = parts.out_chance[spell, part], parts.size_mw[spell, part]
            hurt = min(out + parts.derated_chance[spell, part], 1.0)
            if hurt == 0 or size_mw == 0:
                continue
            supply_mw, spacing = draw.supply_mw[parts.slot[part]], -1 / np.log1p(-hurt)
            row, end = parts.first_row[spell], parts.first_row[spell + 1]
            while row < end:
                gap = spacing * exponential(stream)
                if gap >= end - row:
                    break
                row += int(gap)
                derated = out < hurt and uniform(stream) * hurt >= out
                supply_mw[row] -= parts.derated_by_mw[spell, part] if derated else size_mw
                row += 1
    if len(load_chance) > 1:
        for row in range(len(draw.step)):
            draw.step[row] = choice(stream, load_chance)


@inner
def draw_tilted(parts: Parts, tilt: Tilt, load_chance: Floats, stream: Stream, draw: Draw) -> None:
    supply_mw, slots = draw.supply_mw, parts.slot
    for spell in range(len(parts.size_mw)):
        size_mw, derated_by_mw = parts.size_mw[spell], parts.derated_by_mw[spell]
        for row in range(parts.first_row[spell], parts.first_row[spell + 1]):
            cut = choice(stream, tilt.chance[spell])
            out, hurt = tilt.out_chance[spell, cut], tilt.hurt_chance[spell, cut]
            for part in range(len(slots)):
                luck = uniform(stream)
                if luck < hurt[part]:
                    supply_mw[slots[part], row] -= size_mw[part] if luck < out[part] else derated_by_mw[part]
            likelier = 0.0
            for cut in range(len(tilt.member)):
                if tilt.chance[spell, cut] > 0:
                    lost_mw = 0.0
                    for slot in range(len(supply_mw)):
                        lost_mw += tilt.member[cut, slot] * (parts.whole_mw[spell, slot] - supply_mw[slot, row])
                    exponent = tilt.theta_per_mw[spell, cut] * lost_mw - tilt.log_scale[spell, cut]
                    likelier += tilt.chance[spell, cut] * np.exp(exponent)
            step = draw.step[row] = choice(stream, tilt.step_chance)
            draw.weight[row] = load_chance[step] / (tilt.step_chance[step] * likelier)
