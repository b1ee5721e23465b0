"""The two-stage MILP as one Pyomo model, solved by HiGHS or by `milp.solver`."""

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException

from stochsched.arrays import Floats, Ints
from stochsched.errors import InfeasibleError
from stochsched.model.milp.builder import build_model, set_penalty, set_probabilities
from stochsched.model.problem import Problem
from stochsched.model.scenarios import Scenarios
from stochsched.settings import MilpSettings
from stochsched.solvers.extensive.cut_loop import CutLoop, OnIncumbent, why_infeasible
from stochsched.solvers.extensive.other_solvers import check_solver
from stochsched.solvers.extensive.risk_cuts import RiskCuts
from stochsched.solvers.interface import Penalty, Solution


class NoIncumbentError(InfeasibleError):
    """Time ran out before any schedule was found. One may well exist."""


class ExtensiveSolver:
    """`model` is the Pyomo model. Every solve reads it afresh, so constraints may be added at any time.

    `on_incumbent(seconds, schedule)` hears of each better schedule, with the time since the solve began.
    """

    def __init__(
        self,
        problem: Problem,
        scenarios: Scenarios,
        load_blocks: int | None,
        milp: MilpSettings,
        seed: int,
        on_incumbent: OnIncumbent | None = None,
    ) -> None:
        check_solver(milp.solver)
        self.problem, self.scenarios, self.milp, self.seed = problem, scenarios, milp, seed
        self.on_incumbent = on_incumbent
        self.model = build_model(problem, scenarios, load_blocks, lazy=True)
        self.cuts = RiskCuts(problem, self.model)

    def solve(self, weights: Floats, penalty: Penalty, start: Ints | None) -> Solution:
        """A start that breaks a constraint is passed over. The model's variables keep the solution."""
        loop, interrupted = CutLoop(self.cuts, penalty.per_excess_mwh, self.milp.time_limit_s), False
        loop.on_incumbent = self.on_incumbent
        try:
            set_probabilities(self.model, self.scenarios.probabilities(weights))
            set_penalty(self.model, penalty.per_excess_mwh, penalty.per_outage_period)
            loop.branch_and_cut(start, self.milp.solver, self.milp.gap, self.seed)
            if loop.best is not None and loop.best.point is not loop.operated:
                # HiGHS may stop at a solution whose dispatch is not the cheapest for its schedule.
                loop.operate(loop.best.schedule)
        except KeyboardInterrupt:
            if loop.best is None:
                raise
            interrupted = True
        except InfeasibleConstraintException as error:
            raise why_infeasible(self.problem) from error
        if (best := loop.best) is None:
            raise NoIncumbentError(
                f"The MILP solver found no schedule within milp.time_limit_s={self.milp.time_limit_s:g}, though one "
                "may exist. Raise the limit, set milp.warm_start=true, or use solver=decomposed."
            )
        best.program.store(best.point)
        bound = min(loop.bound, best.value) if np.isfinite(loop.bound) else None
        return Solution(best.schedule, best.value, bound, loop.timed_out, interrupted)

    def pricing(self, weights: Floats) -> CutLoop:
        """The model with no penalty, ready to `operate` given schedules, and with its `baseline` known."""
        set_probabilities(self.model, self.scenarios.probabilities(weights))
        set_penalty(self.model, 0.0, None)
        loop = CutLoop(self.cuts, 0.0, np.inf)
        loop.compile()
        return loop
