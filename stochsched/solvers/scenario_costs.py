"""What a schedule costs in each listed scenario, and the objective that weighs those costs."""

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.compiled import kernel
from stochsched.evaluation.load import Curves, in_blocks
from stochsched.evaluation.sampled import SampledSystem
from stochsched.model.problem import Problem
from stochsched.model.scenarios import Scenarios, revenues
from stochsched.model.states import in_service_mw, state_keys
from stochsched.model.tail import cvar, value_at_risk
from stochsched.search.descent import Excess, Neighbours, descend
from stochsched.solvers.annealing.recourse import Listed, Plan, empty_plan, group_costs, list_failures
from stochsched.solvers.interface import Penalty

DESCENT_WORK = 3e9  # states × scenarios × units, so that a large fleet's descent stops early, and repeatably


@kernel
def _fill_costs(
    cost_per_mwh: Floats,
    curves: Curves,
    listed: Listed,
    periods: Ints,
    available_mw: Floats,
    reward: float,
    plan: Plan,
    costs: Floats,
) -> None:
    for row in range(len(periods)):
        group_costs(cost_per_mwh, curves, listed, periods[row], available_mw[row], reward, plan, costs[row])


class ScenarioCosts:
    """Costs with the plan in merit order. `derating[period, unit]` scales each unit's capacity."""

    def __init__(
        self, problem: Problem, scenarios: Scenarios, load_blocks: int | None, derating: Floats | None = None
    ) -> None:
        system = problem.system
        self.problem, self.scenarios, self.derating = problem, scenarios, derating
        self.load_blocks = load_blocks
        self.curves = system.curves if load_blocks is None else system.averaged.in_blocks(load_blocks).arrays.curves
        self.listed, self.plan = list_failures(system, scenarios), empty_plan(len(system.units))
        self.share = np.bincount(scenarios.group, scenarios.share).astype(np.float64)
        self.revenue = np.bincount(scenarios.group, scenarios.share * revenues(system, scenarios))
        self.periods, self.priced = np.arange(system.periods), 0  # a count of states, for the descent's budget
        self.idle = self.of_states(self.periods, np.zeros((system.periods, len(problem.allowed.names)), bool))

    def of_states(self, periods: Ints, out: Flags) -> Floats:
        """[state, group]: the cost, times the group's share."""
        system = self.problem.system
        available = in_service_mw(system, self.problem.allowed, periods, out) * system.mean_share[periods]
        self.priced += len(periods)
        if self.derating is not None:
            available *= self.derating[periods]
        if isinstance(system, SampledSystem):
            return np.array([self._dispatched(system, t, row) for t, row in zip(periods, available, strict=True)])
        costs = np.empty((len(periods), len(self.share)))
        _fill_costs(
            system.fleet.cost_per_mwh, self.curves, self.listed, np.ascontiguousarray(periods), available,
            system.backup_reward, self.plan, costs,
        )  # fmt: skip
        return costs

    def _dispatched(self, system: SampledSystem, t: int, available_mw: Floats) -> Floats:
        """[group]: the same with a network or must-run. The plan is the cheapest dispatch with no failure."""
        scenarios, dispatcher, rows = self.scenarios, system.dispatchers[t], in_blocks(system.load[t], self.load_blocks)
        virtual_costs = system.shortage_penalty + system.price_per_mwh[t] * scenarios.price_factor[t]
        costs = np.empty(len(scenarios))
        for virtual_cost in np.unique(virtual_costs).tolist():
            members = virtual_costs == virtual_cost
            up = np.repeat(~scenarios.failed[t, members], len(rows.hours), axis=0)
            load_mw = np.outer(scenarios.load_factor[t, members], rows.load_mw).ravel()
            ranges = dispatcher.ranges(available_mw, up * available_mw, virtual_cost)
            dispatch = dispatcher.cheapest(*ranges, load_mw, virtual_cost)
            hourly = dispatcher.hourly_cost(dispatch, virtual_cost)
            if system.backup_reward:
                ranges = dispatcher.ranges(available_mw, np.tile(available_mw, (len(up), 1)), virtual_cost)
                plan = dispatcher.cheapest(*ranges, load_mw, virtual_cost)
                hourly -= system.backup_reward * (dispatch.output - plan.output * up).sum(axis=1)
            costs[members] = hourly.reshape(-1, len(rows.hours)) @ rows.hours
        return np.bincount(scenarios.group, scenarios.share * costs).astype(np.float64)

    def of(self, schedule: Ints) -> Floats:
        """[period, group]."""
        return self.of_states(self.periods, self.problem.allowed.under_way(schedule).T)

    def losses(self, yearly: Floats) -> Floats:
        """[..., history]: minus the profit before the outages' own costs, from costs summed over the periods."""
        return (yearly - self.revenue) / self.share

    def blend(self, mean: Floats, yearly: Floats) -> Floats:
        """(1 − w)·mean + w·CVaR, up to a constant."""
        weight = self.scenarios.cvar_weight
        if not weight:
            return mean
        return (1 - weight) * mean + weight * cvar(self.losses(yearly), self.share, self.scenarios.cvar_level)

    def objective(self, schedule: Ints, weights: Floats | None = None) -> float:
        """Above that of no maintenance. `weights[period, group]` act on the mean, and are by default nominal."""
        both = np.stack([self.of(schedule), self.idle])
        mean = (both * (self.listed.nominal if weights is None else weights)).sum(axis=(1, 2))
        value, idle = self.blend(mean, both.sum(axis=1))
        return float(value - idle + self.problem.allowed.cost[schedule].sum())

    def penalised(self, schedule: Ints, weights: Floats, penalty: Penalty) -> float:
        """The objective plus the ISO's penalty."""
        problem, charged = self.problem, penalty.per_excess_mwh and self.problem.limits.any
        excess_mwh = problem.limits.excess_mwh(problem.risks.of(schedule)).sum() if charged else 0
        return self.objective(schedule, weights) + penalty.paid(problem.allowed, schedule, excess_mwh)

    def descend(self, schedule: Ints, weights: Floats, penalty: Penalty) -> Ints:
        """Lower `penalised`, which with a CVaR weight is no sum over periods."""
        problem = self.problem
        prices = problem.allowed.cost + penalty.by_option(problem.allowed)
        most = self.priced + DESCENT_WORK / (len(self.scenarios) * len(problem.system.units))
        period_key, outage_key = state_keys(len(self.periods), np.arange(len(schedule)))

        def change(near: Neighbours) -> Floats:
            (_, periods, out), now = near.states, self.of(near.schedule)
            _, first, state = np.unique(period_key[periods] + out @ outage_key, return_index=True, return_inverse=True)
            rise = (self.of_states(periods[first], out[first]) - now[periods[first]])[state]
            mean, yearly = (now * weights).sum(), now.sum(axis=0)
            moved = self.blend(mean + near.total((rise * weights[periods]).sum(axis=1)), yearly + near.total(rise))
            return moved - self.blend(mean, yearly) + near.change_in(prices)

        return descend(
            problem,
            schedule,
            change,
            None if penalty.per_excess_mwh else Excess(),
            price=penalty.per_excess_mwh,
            rounding=1e-11 * np.abs(self.idle).sum() + 1e-9 * problem.money_unit,
            stop=lambda: self.priced > most,
        )

    def standard_error(self, schedule: Ints) -> float | None:
        """Of `objective`, over equally likely histories, with the schedule taken as given."""
        if len(self.share) < 2:
            return None
        weight, level = self.scenarios.cvar_weight, self.scenarios.cvar_level
        losses = self.losses(np.stack([self.of(schedule), self.idle]).sum(axis=1))
        beyond = np.maximum(losses - value_at_risk(losses, self.share, level)[:, None], 0)
        ours, idle = (1 - weight) * losses + weight * beyond / (1 - level)
        return float(np.std(ours - idle, ddof=1) / np.sqrt(len(ours)))

    def margins(self, out: Flags, weights: Floats | None = None) -> Floats:
        """[outage, period]: the mean cost of being out, with the other outages as in `out[outage, period]`."""
        flips, margins = np.eye(len(out) + 1, len(out), dtype=bool), np.empty(out.shape)
        weights = self.listed.nominal if weights is None else weights
        for t, row in enumerate(out.T):
            costs = (self.of_states(np.full(len(flips), t), row ^ flips) * weights[t]).sum(axis=1)
            margins[:, t] = np.where(row, -1, 1) * (costs[:-1] - costs[-1])
        return margins
