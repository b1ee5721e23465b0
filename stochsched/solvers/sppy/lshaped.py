"""The L-shaped method: a master MILP on rank 0, and each scenario's LPs on the rank that holds it.

mpi-sppy shares out the scenarios and runs the iterations. Its own cuts, one for each scenario's whole year, take
hundreds of iterations, so these are one for each period, over all scenarios.
"""

from typing import Any
from unittest.mock import patch

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import SolverResults

from stochsched.arrays import Floats
from stochsched.solvers.extensive.periods import PeriodCuts, PeriodLps, links_of
from stochsched.solvers.extensive.risk_cuts import RiskCuts
from stochsched.solvers.sppy.library import LShapedMethod, sputils
from stochsched.solvers.sppy.rank_solve import RankSolve

PLUGIN = "stochsched_lshaped"


@pyo.SolverFactory.register(PLUGIN, doc="Internal to stochsched")
class _Plugin:
    """mpi-sppy takes its solvers by name. This one calls `options["solve"]`, which returns a bound."""

    def __init__(self, **unused: Any) -> None:
        self.options: dict[str, Any] = {}

    def solve(self, model: pyo.ConcreteModel, **unused: Any) -> SolverResults:
        results = SolverResults()
        results.problem.lower_bound = self.options["solve"]()
        return results


def run_lshaped(state: RankSolve, comm: Any) -> None:
    """Cuts hold only under one set of weights, so each solve builds its own models."""
    method = _Method(state, comm)
    with patch("mpisppy.opt.lshaped.LShapedCutGenerator", lambda: method):
        method.lshaped_algorithm()


class _Method(LShapedMethod):
    """It is also the generator of its cuts. The master is a rank's first model, with cuts in place of stage two."""

    def __init__(self, state: RankSolve, comm: Any) -> None:
        self.state, self.patient = state, False
        options = {
            "root_solver": PLUGIN,
            "root_solver_options": {"solve": self._solve_master},
            "sp_solver": PLUGIN,
            "max_iter": state.settings.decomposition.max_iterations,
            "valid_eta_lb": dict.fromkeys(state.models.names),
            "verbose": False,
            "turn_off_names_check": True,
        }
        super().__init__(options, state.models.names, self._model, mpicomm=comm)

    def _model(self, name: str) -> pyo.ConcreteModel:
        state = self.state
        state.check_clock()
        model = state.models.build(name)
        cost = state.models.weigh(model, name, state.probabilities, state.penalty)
        sputils.attach_root_node(model, cost, links_of(model)[0])
        return model

    def create_root(self) -> None:
        """Before any integer solve, rank 0 cuts the master's LP and dives, and the others answer it."""
        state, models = self.state, list(self.local_scenarios.values())
        self.lps = [(model._mpisppy_probability, PeriodLps(model)) for model in models]
        self.root, self.root_vars = models[0], links_of(models[0])[0]
        self.root.obj, self.root.eta = None, pyo.Var(self.all_scenario_names, initialize=0.0)  # mpi-sppy reads these
        if self.cylinder_rank:
            while (asked := self.mpicomm.bcast(None)) is not None:
                self._tangents(*asked)
            return
        self.cuts = RiskCuts(state.problem, self.root)
        self.periods = PeriodCuts(state.problem, self.root, lambda at: self._tangents(*self.mpicomm.bcast([at])))
        self._solve(None)
        self.mpicomm.bcast(None)
        self.periods.tangents = self._tangents

    def _tangents(self, values: Floats | None) -> tuple[Floats, Floats]:
        """The mean over all ranks' scenarios."""
        own = sum(probability * np.append(*lps(values)) for probability, lps in self.lps)
        constant, slope = np.split(self.mpicomm.allreduce(own), [len(self.root.periods)])
        return constant, slope

    def _solve_master(self) -> float:
        left = self.state.seconds_left
        return self._solve(left if self.patient else max(left / 3, min(left, 1)))

    def _solve(self, seconds: float | None) -> float:
        schedule, bound = self.state.solve_milp(self.cuts, seconds, self.periods)
        self.state.prove(bound)
        self.state.offer([] if schedule is None else [schedule])
        return bound

    def generate_cut(self) -> list[bool]:
        """Cut at the master's solution, which mpi-sppy has sent to every rank. It stops if the list is empty."""
        state, values = self.state, np.array([link.value for link in self.root_vars], float)
        if self.allreduce_or(state.closed() or state.expired()):
            return []
        if self.cylinder_rank:
            self._tangents(values)
        else:
            self.patient = not self.periods.cut(values)  # with nothing new to cut, only more time can help
        return [True] if self.mpicomm.bcast(not self.patient or state.timed_out) else []

    def _idle(self, *unused: Any, **also_unused: Any) -> None:
        """mpi-sppy's steps to set up a generator."""

    set_input = set_ls = add_subproblem = _idle
