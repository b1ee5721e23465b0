"""One weather year's rows of load, with the row at which each day's risk is taken."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stochsched.adequacy.parts import Parts, parts_of
from stochsched.adequacy.zones import Repairs, Zones, with_system
from stochsched.arrays import Flags, Floats, Ints
from stochsched.compiled import inner, kernel
from stochsched.evaluation.load import EQUAL_MW, HOURS_PER_DAY

POINTS = 512  # of the tables that tell which row is the riskiest


class Horizon(NamedTuple):
    period: Ints  # [row]
    hours: Floats
    start_h: Floats  # [row + 1]
    first_day: Ints  # [row], in days of 24 hours from the first row
    end_day: Ints  # the day after its last
    load_chance: Floats  # [step]
    load_mw: Floats  # [step, row, zone]
    ceiling_mw: Floats  # [zone, row]: the most in any step
    peak: Flags  # [step, row, zone + 1]: the riskiest row of each day, or else of each period


def horizon_of(zones: Zones, repairs: Repairs) -> Horizon:
    load_mw, first_row = zones.load_mw, zones.first_row
    rank = _risk_rank(zones, parts_of(zones, repairs)) if zones.kinds else with_system(load_mw)
    peak = np.zeros(rank.shape, bool)
    for first, end in pairwise(range(0, first_row[-1] + 1, HOURS_PER_DAY) if zones.hourly else first_row):
        np.put_along_axis(peak[:, first:end], rank[:, first:end].argmax(axis=1, keepdims=True), True, axis=1)
    start_h, ceiling_mw = np.append(0, zones.hours.cumsum()), load_mw.max(axis=0).T.copy()
    days = (start_h / HOURS_PER_DAY).round(6)  # rows of ten minutes do not add up to a day exactly
    first_day = np.floor(days[:-1]).astype(np.int64)
    end_day = np.maximum(np.ceil(days[1:]).astype(np.int64), first_day + 1)
    return Horizon(zones.period, zones.hours, start_h, first_day, end_day, zones.load_chance, load_mw, ceiling_mw, peak)


def _risk_rank(zones: Zones, parts: Parts) -> Floats:
    """[step, row, zone + 1]: rises with the chance that a zone is short with its ties in full use.

    The system is taken as one bus. Among equal chances, the row with the least reserve ranks highest.
    """
    count, by_row = len(zones.names), parts.by_row
    inside = np.vstack([np.eye(count, dtype=bool), np.ones(count, bool)])
    shares = zones.slots_of(inside, parts.first_row[:-1])
    members = shares.any(axis=0).astype(float)
    outward_mw = ((members - shares) * parts.whole_mw[:, None]).sum(axis=2)  # what ties can send but not bring
    supply_mw = (parts.whole_mw[parts.spell] - by_row.missing_mw.T) @ members.T - outward_mw[parts.spell]
    reserve_mw = supply_mw - with_system(zones.load_mw)
    _, first, table = np.unique(parts.spell * len(by_row.share) + by_row.kind, return_index=True, return_inverse=True)
    spell, kind = parts.spell[first], by_row.kind[first]
    size_mw, repair = parts.size_mw[spell] * by_row.share[kind], parts.repair_rate[spell]
    lost_mw = np.dstack([size_mw, np.minimum(parts.derated_by_mw[spell], size_mw)])
    chance = np.dstack([repair + (1 - repair) * by_row.forced_outage_rate[kind], parts.derated_chance[spell]])
    risk = np.ones_like(reserve_mw)
    for zone, member in enumerate(members):
        own, own_mw = np.flatnonzero(member[parts.slot]), reserve_mw[..., zone] + EQUAL_MW
        step_mw = max(min(own_mw.max(), size_mw[:, own].sum(axis=1).max()), 1e-3) / (POINTS - 4)
        tails = np.zeros((len(first), POINTS))
        lost_steps = lost_mw.take(own, axis=1) / step_mw
        lost_steps *= shares[:, zone, parts.slot[own]][spell, :, None]
        _fill_tails(lost_steps, chance.take(own, axis=1), tails, np.zeros(POINTS))
        # One point further, so that a loss that just equals the reserve is not counted.
        point = np.clip(own_mw / step_mw + 1, 0, POINTS - 1).astype(np.int64)
        risk[..., zone] = np.where(own_mw < 0, 1, tails[table, point])
    return np.log(risk + 1e-300) - 1e-9 * reserve_mw


@kernel
def _fill_tails(lost_steps: Floats, chance: Floats, tails: Floats, before: Floats) -> None:
    """tails[table, point] becomes the chance of losing more steps than that. The others are [table, part, state]."""
    for table in range(len(tails)):
        tail = tails[table]
        for part in range(chance.shape[1]):
            healthy = max(1 - chance[table, part, 0] - chance[table, part, 1], 0.0)
            for point in range(len(tail)):
                before[point] = tail[point]
                tail[point] *= healthy
            for state in range(2):
                if chance[table, part, state] > 0:
                    steps = min(lost_steps[table, part, state], len(tail))
                    above = steps - int(steps)  # a loss between two points is split so as to keep its mean
                    _add_shifted(tail, before, int(steps), chance[table, part, state] * (1 - above))
                    _add_shifted(tail, before, int(steps) + 1, chance[table, part, state] * above)


@inner
def _add_shifted(tail: Floats, before: Floats, steps: int, chance: float) -> None:
    near, far = tail[:steps], tail[steps:]
    for point in range(len(near)):
        near[point] += chance
    for point in range(len(far)):
        far[point] += chance * before[point]
