"""How far one period's cost lies above its mean tangent, for each pattern of the large outages that are under way.

The other outages stay fractional, so each pattern leaves a convex problem. Newton's method says where to take its
tangents. Only the tangents prove anything, and each of them holds for every pattern.
"""

from typing import NamedTuple

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.compiled import threaded
from stochsched.evaluation.checked_highs import CheckedHighs
from stochsched.evaluation.convolution import add_scaled
from stochsched.evaluation.tangents import Tangents
from stochsched.methods.exact.proof import Proof
from stochsched.methods.exact.relaxation import in_service_at, tangents_at

NEWTON_STEPS = 6  # for a pattern, in one visit
SWEEPS = 200  # over the outages, for one Newton step
PROBE = 0.01  # of the capacity, which is taken away to measure curvature
OWN_CURVATURE = 0.06  # a guess at what a unit's own failures add to it
MOST_PATTERNS = 256  # that a period reports


class Cheapest(NamedTuple):
    """A period's cheapest patterns, in order."""

    floor: Floats  # [pattern]: proven
    out: Floats  # [pattern, outage]: about the shares at which it is cheapest
    tangents: int  # how many were taken


@threaded
def _raise_to(slopes: Floats, constant: float, number: int, floor: Floats, source: Ints, sums: Floats) -> None:
    """Raise each pattern's `floor` to a line, whose `number` is then its `source`. `sums` is scratch space."""
    sums[0] = constant
    for bit in range(len(slopes)):
        upper, slope = sums[1 << bit :], slopes[bit]
        for pattern in range(1 << bit):
            upper[pattern] = sums[pattern] + slope
    for pattern in range(len(floor)):
        if sums[pattern] > floor[pattern]:
            floor[pattern], source[pattern] = sums[pattern], number


@threaded
def _descend(hessian: Floats, free: Ints, slope: Floats, out: Floats) -> None:
    """Move the `free` shares of `out`, within 0 and 1, to the least of the quadratic that has this slope there."""
    for _ in range(SWEEPS):
        largest = 0.0
        for outage in free:
            move = min(max(out[outage] - slope[outage] / hessian[outage, outage], 0.0), 1.0) - out[outage]
            if move != 0:
                out[outage], largest = out[outage] + move, max(largest, abs(move))
                add_scaled(slope, move, hessian[outage], len(slope))
        if largest < 1e-4:
            return


class Patterns:
    """One period. Its *excess* is Σ `weights` × unserved energy, less the `mean_tangent`, so it is never negative.

    A line is a slope for each outage, then a constant. Bit i of a pattern says whether `large[i]` is under way.
    """

    def __init__(
        self, proof: Proof, period: int, large: Ints, weights: Floats, mean_tangent: Floats, out: Floats
    ) -> None:
        """The mean tangent touches near the shares `out`."""
        self.proof, self.period, self.weights, self.mean_tangent = proof, period, weights, mean_tangent
        problem = proof.problem
        possible = np.maximum.reduceat(problem.allowed.covering(period), problem.allowed.first[:-1])
        self.large, self.free = large, np.setdiff1d(np.flatnonzero(possible), large)
        self.barred = self._under_way(np.arange(1 << len(large))) @ ~possible[large] > 0  # [pattern]
        self.lines, self.touches = [0 * mean_tangent], [out]  # lines below the excess, and the shares where they touch
        # A MW of two units meets the same curvature from the dearer one up, so one probe of the cheapest gives it all.
        available_mw, tangents = in_service_at(problem, period, out), Tangents(problem.system)
        probe_mw = PROBE * available_mw.sum() or 1.0
        less_mw = np.diff(np.maximum(np.cumsum(available_mw) - probe_mw, 0), prepend=0)
        slope, steeper = (tangents.at(period, mw, weights)[0].slope for mw in (available_mw, less_mw))
        curvature, lost_mw = np.maximum(slope - steeper, 0)[problem.allowed.unit] / probe_mw, problem.lost_mw[period]
        self.hessian = np.minimum.outer(curvature, curvature) * np.outer(lost_mw, lost_mw)
        self.hessian += np.diag(OWN_CURVATURE * self.hessian.diagonal() + 1e-6 * problem.money_unit)

    def cheapest(self, prices: Floats, tolerance: float, most_tangents: float) -> Cheapest:
        """Bound the excess, less `prices[outage, period]` on what is under way, to within about `tolerance`."""
        self.paid = np.append(prices[:, self.period], 0)  # as a line
        self.floor, self.source = np.where(self.barred, np.inf, -np.inf), np.zeros(len(self.barred), np.int64)
        for number in range(len(self.lines)):
            self._raise_floor(number)
        # The columns of `_best_mix`: the free shares, then the height of the highest line.
        tangents, lp = Tangents(self.proof.problem.system), CheckedHighs(presolve="off")
        lp.addVars(len(self.free) + 1, np.append(0.0 * self.free, -np.inf), np.append(np.ones(len(self.free)), np.inf))
        lp.changeColCost(len(self.free), 1.0)
        # Only the patterns that may be cheapest are visited, lowest floor first.
        least, taken, visited = np.inf, 0, np.zeros(len(self.floor))
        while taken < most_tangents and self.proof.seconds_left:
            pattern = int((self.floor + visited).argmin())
            if not self.floor[pattern] + visited[pattern] < least + tolerance:
                break
            met, steps = self._visit(tangents, lp, pattern, least + tolerance, tolerance)
            least, taken, visited[pattern] = min(least, met), taken + steps, np.inf
        # The lines that give a floor serve again at the next prices.
        kept, source = np.unique(self.source, return_inverse=True)
        self.lines, self.touches = [self.lines[k] for k in kept], [self.touches[k] for k in kept]
        patterns = np.argsort(self.floor, kind="stable")[: min(MOST_PATTERNS, (~self.barred).sum())]
        out = np.array(self.touches)[source[patterns]]
        out[:, self.large] = self._under_way(patterns)
        return Cheapest(self.floor[patterns], out, taken)

    def _visit(
        self, tangents: Tangents, lp: CheckedHighs, pattern: int, enough: float, tolerance: float
    ) -> tuple[float, int]:
        """Take tangents until the pattern's floor is `enough`, or within `tolerance` of the least that is met.

        Returns that least, and the number of tangents.
        """
        whole, met = np.zeros(len(self.paid)), np.inf
        whole[self.large], whole[-1] = self._under_way(pattern), 1
        lines, touches = [self.lines[self.source[pattern]] - self.paid], [self.touches[self.source[pattern]]]
        for _ in range(NEWTON_STEPS):
            out = whole[:-1].copy()
            out[self.free] = touches[-1][self.free]
            _descend(self.hessian, self.free, lines[-1][:-1] + self.hessian @ (out - touches[-1]), out)
            (tangent,) = tangents_at(self.proof.problem, tangents, self.period, out, self.weights)
            line = tangent - self.mean_tangent - self.paid
            lines.append(line)
            touches.append(out)
            met = min(met, line @ np.append(out, 1))
            wanted = min(enough, met - tolerance)
            if line @ whole + self._least_of_free(line) < wanted:
                mix = self._best_mix(lp, np.array(lines), whole, tolerance)
                line, out = mix @ lines, mix @ touches
            if line @ whole + self._least_of_free(line) >= wanted:
                break
        self.lines.append(line + self.paid)
        self.touches.append(out)
        self._raise_floor(len(self.lines) - 1)
        return met, len(lines) - 1

    def _best_mix(self, lp: CheckedHighs, lines: Floats, whole: Floats, tolerance: float) -> Floats:
        """[line]: the weights whose mean line gives the pattern its highest floor."""
        rows, width = len(lines), len(self.free) + 1
        unit = max(tolerance, 1e-6 * np.abs(lines).max())  # of money, in the LP
        entries = np.column_stack([-lines[:, self.free] / unit, np.ones(rows)])
        lp.deleteRows(lp.getNumRow(), np.arange(lp.getNumRow()))
        lp.addRows(
            rows, lines @ whole / unit, np.full(rows, np.inf), entries.size, width * np.arange(rows),
            np.tile(np.arange(width), rows), entries.ravel(),
        )  # fmt: skip
        lp.optimise()
        mix = np.maximum(lp.getSolution().row_dual, 0)
        return mix / mix.sum()

    def _under_way(self, patterns: Ints | int) -> Ints:
        """[..., large outage]."""
        return np.asarray(patterns)[..., None] >> np.arange(len(self.large)) & 1

    def _least_of_free(self, line: Floats) -> float:
        return float(np.minimum(line[self.free], 0).sum())

    def _raise_floor(self, number: int) -> None:
        line = self.lines[number] - self.paid
        constant = line[-1] + self._least_of_free(line)
        _raise_to(line[self.large], constant, number, self.floor, self.source, np.empty(len(self.floor)))
