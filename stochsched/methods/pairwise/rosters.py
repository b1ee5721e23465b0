"""The rosters of a problem, each solved once."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from stochsched.arrays import Flags, Floats, Ints
from stochsched.errors import InputError
from stochsched.evaluation.limits import limits_for
from stochsched.evaluation.load import LoadRows, in_blocks
from stochsched.evaluation.money import money_unit
from stochsched.evaluation.system import System
from stochsched.methods.pairwise.roster import (
    NOBODY,
    Roster,
    backup_gain,
    guessed_rho,
    plan_cost,
    rates_in,
    rho_factors,
)
from stochsched.model.problem import Problem
from stochsched.search.highs import Point, add_columns, new_model, run, set_start
from stochsched.settings import ModelSettings, Settings

MOST_BINARIES = 200  # beyond this, branch and bound takes seconds and adds next to nothing to the dive
MOST_NODES = 500
IDLE_MW = 1e-7
SETTLED = 1e-9  # a relative gap that is only rounding
MOST_COLUMNS = 100_000  # of one period's LP


def _sums(group: Ints, weight: Floats | float, groups: int) -> sparse.csr_array:
    """[group, item]: rows that add up each group's items."""
    return sparse.csr_array((np.broadcast_to(weight, len(group)), (group, np.arange(len(group)))), (groups, len(group)))


class PeriodProgram:
    """A *pair* is one y: a backup, the unit that it covers and a level. A *slot* is a unit and a level.

    Each load row has the columns plan, unplanned load and MW held by each pair.
    """

    def __init__(self, system: System, period: int, load: LoadRows, available_mw: Floats, rho: Floats) -> None:
        self.system, self.period, self.load = system, period, load
        self.units, self.levels = units, levels = rho.shape
        rates, rho = rates_in(system, period), rho * rho_factors(system, period, levels)
        offered = system.fleet.cost_per_mwh <= system.virtual_cost[period]
        offered_mw = offered * available_mw * system.mean_share[period]
        able = np.outer(offered_mw * (1 - rates) > 0, offered_mw * rates > 0) & ~np.eye(units, dtype=bool)
        self.backup, self.covered, self.level = np.nonzero(able[:, :, None] & np.ones(levels, bool))
        self.slot, self.couple = self.covered * levels + self.level, self.covered * units + self.backup
        self.most_mw = np.minimum(offered_mw[self.backup], offered_mw[self.covered])
        self.called = (1 - rates[self.backup]) * rates[self.covered] * rho[self.covered, self.level]
        self.money_unit = unit = money_unit(system.fleet.cost_per_mwh, system.virtual_cost, system.backup_reward)
        self.gain = self.called * backup_gain(system, period)[self.backup] / unit
        hourly = np.append(np.append(plan_cost(system, period), system.virtual_cost[period]) / unit, -self.gain)
        self.cost = np.kron(load.hours, hourly).astype(np.float64)
        self.held = np.arange(len(self.cost), dtype=np.int32).reshape(len(load.hours), -1)[:, units + 1 :]
        self.upper = np.tile(np.concatenate([offered_mw, [np.inf], self.most_mw]), len(load.hours))
        slots = units * levels
        row = sparse.block_array(
            [
                [np.ones((1, units)), np.ones((1, 1)), None],  # eq. 5
                [sparse.eye_array(units), None, _sums(self.backup, 1.0, units)],  # eq. 9
                [-_sums(np.arange(slots) // max(levels, 1), 1.0, units).T, None, _sums(self.slot, 1.0, slots)],  # eq. 6
                [None, None, _sums(self.slot, 1 / self.most_mw, slots)],  # eqs. 11 and 12, with y relaxed
            ]
        )
        self.matrix = sparse.block_diag([row] * len(load.hours), format="csc")
        top = np.tile(np.concatenate([[0], offered_mw, np.zeros(slots), np.ones(slots)]), (len(load.hours), 1))
        bottom = np.full(top.shape, -np.inf)
        top[:, 0] = bottom[:, 0] = load.load_mw
        self.sides = bottom.ravel(), top.ravel()

    def solve(self, most_binaries: int = MOST_BINARIES) -> Roster:
        point, bound = self._dive()
        if point.objective - bound > SETTLED * abs(bound) and len(self.slot) <= most_binaries:
            point, proven = self._branch_and_bound(point)
            bound = max(bound, proven)
        return self._roster(point, min(bound, point.objective))

    def relaxed_uncovered_mwh(self) -> float:
        highs = new_model(self.cost, self.upper, self.matrix, *self.sides)
        highs.setOptionValue("presolve", "off")
        highs.optimise()
        per_mw = np.concatenate([rates_in(self.system, self.period), [1], -self.called])
        return float(np.kron(self.load.hours, per_mw) @ highs.getSolution().col_value)

    def _dive(self) -> tuple[Point, float]:
        """Name one backup at a time, where the LP splits the most, trying each of those that it uses."""
        highs = new_model(self.cost, self.upper, self.matrix, *self.sides)
        highs.setOptionValue("presolve", "off")
        allowed = np.ones(len(self.slot), bool)

        def solve(wanted: Flags) -> float:
            changed = self.held[:, wanted != allowed]
            upper = (self.upper[changed] * wanted[wanted != allowed]).ravel()
            highs.changeColsBounds(changed.size, changed.ravel(), np.zeros(changed.size), upper)
            allowed[:] = wanted
            highs.optimise()
            return float(highs.getObjectiveValue())

        bound = value = solve(allowed)
        while True:
            values = np.array(highs.getSolution().col_value)
            used = self._used(values)
            clash = used & (self._shared(self.slot, used) | self._shared(self.couple, used))
            if not clash.any():
                return Point(value, values), bound
            worth = self.gain * (self.load.hours @ values[self.held])
            slot = np.argmax(np.bincount(self.slot[clash], worth[clash] + IDLE_MW))
            trials = []
            for pair in np.flatnonzero(used & (self.slot == slot)):
                trials.append(allowed & (self.slot != slot) & (self.couple != self.couple[pair]))
                trials[-1][pair] = True
            value = solve(min(trials, key=solve) if len(trials) > 1 else trials[0])

    def _used(self, values: Floats) -> Flags:
        return values[self.held].max(axis=0) > IDLE_MW

    @staticmethod
    def _shared(group: Ints, used: Flags) -> Flags:
        return np.bincount(group, used)[group] > 1

    def _branch_and_bound(self, start: Point) -> tuple[Point, float]:
        pairs, slots, rows = len(self.slot), self.units * self.levels, len(self.load.hours)
        by_slot = _sums(self.slot, 1.0, slots)
        later = np.flatnonzero(np.arange(slots) % self.levels)
        # Eqs. 12 and 10, and levels fill in order.
        on_y = sparse.vstack([by_slot, _sums(self.couple, 1.0, self.units**2), by_slot[later] - by_slot[later - 1]])
        on_held = _sums(self.held.ravel().astype(np.int64), 1.0, len(self.cost)).T
        top = np.concatenate([np.zeros(rows * pairs), np.ones(slots + self.units**2), np.zeros(len(later))])
        highs = new_model(
            self.cost,
            self.upper,
            sparse.vstack([self.matrix, on_held, sparse.csr_array((on_y.shape[0], len(self.cost)))]),
            np.append(self.sides[0], np.full(len(top), -np.inf)),
            np.append(self.sides[1], top),
        )
        link = [sparse.diags_array(-self.most_mw)] * rows  # eq. 11
        matrix = sparse.vstack([sparse.csr_array((self.matrix.shape[0], pairs)), *link, on_y])
        add_columns(highs, np.zeros(pairs), np.ones(pairs), matrix)
        y = len(self.cost) + np.arange(pairs, dtype=np.int32)
        highs.changeColsIntegrality(pairs, y, np.ones(pairs, np.uint8))
        for name, value in {"mip_rel_gap": SETTLED, "mip_max_nodes": MOST_NODES}.items():
            highs.setOptionValue(name, value)
        set_start(highs, Point(start.objective, np.append(start.values, self._used(start.values))))
        result = run(highs)
        if result.point is None or result.point.objective >= start.objective:
            return start, result.bound
        values = result.point.values[: len(self.cost)]
        values[self.held] *= result.point.values[y] > 0.5
        return Point(result.point.objective, values), result.bound

    def _roster(self, point: Point, bound: float) -> Roster:
        """A backup that holds nothing is not named, and the later ones move up."""
        rows = np.maximum(point.values, 0).reshape(len(self.load.hours), -1)
        backup = np.full((self.units, self.levels), NOBODY)
        held_mw = np.zeros((len(rows), *backup.shape))
        for pair in sorted(np.flatnonzero(self._used(point.values)), key=lambda pair: self.level[pair]):
            unit = self.covered[pair]
            level = np.count_nonzero(backup[unit] != NOBODY)
            backup[unit, level], held_mw[:, unit, level] = self.backup[pair], rows[:, self.units + 1 + pair]
        plan_mw, unplanned_mw = rows[:, : self.units].copy(), rows[:, self.units].copy()
        cost, bound = point.objective * self.money_unit, bound * self.money_unit
        return Roster(self.system, self.period, self.load.hours, plan_mw, unplanned_mw, backup, held_mw, cost, bound)


class Rosters:
    """`rho` is the guess in force. It starts as the nominal one, and the swarm sets it."""

    def __init__(self, system: System, model: ModelSettings) -> None:
        assert model.backup_levels is not None
        self.system, units = system, len(system.units)
        self.levels = min(model.backup_levels, units - 1)
        self.load = [in_blocks(rows, model.load_blocks) for rows in system.load]
        if derated := [unit.name for unit in system.case.units if unit.derated_rate > 0]:
            raise InputError(
                f"model.backup=chains knows only whole failures, and unit {derated[0]} has a derated_rate. Fold it "
                "into forced_outage_rate, or use model.backup=scenarios."
            )
        if (size := units**2 * self.levels * max(len(rows.hours) for rows in self.load)) > MOST_COLUMNS:
            raise InputError(
                f"model.backup=chains on {units} units would have about {size:,} variables in each period, and the "
                f"limit is {MOST_COLUMNS:,}. Use fewer model.backup_levels or model.load_blocks, or "
                "model.backup=scenarios."
            )
        self.rho = guessed_rho(system, self.levels)
        self._solved: dict[tuple[int, bytes, bytes], Roster] = {}

    def of(self, period: int, available_mw: Floats) -> Roster:
        return self._at(period, available_mw, self.rho)

    def _at(self, period: int, available_mw: Floats, rho: Floats) -> Roster:
        key = (period, available_mw.tobytes(), rho.tobytes())
        if key not in self._solved:
            roster = PeriodProgram(self.system, period, self.load[period], available_mw, rho).solve()
            if rho.shape[1] > 1:  # so that a further level never makes a roster worse
                shorter = self._at(period, available_mw, rho[:, :-1])
                if shorter.guessed_cost < roster.guessed_cost:
                    backup = np.pad(shorter.backup, ((0, 0), (0, 1)), constant_values=NOBODY)
                    held_mw = np.pad(shorter.held_mw, ((0, 0), (0, 0), (0, 1)))
                    roster = replace(shorter, backup=backup, held_mw=held_mw, guessed_bound=roster.guessed_bound)
            self._solved[key] = roster
        return self._solved[key]

    def uncovered_mwh(self, period: int, available_mw: Floats) -> float:
        return self.of(period, available_mw).uncovered_mwh


@dataclass(frozen=True, eq=False, kw_only=True)
class ChainProblem(Problem):
    rosters: Rosters

    def rosters_of(self, schedule: Ints) -> list[Roster]:
        return [self.rosters.of(period, row) for period, row in enumerate(self.available_mw(schedule))]


def with_rosters(problem: Problem, settings: Settings) -> ChainProblem:
    """With `iso.measure=model`, the EENS limits then hold the rosters' uncovered energy."""
    rosters = Rosters(problem.system, settings.model)
    own = settings.iso.measure == "model"
    limits = limits_for(problem.system, settings.iso, rosters.uncovered_mwh) if own else problem.limits
    return ChainProblem(problem.system, limits, problem.allowed, problem.rules, problem.zones, rosters=rosters)
