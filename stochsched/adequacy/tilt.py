"""Importance sampling: failure chances that make shortages common.

Load is lost when some set of zones, a *cut*, lacks power even with its ties in full use. For each cut and spell, the
odds of losing x MW of its units and ties are raised by exp(θx), until the mean loss just uses up its reserve at the
peak (exponential tilting; Siegmund 1976). A state comes from one cut's chances, or from the true ones, and is weighed
against the whole mixture. So the estimate is unbiased whichever cuts are listed, and no weight is large.
Where rates vary by row, the spell's highest are tilted. Thinning then uses the true chances, and so needs no weight.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from stochsched.adequacy.parts import Parts
from stochsched.adequacy.zones import Zones
from stochsched.arrays import Flags, Floats, Ints

UNTILTED_SHARE = 0.2
ALL_CUTS_UP_TO_ZONES = 4


class Tilt(NamedTuple):
    """Cut 0 is empty, and so has the true chances."""

    member: Floats  # [spell, cut, slot]: the share of the slot's MW that can serve the cut
    chance: Floats  # [spell, cut]
    theta_per_mw: Floats
    log_scale: Floats  # of E[exp(θ × MW lost)]
    out_chance: Floats  # [spell, cut, part]
    down_chance: Floats  # out or derated
    step_chance: Floats  # [step] with which the forecast's errors are drawn


def no_tilt(zones: Zones) -> Tilt:
    flat, deep = np.zeros((0, 0)), np.zeros((0, 0, 0))
    return Tilt(deep, flat, flat, flat, deep, deep, np.array(zones.load_chance, float))


def tilt_of(zones: Zones, parts: Parts) -> Tilt:
    inside = _cuts(zones)
    member = zones.slots_of(inside, parts.first_row[:-1])
    spells, cuts = member.shape[:2]
    theta, log_scale, log_risk = np.zeros((spells, cuts)), np.zeros((spells, cuts)), np.full((spells, cuts), -np.inf)
    out = np.repeat(parts.out_chance[:, None], cuts, axis=1)
    down = out + parts.derated_chance[:, None]
    for cut in range(1, cuts):
        slots = member[:, cut].max(axis=0) > 0
        own = np.flatnonzero(slots[parts.slot])
        states = _States(parts, own, member[:, cut, parts.slot[own]])
        missing_mw = slots.astype(float) @ parts.by_row.missing_mw if zones.kinds else 0
        for chance, load_mw in zip(zones.load_chance, zones.load_mw, strict=True):
            peak_mw = np.maximum.reduceat(load_mw[:, inside[cut]].sum(axis=1) + missing_mw, parts.first_row[:-1])
            reserve_mw = (parts.whole_mw * member[:, cut]).sum(axis=1) - peak_mw
            found = states.theta_for(reserve_mw)
            # Chernoff's bound tells which step of the load matters most, and how much each cut does.
            bound = np.log(chance) + states.tilted(found)[1] - found * reserve_mw
            better = (bound > log_risk[:, cut]) & (reserve_mw < states.most_mw)
            theta[better, cut], log_risk[better, cut] = found[better], bound[better]
        chances, log_scale[:, cut] = states.tilted(theta[:, cut])
        out[:, cut, own], down[:, cut, own] = chances[0], chances[0] + chances[1]
    log_risk[np.isinf(log_risk).all(axis=1), 0] = 0  # no cut can fall short
    risk, possible = np.exp(log_risk - log_risk.max(axis=1, keepdims=True)), np.isfinite(log_risk)
    mixture = (1 - UNTILTED_SHARE) / 2 * (risk / risk.sum(axis=1)[:, None] + possible / possible.sum(axis=1)[:, None])
    mixture[:, 0] += UNTILTED_SHARE
    return Tilt(member, mixture, theta, log_scale, out, down, (zones.load_chance + 1 / len(zones.load_chance)) / 2)


def greatest_weight(zones: Zones, tilt: Tilt) -> float:
    return float((zones.load_chance / tilt.step_chance).max() / tilt.chance[:, 0].min()) if len(tilt.member) else 1.0


def _cuts(zones: Zones) -> Flags:
    """[cut, zone]: every set of a few zones; of many, each alone, each with its neighbours, and each island."""
    count = len(zones.names)
    if count <= ALL_CUTS_UP_TO_ZONES:
        return np.array(list(product((False, True), repeat=count)))
    near = zones.neighbours()
    island = connected_components(near)[1]
    return np.unique(
        np.vstack([np.zeros(count, bool), np.eye(count, dtype=bool), near, island[:, None] == island]), axis=0
    )


class _States:
    """Some parts when out, derated and healthy, as [state, spell, part]. Only `share` of their MW counts."""

    def __init__(self, parts: Parts, own: Ints, share: Floats) -> None:
        out, derated, size_mw = parts.out_chance[:, own], parts.derated_chance[:, own], parts.size_mw[:, own]
        self.chance = np.array([out, derated, np.maximum(1 - out - derated, 0)])
        self.lost_mw = np.array([size_mw, parts.derated_by_mw[:, own], 0 * size_mw]) * share * (self.chance > 0)
        self.most_mw = self.lost_mw.max(axis=0).sum(axis=1)
        self.steepest = 50 / self.lost_mw.max(axis=(0, 2), initial=1e-6)

    def tilted(self, theta: Floats) -> tuple[Floats, Floats]:
        odds = self.chance * np.exp(theta[:, None] * self.lost_mw)
        scale = odds.sum(axis=0)
        return odds / scale, np.log(scale).sum(axis=1)

    def theta_for(self, mean_lost_mw: Floats) -> Floats:
        low, high = np.zeros(len(mean_lost_mw)), self.steepest
        for _ in range(12):
            middle = (low + high) / 2
            over = (self.tilted(middle)[0] * self.lost_mw).sum(axis=(0, 2)) > mean_lost_mw
            low, high = np.where(over, low, middle), np.where(over, middle, high)
        return low
