"""Many partial schedules at once, to which outages are added one at a time."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from stochsched.arrays import Flags, Floats, Ints
from stochsched.evaluation.convolution import LOLP
from stochsched.evaluation.starts import deviations_mw_periods
from stochsched.model.problem import Problem
from stochsched.model.rules import SLACK
from stochsched.search.placing import largest_first, skip_aims

# The aims, in the order in which they count. A skip has no deviation, so it must rank above any move.
SKIP_COST, SKIPS, DEVIATION = range(3)


def option_aims(problem: Problem) -> Floats:
    """[option, aim]."""
    allowed, system = problem.allowed, problem.system
    deviation = np.zeros(len(allowed.start))
    for number, outage in enumerate(system.outages):
        taken = [option for option in allowed.of(number) if allowed.length[option]]
        deviation[taken] = deviations_mw_periods(system.case, outage)[allowed.start[taken]]
    return np.column_stack([skip_aims(problem), deviation])


class DeadEndError(Exception):
    """Every start of an outage breaks a rule, given the outages placed before it."""

    def __init__(self, outage: str, rules: list[str]) -> None:
        super().__init__(outage, rules)
        self.outage, self.rules = outage, rules


@dataclass(frozen=True, eq=False)
class Partials:
    """Partial schedules."""

    schedule: Ints  # [partial, outage]: -1 until it is placed
    state: Ints  # [partial, period]: the key of what is out
    yearly: Floats  # [partial, risk]: the year's totals
    rank: Floats  # [partial, key]: the excess over the limits in MWh, and then the aims

    def __len__(self) -> int:
        return len(self.rank)

    def only(self, kept: Ints | Flags) -> Self:
        return type(self)(self.schedule[kept], self.state[kept], self.yearly[kept], self.rank[kept])

    def best(self) -> Self:
        return self.only(in_order(self.rank)[:1])


def in_order(rank: Floats) -> Ints:
    """Best first. Ties keep their order."""
    return np.lexsort(rank.T[::-1])


class Steps(NamedTuple):
    """What each option of one outage would do to each partial schedule."""

    partials: Partials
    outage: int
    own: Ints  # its options
    feasible: Flags  # [partial, own]
    yearly: Floats  # [partial, own, risk]
    rank: Floats  # [partial, own, key]
    lolp: Floats  # [partial, period]: before the step, in the periods that it can reach


class Placer:
    """Adds outages to partial schedules."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.aims, self.order = problem, option_aims(problem), largest_first(problem.allowed)
        self.columns = problem.rules.matrix.tocsc()
        self._covers = np.pad(problem.allowed.covers, ((0, 1), (0, 0)))  # option -1 covers nothing

    def placed(self, schedule: Ints) -> Partials:
        """One partial schedule, from its options."""
        limits, known, out = self.problem.limits, self.problem.risks, self._covers[schedule].T
        risks = known(np.arange(len(out)), out)
        rank = np.append(limits.excess_mwh(risks).sum(), self.aims[schedule[schedule >= 0]].sum(axis=0).round(6))
        state, yearly = known.period_key + out @ known.outage_key, (limits.total_weight * risks).sum(axis=0)
        return Partials(schedule[None], state[None], yearly[None], rank[None])

    def blank(self) -> Partials:
        return self.placed(np.full(len(self.order), -1))

    def steps(self, partials: Partials, outage: int) -> Steps:
        limits, own = self.problem.limits, np.array(self.problem.allowed.of(outage))
        feasible, reach = self._feasible(partials, outage), np.flatnonzero(self._covers[own].any(axis=0))
        within = self._covers[own][:, reach].T.astype(float)
        # Partial schedules share most of their states, so each is looked up once.
        keys, state = np.unique(partials.state[:, reach], return_inverse=True)
        state, example = state.reshape(len(partials), len(reach)), np.zeros(len(keys), np.int64)
        example[state.ravel()] = np.arange(state.size)
        partial, place = np.unravel_index(example, state.shape)
        periods = reach[place]
        out = self._covers[partials.schedule[partial], periods[:, None]]
        before = self.problem.risks(periods, out)
        after = self.problem.risks(periods, out | (np.arange(out.shape[1]) == outage))
        added_mwh = limits.period_excess_mwh(after, periods) - limits.period_excess_mwh(before, periods)
        excess_mwh = partials.rank[:, :1] + added_mwh[state] @ within
        yearly = np.repeat(partials.yearly[:, None], len(own), axis=1)
        for risk in np.flatnonzero(np.isfinite(limits.total)):
            over = yearly[..., risk] - limits.total_ceiling[risk]
            more = ((after - before)[:, risk] * limits.total_weight[periods, risk])[state] @ within
            excess_mwh += (np.maximum(over + more, 0) - np.maximum(over, 0)) * limits.total_mwh_per_unit[risk]
            yearly[..., risk] += more
        rank = np.dstack([excess_mwh, (partials.rank[:, None, 1:] + self.aims[own]).round(6)])
        lolp = np.zeros(partials.state.shape)
        lolp[:, reach] = before[:, LOLP][state]
        return Steps(partials, outage, own, feasible, yearly, rank, lolp)

    def _feasible(self, partials: Partials, outage: int) -> Flags:
        allowed, rules = self.problem.allowed, self.problem.rules
        own = self.columns[:, allowed.first[outage] : allowed.first[outage + 1]]
        feasible, rows = np.ones((len(partials), own.shape[1]), bool), np.unique(own.indices)
        if not len(rows):
            return feasible
        partial, other = np.nonzero(partials.schedule >= 0)
        shape = len(partials), len(allowed.start)
        chosen = sparse.csr_array((np.ones(len(partial)), (partial, partials.schedule[partial, other])), shape)
        spare = rules.limit[rows] + SLACK - (chosen @ rules.matrix[rows].T).toarray()
        broken = np.zeros(len(rows), bool)
        for option, use in enumerate(own[rows].toarray().T):
            used = np.flatnonzero(use)
            clash = use[used] > spare[:, used]
            feasible[:, option] = ~clash.any(axis=1)
            broken[used] |= clash.any(axis=0)
        if not feasible.any():
            raise DeadEndError(allowed.names[outage], list(dict.fromkeys(rules.rule[row] for row in rows[broken])))
        return feasible

    def take(self, steps: Steps, partial: Ints, own: Ints) -> Partials:
        """A new partial schedule for each pair of an old one and a place among the outage's options."""
        schedule, options = steps.partials.schedule[partial], steps.own[own]
        schedule[:, steps.outage] = options
        state = steps.partials.state[partial] + self._covers[options] * self.problem.risks.outage_key[steps.outage]
        return Partials(schedule, state, steps.yearly[partial, own], steps.rank[partial, own])

    def safest(self, partials: Partials, outage: int) -> Partials:
        """Risk levelling: the start whose worst period has the lowest LOLP so far.

        Limits count before that, and then not being skipped. Those with no feasible option end here.
        """
        steps = self.steps(partials, outage)
        worst = np.column_stack([steps.lolp[:, span].max(axis=1, initial=0) for span in self._covers[steps.own]])
        left = steps.feasible
        for key in (steps.rank[..., 0], self.aims[steps.own, SKIPS], worst, self.aims[steps.own, DEVIATION]):
            value = np.where(left, key, np.inf)
            left = left & (value <= value.min(axis=1, keepdims=True) * (1 + 1e-9))
        alive = np.flatnonzero(left.any(axis=1))
        return self.take(steps, alive, left[alive].argmax(axis=1))
