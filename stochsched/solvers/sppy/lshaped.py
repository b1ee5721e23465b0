"""The L-shaped method: a master MILP on rank 0, and each scenario's LP on the rank that holds it."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import SolverResults

from stochsched.search.highs import Status
from stochsched.solvers.extensive.program import Program
from stochsched.solvers.extensive.risk_cuts import RiskCuts
from stochsched.solvers.sppy.library import LShapedMethod, sputils
from stochsched.solvers.sppy.rank_solve import RankSolve

PLUGIN = "stochsched_lshaped"


@pyo.SolverFactory.register(PLUGIN, doc="Internal to stochsched")
class _Plugin:
    """mpi-sppy takes its solvers by name. This one calls `options["solve"]`, which returns a bound."""

    name = "highs"  # for the signs of the duals

    def __init__(self, **unused: Any) -> None:
        self.options: dict[str, Any] = {}

    def solve(self, model: pyo.ConcreteModel, **unused: Any) -> SolverResults:
        results = SolverResults()
        results.problem.lower_bound = self.options["solve"](model)
        results.solver.termination_condition = pyo.TerminationCondition.optimal
        return results


def run_lshaped(state: RankSolve, comm: Any) -> None:
    """mpi-sppy takes the scenario models apart, so each solve builds its own."""
    _Method(state, comm).lshaped_algorithm(_Converger)


class _Method(LShapedMethod):
    def __init__(self, state: RankSolve, comm: Any) -> None:
        self.state = state
        options = {
            "root_solver": PLUGIN,
            "root_solver_options": {"solve": self._solve_master},
            "sp_solver": PLUGIN,
            "sp_solver_options": {"solve": self._solve_scenario},
            "max_iter": state.settings.decomposition.max_iterations,
            "tol": 1e-7 + 1e-11 * abs(state.baseline) / state.money_unit / len(state.models.names),
            "verbose": False,
            "turn_off_names_check": True,
        }
        super().__init__(options, state.models.names, self._model, mpicomm=comm)

    def _model(self, name: str) -> pyo.ConcreteModel:
        state = self.state
        state.check_clock()
        model = state.models.build(name)
        cost = state.models.weigh(model, name, state.probabilities, state.penalty)
        sputils.attach_root_node(model, cost, list(model.component_data_objects(pyo.Var, descend_into=False)))
        return model

    def create_root(self) -> None:
        super().create_root()
        if self.cylinder_rank == 0:
            self.cuts = RiskCuts(self.state.problem, self.root)
        for eta in self.root.eta.values():
            eta.set_value(0.0, skip_validation=True)

    def _solve_master(self, model: pyo.ConcreteModel) -> float:
        state = self.state
        schedule, bound = state.solve_milp(self.cuts, max(state.seconds_left / 3, min(state.seconds_left, 1)))
        state.prove(bound)
        state.offer([] if schedule is None else [schedule])
        return bound

    def _solve_scenario(self, model: pyo.ConcreteModel) -> float:
        """First for a floor on the scenario's cost, and then for each cut. Out of time, it gives no cut."""
        self.state.check_clock()
        if not hasattr(model, "_z"):
            return -np.inf if self.state.expired() else self.state.solve_lp(Program(model))[0].bound
        model._z.value = 0.0
        model.dual.update((row, 0.0) for row in (model.obj_con, *model.fix_complicating_vars.values()))
        if self.state.expired():
            return 0.0
        # The slack z eases the cost row and every linking row, which makes weak cuts. The linking rows need it
        # only when rounding has made the master's solution infeasible.
        program = Program(model)
        eased, cost_row = program.matrix, next(i for i, row in enumerate(program.constraints) if row is model.obj_con)
        program.matrix = eased.copy()
        on_z = eased.indices == program.columns([model._z])[0]
        on_z[eased.indptr[cost_row] : eased.indptr[cost_row + 1]] = False
        program.matrix.data[on_z] = 0
        program.matrix.eliminate_zeros()
        result, duals = self.state.solve_lp(program)
        if result.status != Status.kOptimal and not self.state.expired():
            program.matrix = eased
            result, duals = self.state.solve_lp(program)
        if result.status == Status.kOptimal and result.point is not None:
            model._z.set_value(result.point.objective, skip_validation=True)
            model.dual.update(zip(program.constraints, duals.tolist(), strict=True))
        elif not self.state.expired():
            raise RuntimeError(f"A scenario's LP ended with the status {result.status.name}.")
        return 0.0


class _Converger:
    def __init__(self, method: _Method, rank: int, ranks: int) -> None:
        self.method = method

    def convergence_value(self) -> None:
        """mpi-sppy calls this before each question."""

    def is_converged(self) -> bool:
        state = self.method.state
        return bool(self.method.allreduce_or(state.closed() or state.expired()))
