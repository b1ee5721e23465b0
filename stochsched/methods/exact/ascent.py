"""Prices for the Dantzig-Wolfe bound without an LP, in work that grows only in proportion to the periods.

Each period picks a set, and each outage a start, at prices on their disagreement. Any prices give a bound. With each
minimum softened by a temperature the bound is smooth, so L-BFGS can climb it while the temperature falls.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from stochsched.arrays import Floats, Ints
from stochsched.compiled import inner, threaded
from stochsched.evaluation.convolution import add_scaled, dot
from stochsched.methods.exact.listing import Listing
from stochsched.methods.exact.master import Bundles
from stochsched.methods.exact.proof import Proof
from stochsched.model.problem import Problem
from stochsched.model.rules import SLACK

TEMPERATURES = np.geomspace(0.1, 1e-4, 10)  # as shares of a period's cost
FEWEST_STEPS, MOST_STEPS = 25, 250  # at each temperature
WORK = 7e7  # steps times entries at each temperature, or less in proportion for under 200 periods
MEMORY = 10  # steps from which L-BFGS learns the curvature
IN_PLAY = 6.0  # temperatures above its period's cheapest, from where a set is left out of the next climb
PULL = 3e-4  # in outages, for each temperature that a price moves in one climb
FAINT = 16.0  # temperatures above its group's cheapest, from where a column has no weight


class Choices(NamedTuple):
    """Each group takes `size` times its cheapest column. The bound is their sum, less the price of `limit`."""

    first: Ints  # [group + 1]: its columns
    size: Floats  # [group]
    softness: Floats  # [group]: a factor on the temperature
    cost: Floats  # [column]
    first_entry: Ints  # [column + 1]
    row: Ints  # [entry]
    use: Floats  # [entry]
    limit: Floats  # [row]
    anchor: Floats  # [row]: prices are pulled towards these, or the sets left out would let them run away
    pull: float


@inner
def _soft_bound(choices: Choices, prices: Floats, temperature: float, priced: Floats, slope: Floats) -> float:
    first, size, softness, cost, first_entry, row, use, limit, anchor, pull = choices
    total = 0.0
    for place in range(len(limit)):
        moved = prices[place] - anchor[place]
        total -= prices[place] * limit[place] + pull * moved * moved / 2
        slope[place] = -limit[place] - pull * moved
    for group in range(len(size)):
        least, weight, heat = np.inf, 0.0, temperature * softness[group]
        for column in range(first[group], first[group + 1]):
            value, entry = cost[column], first_entry[column]
            while entry < first_entry[column + 1]:
                value, entry = value + use[entry] * prices[row[entry]], entry + np.uint64(1)
            priced[column], least = value, min(least, value)
        for column in range(first[group], first[group + 1]):
            above = priced[column] - least
            priced[column] = np.exp(-above / heat) if above < FAINT * heat else 0.0
            weight += priced[column]
        total += size[group] * (least - heat * np.log(weight))
        for column in range(first[group], first[group + 1]):
            if priced[column] > 0:
                share = size[group] * priced[column] / weight
                for entry in range(first_entry[column], first_entry[column + 1]):
                    slope[row[entry]] += share * use[entry]
    return total


@threaded
def _climb(
    choices: Choices, prices: Floats, temperature: float, steps: int, priced: Floats, rows: Floats, past: Floats
) -> None:
    """L-BFGS. `past` holds the last moves and the falls in slope that they caused; the rest is scratch space."""
    slope, new_slope, trial, direction, count = rows[0], rows[1], rows[2], rows[3], len(prices)
    moves, falls, curvature, parts = past[0], past[1], rows[4], rows[5]
    value, known, reach, length = -np.inf, 0, temperature, 0.0
    for _ in range(steps):
        for place in range(count):
            trial[place] = prices[place] + length * direction[place]
        new_value = _soft_bound(choices, trial, temperature, priced, new_slope)
        if not new_value > value:
            length *= 0.3
            continue
        slot = known % MEMORY
        for place in range(count):
            moves[slot, place], falls[slot, place] = trial[place] - prices[place], slope[place] - new_slope[place]
            prices[place], slope[place], direction[place] = trial[place], new_slope[place], new_slope[place]
        curvature[slot], fall = dot(moves[slot], falls[slot], count), dot(falls[slot], falls[slot], count)
        if curvature[slot] > 0 and fall > 1e-12:
            known, reach = known + 1, curvature[slot] / fall
        else:  # a straight stretch
            known, reach = 0, 2 * reach
        for age in range(min(known, MEMORY)):
            slot = (known - 1 - age) % MEMORY
            parts[slot] = dot(moves[slot], direction, count) / curvature[slot]
            add_scaled(direction, -parts[slot], falls[slot], count)
        for place in range(count):
            direction[place] *= reach
        for age in range(max(known - MEMORY, 0), known):
            slot = age % MEMORY
            add_scaled(
                direction, parts[slot] - dot(falls[slot], direction, count) / curvature[slot], moves[slot], count
            )
        value, length = new_value, 1.0


class Ascent:
    """Rows: links by period and class, rules, totals of risk. Groups: periods, bundles, then each limit's slack."""

    def __init__(self, problem: Problem, bundles: Bundles, listing: Listing) -> None:
        periods, limits, links = problem.allowed.periods, problem.limits, bundles.out.shape[0]
        kinds, totals = links // periods, np.isfinite(limits.total)
        members = listing.members[listing.set]
        column, place = np.nonzero(members < kinds)
        linked = column, listing.period[column] * kinds + members[column, place]
        sets = sparse.csr_array((-np.ones(len(column)), linked), (len(members), links))
        # A limit's slack lies between none and the most that it can be, which lets its price take either sign.
        # Rows are about as steep as each other when that most is 1 for a rule, and √periods for a total.
        limit = problem.rules.limit + SLACK
        room = np.maximum(limit - bundles.rules.minimum(0) @ bundles.size[bundles.bundle], SLACK)
        rules, whole = bundles.rules.T / room, np.full(totals.sum(), np.sqrt(periods))
        per_risk = limits.total_weight[:, totals] * whole / np.maximum(limits.total_ceiling[totals], 1e-9)
        risks, limit = sparse.csr_array(listing.risks * per_risk[listing.period]), np.append(limit / room, whole)
        slacks = sparse.kron(sparse.diags_array(np.append(np.ones(len(room)), whole)), [[0], [1]])
        no_rules, no_risks = sparse.csr_array((len(members), len(room))), (len(bundles.cost), totals.sum())
        blocks = [
            [sets, sparse.hstack([no_rules, risks])],
            [bundles.out.T, sparse.hstack([rules, sparse.csr_array(no_risks)])],
            [None, slacks],
        ]
        self.matrix, self.limit = sparse.block_array(blocks, format="csr"), np.append(np.zeros(links), limit)
        self.cost = np.concatenate([listing.cost, bundles.cost, np.zeros(2 * len(limit))])
        widths = np.concatenate([np.bincount(listing.period), np.diff(bundles.first), np.full(len(limit), 2)])
        self.first = np.append(0, np.cumsum(widths))
        self.size = np.concatenate([np.ones(periods), bundles.size, np.ones(len(limit))])
        length = np.maximum(problem.allowed.length[bundles.option[bundles.first[:-1]]], 1)
        self.softness = np.concatenate([np.ones(periods), length / 2, np.ones(len(limit))])
        self.prices, self.work = np.zeros(len(self.limit)), WORK * min(periods / 200, 1)
        # Each class begins at what one outage costs alone, or where none is allowed, at the most that it does.
        alone, first_prices = (members < kinds).sum(axis=1) == 1, np.full((periods, kinds), -np.inf)
        first_prices[listing.period[alone], members[alone, 0]] = listing.cost[alone]
        self.prices[:links] = np.where(first_prices > -np.inf, first_prices, first_prices.max(0, initial=0)).ravel()
        self.sets, self.in_play = len(members), np.arange(len(self.cost))

    def climb(self, temperature: float) -> None:
        """Sets that end with no weight sit out the next climb, which is cooler."""
        matrix, count = self.matrix[self.in_play], len(self.prices)
        # Without a sign, an index needs no test for counting from the end.
        first, first_entry = (
            np.searchsorted(self.in_play, self.first).astype(np.uint64),
            matrix.indptr.astype(np.uint64),
        )
        entries, cost = (first_entry, matrix.indices.astype(np.uint32), matrix.data), self.cost[self.in_play]
        choices = Choices(
            first, self.size, self.softness, cost, *entries, self.limit, self.prices.copy(), PULL / temperature
        )
        steps = int(np.clip(self.work / max(matrix.nnz, 1), FEWEST_STEPS, MOST_STEPS))
        scratch = np.empty(len(cost)), np.zeros((6, count + MEMORY)), np.zeros((2, MEMORY, count))
        _climb(choices, self.prices, temperature, steps, *scratch)
        priced = self.cost + self.matrix @ self.prices
        least = np.minimum.reduceat(priced[self.in_play], first[:-1].astype(np.int64))
        near = priced < np.repeat(least, np.diff(self.first)) + IN_PLAY * temperature
        self.in_play = np.flatnonzero(near | (np.arange(len(near)) >= self.sets))

    def bound(self, real: float = 1.0) -> float:
        """The Lagrangian with costs times `real`, less all that rounding can have added."""
        least = np.minimum.reduceat(real * self.cost + self.matrix @ self.prices, self.first[:-1])
        return float(self.size @ least - self.limit @ self.prices - 1e-11 * np.abs(self.prices).sum())


def ascend(problem: Problem, bundles: Bundles, listing: Listing, proof: Proof) -> Ascent:
    """Raise the proof's bound to near that of the Dantzig-Wolfe LP."""
    ascent, best = Ascent(problem, bundles, listing), proof.best
    costs = np.append(best.figures.net_cost - problem.system.baseline.net_cost, problem.allowed.cost[best.schedule])
    scale = (np.abs(costs).sum() + problem.rounding) / problem.allowed.periods
    for temperature in scale * TEMPERATURES:
        if proof.done:
            break
        ascent.climb(temperature)
        proof.raise_bound(ascent.bound())
        if not best.within_limits and ascent.bound(real=0.0) > 0:
            proof.refute(np.isfinite(problem.limits.ceiling).any(axis=1) | problem.limits.any_total)
    return ascent
