"""The generating company: its best schedule under the ISO's latest signal."""

from collections.abc import Generator, Sequence
from contextlib import closing
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stochsched.arrays import Floats, Ints
from stochsched.methods.two_stage.swarm import Optimiser, new_optimiser
from stochsched.model.problem import Problem, Score
from stochsched.model.scenarios import Scenarios, failure_rates, unit_types
from stochsched.progress import OnProgress, Progress
from stochsched.registry import method_named
from stochsched.settings import Settings
from stochsched.solvers.annealing.parallel import ParallelAnnealing
from stochsched.solvers.interface import Penalty, Solution, Solver
from stochsched.solvers.scenario_costs import ScenarioCosts


class Company:
    """Solves the MILP for each particle, and judges the schedule by its cost plus the penalty."""

    def __init__(
        self,
        problem: Problem,
        scenarios: Scenarios | None,
        solver: Solver,
        settings: Settings,
        report: OnProgress,
    ) -> None:
        self.problem, self.scenarios, self.solver, self.settings = problem, scenarios, solver, settings
        self.report = report
        self.random = np.random.default_rng(settings.seed)
        self.offer: Score | None = None  # the best under the current signal
        self.safest: Score | None = None  # the best ever seen: least excess, then least cost
        self.position: Floats | None = None  # the particle behind the offer
        self.timed_out, self.penalty, self.round = False, Penalty(), 0
        self._least, self._solves = np.inf, 0  # of this round: the offer's fitness, and the particles scored
        self._history: list[dict[str, Any]] = []
        self._positions: list[Floats] = []
        self._proofs: list[tuple[Solution, Penalty]] = []  # solves with a bound, under the nominal weights
        self._on_scenarios = scenarios is not None and (scenarios.kind == "file" or scenarios.cvar_weight > 0)

    @cached_property
    def _costs(self) -> ScenarioCosts:
        assert self.scenarios is not None
        return ScenarioCosts(self.problem, self.scenarios, self.settings.model.load_blocks)

    @property
    def particle_size(self) -> int:
        return 0 if self.scenarios is None else int(np.prod(self.scenarios.particle_shape))

    def cost(self, score: Score) -> float:
        """The exact objective, unless the user's own scenarios or a CVaR weight say what counts."""
        return self._costs.objective(score.schedule) if self._on_scenarios else score.objective

    def prefers(self, score: Score, other: Score | None) -> bool:
        """Less excess wins, then less cost."""
        return other is None or (score.excess_mwh.sum(), self.cost(score)) < (other.excess_mwh.sum(), self.cost(other))

    def begin_round(self, penalty: Penalty) -> Optimiser | None:
        """The round's swarm, unless the method has none or there is nothing for it to learn."""
        self.penalty, self.round, self._solves = penalty, self.round + 1, 0
        self._least = np.inf if self.offer is None else self.cost(self.offer) + self._paid(self.offer, penalty)
        if not (method_named(self.settings.method).has_swarm and self.particle_size):
            return None
        return new_optimiser(self.particle_size, self.position, self.settings, self.random)

    def solve(self, particles: Sequence[Floats | None], step: int) -> Floats:
        """Solve the MILP under each particle, where None is ρ = FOR, and return their fitness. The best is the `offer`.

        Ctrl-C comes out as `KeyboardInterrupt`, with `safest` up to date.
        """
        with closing(self._solutions(particles)) as solutions:
            scores = (self._score(*pair) for pair in zip(particles, solutions, strict=True))
            return np.array([self._fitness(score, particles[n], step, n + 1) for n, score in enumerate(scores)])

    def _solutions(self, particles: Sequence[Floats | None]) -> Generator[Solution, None, None]:
        """One after another, each starts from the best so far. Side by side, all start from the last step's."""

        def start() -> Ints | None:
            return None if self.offer is None else self.offer.schedule

        if isinstance(self.solver, ParallelAnnealing):
            yield from self.solver.solve_each([self._weights(p) for p in particles], self.penalty, start())
        else:
            yield from (self.solver.solve(self._weights(p), self.penalty, start()) for p in particles)

    def _fitness(self, score: Score, position: Floats | None, step: int, particle: int) -> float:
        paid = self._paid(score, self.penalty)
        fitness = self.cost(score) + paid
        if self.offer is None or (self._unsafe(score), fitness) < (self._unsafe(self.offer), self._least):
            self.offer, self._least, self.position = score, fitness, None if position is None else position.copy()
        if position is not None:
            self._positions.append(position.copy())
            self._history.append(
                {"round": self.round, "step": step, "particle": particle, "objective": score.objective}
                | {"penalty": paid, "fitness": fitness, "best_fitness": self._least}
            )
        self._solves += 1
        steps = 1 if position is None else max(self.settings.swarm.steps * self.settings.swarm.particles, self._solves)
        self.report(Progress(str(self.settings.method), self.round, self._solves, steps, self.offer.objective))
        return fitness

    def _paid(self, score: Score, penalty: Penalty) -> float:
        return penalty.paid(self.problem.allowed, score.schedule, score.excess_mwh.sum())

    def _unsafe(self, score: Score) -> bool:
        """The ISO's cuts bind like rules, so no saving makes up for a zone over its limit."""
        return bool(self.penalty.per_excess_mwh and score.zone_excess_mwh is not None and score.zone_excess_mwh.any())

    def _weights(self, position: Floats | None) -> Floats:
        if self.scenarios is None:
            return np.ones((self.problem.system.periods, 1))
        return self.scenarios.weights(None if position is None else position.reshape(self.scenarios.particle_shape))

    def _score(self, position: Floats | None, solution: Solution) -> Score:
        score = self.problem.coarse.score(solution.schedule)
        self.timed_out |= solution.timed_out
        if solution.bound is not None and (position is None or not position.any()):
            self._proofs.append((solution, self.penalty))
        if self.prefers(score, self.safest):
            self.safest = score
        if solution.interrupted:
            raise KeyboardInterrupt
        return score

    def figures(self, score: Score) -> dict[str, float | None]:
        """The scenario model's view of a schedule."""
        if self.scenarios is None:
            return {"scenario_objective": self.problem.score(score.schedule).objective}
        objective = self._costs.objective(score.schedule)
        # A price on excess is nothing to a schedule within the limits, so that solve's bound holds for those.
        # The cuts take risk to grow with every outage, which a network's sampled risk need not quite do.
        bounds = [
            solution.bound
            for solution, penalty in self._proofs
            if solution.bound is not None
            and penalty.per_outage_period is None
            and ((score.within_limits and self.settings.model.network == "none") or not penalty.per_excess_mwh)
        ]
        if self.problem.system.backup_reward:
            # The MILP's plan is free, so its bound can stand only beside its own value.
            values = [
                solution.value - self._paid(score, penalty)
                for solution, penalty in self._proofs
                if np.array_equal(solution.schedule, score.schedule)
            ]
            objective, bounds = (min(values), bounds) if values else (objective, [])
        figures: dict[str, float | None] = {"scenario_objective": objective}
        if self.scenarios.kind == "sampled":
            figures["scenario_objective_se"] = self._costs.standard_error(score.schedule)
        if bounds and (max(bounds) > 0 or objective <= 0):
            figures["scenario_bound"] = min(max(bounds), objective)
        return figures

    def tables(self) -> dict[str, pd.DataFrame]:
        """The swarm's history, with each particle as ρ by level and type. A type bears its first unit's name."""
        if not self._history or self.scenarios is None:
            return {}
        system = self.problem.system
        types, rates = unit_types(system), failure_rates(system)
        levels, kinds = self.scenarios.particle_shape
        shifts = np.array(self._positions[: len(self._history)]).reshape(-1, levels, kinds)
        rho = {
            f"rho_{level + 1}_{system.units[int(np.argmax(types == kind))].name}": _shifted(
                rates[types == kind].mean(), shifts[:, level, kind]
            )
            for level in range(levels)
            for kind in range(types.max() + 1)
        }
        return {"swarm": pd.concat([pd.DataFrame(self._history), pd.DataFrame(rho)], axis=1)}


def _shifted(rate: float, shift: Floats) -> Floats:
    """The probability whose log-odds are those of `rate` plus `shift`."""
    return rate / (rate + (1 - rate) * np.exp(-shift))
