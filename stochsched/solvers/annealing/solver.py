"""Runs the annealing: on what, how hot, how long and from where."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from threading import Event
from weakref import WeakKeyDictionary

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.model.problem import Problem
from stochsched.model.rules import Rules
from stochsched.model.scenarios import Scenarios
from stochsched.model.states import count_states
from stochsched.search.feasibility import any_schedule
from stochsched.settings import SearchSettings
from stochsched.solvers.annealing import walk as annealing
from stochsched.solvers.annealing.memo import classes_in, exact_margins, new_memo, set_weights
from stochsched.solvers.annealing.moves import index_starts
from stochsched.solvers.annealing.surrogate import (
    Surrogate,
    correct_by_flips,
    correct_by_slopes,
    correct_risks,
    expected_margins,
    new_surrogate,
    scenario_slopes,
)
from stochsched.solvers.annealing.walk import BEST_VALUE, BREACH, BREACH_PRICE, PENALTY_SHARE, VALUE, Objective
from stochsched.solvers.interface import Penalty, Solution

MOVES_PER_OPTION, BRIEF_MOVES = 30, 8
MOST_STARTS = 64  # of an outage that count for that; more, as with days, mostly differ by little
FEWEST_MOVES, MOST_BRIEF_MOVES = 5000, 250_000
MOST_ROUGH_MOVES, ROUGH_WORK = 20_000, 2e6  # in a particle's solve; and times the outages
LEAST_EFFORT = 25_000  # moves in a solve; a small problem cools several times to spend them
MOVES_PER_CALL = 20_000  # Ctrl-C is seen between calls
MOST_STATES = 1_000_000  # beyond this the memo mostly misses, and the surrogate leads
# Temperatures, as shares of how much a typical outage's cost varies with its start.
HOT, COLD = 2.0, 0.01
REHEATS = (1.0, 0.1, 0.4, 0.03)  # taken in turn by solves that start from a schedule
MOST_WORK = 2e8  # to work out every flip afresh; beyond it the fleet is large, and no move is worked out exactly
RISK_MARGIN = 0.99  # on the limits, when the search has only estimates of risk
CORRECTIONS = 3  # of the surrogate, in one cooling
OWN_WEIGHT = 3.0  # of a breach of the problem's own rules, against one of those added
INFEASIBLE = 1e300  # not infinite, since values are compared with a relative margin


_TABLES = WeakKeyDictionary[Problem, Surrogate]()


def _surrogate_for(problem: Problem) -> Surrogate:
    """A problem's solvers share its tables, and each has its own corrections."""
    if problem not in _TABLES:
        _TABLES[problem] = new_surrogate(problem)
    return with_own_corrections(_TABLES[problem])


def with_own_corrections(tables: Surrogate) -> Surrogate:
    changing = ("carried", "correction", "risk_offset", "state")
    return tables._replace(**{name: getattr(tables, name).copy() for name in changing})


def _weather_is_dear(problem: Problem, scenarios: Scenarios | None) -> bool:
    """Whether a period's many tables make the fleet count as large. Risks take them all, and scenarios none."""
    system = problem.system
    tables = system.work if problem.limits.any else 0 if scenarios else len(system.for_costs.all) / system.periods
    flips = system.periods * len(problem.allowed.names)
    return tables > 1 and flips * tables * len(system.units) * system.points / 8 > MOST_WORK


class AnnealingSolver:
    """Without `scenarios`, it minimises the expectation over all failure states. A swarm solves `often`.

    Solves are `brief` where many share the work.
    """

    def __init__(
        self,
        problem: Problem,
        scenarios: Scenarios | None,
        load_blocks: int | None,
        search: SearchSettings,
        seed: int,
        often: bool = False,
        brief: bool = False,
    ) -> None:
        self._first_schedule = partial(any_schedule, problem)
        problem, allowed = problem.coarse, problem.allowed
        self.problem, self.brief = problem, brief
        self.restarts = search.restarts
        # The search dwells on states with up to about three times the mean number of units out.
        crowd = 1 + 3 * allowed.mean_out
        states = allowed.periods * count_states(classes_in(problem, scenarios), int(crowd))
        starts = int(np.minimum(np.diff(allowed.first), MOST_STARTS).sum())
        self.moves = search.moves or max(
            (BRIEF_MOVES if brief and (often or states <= MOST_STATES) else MOVES_PER_OPTION) * starts, FEWEST_MOVES
        )
        self.rough = brief and often  # a particle's solve, which a polish will follow
        if brief and not search.moves:
            rough_moves = np.clip(ROUGH_WORK // max(len(allowed.names), 1), FEWEST_MOVES, MOST_ROUGH_MOVES)
            self.moves = min(self.moves, int(rough_moves) if often else max(MOST_BRIEF_MOVES, self.moves // 2))
        self.corrections = 1 if self.rough else CORRECTIONS
        self.coolings = 1 if search.moves or brief else LEAST_EFFORT // self.moves
        self.paced = often and search.moves is None and self.coolings <= 1
        self.memo = new_memo(problem, scenarios, load_blocks)
        self.starts = index_starts(problem)
        self.usage = annealing.usage_of(problem.rules)
        self.walk = annealing.new_walk(allowed.periods, len(allowed.names), len(problem.rules.limit), seed)
        dear = _weather_is_dear(problem, scenarios)
        self.surrogate = _surrogate_for(problem) if dear or states > MOST_STATES else None
        self._risks_match: bytes | None = None  # the schedule at which a brief solve last corrected its risks
        # A flip costs about this many operations, and a correction takes one for each outage and period.
        work = len(problem.system.units) * (problem.system.points / 8 if scenarios is None else len(scenarios))
        self.many_units = states > MOST_STATES and work * self.walk.out.size > MOST_WORK
        self.large = self.many_units or dear
        self.scenarios = scenarios
        # A large fleet's costs alone only guide the walk, so those at the nominal weights serve every solve.
        nominal = self.memo.weights if scenarios is None else scenarios.weights()
        self._alone = self._large_margins(np.zeros_like(self.walk.out), nominal) if self.large else None
        self.solves, self.stop = 0, Event()

    def solve(
        self, weights: Floats, penalty: Penalty, start: Ints | None, heat: float | None = None, seconds: float = np.inf
    ) -> Solution:
        """`heat` overrides the starting temperature. No cooling begins after `seconds`, but for the first."""
        deadline = time.perf_counter() + seconds
        set_weights(self.memo, weights)
        idle_cost, alone = self._idle()
        objective = self._objective(penalty, alone)
        # Where nothing costs anything, the price on excess is the only sum of money.
        scale = self._cost_scale(objective) or 1e-6 * penalty.per_excess_mwh or 1.0
        best = self._first_schedule() if start is None else start
        least = self._value(objective, best)
        heats = [HOT] * self.restarts if start is None else [heat or REHEATS[self.solves % len(REHEATS)]]
        heats += [HOT] * (self.coolings - len(heats))
        # A mild reheat has less far to cool, so at the same pace it needs fewer moves.
        mild = start is not None and heat is None and self.paced
        moves = int(self.moves * np.log(heats[0] / COLD) / np.log(HOT / COLD)) if mild else self.moves
        self.solves += 1
        try:
            for number, hot in enumerate(heats if len(best) else ()):
                # A walk that feels a steep penalty from the start cannot cross to another safe region.
                gentle = number % 2 and penalty.per_excess_mwh
                share = min(self.problem.money_per_mwh / penalty.per_excess_mwh, 1.0) if gentle else 1.0
                schedule = self._search(objective, best, hot * scale, COLD * scale, moves, share)
                value = self._value(objective, schedule)
                # The margin keeps rounding from choosing between equal schedules.
                if value < least - 1e-12 * abs(least):
                    best, least = schedule, value
                if time.perf_counter() > deadline:
                    break
        except KeyboardInterrupt:
            return Solution(best, least - idle_cost, interrupted=True)
        return Solution(best, least - idle_cost)

    def _search(self, objective: Objective, start: Ints, hot: float, cold: float, moves: int, share: float) -> Ints:
        """The first cooling begins by feeling `share` of the penalty."""
        if self.surrogate is None:
            schedule = self._cool(objective, start, start, hot, cold, moves, share)
            return self._cool(objective, schedule, schedule, cold, cold / 100, moves // 10)
        rough = objective._replace(surrogate=self.surrogate)
        if self.large and self.problem.limits.measure is None:
            ceiling, total_ceiling = RISK_MARGIN * rough.ceiling, RISK_MARGIN * rough.total_ceiling
            rough = rough._replace(ceiling=ceiling, total_ceiling=total_ceiling, close_call=1.0)
        schedule = feasible = start
        for high, low in pairwise(np.geomspace(hot, cold, self.corrections + 1)):
            self._correct(objective, schedule)
            feasible = self._cool(rough, schedule, feasible, high, low, moves // self.corrections, share)
            schedule, share = self.walk.schedule.copy(), 1.0
        if self.rough:
            return self._cool(rough, feasible, feasible, cold, cold / 10, moves // 10)
        if self.large:
            self._correct(objective, feasible)
            return self._cool(rough, feasible, feasible, cold, cold / 10, moves // 5)
        return self._cool(objective, feasible, feasible, cold / 10, cold / 100, moves // 20)

    def _correct(self, objective: Objective, schedule: Ints) -> None:
        assert self.surrogate is not None
        out = np.ascontiguousarray(self.problem.allowed.under_way(schedule).T)
        if self.brief:  # so that nothing, not even rounding, is left of this thread's last solve
            self.surrogate.correction[:] = 0
        margins = self._large_margins(out, self.memo.weights) if self.large else self._margins(out)[1]
        if self.large and self.scenarios is not None:
            correct_by_slopes(self.surrogate, self.problem, out, margins)
        else:
            correct_by_flips(self.surrogate, out, margins)
        if objective.penalised.any() and schedule.tobytes() != self._risks_match:
            if self.brief:
                self.surrogate.carried[:], self._risks_match = self.surrogate.size, schedule.tobytes()
            correct_risks(self.surrogate, self.problem, out, self.problem.score(schedule).figures.risks)

    def _margins(self, out: Flags) -> tuple[float, Floats]:
        """The cost of all periods, and unless the fleet is large, that of each outage in each."""
        costs, margins = np.empty(len(out)), np.empty((len(out), 0 if self.large else out.shape[1]))
        exact_margins(self.memo, out, costs, margins)
        return float(costs.sum()), margins

    def _idle(self) -> tuple[float, Floats]:
        cost, alone = self._margins(np.zeros_like(self.walk.out))
        return cost, alone if self._alone is None else self._alone

    def _large_margins(self, out: Flags, weights: Floats) -> Floats:
        if self.scenarios is None:
            return expected_margins(self.problem, out)
        return scenario_slopes(self.problem, self.scenarios, out, weights)

    def _objective(self, penalty: Penalty, alone: Floats) -> Objective:
        allowed, limits = self.problem.allowed, self.problem.limits
        return annealing.objective_of(allowed.cost + penalty.by_option(allowed), alone, limits, penalty.per_excess_mwh)

    def _cost_scale(self, objective: Objective) -> float:
        allowed = self.problem.allowed
        if not allowed.names:
            return 1.0
        cost = allowed.cost + allowed.total(objective.alone.T)
        counts = np.diff(allowed.first)
        apart = cost - (np.bincount(allowed.outage, cost) / counts)[allowed.outage]
        spread = np.sqrt(np.bincount(allowed.outage, apart**2) / counts).mean()
        return float(spread + 1e-3 * np.abs(cost).mean())

    def _value(self, objective: Objective, schedule: Ints) -> float:
        self.walk.schedule[:] = schedule
        annealing.anneal(self.starts, self.usage, self.memo, objective, self.walk, 1.0, 1.0, 0)
        return float(self.walk.totals[VALUE])

    def _cool(
        self, objective: Objective, start: Ints, feasible: Ints, hot: float, cold: float, moves: int, share: float = 1.0
    ) -> Ints:
        """The best schedule that obeys the rules on a walk from `start`, or `feasible` if none beats it."""
        walk = self.walk
        walk.totals[BEST_VALUE], walk.totals[BREACH_PRICE] = self._value(objective, feasible), 10 * hot
        walk.best[:], walk.schedule[:] = feasible, start
        walk.totals[PENALTY_SHARE] = share
        calls = moves // MOVES_PER_CALL + 1
        for high, low in pairwise(np.geomspace(hot, cold, calls + 1)):
            if self.stop.is_set():
                raise KeyboardInterrupt
            annealing.anneal(self.starts, self.usage, self.memo, objective, walk, high, low, moves // calls)
        return walk.best.copy()


class AddedRulesSolver(AnnealingSolver):
    """Keeps its memo, which does not depend on the rules. Solve with `solve_under`."""

    _nearest: tuple[float, Ints]  # the least breach at the end of a cooling, and its schedule

    def solve_under(self, rules: Rules, weights: Floats, penalty: Penalty, start: Ints) -> Solution:
        """`rules` begin with the problem's own. If the walk cannot obey the rest too, it gives its nearest miss."""
        own, usage = (self.usage, self.walk), annealing.usage_of(rules)
        weight = np.where(np.arange(len(rules.limit)) < len(self.usage.limit), OWN_WEIGHT, 1)
        self.usage = usage._replace(use=usage.use * weight[usage.row], limit=usage.limit * weight)
        self.walk, self._nearest = self.walk._replace(used=np.zeros(len(rules.limit))), (np.inf, start)
        try:
            solution = self.solve(weights, penalty, start, heat=1.0 if len(rules.broken(start)) else None)
        finally:
            self.usage, self.walk = own
        return replace(solution, schedule=self._nearest[1]) if len(rules.broken(solution.schedule)) else solution

    def valuer(self, weights: Floats, penalty: Penalty) -> Callable[[Ints], float]:
        """The value of any schedule that obeys the problem's own rules, until a solve with other weights."""
        set_weights(self.memo, weights)
        idle_cost, alone = self._idle()
        objective = self._objective(penalty, alone)
        return lambda schedule: self._value(objective, schedule) - idle_cost

    def _cool(
        self, objective: Objective, start: Ints, feasible: Ints, hot: float, cold: float, moves: int, share: float = 1.0
    ) -> Ints:
        best, walk = super()._cool(objective, start, feasible, hot, cold, moves, share), self.walk
        if walk.totals[BREACH] < self._nearest[0] and not len(self.problem.rules.broken(walk.schedule)):
            self._nearest = walk.totals[BREACH], walk.schedule.copy()
        return best

    def _value(self, objective: Objective, schedule: Ints) -> float:
        value = super()._value(objective, schedule)
        return value if (self.walk.used <= self.usage.limit).all() else INFEASIBLE
