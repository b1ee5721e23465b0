"""Many partial schedules at once, to which outages are added one at a time."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from stochsched.arrays import Flags, Floats, Ints
from stochsched.evaluation.convolution import LOLP
from stochsched.methods.requests.measure import DEVIATION, SKIPS, OutageSets, option_aims
from stochsched.model.problem import Problem
from stochsched.model.rules import SLACK


class DeadEndError(Exception):
    """Every start of an outage breaks a rule, given the outages placed before it."""

    def __init__(self, outage: str, rules: list[str]) -> None:
        super().__init__(outage, rules)
        self.outage, self.rules = outage, rules


@dataclass(frozen=True, eq=False)
class Drafts:
    schedule: Ints  # [draft, outage]: -1 until it is placed
    sets: Ints  # [draft, period]: what is out
    rank: Floats  # [draft, key]: the excess over the limits in MWh, and then the aims

    def __len__(self) -> int:
        return len(self.rank)

    def only(self, kept: Ints | Flags) -> Self:
        return replace(self, schedule=self.schedule[kept], sets=self.sets[kept], rank=self.rank[kept])

    def best(self) -> Self:
        return self.only(in_order(self.rank)[:1])


def in_order(rank: Floats) -> Ints:
    """Best first. Ties keep their order."""
    return np.lexsort(rank.T[::-1])


@dataclass(frozen=True, eq=False)
class Steps:
    """What each option of one outage would do to each draft."""

    drafts: Drafts
    outage: int
    own: Ints  # its options
    joined: Ints  # [draft, period]: the sets, were it under way
    feasible: Flags  # [draft, own]
    rank: Floats  # [draft, own, key]


class Drafter:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.sets, self.aims = problem, OutageSets(problem), option_aims(problem)
        self.columns = problem.rules.matrix.tocsc()
        allowed = problem.allowed
        # An outage with one option is no decision, so the others must fit round it.
        self.settled = np.diff(allowed.first) == 1
        self.order: list[int] = np.lexsort((-allowed.lost_mw, ~self.settled)).tolist()

    def blank(self) -> Drafts:
        allowed = self.problem.allowed
        sets = np.arange(allowed.periods, dtype=np.int64)[None]
        return Drafts(np.full((1, len(allowed.names)), -1, np.int64), sets, np.zeros((1, 4)))

    def placed(self, schedule: Ints, outages: list[int]) -> Drafts:
        """One draft, with these outages as in `schedule`."""
        draft, allowed = self.blank(), self.problem.allowed
        draft.schedule[0, outages] = schedule[outages]
        for t, under_way in enumerate(allowed.covers[schedule[outages]].T):
            draft.sets[0, t] = self.sets.number(t, tuple(np.array(outages, int)[under_way].tolist()))
        excess_mwh = self.problem.limits.excess_mwh(self.sets.risks[draft.sets[0]]).sum()
        draft.rank[0] = excess_mwh, *self.aims[schedule[outages]].sum(axis=0).round(6)
        return draft

    def steps(self, drafts: Drafts, outage: int) -> Steps:
        allowed, limits = self.problem.allowed, self.problem.limits
        own = np.array(allowed.of(outage))
        feasible, covers = self._feasible(drafts, outage), allowed.covers[own]
        reach = np.flatnonzero(covers.any(axis=0))
        joined = drafts.sets.copy()
        joined[:, reach] = self.sets.joined(drafts.sets[:, reach], outage)
        before, after = self.sets.risks[drafts.sets[:, reach]], self.sets.risks[joined[:, reach]]
        ceiling, within = limits.ceiling[reach], covers[:, reach].T.astype(float)
        added = np.maximum(after - ceiling, 0) - np.maximum(before - ceiling, 0)
        excess_mwh = drafts.rank[:, :1] + np.einsum("dtr,tr->dt", added, limits.mwh_per_unit[reach]) @ within
        for risk in np.flatnonzero(np.isfinite(limits.total)):
            weight = limits.total_weight[:, risk]
            over = (self.sets.risks[drafts.sets, risk] @ weight - limits.total_ceiling[risk])[:, None]
            more = ((after - before)[..., risk] * weight[reach]) @ within
            excess_mwh += (np.maximum(over + more, 0) - np.maximum(over, 0)) * limits.total_mwh_per_unit[risk]
        rank = np.dstack([excess_mwh, (drafts.rank[:, None, 1:] + self.aims[own]).round(6)])
        return Steps(drafts, outage, own, joined, feasible, rank)

    def _feasible(self, drafts: Drafts, outage: int) -> Flags:
        allowed, rules = self.problem.allowed, self.problem.rules
        own = self.columns[:, allowed.first[outage] : allowed.first[outage + 1]]
        feasible, rows = np.ones((len(drafts), own.shape[1]), bool), np.unique(own.indices)
        if not len(rows):
            return feasible
        draft, other = np.nonzero(drafts.schedule >= 0)
        shape = len(drafts), len(allowed.start)
        chosen = sparse.csr_array((np.ones(len(draft)), (draft, drafts.schedule[draft, other])), shape)
        room = rules.limit[rows] + SLACK - (chosen @ rules.matrix[rows].T).toarray()
        broken = np.zeros(len(rows), bool)
        for option, use in enumerate(own[rows].toarray().T):
            used = np.flatnonzero(use)
            clash = use[used] > room[:, used]
            feasible[:, option] = ~clash.any(axis=1)
            broken[used] |= clash.any(axis=0)
        if not feasible.any():
            raise DeadEndError(allowed.names[outage], list(dict.fromkeys(rules.rule[row] for row in rows[broken])))
        return feasible

    def take(self, steps: Steps, draft: Ints, own: Ints) -> Drafts:
        """A new draft for each pair of an old one and a place among the outage's options."""
        schedule = steps.drafts.schedule[draft]
        schedule[:, steps.outage] = steps.own[own]
        covers = self.problem.allowed.covers[steps.own[own]]
        return Drafts(schedule, np.where(covers, steps.joined[draft], steps.drafts.sets[draft]), steps.rank[draft, own])

    def _take_least(self, steps: Steps, *keys: Floats) -> Drafts:
        """Limits count first, then not being skipped, then the keys. Drafts with no feasible option end here."""
        left = steps.feasible
        for key in (steps.rank[..., 0], self.aims[steps.own, SKIPS], *keys, self.aims[steps.own, DEVIATION]):
            value = np.where(left, key, np.inf)
            left = left & (value <= value.min(axis=1, keepdims=True) * (1 + 1e-9))
        alive = np.flatnonzero(left.any(axis=1))
        return self.take(steps, alive, left[alive].argmax(axis=1))

    def safest(self, drafts: Drafts, outage: int) -> Drafts:
        """Risk levelling: the start whose worst period has the lowest LOLP so far."""
        steps = self.steps(drafts, outage)
        spans = self.problem.allowed.covers[steps.own]
        worst = [self.sets.risks[drafts.sets[:, span], LOLP].max(axis=1, initial=0) for span in spans]
        return self._take_least(steps, np.column_stack(worst))

    def nearest(self, drafts: Drafts, outage: int, wanted: int | None = None) -> Drafts:
        """The option `wanted` if it fits, or else the start nearest to the request."""
        steps = self.steps(drafts, outage)
        return self._take_least(steps, 1.0 * (steps.own != wanted))
