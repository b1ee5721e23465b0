"""One period's risk on a fixed sample of failures, for searches that compare many sets of repairs."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from stochsched.adequacy.dispatch import Balance, blank_balance, serve, set_state
from stochsched.adequacy.estimates import mean_and_error
from stochsched.adequacy.horizon import horizon_of
from stochsched.adequacy.parts import parts_of
from stochsched.adequacy.tilt import tilt_of
from stochsched.adequacy.zones import Zones, no_repairs
from stochsched.arrays import Flags, Floats, Ints
from stochsched.compiled import inner, threaded
from stochsched.evaluation.weather import stress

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
    level: Floats  # where rates vary, a part is out only in rows whose rate is above this
    weight: Floats  # [state]


class _Rows(NamedTuple):
    """A period's distinct rows under every step of the forecast's error, the most stressed first."""

    load_mw: Floats  # [row, zone]
    ceiling_mw: Floats  # the most in this row or any later one
    hours: Floats  # [row], times the step's chance, over the chance of being met
    peak_share: Floats  # [row, zone + 1]: the row's part in LOLP, likewise
    met: Ints  # [state, band]: the rows that each state meets
    kind: Ints  # [row], into the next two, which are empty if nothing varies
    forced_outage_rate: Floats  # [kind, part]
    share: Floats


class _Sizes(NamedTuple):
    """The parts under one set of repairs."""

    slot: Ints  # [part]
    size_mw: Floats
    derated_by_mw: Floats
    whole_mw: Floats  # [kind, slot], with nothing failed
    least_mw: Floats  # [slot]: in any kind
    # The rest is scratch, by slot.
    worst_mw: Floats  # a state's supply, or where that varies by row, no more than its least
    supply_mw: Floats


class FixedSample:
    """The failures depend on the seed and the period, never on the repairs. Storage does not help.

    States are tilted towards the shortages of a year with no repairs. The rows are cut into bands, narrowest at the
    peak, and a state meets one row from each. The rows are those of all weather years.
    """

    def __init__(self, zones: Zones, seed: int, states: int = 2000) -> None:
        self.zones, self.seed, self.states = zones, seed, states
        self._parts = parts_of(zones, no_repairs(zones))
        self._peak = np.zeros((*zones.load_mw.shape[:2], len(zones.names) + 1), bool)
        for _, rows, own in zones.years:
            self._peak[:, rows] = horizon_of(own, no_repairs(own)).peak
        self._tilt = tilt_of(zones, self._parts)
        self._drawn: dict[int, tuple[_States, _Rows]] = {}

    def risk(self, period: int, available_mw: Floats) -> PeriodRisk:
        """`period` counts from 0; `available_mw` [unit] is what is not in repair, in the order of `unit_names`."""
        if period not in self._drawn:
            self._drawn[period] = self._draw(period), self._rows(period)
        count, ties, slot = len(self.zones.names), self.zones.ties, self._parts.slot
        size_mw = np.concatenate([available_mw, self._parts.size_mw[period, len(available_mw) :]]).astype(float)
        derated_by_mw = np.minimum(self._parts.derated_by_mw[period], size_mw)
        (states, rows), slots = self._drawn[period], count + len(ties.from_zone)
        if self.zones.kinds:
            whole_mw = rows.share @ (np.eye(slots)[slot] * size_mw[:, None])
        else:
            whole_mw = np.bincount(slot, size_mw, slots).astype(float)[None]
        sizes = _Sizes(slot, size_mw, derated_by_mw, whole_mw, whole_mw.min(axis=0), np.zeros(slots), np.zeros(slots))
        lost = np.zeros((self.states, 2, count + 1))
        _add_shortages(states, rows, sizes, blank_balance(count, ties, self.zones.tie_limit_mw[[period]]), lost)
        mean, error = mean_and_error(lost.sum(axis=0), (lost**2).sum(axis=0), self.states)
        return PeriodRisk(mean[0], error[0], mean[1], error[1])

    def _draw(self, period: int) -> _States:
        parts, tilt, random = self._parts, self._tilt, np.random.default_rng([self.seed, period])
        member = tilt.member[period]
        cut = random.choice(len(member), self.states, p=tilt.chance[period])
        number = random.random((self.states, len(parts.slot)))
        out, down = number < tilt.out_chance[period, cut], number < tilt.down_chance[period, cut]
        lost_mw = np.where(out, parts.size_mw[period], down * parts.derated_by_mw[period]) @ member.T[parts.slot]
        exponent = lost_mw * tilt.theta_per_mw[period] - tilt.log_scale[period]
        weight = np.exp(-logsumexp(exponent, axis=1, b=tilt.chance[period]))
        part = np.nonzero(down)[1].copy()
        level = random.random(len(part)) * parts.out_chance[period, part]
        return _States(np.append(0, down.sum(axis=1).cumsum()), part, out[down], level, weight)

    def _rows(self, period: int) -> _Rows:
        zones, by_row, count = self.zones, self._parts.by_row, len(self.zones.names)
        rows = slice(*zones.first_row[period : period + 2])
        load_mw, weight = zones.load_mw[:, rows].reshape(-1, count), zones.year_weight[rows]
        peak = self._peak[:, rows] * weight[:, None]
        share = (zones.load_chance[:, None, None] * peak / peak[0, :, 0].sum()).reshape(-1, count + 1)
        hours = np.outer(zones.load_chance, zones.hours[rows] * weight).ravel()
        kind = np.resize(zones.kind[rows], len(hours))  # the same in each step; zeros if nothing varies
        _, first_met, distinct = np.unique(
            np.column_stack([load_mw, kind]), axis=0, return_index=True, return_inverse=True
        )
        load_mw, kind = load_mw[first_met], kind[first_met]
        worth = np.zeros((len(load_mw), count + 2))
        np.add.at(worth, distinct.ravel(), np.column_stack([hours, share]))
        total_mw = load_mw.sum(axis=1)
        stressed = stress(zones.kinds, kind, zones.capacity_mw[period], total_mw) if zones.kinds else total_mw
        order = np.argsort(-stressed, kind="stable")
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
        own, kind = np.unique(kind[order], return_inverse=True)
        weather = (each[own] if zones.kinds else each for each in (by_row.forced_outage_rate, by_row.share))
        hours, share = worth[:, 0].copy(), worth[:, 1:].copy()
        return _Rows(load_mw, ceiling_mw, hours, share, np.column_stack(met), kind, *weather)


@inner
def _supply_in_kind(states: _States, state: int, rows: _Rows, kind: int, sizes: _Sizes) -> None:
    for slot in range(len(sizes.supply_mw)):
        sizes.supply_mw[slot] = sizes.whole_mw[kind, slot]
    for index in range(states.first[state], states.first[state + 1]):
        part = states.part[index]
        size_mw = sizes.size_mw[part] * rows.share[kind, part]
        if not states.out[index]:
            sizes.supply_mw[sizes.slot[part]] -= min(sizes.derated_by_mw[part], size_mw)
        elif states.level[index] < rows.forced_outage_rate[kind, part]:
            sizes.supply_mw[sizes.slot[part]] -= size_mw


@threaded
def _add_shortages(states: _States, rows: _Rows, sizes: _Sizes, balance: Balance, lost: Floats) -> None:
    zones, worst_mw, varies = len(balance.short_mw), sizes.worst_mw, len(rows.share) > 0
    supply_mw = sizes.supply_mw if varies else worst_mw
    for state in range(len(lost)):
        for index in range(len(worst_mw)):
            worst_mw[index] = sizes.least_mw[index]
        for index in range(states.first[state], states.first[state + 1]):
            part = states.part[index]
            worst_mw[sizes.slot[part]] -= sizes.size_mw[part] if states.out[index] else sizes.derated_by_mw[part]
        for band in range(rows.met.shape[1]):
            row = rows.met[state, band]
            if varies:
                _supply_in_kind(states, state, rows, rows.kind[row], sizes)
            set_state(balance, supply_mw, rows.load_mw[row], 0)
            if serve(balance):
                weight, hours = states.weight[state], rows.hours[row]
                for zone in range(zones):
                    if balance.short_mw[zone] > 0:
                        lost[state, 0, zone] += weight * hours * balance.short_mw[zone]
                        lost[state, 0, zones] += weight * hours * balance.short_mw[zone]
                        lost[state, 1, zone] += weight * rows.peak_share[row, zone]
                lost[state, 1, zones] += weight * rows.peak_share[row, zones]
            else:  # the lower bands can be skipped if even their highest loads are served
                set_state(balance, worst_mw, rows.ceiling_mw[row], 0)
                if not serve(balance):
                    break
