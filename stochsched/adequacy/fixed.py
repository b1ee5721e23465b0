"""One period's risk on a fixed sample of failures, for searches that compare many sets of repairs."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from stochsched.adequacy.dispatch import Balance, blank_balance, serve, set_state
from stochsched.adequacy.estimates import mean_and_error
from stochsched.adequacy.parts import horizon_of, parts_of
from stochsched.adequacy.tilt import tilt_of
from stochsched.adequacy.zones import Zones, no_repairs
from stochsched.arrays import Flags, Floats, Ints
from stochsched.compiled import threaded

BANDS = 8


class PeriodRisk(NamedTuple):
    """Each array is [zone + 1], with the system last."""

    eens_mwh: Floats
    eens_mwh_se: Floats
    lolp: Floats
    lolp_se: Floats


class _States(NamedTuple):
    first: Ints  # [state + 1], into the next two
    part: Ints  # those that are out or derated
    out: Flags
    weight: Floats  # [state]


class _Rows(NamedTuple):
    """A period's distinct rows under every step of the forecast's error, the highest total load first."""

    load_mw: Floats  # [row, zone]
    ceiling_mw: Floats  # the most in this row or any later one
    hours: Floats  # [row], times the step's chance, over the chance of being met
    peak_share: Floats  # [row, zone + 1]: the row's part in LOLP, likewise
    met: Ints  # [state, band]: the rows that each state meets


class FixedSample:
    """The failures depend on the seed and the period, never on the repairs. Storage does not help.

    States are tilted towards the shortages of a year with no repairs. The rows are cut into bands, narrowest at the
    peak, and a state meets one row from each.
    """

    def __init__(self, zones: Zones, seed: int, states: int = 2000) -> None:
        self.zones, self.seed, self.states = zones, seed, states
        self._horizon, self._parts = horizon_of(zones), parts_of(zones, no_repairs(zones))
        self._tilt = tilt_of(zones, self._parts)
        self._drawn: dict[int, tuple[_States, _Rows]] = {}

    def risk(self, period: int, available_mw: Floats) -> PeriodRisk:
        """`period` counts from 0; `available_mw` [unit] is what is not in repair, in the order of `unit_names`."""
        if period not in self._drawn:
            self._drawn[period] = self._draw(period), self._rows(period)
        count, ties, slot = len(self.zones.names), self.zones.ties, self._parts.slot
        size_mw = np.concatenate([available_mw, ties.capacity_mw]).astype(float)
        derated_by_mw = np.minimum(self._parts.derated_by_mw[period], size_mw)
        whole_mw = np.bincount(slot, size_mw, count + len(ties.from_zone)).astype(float)
        lost = np.zeros((self.states, 2, count + 1))
        balance = blank_balance(count, ties)
        _add_shortages(*self._drawn[period], slot, size_mw, derated_by_mw, whole_mw, whole_mw.copy(), balance, lost)
        mean, error = mean_and_error(lost.sum(axis=0), (lost**2).sum(axis=0), self.states)
        return PeriodRisk(mean[0], error[0], mean[1], error[1])

    def _draw(self, period: int) -> _States:
        parts, tilt, random = self._parts, self._tilt, np.random.default_rng([self.seed, period])
        cut = random.choice(len(tilt.member), self.states, p=tilt.chance[period])
        number = random.random((self.states, len(parts.slot)))
        out, down = number < tilt.out_chance[period, cut], number < tilt.down_chance[period, cut]
        lost_mw = np.where(out, parts.size_mw[period], down * parts.derated_by_mw[period]) @ tilt.member.T[parts.slot]
        exponent = lost_mw * tilt.theta_per_mw[period] - tilt.log_scale[period]
        weight = np.exp(-logsumexp(exponent, axis=1, b=tilt.chance[period]))
        return _States(np.append(0, down.sum(axis=1).cumsum()), np.nonzero(down)[1].copy(), out[down], weight)

    def _rows(self, period: int) -> _Rows:
        horizon, count = self._horizon, len(self.zones.names)
        rows = slice(*self.zones.first_row[period : period + 2])
        load_mw, peak = horizon.load_mw[:, rows].reshape(-1, count), horizon.peak[:, rows]
        share = (horizon.load_chance[:, None, None] * peak / peak[0, :, 0].sum()).reshape(-1, count + 1)
        hours = np.outer(horizon.load_chance, horizon.hours[rows]).ravel()
        load_mw, distinct = np.unique(load_mw, axis=0, return_inverse=True)
        worth = np.zeros((len(load_mw), count + 2))
        np.add.at(worth, distinct.ravel(), np.column_stack([hours, share]))
        order = np.argsort(-load_mw.sum(axis=1), kind="stable")
        load_mw, worth = load_mw[order], worth[order]
        random, met = np.random.default_rng([self.seed, period, 1]), []
        bands = min(BANDS, len(order))
        edges = np.arange(bands + 1) + (np.geomspace(1, len(order) - bands + 1, bands + 1) - 1).round().astype(int)
        chance = (worth / worth.sum(axis=0)) @ np.append(count + 1, np.ones(count + 1))  # half by hours, half by peaks
        for first, end in pairwise(edges):
            chance[first:end] /= chance[first:end].sum()
            met.append(first + random.choice(end - first, self.states, p=chance[first:end]))
        worth /= chance[:, None]
        ceiling_mw = np.maximum.accumulate(load_mw[::-1])[::-1].copy()
        return _Rows(load_mw, ceiling_mw, worth[:, 0].copy(), worth[:, 1:].copy(), np.column_stack(met))


@threaded
def _add_shortages(
    states: _States,
    rows: _Rows,
    slot: Ints,
    size_mw: Floats,
    derated_by_mw: Floats,
    whole_mw: Floats,
    supply_mw: Floats,
    balance: Balance,
    lost: Floats,
) -> None:
    zones = len(balance.short_mw)
    for state in range(len(lost)):
        for index in range(len(whole_mw)):
            supply_mw[index] = whole_mw[index]
        for index in range(states.first[state], states.first[state + 1]):
            part = states.part[index]
            supply_mw[slot[part]] -= size_mw[part] if states.out[index] else derated_by_mw[part]
        for band in range(rows.met.shape[1]):
            row = rows.met[state, band]
            set_state(balance, supply_mw, rows.load_mw[row])
            if serve(balance):
                weight, hours = states.weight[state], rows.hours[row]
                for zone in range(zones):
                    if balance.short_mw[zone] > 0:
                        lost[state, 0, zone] += weight * hours * balance.short_mw[zone]
                        lost[state, 0, zones] += weight * hours * balance.short_mw[zone]
                        lost[state, 1, zone] += weight * rows.peak_share[row, zone]
                lost[state, 1, zones] += weight * rows.peak_share[row, zones]
            else:  # the lower bands can be skipped if even their highest loads are served
                set_state(balance, supply_mw, rows.ceiling_mw[row])
                if not serve(balance):
                    break
