"""The value of the stochastic solution (VSS), and the expected value of perfect information (EVPI).

Each rival schedule obeys the same rules and the same exact limits as the one under study.
"""

from dataclasses import replace

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.model.problem import Problem
from stochsched.model.scenario_sets import from_folder, sampled
from stochsched.model.scenarios import Scenarios, as_histories, period_rates
from stochsched.progress import OnProgress, Progress
from stochsched.results.outcome import Findings
from stochsched.settings import Settings
from stochsched.solvers.annealing.solver import AnnealingSolver
from stochsched.solvers.interface import Penalty
from stochsched.solvers.scenario_costs import ScenarioCosts

# Prices on excess, as multiples of the problem's own money per MWh.
STEEP = 1e4  # the annealing may still cross a limit on its way
WALL = 1e13
CORRECTIONS = 8
# For each history's solve, unless search.moves is set. There are many, and each starts from a good schedule.
MOVES_PER_OPTION, FEWEST_MOVES = 8, 5000


def analyse(problem: Problem, settings: Settings, schedule: Ints, report: OnProgress) -> Findings:
    ours, notes = problem.score(schedule, exact=True), []
    if not ours.within_limits:
        limits = problem.limits
        per_period = np.maximum(limits.per_period, ours.risks)
        total = np.maximum(limits.total, (limits.total_weight * ours.risks).sum(axis=0))
        problem = replace(problem, limits=replace(limits, per_period=per_period, total=total))
        notes.append("For vss and evpi, each limit that the schedule breaks was raised to the schedule's own risk.")
    if settings.model.cvar_weight:
        notes.append("vss and evpi compare means, so they count what model.cvar_weight gives up on the mean.")
    system, count = problem.system, settings.sampling.histories
    own = settings.scenarios == "file" or (settings.scenarios is None and settings.sampling.folder is not None)
    # Sampled histories follow those that the schedule may have been fitted to.
    histories = from_folder(system, settings.sampling.folder) if own else sampled(system, count, settings.seed, count)
    steps = len(histories) + 1
    report(Progress("stochastic value", 1, 0, steps, ours.objective))
    rival = plan_on_means(problem, settings, schedule, histories if own else None)
    if own:
        costs = ScenarioCosts(problem, histories, None)
        vss = costs.objective(rival) - costs.objective(schedule)
    else:
        vss = problem.score(rival, exact=True).objective - ours.objective
    gains = np.zeros(len(histories))
    for history in range(len(histories)):
        gains[history] = gain_from_foresight(problem, settings, schedule, _only(problem, histories, history))
        report(Progress("stochastic value", 1, history + 2, steps, ours.objective))
    error = float(gains.std(ddof=1) / np.sqrt(len(gains))) if len(gains) > 1 and not own else None
    return Findings({"vss": vss, "evpi": float(histories.share @ gains), "evpi_se": error}, notes=tuple(notes))


def plan_on_means(problem: Problem, settings: Settings, ours: Ints, own: Scenarios | None) -> Ints:
    """The best schedule found if each unit always gave its mean capacity, at the mean load and price."""
    system = problem.system
    derating = 1 - period_rates(system)
    load: Floats = np.ones((system.periods, 1))
    price: Floats = np.ones((system.periods, 1))
    if own is not None:
        derating = np.maximum(1 - np.einsum("tsu,s->tu", own.failed, own.share), 0)
        load, price = own.load_factor @ own.share[:, None], own.price_factor @ own.share[:, None]
    none_fail = np.zeros((system.periods, 1, len(system.units)), bool)
    means = as_histories(system, "means", none_fail, np.ones(1), load, price)
    costs = ScenarioCosts(problem, means, None, derating)
    # The annealing needs true capacities for the limits, so it raises the load instead of derating the units.
    # Prices on the outages make up the difference around the best schedule so far.
    installed_mw = np.maximum(system.capacity_mw.sum(axis=1, keepdims=True), 1e-300)
    kept = (system.capacity_mw * derating).sum(axis=1, keepdims=True) / installed_mw
    proxy = replace(means, load_factor=load / np.maximum(kept, 0.1))
    rough = ScenarioCosts(problem, proxy, None)
    solver = AnnealingSolver(problem, proxy, None, settings.search, settings.seed)
    weights, best = means.weights(), ours
    for attempt in range(CORRECTIONS if len(ours) else 0):
        out = problem.allowed.under_way(best)
        penalty = replace(_price(problem, STEEP), per_outage_period=costs.margins(out) - rough.margins(out))
        best = _better(costs, weights, best, _annealed(solver, weights, penalty, best if attempt else None))
    return best


def gain_from_foresight(problem: Problem, settings: Settings, ours: Ints, history: Scenarios) -> float:
    """How much less than ours the best schedule found for one known history costs in it."""
    costs, weights = ScenarioCosts(problem, history, None), history.weights()
    moves = settings.search.moves or max(MOVES_PER_OPTION * len(problem.allowed.start), FEWEST_MOVES)
    solver = AnnealingSolver(problem, history, None, settings.search.replace(moves=moves), settings.seed)
    best = _better(costs, weights, ours, _annealed(solver, weights, _price(problem, STEEP), ours))
    return costs.objective(ours) - costs.objective(best)


def _price(problem: Problem, multiple: float) -> Penalty:
    return Penalty(per_excess_mwh=multiple * problem.money_per_mwh)


def _only(problem: Problem, histories: Scenarios, history: int) -> Scenarios:
    one = np.s_[:, history : history + 1]
    factors = histories.load_factor[one], histories.price_factor[one]
    return as_histories(problem.system, histories.kind, histories.failed[one], np.ones(1), *factors)


def _annealed(solver: AnnealingSolver, weights: Floats, penalty: Penalty, start: Ints | None) -> Ints:
    solution = solver.solve(weights, penalty, start)
    if solution.interrupted:
        raise KeyboardInterrupt
    return solution.schedule


def _better(costs: ScenarioCosts, weights: Floats, best: Ints, found: Ints) -> Ints:
    """`best` is within the limits, and so is the result."""
    wall = _price(costs.problem, WALL)
    found = costs.descend(found, weights, wall)
    if not costs.problem.score(found).within_limits:
        found = costs.descend(best, weights, wall)
    return found if costs.penalised(found, weights, wall) < costs.penalised(best, weights, wall) else best
