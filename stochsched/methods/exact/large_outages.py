"""Raise the convex bound by keeping the largest outages whole.

Part of a unit varies less than the whole, and can be cut to fit any period, so the relaxation gains most by spreading
large outages thinly. Here each period picks a pattern of them, each outage picks a start, and an ascent prices their
disagreement. Any prices give a bound. The rules and the limits keep the prices that the relaxation gave them.
"""

from functools import partial

import numpy as np
from scipy import sparse

from stochsched.arrays import Floats, Ints
from stochsched.methods.exact.patterns import Cheapest, Patterns
from stochsched.methods.exact.relaxation import Priced, Relaxation
from stochsched.model.allowed_starts import AllowedStarts
from stochsched.model.problem import Problem
from stochsched.threads import side_by_side

WORK, OVERHEAD = 1e7, 100  # tangents times units, with so many more units for the work around each tangent
FEWEST_LARGE, MOST_LARGE = 5, 10  # as the work allows
LEAST_SHARE = 0.4  # of the outages' squared MW: if the large ones have less, the rest can stand in for them
MOST_CELLS = 2e7  # periods times options, or times outages squared
REWARD_SHARES = (0.1, 0.25, 0.5)  # of the running cost's curvature, which may be left to prove the reward for backup

TEMPERATURES = 1e-3 * np.array([8, 4, 2, 1, 0.5, 0.5, 0.5, 0.4, 0.3, 0.2, 0.15, 0.1, 0.1])  # of a period's cost
WARM_ROUNDS = 4  # in which only the large outages' prices move, since heat would blur the others'
STEPS = 200  # of L-BFGS, in one round
SOFTNESS = 0.25  # of an outage's choice of start against a period's choice of pattern, for each period that it lasts
LARGE_PULL = 0.01  # on a large outage's prices, against that on the others'


def keep_large_outages_whole(relaxation: Relaxation, priced: Priced, threads: int = 1) -> None:
    """Raise the proof's bound, with at most a fixed amount of work."""
    proof, problem, allowed = relaxation.proof, relaxation.problem, relaxation.problem.allowed
    system = problem.system
    left = WORK / (len(system.units) * system.work + OVERHEAD) / allowed.periods  # tangents for each
    if not len(large := _large_outages(problem, left)):
        return
    # The share spared is lost from the gain, which is taken to be half the gap.
    bounds = {share: relaxation.prove(priced, share) for share in (REWARD_SHARES if system.backup_reward else [0.0])}
    spared = max(bounds, key=lambda share: bounds[share] - share * abs(proof.best.objective - priced.estimate) / 2)
    periods = []
    out = np.add.reduceat(priced.shares[:, None] * allowed.covers, allowed.first[:-1])
    for t, cuts in enumerate(priced.cuts):
        shares = (1 - spared) * np.array([share for share, _ in cuts])
        weights, mean_tangent = shares @ [cut.weights for _, cut in cuts], shares @ [cut.tangent for _, cut in cuts]
        periods.append(Patterns(proof, t, large, weights, mean_tangent, out[:, t]))
    ascent = _Ascent(allowed, large, np.array([period.hessian for period in periods]))
    prices = np.zeros_like(out)  # [outage, period]: above the slopes of the mean tangents
    for number, temperature in enumerate(TEMPERATURES * relaxation.cost_size / allowed.periods):
        option_cost = priced.reduced_cost + allowed.total(prices)
        least = np.minimum.reduceat(option_cost, allowed.first[:-1])
        discount = _discounts(allowed, option_cost - least[allowed.outage])
        discount[large] = 0
        price = partial(Patterns.cheapest, prices=prices - discount, tolerance=temperature, most_tangents=left)
        cheapest = list(side_by_side(price, periods, threads))
        proof.raise_bound(bounds[spared] + least.sum() + sum(found.floor[0] for found in cheapest))
        left -= sum(found.tangents for found in cheapest) / len(periods)
        if proof.done or left < 1 or number == len(TEMPERATURES) - 1:
            return
        prices += ascent.step(option_cost, cheapest, temperature / 2, large_only=number < WARM_ROUNDS)


def _large_outages(problem: Problem, tangents_per_period: float) -> Ints:
    """Those to keep whole. None where that would gain little, or take too much time or memory."""
    allowed, squares = problem.allowed, problem.lost_mw.max(axis=0) ** 2
    count = min(int(np.log2(4 * tangents_per_period)), MOST_LARGE)  # most patterns need no tangent of their own
    large = np.argsort(-squares, kind="stable")[:count]
    fits = count >= FEWEST_LARGE and allowed.periods * max(len(allowed.cost), len(squares) ** 2) <= MOST_CELLS
    return large if fits and np.sort(squares)[-MOST_LARGE:].sum() > LEAST_SHARE * squares.sum() else large[:0]


def _discounts(allowed: AllowedStarts, reduced_cost: Floats) -> Floats:
    """[outage, period]: what can come off its price without making any start cheaper than the outage's cheapest.

    That costs the starts' side of the bound nothing, and keeps a period from counting on outages that would not come.
    """
    discount = np.zeros((len(allowed.names), allowed.periods))
    for _ in range(3):
        spare = np.maximum(reduced_cost - allowed.total(discount), 0) / np.maximum(allowed.length, 1)
        least = np.minimum.reduceat(np.where(allowed.covers, spare[:, None], np.inf), allowed.first[:-1])
        discount += np.where(least < np.inf, least, 0)
    return discount


class _Ascent:
    """Climbs a model of the bound, in which each minimum is softened by a temperature.

    The model holds each pattern's fractional shares still. They would answer a change in their prices by the inverse
    of the period's Hessian, so prices move along the columns of its Cholesky factor, where that is a plain square.
    """

    def __init__(self, allowed: AllowedStarts, large: Ints, hessians: Floats) -> None:
        self.allowed, self.large, outages = allowed, large, len(allowed.names)
        self.order = np.append(np.setdiff1d(np.arange(outages), large), large)  # so that the large can move alone
        self.hessians, self.is_large = hessians[:, self.order[:, None], self.order], np.isin(self.order, large)
        option, period = np.nonzero(allowed.covers)
        entries = np.ones(len(option)), (option, period * outages + allowed.outage[option])
        self.starts = sparse.csr_array(entries, (len(allowed.cost), allowed.periods * outages))
        lengths = np.maximum(allowed.length[allowed.first[:-1]], 1)
        self.softness = np.append(SOFTNESS * lengths, np.ones(allowed.periods))

    def step(self, option_cost: Floats, cheapest: list[Cheapest], temperature: float, large_only: bool) -> Floats:
        """[outage, period]: the change in prices. Each outage picks an option, and each period a pattern."""
        from scipy.optimize import minimize  # slow to import

        patterns = sparse.block_diag([sparse.csr_array(-found.out) for found in cheapest])
        matrix = sparse.vstack([self.starts, patterns], "csr")
        cost = np.concatenate([option_cost, *(found.floor for found in cheapest)]) / temperature
        sizes = np.append(np.diff(self.allowed.first), [len(found.floor) for found in cheapest])
        first, group = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(sizes)), sizes)
        moving = slice(-len(self.large) if large_only else 0, None)
        basis = np.linalg.cholesky(self.hessians / temperature + np.diag(self.is_large))
        basis, pull = basis[:, np.argsort(self.order), moving], np.where(self.is_large, LARGE_PULL, 1)[moving]

        def change(moves: Floats) -> Floats:
            return np.einsum("tij,tj->ti", basis, moves.reshape(len(basis), -1))

        def loss(moves: Floats) -> tuple[float, Floats]:
            priced = cost + matrix @ change(moves).ravel()
            least = np.minimum.reduceat(priced, first)
            weight = np.exp((least[group] - priced) / self.softness[group])
            total = np.add.reduceat(weight, first)
            disagreement = (matrix.T @ (weight / total[group])).reshape(len(basis), -1)
            pulled = pull * moves.reshape(len(basis), -1)
            value = (pulled.ravel() * moves).sum() / 2 - (least - self.softness * np.log(total)).sum()
            return value, (pulled - np.einsum("tij,ti->tj", basis, disagreement)).ravel()

        start = np.zeros(len(basis) * len(pull))
        return temperature * change(minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": STEPS}).x).T
