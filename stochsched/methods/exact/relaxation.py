"""A bound for fleets too large to list: an LP over fractional starts, with tangents for each period's cost."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import highspy
import numpy as np

from stochsched.arrays import Flags, Floats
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
MOST_PARTS = 12
MOST_WORK = 65_000  # periods times units times parts
PART_SETTLED, PART_ROUNDS = 2e-4, 15


class Reward(NamedTuple):
    """The part of a cut that stands for the reward for backup, and where the cut touches."""

    touch_mw: Floats
    estimate: float
    per_outage: Floats


@dataclass(eq=False)
class Cut:
    """The period's cost, or for a risk cut zero, is at least `constant + Σ per_outage` over the outages under way.

    With a reward that is only an estimate, which `Relaxation.correction` makes true.
    """

    period: int
    constant: float
    per_outage: Floats
    is_risk: bool = False
    reward: Reward | None = None
    idle: int = 0


@dataclass(frozen=True, eq=False)
class Part:
    """The schedules that keep to the `open_starts` options, and the prices that bound their cost."""

    estimate: float
    open_starts: Flags
    cuts: list[Cut]
    prices: Floats
    shares: Floats  # the best fractional starts met


class Relaxation:
    """LP columns: the options, then each period's cost. Rows: one option each, the rules, then the cuts."""

    def __init__(self, problem: Problem, proof: Proof, work: float = np.inf) -> None:
        self.work_left = work  # simplex steps times the LP's entries
        self.problem, self.proof, self.tangents = problem, proof, Tangents(problem.system)
        system, allowed, rules = problem.system, problem.allowed, problem.rules
        self.lost_mw = problem.lost_mw
        self.covering = [np.flatnonzero(allowed.covering(t)) for t in range(allowed.periods)]
        self.scale = (
            max(abs(proof.best.objective), 1e-5 * np.abs(system.baseline.net_cost).sum(), problem.money_unit) / 1e4
        )
        self.cuts: list[Cut] = []
        self.open_starts, self.unsolved = np.ones(len(allowed.cost), bool), False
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
            capacity_mw, lost_mw = system.capacity_mw[t], self.lost_mw[t]
            available_mw = np.maximum(capacity_mw - np.bincount(allowed.unit, out * lost_mw, len(capacity_mw)), 0)
            weights = [cost_rises(system, t), np.arange(len(capacity_mw)) == len(capacity_mw) - 1]
            cost, *risk = self.tangents.at(t, available_mw, *(w * 1.0 for w in weights[: 1 + (ceiling[t] < np.inf)]))
            first_cost = min(system.fleet.cost_per_mwh[0], system.virtual_cost[t]) * system.energy_mwh[t]
            constant = first_cost + cost.constant + cost.slope @ capacity_mw - system.baseline.net_cost[t]
            cut = Cut(t, constant, -cost.slope[allowed.unit] * lost_mw)
            if system.backup_reward:
                self._add_reward(cut, available_mw, out)
            total += float(cut.constant + cut.per_outage @ out)
            cuts.append(cut)
            for tangent in risk:
                eens_mwh = tangent.constant + tangent.slope @ available_mw
                safe &= eens_mwh <= 1.01 * ceiling[t]
                if eens_mwh > max(0.9 * ceiling[t], 1e-9):
                    # In money, so that all rows are of one size.
                    price = 100 * self.scale / max(-tangent.slope @ capacity_mw, 1e-300)
                    excess = tangent.constant + tangent.slope @ capacity_mw - ceiling[t]
                    cuts.append(Cut(t, price * excess, -price * tangent.slope[allowed.unit] * lost_mw, is_risk=True))
        self._add(cuts)
        return total, bool(safe)

    def _add_reward(self, cut: Cut, available_mw: Floats, out: Floats) -> None:
        """Backup is at most the planned energy that is lost, since failures only add to the virtual plant."""
        system, t = self.problem.system, cut.period
        rates, offered = failure_rates(system), system.fleet.cost_per_mwh <= system.virtual_cost[t]
        short_mwh = weight_above(system.load[t], np.append(0, np.cumsum(available_mw * offered)))[1]
        slope = system.backup_reward * plan_slope(system, t, available_mw, rates)
        per_outage = slope[self.problem.allowed.unit] * self.lost_mw[t]
        estimate = system.backup_reward * rates @ np.diff(short_mwh) - per_outage @ out
        cut.constant, cut.per_outage = cut.constant + estimate, cut.per_outage + per_outage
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

    def bound(self, prices: Floats, part: Part | None = None) -> float:
        """The Lagrangian at these prices. It is as proven as the cuts are, whatever the LP's tolerances."""
        allowed, rules = self.problem.allowed, self.problem.rules
        cuts, open_starts = (part.cuts, part.open_starts) if part else (self.cuts, self.open_starts)
        rule_price, weight = prices[: len(rules.limit)] * self.scale, prices[len(rules.limit) :]
        in_period = np.zeros(allowed.periods)
        for cut, share in zip(cuts, weight, strict=True):
            in_period[cut.period] += 0 if cut.is_risk else share
        if not in_period.all():
            return -np.inf
        total, per_period = -rule_price @ rules.limit, np.zeros((len(allowed.names), allowed.periods))
        for cut, share in zip(cuts, weight, strict=True):
            share = share if cut.is_risk else share / in_period[cut.period]
            total += share * cut.constant
            per_period[:, cut.period] += share * cut.per_outage
        cost = allowed.cost + allowed.total(per_period) + rule_price @ rules.matrix
        return float(total + np.minimum.reduceat(np.where(open_starts, cost, np.inf), allowed.first[:-1]).sum())

    def drop_idle(self, prices: Floats) -> None:
        for cut, price in zip(self.cuts, prices[len(self.problem.rules.limit) :], strict=True):
            cut.idle = 0 if price > 0 else cut.idle + 1
        idle = np.flatnonzero([cut.idle >= IDLE_ROUNDS for cut in self.cuts])
        self.lp.deleteRows(len(idle), (idle + self.first_cut).astype(np.int32))
        self.cuts = [cut for cut in self.cuts if cut.idle < IDLE_ROUNDS]

    def allow(self, open_starts: Flags) -> None:
        """Keep to these options. The cuts hold for every schedule, so they stay."""
        self.open_starts, count = open_starts, len(open_starts)
        self.lp.changeColsBounds(
            count, np.arange(count, dtype=np.int32), np.zeros(count), np.where(open_starts, np.inf, 0)
        )

    def settle(self, centre: Floats, deadline: float, tolerance: float, rounds: int) -> Part | None:
        """Add tangents until the LP is within `tolerance` of the relaxation. None if no LP was solved.

        They are taken between the best point so far and the LP's, since the LP's alone zigzags.
        """
        proof, step, best = self.proof, FIRST_STEP, None
        least, safe = self.cut_at(centre)
        self.unsolved = False
        for _ in range(rounds):
            solved = self.solve(max(deadline - proof.seconds, 1.0))
            if solved is None:
                self.unsolved = True
                break
            shares, prices = solved
            estimate = self.bound(prices)
            if best is None or estimate > best.estimate:
                best = Part(estimate, self.open_starts, list(self.cuts), prices, centre)
            if not self.problem.system.backup_reward and self.open_starts.all():
                proof.raise_bound(estimate)
            settled = safe and least - estimate <= tolerance * abs(least)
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

    def correction(self, cuts: list[Cut], weights: Floats) -> float:
        """What must be added to a weighted mean of one period's cost cuts to make it true."""
        rewards = [cut.reward for cut in cuts if cut.reward]
        if not rewards:
            return 0.0
        touches_mw, estimates, per_outage = map(list, zip(*rewards, strict=True))
        floor = reward_floor(self.problem, self.tangents, cuts[0].period, touches_mw, weights, weights @ per_outage)
        return floor - float(weights @ estimates)

    def prove(self, part: Part) -> float:
        """The bound that the priced cuts show once they are true."""
        bound, prices = self.bound(part.prices, part), part.prices[len(self.problem.rules.limit) :]
        period = np.array([-1 if cut.is_risk else cut.period for cut in part.cuts])
        for t in range(self.problem.allowed.periods):
            if bound == -np.inf or self.proof.stopped():
                return -np.inf
            priced = np.flatnonzero((period == t) & (prices > 0))
            bound += self.correction([part.cuts[number] for number in priced], prices[priced] / prices[priced].sum())
        return bound


def is_enough(estimate: float, proof: Proof) -> bool:
    """Proving the reward's part costs a little, so an estimate needs room for that."""
    return proof.upper - estimate < max(0.3 * proof.stop.gap, proof.stop.gap - REWARD_ROOM) * abs(estimate)


def convex_bound(
    problem: Problem, proof: Proof, share_of_time: float = 0.5, rounds: int = MOST_ROUNDS, work: float = np.inf
) -> tuple[Relaxation, Part] | None:
    """Raise the proof's bound, and return what `branch_on_starts` can go on from."""
    relaxation = Relaxation(problem, proof, work)
    deadline = proof.seconds + share_of_time * proof.seconds_left
    centre = np.zeros(len(problem.allowed.cost))
    centre[proof.best.schedule] = 1
    whole = relaxation.settle(centre, deadline, SETTLED, rounds)
    if relaxation.unsolved and proof.upper == np.inf:
        risky = np.isin(np.arange(problem.allowed.periods), [cut.period for cut in relaxation.cuts if cut.is_risk])
        proof.refute(risky)
    if whole is None or proof.conflict is not None:
        return None
    proof.raise_bound(relaxation.prove(whole))
    return relaxation, whole


def branch_on_starts(relaxation: Relaxation, whole: Part, share_of_time: float = 0.4) -> None:
    """The relaxation gains most by spreading large outages thinly, so split their starts, lowest bound first."""
    proof, system = relaxation.proof, relaxation.problem.system
    most_parts = min(MOST_PARTS, MOST_WORK // system.capacity_mw.size)
    deadline = proof.seconds + share_of_time * proof.seconds_left
    parts = [whole]
    while parts and len(parts) < most_parts:
        lowest = min(parts, key=lambda part: part.estimate)
        proof.hurried |= proof.seconds > deadline
        if proof.seconds > deadline or is_enough(lowest.estimate, proof) or not (halves := _split(relaxation, lowest)):
            break
        parts.remove(lowest)
        parts += filter(None, (_bounded(relaxation, lowest, open_starts, deadline) for open_starts in halves))
    bounds = []
    for part in parts:
        if not proof.seconds_left:
            return
        bounds.append(relaxation.prove(part))
    proof.raise_bound(min(bounds, default=-np.inf))


def _split(relaxation: Relaxation, part: Part) -> list[Flags]:
    """Earlier and later starts of the outage whose MW out are least settled, cut at its mean start."""
    allowed = relaxation.problem.allowed
    out = np.add.reduceat(part.shares[:, None] * allowed.covers, allowed.first[:-1])
    spread = (out * (1 - out) * relaxation.lost_mw.T**2).sum(axis=1)
    own = np.flatnonzero(part.open_starts & (allowed.outage == spread.argmax()))
    if len(own) < 2 or spread.max() < 1e-6:
        return []
    middle = min(int(np.average(np.arange(len(own)), weights=part.shares[own])), len(own) - 2) + 1
    halves = [part.open_starts.copy(), part.open_starts.copy()]
    halves[0][own[middle:]] = halves[1][own[:middle]] = False
    return halves


def _bounded(relaxation: Relaxation, parent: Part, open_starts: Flags, deadline: float) -> Part | None:
    """None if no schedule that keeps to `open_starts` obeys the rules and limits."""
    allowed = relaxation.problem.allowed
    centre = np.where(open_starts, np.maximum(parent.shares, 1e-12), 0)
    centre /= np.bincount(allowed.outage, centre)[allowed.outage]
    relaxation.allow(open_starts)
    part = relaxation.settle(centre, deadline, PART_SETTLED, PART_ROUNDS)
    if relaxation.lp.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    if part and part.estimate >= parent.estimate:
        return part
    return replace(parent, open_starts=open_starts, shares=part.shares if part else centre)
