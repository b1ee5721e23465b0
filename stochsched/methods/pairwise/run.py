"""The pairwise form's chain: schedule and rosters inside the swarm, inside the ISO's loop."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stochsched.arrays import Floats, Ints
from stochsched.methods.pairwise.roster import guessed_rho, particle_shape
from stochsched.methods.pairwise.rosters import ChainProblem
from stochsched.methods.pairwise.solver import ChainSolver
from stochsched.methods.two_stage.company import Company
from stochsched.methods.two_stage.run import negotiate
from stochsched.model.problem import Problem, Score
from stochsched.model.scenarios import unit_types
from stochsched.progress import OnProgress
from stochsched.results.outcome import Findings, Outcome
from stochsched.settings import Settings
from stochsched.solvers.interface import Solution


@dataclass(frozen=True, eq=False, kw_only=True)
class ChainScore(Score):
    """A schedule with the rosters found for it at the guess `rho`."""

    rho: Floats
    chain_loss: float  # the profit at their true ρ, negated


def chain_profit(problem: ChainProblem, schedule: Ints) -> float:
    system = problem.system
    costs = sum(roster.cost for roster in problem.rosters_of(schedule)) + problem.allowed.cost[schedule].sum()
    return float(system.price_per_mwh @ system.energy_mwh - costs - problem.allowed.base_cost)


class ChainCompany(Company):
    """Judges a particle by the profit of its rosters at their true ρ."""

    problem: ChainProblem

    @property
    def particle_size(self) -> int:
        return int(np.prod(particle_shape(self.problem.system, self.problem.rosters.levels)))

    def cost(self, score: Score) -> float:
        assert isinstance(score, ChainScore)
        return score.chain_loss

    def _weights(self, position: Floats | None) -> Floats:
        rosters = self.problem.rosters
        rosters.rho = guessed_rho(self.problem.system, rosters.levels, position)
        return rosters.rho

    def _score(self, position: Floats | None, solution: Solution) -> Score:
        problem, rosters = self.problem, self.problem.rosters
        self.timed_out |= solution.timed_out
        loss = -chain_profit(problem, solution.schedule)
        score = ChainScore(**vars(problem.score(solution.schedule)), rho=rosters.rho, chain_loss=loss)
        if self.prefers(score, self.safest):
            self.safest = score
        return score

    def figures(self, score: Score) -> dict[str, float | None]:
        return {}  # `chain_findings` gives them, for a given schedule too

    def tables(self) -> dict[str, pd.DataFrame]:
        if not self._history:
            return {}
        system, levels = self.problem.system, self.problem.rosters.levels
        rho = np.array([guessed_rho(system, levels, position) for position in self._positions[: len(self._history)]])
        types, first = np.unique(unit_types(system), return_index=True)
        columns = {
            f"rho_{level + 1}_{system.units[unit].name}": rho[:, unit, level]
            for level in range(1, levels)
            for unit in first[types >= 0]
        }
        return {"swarm": pd.concat([pd.DataFrame(self._history), pd.DataFrame(columns)], axis=1)}


def run_chains(problem: Problem, settings: Settings, report: OnProgress) -> Outcome:
    """Leaves the best particle's ρ in force, so that the rosters reported are those that were scored."""
    assert isinstance(problem, ChainProblem)
    company = ChainCompany(problem, None, ChainSolver(problem, settings), settings, report)
    outcome = negotiate(company, settings)
    if isinstance(company.safest, ChainScore):
        problem.rosters.rho = company.safest.rho
    return outcome


def chain_findings(problem: Problem, schedule: Ints) -> Findings:
    """The form's own view of a schedule."""
    assert isinstance(problem, ChainProblem)
    rosters = problem.rosters_of(schedule)
    figures = {
        "chain_profit": chain_profit(problem, schedule),
        "chain_backup_mwh": float(sum(roster.backup_mwh.sum() for roster in rosters)),
        "chain_roster_slack": sum(roster.guessed_cost - roster.guessed_bound for roster in rosters),
        "model_shortage_mwh": sum(roster.uncovered_mwh for roster in rosters),
    }
    return Findings(figures)
