"""Many partial schedules at once, to which outages are added one at a time."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from stochsched.arrays import Flags, Floats, Ints
from stochsched.evaluation.convolution import LOLP
from stochsched.model.problem import Problem
from stochsched.model.rules import SLACK
from stochsched.solvers.deviation.measure import DEVIATION, SKIPS, OutageSets, option_aims


class DeadEndError(Exception):
    """Every start of an outage breaks a rule, given the outages placed before it."""

    def __init__(self, outage: str, rules: list[str]) -> None:
        super().__init__(outage, rules)
        self.outage, self.rules = outage, rules


@dataclass(frozen=True, eq=False)
class Drafts:
    choice: Ints  # [draft, outage]: -1 until it is placed
    sets: Ints  # [draft, period]: what is out
    rank: Floats  # [draft, key]: the excess over the limits in MWh, and then the aims

    def __len__(self) -> int:
        return len(self.rank)

    def only(self, kept: Ints | Flags) -> Self:
        return replace(self, choice=self.choice[kept], sets=self.sets[kept], rank=self.rank[kept])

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
    lawful: Flags  # [draft, own]
    rank: Floats  # [draft, own, key]


class Drafter:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.sets, self.aims = problem, OutageSets(problem), option_aims(problem)
        self.columns = problem.rules.matrix.tocsc()
        options = problem.options
        # An outage with one option is no decision, so the others must fit round it.
        self.settled = np.diff(options.first) == 1
        self.order: list[int] = np.lexsort((-options.lost_mw, ~self.settled)).tolist()

    def blank(self) -> Drafts:
        options = self.problem.options
        sets = np.arange(options.periods, dtype=np.int64)[None]
        return Drafts(np.full((1, len(options.names)), -1, np.int64), sets, np.zeros((1, 4)))

    def placed(self, choice: Ints, outages: list[int]) -> Drafts:
        """One draft, with these outages as in `choice`."""
        draft, options = self.blank(), self.problem.options
        draft.choice[0, outages] = choice[outages]
        for t, under_way in enumerate(options.covers[choice[outages]].T):
            draft.sets[0, t] = self.sets.number(t, tuple(np.array(outages, int)[under_way].tolist()))
        excess_mwh = self.problem.limits.excess_mwh(self.sets.risks[draft.sets[0]]).sum()
        draft.rank[0] = excess_mwh, *self.aims[choice[outages]].sum(axis=0).round(6)
        return draft

    def steps(self, drafts: Drafts, outage: int) -> Steps:
        options, limits = self.problem.options, self.problem.limits
        own = np.array(options.of(outage))
        lawful, covers = self._lawful(drafts, outage), options.covers[own]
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
        return Steps(drafts, outage, own, joined, lawful, rank)

    def _lawful(self, drafts: Drafts, outage: int) -> Flags:
        options, rules = self.problem.options, self.problem.rules
        own = self.columns[:, options.first[outage] : options.first[outage + 1]]
        lawful, rows = np.ones((len(drafts), own.shape[1]), bool), np.unique(own.indices)
        if not len(rows):
            return lawful
        draft, other = np.nonzero(drafts.choice >= 0)
        shape = len(drafts), len(options.start)
        chosen = sparse.csr_array((np.ones(len(draft)), (draft, drafts.choice[draft, other])), shape)
        room = rules.limit[rows] + SLACK - (chosen @ rules.matrix[rows].T).toarray()
        broken = np.zeros(len(rows), bool)
        for option, use in enumerate(own[rows].toarray().T):
            used = np.flatnonzero(use)
            clash = use[used] > room[:, used]
            lawful[:, option] = ~clash.any(axis=1)
            broken[used] |= clash.any(axis=0)
        if not lawful.any():
            raise DeadEndError(options.names[outage], list(dict.fromkeys(rules.rule[row] for row in rows[broken])))
        return lawful

    def take(self, steps: Steps, draft: Ints, own: Ints) -> Drafts:
        """A new draft for each pair of an old one and a place among the outage's options."""
        choice = steps.drafts.choice[draft]
        choice[:, steps.outage] = steps.own[own]
        covers = self.problem.options.covers[steps.own[own]]
        return Drafts(choice, np.where(covers, steps.joined[draft], steps.drafts.sets[draft]), steps.rank[draft, own])

    def _take_least(self, steps: Steps, *keys: Floats) -> Drafts:
        """Limits count first, then not being skipped, then the keys. Drafts with no lawful option end here."""
        left = steps.lawful
        for key in (steps.rank[..., 0], self.aims[steps.own, SKIPS], *keys, self.aims[steps.own, DEVIATION]):
            value = np.where(left, key, np.inf)
            left = left & (value <= value.min(axis=1, keepdims=True) * (1 + 1e-9))
        alive = np.flatnonzero(left.any(axis=1))
        return self.take(steps, alive, left[alive].argmax(axis=1))

    def safest(self, drafts: Drafts, outage: int) -> Drafts:
        """Risk levelling: the start whose worst period has the lowest LOLP so far."""
        steps = self.steps(drafts, outage)
        spans = self.problem.options.covers[steps.own]
        worst = [self.sets.risks[drafts.sets[:, span], LOLP].max(axis=1, initial=0) for span in spans]
        return self._take_least(steps, np.column_stack(worst))

    def nearest(self, drafts: Drafts, outage: int, wanted: int | None = None) -> Drafts:
        """The option `wanted` if it fits, or else the start nearest to the request."""
        steps = self.steps(drafts, outage)
        return self._take_least(steps, 1.0 * (steps.own != wanted))
