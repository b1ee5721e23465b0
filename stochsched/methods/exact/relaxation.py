"""A bound for fleets too large to list: an LP over fractional starts, with tangents for each period's cost."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stochsched.arrays import Floats
from stochsched.evaluation.convolution import EENS
from stochsched.evaluation.load import weight_above
from stochsched.evaluation.tangents import Tangents, cost_rises, plan_slope
from stochsched.methods.exact.proof import Proof
from stochsched.methods.exact.reward_floor import reward_floor
from stochsched.model.problem import Problem
from stochsched.model.scenarios import failure_rates
from stochsched.search import highs
from stochsched.search.start_milp import StartMilp

MOST_ROUNDS = 80
SETTLED = 5e-4  # the LP's value is this close to the relaxation's
REWARD_ROOM = 1.2e-3  # of a bound: about the most that proving the reward's part takes
IDLE_ROUNDS = 4  # before a slack cut is dropped
FIRST_STEP = 0.25  # of the way from the best point to the LP's, where the next tangents touch


class Reward(NamedTuple):
    """The part of a cut that stands for the reward for backup, and where the cut touches."""

    touch_mw: Floats
    estimate: float
    per_outage: Floats  # [condition, outage]


@dataclass(eq=False)
class Cut:
    """The period's cost, or for a risk cut zero, is at least `constant + Σ per_outage` over the outages under way.

    With a reward that is only an estimate, which `Relaxation.correction` makes true.
    """

    period: int
    constant: float
    per_outage: Floats
    weights: Floats  # [unit]: of the unserved energy that it is a tangent to
    tangent: Floats  # as from `tangents_at`
    is_risk: bool = False
    reward: Reward | None = None
    idle: int = 0


@dataclass(frozen=True, eq=False)
class Priced:
    """The Lagrangian at an LP's prices. It is as proven as the cuts are, whatever the LP's tolerances."""

    estimate: float
    cuts: list[list[tuple[float, Cut]]]  # [period]: with their weights, which for the cost cuts sum to one
    reduced_cost: Floats  # [option]: above the least of its outage
    shares: Floats  # [option]: the best fractional starts met


def in_service_at(problem: Problem, period: int, out: Floats) -> Floats:
    """[unit]: the MW left when the share `out[outage]` of each outage is under way."""
    capacity_mw = problem.system.capacity_mw[period]
    return np.maximum(
        capacity_mw - np.bincount(problem.allowed.unit, out * problem.lost_mw[period], len(capacity_mw)), 0
    )


def tangents_at(problem: Problem, tangents: Tangents, period: int, out: Floats, *weights: Floats) -> list[Floats]:
    """For each array of weights, a line below Σ weight × unserved energy: a slope for each outage, then a constant."""
    capacity_mw, lost_mw = problem.system.capacity_mw[period], problem.lost_mw[period]
    return [
        np.append(-tangent.slope[problem.allowed.unit] * lost_mw, tangent.constant + tangent.slope @ capacity_mw)
        for tangent in tangents.at(period, in_service_at(problem, period, out), *weights)
    ]


class Relaxation:
    """LP columns: the options, then each period's cost. Rows: one option each, the rules, then the cuts."""

    def __init__(self, problem: Problem, proof: Proof, work: float = np.inf) -> None:
        self.work_left = work  # simplex steps times the LP's entries
        self.problem, self.proof, self.tangents = problem, proof, Tangents(problem.system)
        system, allowed, rules = problem.system, problem.allowed, problem.rules
        self.lost_mw = problem.lost_mw
        self.covering = [np.flatnonzero(allowed.covering(t)) for t in range(allowed.periods)]
        self.cost_size = max(
            abs(proof.best.objective), 1e-5 * np.abs(system.baseline.net_cost).sum(), problem.money_unit
        )
        self.scale = self.cost_size / 1e4
        self.cuts: list[Cut] = []
        self.unsolved = False
        milp = StartMilp(allowed, rules)
        milp.add_free_columns(allowed.periods)
        self.lp = milp.model(np.append(allowed.cost / self.scale, np.ones(allowed.periods)), whole=False)
        self.first_cut = self.lp.getNumRow()
        self.lp.setOptionValue("presolve", "off")

    def cut_at(self, shares: Floats) -> tuple[float, bool]:
        """Add each period's tangents at fractional starts. Returns the cost there, and whether it is within limits."""
        system, allowed, ceiling = self.problem.system, self.problem.allowed, self.problem.limits.ceiling[:, EENS]
        total, safe, cuts = float(allowed.cost @ shares), True, []
        for t, covering in enumerate(self.covering):
            out: Any = np.bincount(allowed.outage[covering], shares[covering], len(allowed.names))
            rises, last = cost_rises(system, t), 1.0 * (np.arange(len(system.units)) == len(system.units) - 1)
            cost, *risk = tangents_at(self.problem, self.tangents, t, out, *[rises, last][: 1 + (ceiling[t] < np.inf)])
            first_cost = min(system.fleet.cost_per_mwh[0], system.virtual_cost[t]) * system.energy_mwh[t]
            cut = Cut(t, first_cost + cost[-1] - system.baseline.net_cost[t], cost[:-1], rises, cost)
            if system.backup_reward:
                self._add_reward(cut, in_service_at(self.problem, t, out), out)
            total += float(cut.constant + cut.per_outage @ out)
            cuts.append(cut)
            for eens in risk:
                eens_mwh = eens @ np.append(out, 1)
                safe &= eens_mwh <= 1.01 * ceiling[t]
                if eens_mwh > max(0.9 * ceiling[t], 1e-9):
                    # In money, so that all rows are of one size.
                    price = 100 * self.scale / max(eens[:-1].sum(), eens_mwh)
                    excess = price * (eens[-1] - ceiling[t])
                    cuts.append(Cut(t, excess, price * eens[:-1], price * last, price * eens, is_risk=True))
        self._add(cuts)
        return total, bool(safe)

    def _add_reward(self, cut: Cut, available_mw: Floats, out: Floats) -> None:
        """Backup is at most the planned energy that is lost, since failures only add to the virtual plant."""
        system, t = self.problem.system, cut.period
        offered, estimate, slopes = system.fleet.cost_per_mwh <= system.virtual_cost[t], 0.0, []
        for condition in system.conditions[t]:
            rates, firm_mw = failure_rates(system, condition), np.cumsum(available_mw * condition.share * offered)
            short_mwh = weight_above(condition.rows, np.append(0, firm_mw))[1]
            estimate += system.backup_reward * float(rates @ np.diff(short_mwh))
            slopes.append(system.backup_reward * plan_slope(system, condition, available_mw, rates))
        per_outage = np.array(slopes)[:, self.problem.allowed.unit] * self.lost_mw[t]
        estimate -= per_outage.sum(axis=0) @ out
        cut.constant, cut.per_outage = cut.constant + estimate, cut.per_outage + per_outage.sum(axis=0)
        cut.reward = Reward(available_mw, estimate, per_outage)

    def _add(self, cuts: list[Cut]) -> None:
        allowed = self.problem.allowed
        for cut in cuts:
            covering = self.covering[cut.period]
            columns = np.append(covering, len(allowed.cost) + cut.period).astype(np.int32)
            entries = np.append(cut.per_outage[allowed.outage[covering]] / self.scale, cut.is_risk - 1.0)
            self.lp.addRow(-np.inf, -cut.constant / self.scale, len(columns), columns, entries)
        self.cuts += cuts

    def solve(self, seconds: float) -> tuple[Floats, Floats] | None:
        """The shares of the options, and the prices of the rules and cuts."""
        entries = max(self.lp.getNumNz(), 1)
        self.lp.setOptionValue("simplex_iteration_limit", int(np.clip(self.work_left / entries, 1, 1e9)))
        solved = highs.solve_lp(self.lp, seconds)
        self.work_left -= entries * (self.lp.getInfo().simplex_iteration_count + 1)
        if solved is None:
            return None
        return solved[0][: len(self.problem.allowed.cost)], np.maximum(-solved[1][len(self.problem.allowed.names) :], 0)

    def priced(self, prices: Floats, shares: Floats) -> Priced | None:
        """None if a period's cost has no price, as when the LP was stopped early."""
        allowed, rules = self.problem.allowed, self.problem.rules
        rule_price, weight = prices[: len(rules.limit)] * self.scale, prices[len(rules.limit) :]
        in_period = np.zeros(allowed.periods)
        for cut, share in zip(self.cuts, weight, strict=True):
            in_period[cut.period] += 0 if cut.is_risk else share
        if not in_period.all():
            return None
        total, per_period = -rule_price @ rules.limit, np.zeros((len(allowed.names), allowed.periods))
        cuts: list[list[tuple[float, Cut]]] = [[] for _ in in_period]
        for cut, share in zip(self.cuts, weight, strict=True):
            if share > 0:
                share = share if cut.is_risk else share / in_period[cut.period]
                total += share * cut.constant
                per_period[:, cut.period] += share * cut.per_outage
                cuts[cut.period].append((share, cut))
        cost = allowed.cost + allowed.total(per_period) + rule_price @ rules.matrix
        least = np.minimum.reduceat(cost, allowed.first[:-1])
        return Priced(float(total + least.sum()), cuts, cost - least[allowed.outage], shares)

    def drop_idle(self, prices: Floats) -> None:
        for cut, price in zip(self.cuts, prices[len(self.problem.rules.limit) :], strict=True):
            cut.idle = 0 if price > 0 else cut.idle + 1
        idle = np.flatnonzero([cut.idle >= IDLE_ROUNDS for cut in self.cuts])
        self.lp.deleteRows(len(idle), (idle + self.first_cut).astype(np.int32))
        self.cuts = [cut for cut in self.cuts if cut.idle < IDLE_ROUNDS]

    def settle(self, centre: Floats, deadline: float, rounds: int) -> Priced | None:
        """Add tangents until the LP is within `SETTLED` of the relaxation. None if no LP was solved.

        They are taken between the best point so far and the LP's, since the LP's alone zigzags.
        """
        proof, step, best = self.proof, FIRST_STEP, None
        least, safe = self.cut_at(centre)
        for _ in range(rounds):
            solved = self.solve(max(deadline - proof.seconds, 1.0))
            if solved is None:
                self.unsolved = True
                break
            shares, prices = solved
            priced = self.priced(prices, centre)
            estimate = priced.estimate if priced else -np.inf
            if best is None or estimate > best.estimate:
                best = priced
            if not self.problem.system.backup_reward:
                proof.raise_bound(estimate)
            settled = safe and least - estimate <= SETTLED * abs(least)
            if settled or proof.done or proof.seconds > deadline or self.work_left < 0 or is_enough(estimate, proof):
                break
            self.drop_idle(prices)
            trial = centre + step * (shares - centre)
            cost, trial_safe = self.cut_at(trial)
            if (cost < least and trial_safe) or not safe:
                centre, least, safe, step = trial, cost, trial_safe, min(1.5 * step, 0.5)
            else:
                step = max(0.7 * step, 0.05)
        return best

    def correction(self, cuts: list[tuple[float, Cut]], curvature_share: float = 1.0) -> float:
        """What must be added to a weighted mean of one period's cost cuts to make it true."""
        rewards = [(weight, *cut.reward) for weight, cut in cuts if cut.reward]
        if not rewards:
            return 0.0
        weights, touches_mw, estimates, per_outage = map(np.array, zip(*rewards, strict=True))
        conditions, means = self.problem.system.conditions[cuts[0][1].period], np.tensordot(weights, per_outage, 1)
        floor = sum(
            reward_floor(self.problem, self.tangents, condition, touches_mw, weights, mean, curvature_share)
            for condition, mean in zip(conditions, means, strict=True)
        )
        return floor - float(weights @ estimates)

    def prove(self, priced: Priced, curvature_share: float = 1.0) -> float:
        """The bound that the priced cuts show once they are true.

        It uses up `curvature_share` of all that the running cost lies above its tangents.
        """
        bound = priced.estimate
        for cuts in priced.cuts:
            if self.proof.stopped():
                return -np.inf
            bound += self.correction(cuts, curvature_share)
        return bound


def is_enough(estimate: float, proof: Proof) -> bool:
    """Proving the reward's part costs a little, so an estimate needs room for that."""
    return proof.upper - estimate < max(0.3 * proof.stop.gap, proof.stop.gap - REWARD_ROOM) * abs(estimate)


def convex_bound(
    problem: Problem, proof: Proof, share_of_time: float = 0.5, rounds: int = MOST_ROUNDS, work: float = np.inf
) -> tuple[Relaxation, Priced] | None:
    """Raise the proof's bound, and return what `keep_large_outages_whole` can go on from."""
    relaxation = Relaxation(problem, proof, work)
    deadline = proof.seconds + share_of_time * proof.seconds_left
    centre = np.zeros(len(problem.allowed.cost))
    centre[proof.best.schedule] = 1
    priced = relaxation.settle(centre, deadline, rounds)
    if relaxation.unsolved and proof.upper == np.inf:
        risky = np.isin(np.arange(problem.allowed.periods), [cut.period for cut in relaxation.cuts if cut.is_risk])
        proof.refute(risky)
    if priced is None or proof.conflict is not None:
        return None
    proof.raise_bound(relaxation.prove(priced))
    return relaxation, priced
