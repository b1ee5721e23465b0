"""Local search on the true objective of listed scenarios, which need not be a sum over periods."""

import numpy as np
from scipy import sparse

from stochsched.arrays import Flags, Floats, Ints
from stochsched.model.problem import Problem
from stochsched.model.rules import SLACK
from stochsched.solvers.interface import Penalty
from stochsched.solvers.scenario_costs import ScenarioCosts

MOST_FOR_ALL_PAIRS = 80  # options; up to here, any two outages may move anywhere together
PARTNERS = 16  # beyond it, an outage trades places with this many of the nearest in size
WORK = 3e9  # states × scenarios × units in one descent, so that a large fleet stops early, and repeatably


class Neighbourhood:
    """The moves of one or two outages."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.use = problem, sparse.csr_array(problem.rules.matrix.T)

    def neighbours(self, schedule: Ints, outage: int) -> Ints:
        """[neighbour, outage]: schedules that obey the rules."""
        allowed, rules = self.problem.allowed, self.problem.rules
        moves = [(option, option) for option in allowed.of(outage)]
        if len(allowed.start) <= MOST_FOR_ALL_PAIRS:
            moves += [(a, b) for a in allowed.of(outage) for b in range(allowed.first[outage + 1], len(allowed.start))]
        else:
            own = schedule[outage]
            for partner in np.argsort(abs(allowed.lost_mw - allowed.lost_mw[outage]), kind="stable")[: PARTNERS + 1]:
                other = schedule[partner]
                longer = allowed.length[other] - allowed.length[own]
                for lag in sorted({0, longer}):  # line up their starts, or their ends
                    here = self._starting(outage, allowed.start[other] + lag)
                    moves += [(a, b) for a in here for b in self._starting(partner, allowed.start[own] - lag)]
        neighbours = np.tile(schedule, (len(moves), 1))
        for column in np.array(moves).T:
            neighbours[np.arange(len(moves)), allowed.outage[column]] = column
        move, moved = np.nonzero(neighbours != schedule)
        signs, ends = np.repeat([1.0, -1.0], len(move)), np.append(neighbours[move, moved], schedule[moved])
        change = sparse.csr_array((signs, (np.tile(move, 2), ends)), (len(moves), len(allowed.start)))
        used = (change @ self.use).toarray() + self.use[schedule].sum(axis=0)
        return neighbours[(used <= rules.limit + SLACK).all(axis=1) & (neighbours != schedule).any(axis=1)]

    def _starting(self, outage: int, start: int) -> list[int]:
        allowed = self.problem.allowed
        own = allowed.of(outage)
        return (own.start + np.flatnonzero(allowed.start[own.start : own.stop] == start)).tolist()


class Descent(Neighbourhood):
    """Moves one or two outages at a time, within the rules, for as long as that lowers the value."""

    def __init__(self, costs: ScenarioCosts) -> None:
        super().__init__(costs.problem)
        self.costs = costs
        self._known: dict[tuple[int, bytes], tuple[Floats, float]] = {}

    def value(self, schedule: Ints, weights: Floats, penalty: Penalty) -> float:
        """The objective plus the penalty."""
        allowed = self.problem.allowed
        value = self.costs.objective(schedule, weights)
        if penalty.per_outage_period is not None:
            value += allowed.total(penalty.per_outage_period)[schedule].sum()
        out = allowed.covers[schedule].T
        return float(value + self._charges(self.costs.periods, out, penalty).sum() + self._yearly_charge(out, penalty))

    def run(self, schedule: Ints, weights: Floats, penalty: Penalty) -> Ints:
        allowed = self.problem.allowed
        prices = allowed.cost + (0 if penalty.per_outage_period is None else allowed.total(penalty.per_outage_period))
        states_left = WORK / (len(self.costs.scenarios) * len(self.problem.system.units))
        outage = settled = 0
        while settled < len(schedule) and states_left > 0:
            better, states = self._best_neighbour(schedule, self.neighbours(schedule, outage), prices, weights, penalty)
            schedule, settled = (schedule, settled + 1) if better is None else (better, 0)
            outage, states_left = (outage + 1) % len(schedule), states_left - states
        return schedule

    def _best_neighbour(
        self, schedule: Ints, neighbours: Ints, prices: Floats, weights: Floats, penalty: Penalty
    ) -> tuple[Ints | None, int]:
        """The best neighbour if it beats `schedule`, and how many states were priced."""
        costs, covers = self.costs, self.problem.allowed.covers
        if not len(neighbours):
            return None, 0
        out, now = covers[schedule], costs.of(schedule)
        moved_out = covers[neighbours]
        neighbour, periods = np.nonzero((moved_out != out).any(axis=1))
        states = moved_out[neighbour, :, periods]
        labelled = np.column_stack([periods.astype(np.int32)[:, None].view(np.uint8), np.packbits(states, axis=1)])
        keys = np.ascontiguousarray(labelled).view(f"V{labelled.shape[1]}").ravel()
        _, first, state = np.unique(keys, return_index=True, return_inverse=True)
        rise = costs.of_states(periods[first], states[first]) - now[periods[first]]
        member = sparse.csr_array((np.ones(len(state)), (neighbour, state)), (len(neighbours), len(first)))
        mean, yearly = (now * weights).sum(), now.sum(axis=0)
        moved = costs.blend(mean + member @ (rise * weights[periods[first]]).sum(axis=1), yearly + member @ rise)
        change = moved - costs.blend(mean, yearly) + prices[neighbours].sum(axis=1) - prices[schedule].sum()
        # Risks are dear to work out, so first suppose that a move clears the penalty of each period it touches.
        change -= member @ self._charges(costs.periods, out.T, penalty)[periods[first]]
        change -= self._yearly_charge(out.T, penalty)
        best, least = None, -1e-11 * abs(mean) - 1e-9 * self.problem.money_unit
        for index in np.argsort(change, kind="stable"):
            if change[index] >= least:
                break
            own = neighbour == index
            total = change[index] + self._charges(periods[own], states[own], penalty).sum()
            if total < least and (total := total + self._yearly_charge(moved_out[index].T, penalty)) < least:
                best, least = neighbours[index], total
        return best, len(first) + len(now)

    def _charges(self, periods: Ints, out: Flags, penalty: Penalty) -> Floats:
        """[state]: what the ISO charges for its exact risks."""
        if not (penalty.per_excess_mwh and self.problem.limits.any):
            return np.zeros(len(periods))
        excess_mwh = [self._risks(t, row)[1] for t, row in zip(periods.tolist(), out, strict=True)]
        return penalty.per_excess_mwh * np.array(excess_mwh)

    def _yearly_charge(self, out: Flags, penalty: Penalty) -> float:
        """The same for the limits on the whole horizon, given `out[period, outage]`."""
        limits = self.problem.limits
        if not (penalty.per_excess_mwh and limits.any_total):
            return 0.0
        risks = np.array([self._risks(t, row)[0] for t, row in enumerate(out)])
        return float(penalty.per_excess_mwh * limits.total_excess_mwh(risks).sum())

    def _risks(self, period: int, out: Flags) -> tuple[Floats, float]:
        """A state's risks, and its excess in MWh over the period's own limits."""
        key = (period, np.packbits(out).tobytes())
        if key not in self._known:
            system, limits = self.problem.system, self.problem.limits
            available_mw = self.costs.available_mw(np.array([period]), out[None])[0]
            risks = limits.judged(system, np.array([period]), available_mw[None])[0]
            over = np.maximum(risks - limits.ceiling[period], 0)
            self._known[key] = risks, float(over @ limits.mwh_per_unit[period])
        return self._known[key]
