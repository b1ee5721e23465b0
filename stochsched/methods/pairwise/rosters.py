"""The rosters of a problem, each solved once."""

from dataclasses import dataclass, replace

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.errors import InputError
from stochsched.evaluation.limits import limits_for
from stochsched.evaluation.load import in_blocks
from stochsched.evaluation.system import System
from stochsched.methods.pairwise.period import PeriodProgram
from stochsched.methods.pairwise.roster import NOBODY, Roster, guessed_rho
from stochsched.model.problem import Problem
from stochsched.settings import ModelSettings, Settings

MOST_COLUMNS = 100_000  # of one period's LP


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
