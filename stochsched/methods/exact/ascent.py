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
from stochsched.methods.exact.master import Branch, Branches, Bundles, Relaxed
from stochsched.methods.exact.proof import Proof
from stochsched.model.problem import Problem
from stochsched.model.rules import SLACK

TEMPERATURES = 0.1 / 2.2 ** np.arange(12)  # as shares of a period's cost
REHEAT, CLOSE_CALL = 4, 2  # so many are skipped after a branch, and kept for a bound that may close the gap
WARM = 5e-4  # above this temperature, starts are too blurred to branch on
FEWEST_STEPS, BRIEF_STEPS, MOST_STEPS = 25, 80, 200  # at each temperature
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


class Groups(NamedTuple):
    """Those beside the periods: outages that are alike and have one window, then each limit's slack."""

    columns: Ints
    first: Ints  # [group + 1]: its places in `columns`
    size: Floats
    softness: Floats


class Climbed(NamedTuple):
    relaxed: Relaxed
    prices: Floats
    clear: bool  # whether it is plain if the LP would close the gap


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
    """Rows: links by period and class, rules, totals of risk. Columns: sets, the bundles' options, slacks."""

    def __init__(self, problem: Problem, bundles: Bundles, listing: Listing, proof: Proof) -> None:
        self.bundles, self.proof, self.period = bundles, proof, listing.period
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
        self.first_of_period = np.searchsorted(listing.period, np.arange(periods + 1))
        self.length = np.maximum(problem.allowed.length[bundles.option[bundles.first[:-1]]], 1)
        self.slacks = len(members) + len(bundles.cost) + np.arange(2 * len(limit)).reshape(-1, 2)
        self.work, best = WORK * min(periods / 200, 1), proof.best
        costs = np.append(best.figures.net_cost - problem.system.baseline.net_cost, problem.allowed.cost[best.schedule])
        self.scale = (np.abs(costs).sum() + problem.rounding) / periods
        # Each class begins at what one outage costs alone, or where none is allowed, at the most that it does.
        alone, prices = (members < kinds).sum(axis=1) == 1, np.full((periods, kinds), -np.inf)
        prices[listing.period[alone], members[alone, 0]] = listing.cost[alone]
        self.first_prices = np.append(np.where(prices > -np.inf, prices, prices.max(0, initial=0)), 0 * limit)

    def relax(self, branches: Branches = (), prices: Floats | None = None, brief: bool = False) -> Climbed:
        """Climb from a parent's `prices`. If `brief`, stop once the bound clearly cannot close the gap."""
        groups, sets, enough = self._groups(branches), len(self.period), self.proof.enough
        temperatures = self.scale * TEMPERATURES[0 if prices is None else REHEAT : None if brief else -CLOSE_CALL]
        in_play = np.arange(sets) if prices is None else self._near(prices, np.arange(sets), 2 * temperatures[0])
        prices, bounds, counts = (
            (self.first_prices if prices is None else prices).copy(),
            [-np.inf],
            0 * self.bundles.cost,
        )
        hopeless = False
        for temperature in temperatures:
            if hopeless or bounds[-1] >= enough or not self.proof.seconds_left:
                break
            counts = self._climb(groups, in_play, prices, temperature, BRIEF_STEPS if brief else MOST_STEPS)
            in_play = self._near(prices, in_play, temperature)
            bounds.append(self.bound(groups, prices))
            # Each cooling gains about half as much as the one before.
            hopeless = (
                brief and temperature < WARM * self.scale and 3 * abs(bounds[-1] - bounds[-2]) < enough - bounds[-1]
            )
        priced = (self.cost + self.matrix @ prices)[:sets]
        dearer_by = priced - np.minimum.reduceat(priced, self.first_of_period[:-1])[self.period]
        relaxed = Relaxed(bounds[-1], counts, np.zeros(0), dearer_by)
        return Climbed(relaxed, prices, hopeless or bounds[-1] >= enough)

    def proves_empty(self, prices: Floats) -> bool:
        """Whether these prices show that no mix of sets agrees with any starts, whatever they cost."""
        return self.bound(self._groups(()), prices, real=0.0) > 0

    def bound(self, groups: Groups, prices: Floats, real: float = 1.0) -> float:
        """The Lagrangian with costs times `real`, less all that rounding can have added."""
        priced = real * self.cost + self.matrix @ prices
        total = np.minimum.reduceat(priced[: len(self.period)], self.first_of_period[:-1]).sum()
        total += groups.size @ np.minimum.reduceat(priced[groups.columns], groups.first[:-1])
        return float(total - self.limit @ prices - 1e-11 * np.abs(prices).sum())

    def _groups(self, branches: Branches) -> Groups:
        """With a bundle's outages in order of start, a branch narrows the windows of its first or last ones."""
        bundles = self.bundles
        bundle = np.repeat(np.arange(len(bundles.size)), bundles.size.astype(int))
        rank, low, high = (
            np.arange(len(bundle)) - np.searchsorted(bundle, bundle),
            bundles.first[bundle],
            bundles.first[bundle + 1],
        )
        for branch in branches:
            assert isinstance(branch, Branch)
            own = bundle == bundles.bundle[branch.column]
            high = np.where(own & (rank < branch.low), np.minimum(high, branch.column + 1), high)
            low = np.where(own & (rank >= branch.high), np.maximum(low, branch.column + 1), low)
        windows, size = np.unique(np.column_stack([low, high]), axis=0, return_counts=True)
        columns, ones = (
            [*(len(self.period) + np.arange(*window) for window in windows), *self.slacks],
            np.ones(len(self.slacks)),
        )
        softness = np.append(self.length[bundles.bundle[windows[:, 0]]] / 2, ones)
        return Groups(np.concatenate(columns), np.cumsum([0, *map(len, columns)]), np.append(size, ones), softness)

    def _near(self, prices: Floats, in_play: Ints, temperature: float) -> Ints:
        """The sets that are not far dearer than the cheapest of their period's that are in play."""
        priced = (self.cost + self.matrix @ prices)[: len(self.period)]
        least = np.minimum.reduceat(priced[in_play], np.searchsorted(in_play, self.first_of_period[:-1]))
        return np.flatnonzero(priced <= least[self.period] + IN_PLAY * temperature)

    def _climb(self, groups: Groups, in_play: Ints, prices: Floats, temperature: float, most_steps: int) -> Floats:
        """Move the `prices`. Returns how many of a bundle's outages then take each of its columns."""
        columns, ones = np.append(in_play, groups.columns), np.ones(len(self.first_of_period) - 1)
        matrix, first = self.matrix[columns], np.searchsorted(in_play, self.first_of_period[:-1])
        # Without a sign, an index needs no test for counting from the end.
        choices = Choices(
            np.append(first, len(in_play) + groups.first).astype(np.uint64), np.append(ones, groups.size),
            np.append(ones, groups.softness), self.cost[columns], matrix.indptr.astype(np.uint64),
            matrix.indices.astype(np.uint32), matrix.data, self.limit, prices.copy(), PULL / temperature,
        )  # fmt: skip
        steps = int(np.clip(self.work / max(matrix.nnz, 1), FEWEST_STEPS, most_steps))
        scratch = np.empty(len(columns)), np.zeros((6, len(prices) + MEMORY)), np.zeros((2, MEMORY, len(prices)))
        _climb(choices, prices, temperature, steps, *scratch)
        priced, group = (
            (choices.cost + matrix @ prices)[len(in_play) :],
            np.repeat(np.arange(len(groups.size)), np.diff(groups.first)),
        )
        above = priced - np.minimum.reduceat(priced, groups.first[:-1])[group]
        weight = np.exp(-np.minimum(above / (temperature * groups.softness[group]), FAINT))
        shares = weight * (groups.size / np.bincount(group, weight))[group]
        return np.bincount(groups.columns - len(self.period), shares)[: len(self.bundles.cost)].astype(float)
