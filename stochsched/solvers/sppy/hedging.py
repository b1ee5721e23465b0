"""Progressive hedging: alone, with scenarios spread over ranks, or as a hub with two spokes."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochsched.solvers.extensive.periods import PeriodCuts, PeriodLps
from stochsched.solvers.extensive.risk_cuts import RiskCuts
from stochsched.solvers.sppy.library import PH, sputils
from stochsched.solvers.sppy.rank_solve import RankSolve

CYLINDERS = 3  # the hub, the Lagrangian spoke and the pricing spoke
BOUND_EVERY = 5  # iterations, when no spoke does it


class ProgressiveHedging:
    """Keeps this rank's scenario models, with their risk cuts, from one solve to the next."""

    def __init__(self) -> None:
        self.cuts: dict[str, RiskCuts] = {}

    def run(self, state: RankSolve, comm: Any) -> None:
        options = {
            "solver_name": state.settings.milp.solver,
            "PHIterLimit": state.settings.decomposition.max_iterations,
            "defaultPHrho": 1.0,
            "convthresh": 1e-9,
            "verbose": False,
            "display_progress": False,
            "linearize_binary_proximal_terms": True,
            "linearize_proximal_terms": bool(state.models.markets),
            "turn_off_names_check": True,
        }
        arguments: dict[str, Any] = {
            "state": state,
            "cuts": self.cuts,
            "options": options,
            "all_scenario_names": state.models.names,
            "scenario_creator": lambda name: self._model(state, name),
            "rho_setter": lambda model: _proximal_weights(state, model),
        }
        if comm.size % CYLINDERS:
            _Hedging(**arguments, mpicomm=comm).ph_main(finalize=False)
            return
        from stochsched.solvers.sppy.wheel import spin  # cannot be imported without MPI

        spin(_Hedging, arguments, comm)

    def _model(self, state: RankSolve, name: str) -> pyo.ConcreteModel:
        state.check_clock()
        if name not in self.cuts:
            self.cuts[name] = RiskCuts(state.problem, state.models.build(name))
        model = self.cuts[name].model
        for block in ("_mpisppy_data", "_mpisppy_model"):  # left by the last solve
            model.del_component(block)
        cost = state.models.weigh(model, name, state.probabilities, state.penalty)
        sputils.attach_root_node(model, cost, [*model.start.values(), *model.shared_plan.values()])
        return model


def _proximal_weights(state: RankSolve, model: pyo.ConcreteModel) -> list[tuple[int, float]]:
    """A start weighs as much as its outage's cost varies, and a plan's whole range as much as its reward."""
    allowed, factor = state.problem.allowed, state.settings.decomposition.rho
    lone_cost = state.lone_cost / state.money_unit
    spread = np.array([lone_cost[allowed.of(outage)].std() for outage in range(len(allowed.names))])
    spread += 0.01 * spread.mean() + 1e-3 * np.abs(lone_cost).mean() + 1e-6
    weights = [(id(x), factor * spread[o]) for x, o in zip(model.start.values(), allowed.outage, strict=True)]
    per_mwh = state.problem.system.backup_reward / state.money_unit
    reward = {market.index: market.hours * per_mwh for market in state.models.markets}
    return weights + [
        (id(plan), factor * max(abs(reward[index[1:]]), 1e-6) / max(plan.ub, 1))
        for index, plan in model.shared_plan.items()
    ]


class _Hedging(PH):
    """mpi-sppy's iterations, with MILPs that keep to the clock and pay for their exact excess over the limits."""

    def __init__(self, state: RankSolve, cuts: dict[str, RiskCuts], **arguments: Any) -> None:
        self.state, self.cuts, self.periods = state, cuts, dict[str, PeriodCuts]()
        super().__init__(**arguments, ph_converger=_Converger)

    def _create_solvers(self, presolve: bool = True) -> None:
        for model in self.local_scenarios.values():
            model._solver_plugin = None

    def _check_prox_solver_capability(self) -> None:
        """The proximal terms are linear here."""

    def solve_one(self, solver_options: Any, name: str, model: pyo.ConcreteModel, **unused: Any) -> float:
        state, names = self.state, self.local_scenario_names
        # Time for the rest of this pass, and for one more. A bundle only dives, and keeps its cuts by period.
        seconds = None if state.models.large else state.seconds_left / (2 * len(names) - names.index(name))
        if seconds is None and name not in self.periods and not state.expired():
            self.periods[name] = PeriodCuts(state.problem, model, PeriodLps(model))
        schedule, bound = state.solve_milp(self.cuts[name], seconds, self.periods.get(name))
        if schedule is None:
            for option, start in enumerate(model.start.values()):
                start.value = float(option in state.schedule)
        data = model._mpisppy_data
        data.solution_available, data.outer_bound, data.inner_bound = True, bound, np.inf
        return 0.0

    def iterk_loop(self) -> None:
        self.state.prove(self.trivial_bound)
        super().iterk_loop()
        self.offer_schedules()
        self.prove_bound()

    def offer_schedules(self) -> None:
        rows = [[x.value for x in s._mpisppy_data.nonant_indices.values()] for s in self.local_scenarios.values()]
        self.state.offer_first_stages(np.array(rows))

    def prove_bound(self) -> None:
        """The multipliers sum to zero, so without the proximal terms the scenarios' bounds add up to a true one."""
        if not self.should_stop():
            self.solve_loop(dis_prox=True)
            self.state.prove(self.Ebound())
            self.offer_schedules()

    def should_stop(self) -> bool:
        return bool(self.allreduce_or(self.state.closed() or self.state.expired()))


class _Converger:
    """mpi-sppy asks this in each iteration, once the multipliers are updated."""

    def __init__(self, hedging: _Hedging) -> None:
        self.hedging = hedging

    def is_converged(self) -> bool:
        hedging = self.hedging
        if hedging.spcomm is None:
            hedging.offer_schedules()
            if hedging._PHIter % BOUND_EVERY == 0:
                hedging.prove_bound()
        return hedging.should_stop()
