"""A confidence interval on how far a schedule is from the optimum, after Mak, Morton and Wood (1999).

mpi-sppy's own routine cannot limit a batch's time, takes an incumbent for the optimum, and understates the spread.
"""

import numpy as np
import pandas as pd
from scipy import stats

from stochsched.arrays import Floats, Ints
from stochsched.errors import InputError
from stochsched.methods.two_stage.iso import first_penalty
from stochsched.model.problem import Problem
from stochsched.model.scenario_sets import sampled
from stochsched.progress import OnProgress, Progress
from stochsched.results.outcome import Findings
from stochsched.settings import Settings
from stochsched.solvers.extensive.program import check_solver
from stochsched.solvers.extensive.solver import ExtensiveSolver
from stochsched.solvers.interface import Penalty
from stochsched.solvers.scenario_costs import ScenarioCosts

CONFIDENCE = 0.95
FIRST_HISTORY = 2**40  # far past any that a solve can have drawn
FIGURES = ("sampled_gap", "sampled_gap_se", "sampled_gap_upper")


def analyse(problem: Problem, settings: Settings, schedule: Ints, report: OnProgress) -> Findings:
    if not problem.score(schedule).within_limits:
        return _without_interval("the schedule breaks the reliability limits, so it has no gap")
    batches, rows = settings.analysis.gap_batches, []
    try:
        check_solver(settings.milp.solver)
        for batch in range(batches):
            rows.append({"batch": batch + 1} | _batch(problem, settings, schedule, batch))
            report(Progress("gap batches", 1, batch + 1, batches, None))
    except InputError as error:  # the schedule is still worth having
        return _without_interval(str(error).rstrip("."))
    table = pd.DataFrame(rows)
    if table["bound"].isna().any():
        return _without_interval("a batch proved no bound. Raise milp.time_limit_s") + Findings(
            {}, {"gap_batches": table}
        )
    figures = interval(table["gap"].to_numpy())
    notes = [
        f"With {CONFIDENCE:.0%} confidence, the schedule's expected cost in the scenario model is at most "
        f"{figures['sampled_gap_upper']:,.0f} above the optimum ({batches} batches of {settings.sampling.histories} "
        "histories)."
    ]
    if stopped := int(table["timed_out"].sum()):
        notes.append(f"{stopped} of the gap batches stopped at milp.time_limit_s, which widens the interval.")
    if settings.model.cvar_weight:
        notes.append("The sampled gap is that of the expected cost: it leaves out model.cvar_weight.")
    return Findings(figures, {"gap_batches": table}, tuple(notes))


def interval(gaps: Floats) -> dict[str, float]:
    """The mean, its standard error, and the upper end of the one-sided interval."""
    mean, error = float(gaps.mean()), float(gaps.std(ddof=1) / np.sqrt(len(gaps)))
    return dict(zip(FIGURES, (mean, error, mean + float(stats.t.ppf(CONFIDENCE, len(gaps) - 1)) * error), strict=True))


def _without_interval(reason: str) -> Findings:
    return Findings(dict.fromkeys(FIGURES), notes=(f"analysis.gap_batches gave no interval: {reason}.",))


def _batch(problem: Problem, settings: Settings, schedule: Ints, batch: int) -> dict[str, float]:
    """The schedule's cost on fresh histories, and a bound there on every schedule that meets the limits.

    Any price on the excess gives such a bound, since those schedules pay nothing. The schedule's own plan follows
    the merit order, as one fitted to the batch would flatter it.
    """
    histories, blocks, iso = settings.sampling.histories, settings.model.load_blocks or 3, settings.iso
    scenarios = sampled(problem.system, histories, settings.seed, FIRST_HISTORY + batch * histories)
    weights, prices = scenarios.weights(), ScenarioCosts(problem, scenarios, blocks)
    solver = ExtensiveSolver(problem, scenarios, blocks, settings.milp, settings.seed)
    cost, bound = prices.objective(schedule, weights), np.nan
    for number in range(iso.max_rounds):
        solution = solver.solve(weights, Penalty(first_penalty(problem, iso) * iso.penalty_growth**number), schedule)
        bound = np.fmax(bound, np.nan if solution.bound is None else solution.bound)
        if solution.timed_out or solution.interrupted or problem.score(solution.schedule).within_limits:
            break
    if solution.interrupted:
        raise KeyboardInterrupt
    if problem.system.backup_reward:  # the two have different costs with no maintenance
        bound += solver.pricing(weights).baseline - (prices.idle * weights).sum()
    return {"cost": cost, "bound": bound, "gap": np.maximum(cost - bound, 0), "timed_out": solution.timed_out}
