"""The optimum of the expectation over all failure states, with the limits as constraints, and its proof."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from stochsched.arrays import Ints
from stochsched.methods.exact.ascent import Ascent
from stochsched.methods.exact.large_outages import keep_large_outages_whole
from stochsched.methods.exact.listing import list_sets
from stochsched.methods.exact.master import bundle_outages
from stochsched.methods.exact.proof import Proof
from stochsched.methods.exact.relaxation import convex_bound
from stochsched.methods.exact.tree import branch_and_price, has_small_lp
from stochsched.model.problem import Problem, Score
from stochsched.model.states import count_states
from stochsched.progress import OnProgress, Progress
from stochsched.results.outcome import Findings, Outcome
from stochsched.search.feasibility import any_schedule, check_each_outage
from stochsched.search.incumbent import relative_gap
from stochsched.settings import ExactSettings, Settings
from stochsched.solvers.annealing.solver import HOT, AnnealingSolver
from stochsched.solvers.interface import Penalty
from stochsched.threads import thread_count

PATIENCE = 8  # solves in a row that gain next to nothing, before a search stops
QUICK_SETS = 50_000  # with up to three times the mean number of outages
MANY_OPTIONS = 10_000  # beyond this, coolings end so near each other that the first search makes only one
BOUND_SHARE = 0.6  # of the time limit, which the first search leaves alone
WIDEST_OVERSHOOT = 1e-8  # of a bound, by rounding
DEAREST_EXCESS = 1e8  # times the first price on it

# The fixed work of the quick bound.
LISTING_EFFORT = 1.25e-4  # of the full proof's, for each period from 52 to 600
TREE_NODES = 15  # where the LP is small
MOST_ENTRIES, MOST_CELLS = 3e6, 3e8  # of the options' periods, and of options times periods
TANGENT_WORK, MOST_ROUNDS = 3e5, 20  # rounds times periods times units, with 30 units for a period's own work
LP_WORK = 2e9  # simplex steps times entries


class _Annealing:
    """Annealing on the exact objective, with a price on excess that rises until the limits are met."""

    def __init__(self, problem: Problem, settings: Settings, proof: Proof) -> None:
        self.proof = proof
        self.solver = AnnealingSolver(problem, None, None, settings.search, settings.seed)
        self.weights = np.ones((problem.allowed.periods, 1))
        self.price = self.first_price = 100 * problem.money_per_mwh
        self.spared_s = 0.0  # of the time limit, for the bound

    @property
    def seconds_left(self) -> float:
        return max(self.proof.seconds_left - self.spared_s, 0.0)

    def solve(self, start: Ints | None, heat: float | None = None) -> None:
        solution = self.solver.solve(self.weights, Penalty(self.price), start, heat, self.seconds_left)
        self.proof.hurried |= not self.seconds_left
        self.proof.offer(solution.schedule)
        if solution.interrupted:
            raise KeyboardInterrupt
        if not self.proof.best.within_limits:
            self.price = min(10 * self.price, DEAREST_EXCESS * self.first_price)

    def polish(self, start: Ints) -> None:
        self.solve(start, heat=0.03)

    def improve(self, patience: int, most: float = np.inf) -> None:
        idle = solves = 0
        while idle < patience and (solves := solves + 1) <= most and self.seconds_left and not self.proof.done:
            before = self.proof.best
            self.solve(before.schedule)
            after = self.proof.best
            safer = after.excess_mwh.sum() < 0.99 * before.excess_mwh.sum()
            idle = 0 if safer or after.objective < before.objective - 1e-5 * abs(before.objective) else idle + 1


def _reporting_proof(problem: Problem, settings: Settings, report: OnProgress, history: list[tuple]) -> Proof:
    def changed(proof: Proof) -> None:
        history.append((proof.seconds, proof.nodes, proof.upper if proof.upper < np.inf else None, proof.bound))
        # The bar shows how many of the digits wanted are proven.
        gap, wanted = 1 if proof.gap is None else proof.gap, max(settings.exact.gap, 1e-9)
        percent = int(100 * np.log(np.clip(gap, wanted, 1)) / np.log(wanted))
        report(Progress("search" if proof.bound is None else "proof", 1, percent, 100, proof.best.objective))

    return Proof(problem, settings.exact, changed)


def find_schedule(problem: Problem, settings: Settings, report: OnProgress, start: Ints | None = None) -> Score:
    """A good schedule under the limits, with no proof."""
    proof = _reporting_proof(problem, settings, report, [])
    search = _Annealing(problem, settings, proof)
    search.solve(start)
    search.improve(PATIENCE // 2)
    return proof.best


def solve_exactly(
    problem: Problem,
    settings: Settings,
    report: OnProgress,
    start: Ints | None = None,
    history: list[tuple] | None = None,
) -> Proof:
    """Search, then prove. `history` gets a row of seconds, nodes, objective and bound at each step forward."""
    proof = _reporting_proof(problem, settings, report, [] if history is None else history)
    feasible = any_schedule(problem) if start is None else start
    proof.rough = True
    try:
        proof.offer(feasible)
        if problem.allowed.names:
            _search_and_prove(problem, settings, proof, start)
        else:
            proof.sharpen()
            proof.raise_bound(proof.upper)
        if proof.conflict is None and proof.bound is None:
            proof.raise_bound(problem.trivial_bound)
        proof.sharpen()
    except KeyboardInterrupt:
        proof.interrupted = True
        if proof.found is None:
            proof.offer(feasible)
        proof.sharpen()
    return proof


def _search_and_prove(problem: Problem, settings: Settings, proof: Proof, start: Ints | None) -> None:
    search, classes, threads = _Annealing(problem, settings, proof), problem.classes, thread_count(settings.threads)
    search.spared_s = BOUND_SHARE * settings.exact.time_limit_s
    relaxed = listing = None
    # A long listing may use up the time, and proves nothing until it is whole.
    if not (long_list := _is_long_list(problem)):
        listing = proof.beside(lambda: search.solve(start), partial(list_sets, problem, classes), threads)
    elif start is None and len(problem.allowed.cost) > MANY_OPTIONS:
        search.solve(proof.best.schedule, HOT)
    else:
        search.solve(start)
    if not proof.within_limits:
        proof.conflict = check_each_outage(problem)
        search.improve(PATIENCE // 4)
    if listing is None and not proof.done:
        relaxed = proof.beside(lambda: search.improve(PATIENCE, most=2), partial(convex_bound, problem), threads)
    search.spared_s = 0.0
    if long_list and not proof.done:
        listing = list_sets(problem, classes, proof, threads=threads)
    # With a short list, the tree's own schedules are the better places to search from.
    if long_list or listing is None or not proof.best.within_limits:
        search.improve(PATIENCE)
    if listing is not None:
        proof.by_listing = True
        proof.sharpen()
        branch_and_price(problem, classes, listing, proof, search.polish, threads)
    elif relaxed and not proof.done:
        relaxed[0].proof = proof
        keep_large_outages_whole(*relaxed, threads)


def _is_long_list(problem: Problem) -> bool:
    tables = max(len(problem.system.kinds.share) / problem.allowed.periods, 1)  # of a set, where periods share none
    return count_states(problem.classes, int(1 + 3 * problem.allowed.mean_out)) > QUICK_SETS / tables


def quick_bound(
    problem: Problem, schedule: Ints, threads: int, stopped: Callable[[], bool] = lambda: False
) -> tuple[float | None, str | None]:
    """A proven bound from a fixed amount of work, or else the proven reason why no schedule meets the limits.

    `schedule` obeys the rules, and only says where to look.
    """
    system, allowed, proof = problem.system, problem.allowed, Proof(problem, ExactSettings(time_limit_s=1e9))
    if not allowed.names:
        return 0.0, None
    proof.rough, proof.stopped = True, stopped
    proof.raise_bound(problem.trivial_bound)
    if allowed.length.sum() > MOST_ENTRIES or len(allowed.cost) * allowed.periods > MOST_CELLS:
        return proof.bound, None
    proof.offer(schedule)
    classes, effort = problem.classes, LISTING_EFFORT * np.clip(allowed.periods, 52, 600)
    listing = None if proof.done or _is_long_list(problem) else list_sets(problem, classes, proof, effort, threads)
    if listing is None:
        rounds = min(int(TANGENT_WORK / (allowed.periods * (len(system.units) + 30) * system.work)), MOST_ROUNDS)
        if rounds and not proof.done:
            convex_bound(problem, proof, rounds=rounds, work=LP_WORK)
    elif has_small_lp(problem):
        proof.sharpen()
        branch_and_price(problem, classes, listing, proof, lambda _: None, most_nodes=TREE_NODES)
    else:
        ascent = Ascent(problem, bundle_outages(problem, classes), listing, proof)
        root = ascent.relax()
        proof.raise_bound(root.relaxed.bound)
        if not proof.within_limits and ascent.proves_empty(root.prices):
            proof.refute(np.isfinite(problem.limits.ceiling).max(axis=1) | problem.limits.any_total)
    return (None, proof.conflict) if proof.conflict else (min(proof.bound or 0.0, proof.upper), None)


def run_exact(problem: Problem, settings: Settings, report: OnProgress) -> Outcome:
    history: list[tuple] = []
    proof = solve_exactly(problem, settings, report, None, history)
    return Outcome(proof.best.schedule, _findings(proof, proof.best, history), proof.interrupted, proof.conflict)


def run_without_proof(problem: Problem, settings: Settings, report: OnProgress) -> Outcome:
    return Outcome(find_schedule(problem, settings, report).schedule)


def with_bound(problem: Problem, settings: Settings, outcome: Outcome, report: OnProgress) -> Outcome:
    """State the true gap of another method's schedule, which is left as it is."""
    history: list[tuple] = []
    proof = solve_exactly(problem, settings, report, outcome.schedule, history)
    score = problem.score(outcome.schedule, exact=True)
    findings = outcome.findings + _findings(proof, score, history)
    if (
        proof.best.within_limits
        and proof.best.beats(score)
        and relative_gap(score.objective, proof.upper, problem.rounding) > 1e-9
    ):
        note = (
            f"The proof met a schedule within the limits whose objective is {proof.upper:,.2f}; method=exact gives one."
        )
        findings += Findings(notes=(note,))
    return replace(outcome, findings=findings, interrupted=proof.interrupted, infeasible=proof.conflict)


def _findings(proof: Proof, score: Score, history: list[tuple]) -> Findings:
    bound, rounding = None if proof.conflict else proof.bound, proof.problem.rounding
    if bound is not None and bound > proof.upper:
        if relative_gap(bound, proof.upper, rounding) > WIDEST_OVERSHOOT:
            raise RuntimeError(f"The bound {bound} is above a schedule's objective, {proof.upper}. Please report this.")
        bound = proof.upper
    gap = relative_gap(score.objective, bound, rounding) if bound is not None and score.within_limits else None
    notes = []
    if not proof.closed and not proof.interrupted:
        if not proof.seconds_left:
            notes.append("The proof stopped at exact.time_limit_s, so a faster machine may give another result.")
        elif not proof.by_listing:
            notes.append(
                "The sets of units out are too many to list, so the bound is that of a convex relaxation, "
                "which cannot reach exact.gap here."
            )
    if proof.hurried and proof.seconds_left:
        notes.append(
            "The search was cut short to leave time for the bound, so a faster machine may give another result."
        )
    table = pd.DataFrame(history, columns=["seconds", "nodes", "objective", "bound"], dtype=float)
    return Findings({"bound": bound, "gap": gap}, {"proof": table.astype({"nodes": int})}, tuple(notes))
