"""What moving each outage to each other start would cost, or what forbids it."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from stochsched.arrays import Flags, Floats, Ints
from stochsched.evaluation.convolution import EENS, RISKS
from stochsched.evaluation.flips import flipped_capacities_mw, flipped_figures
from stochsched.evaluation.limits import RISK_NAMES, TOTAL_NAMES, periods_in_words
from stochsched.evaluation.starts import bars, by_start, cheapest_start_cost, start_costs
from stochsched.evaluation.system import GUESSED
from stochsched.model.allowed_starts import AllowedStarts
from stochsched.model.problem import Problem
from stochsched.model.rules import SLACK, Rules
from stochsched.progress import OnProgress
from stochsched.results.outcome import Findings
from stochsched.settings import Settings

WINDOW = "window"
MOST_EXACT_WORK = 2e9  # operations, for all moves on the finest grid
CLOSE_CALL = 1.2  # a risk within this factor of its limit
MOST_RANGES = 8  # of periods, named for one rule or limit that blocks a move
LIMIT_NAMES = tuple(f"{name} limit" for name in RISK_NAMES)
TOTAL_LIMIT_NAMES = tuple(f"limit on {name}" for name in TOTAL_NAMES)


class Move(NamedTuple):
    """One outage at another start, with all others left in place. Periods count from 0."""

    outage: int
    option: int | None  # None outside its window
    start: int | None  # None leaves the outage out
    objective_change: float
    eens_change_mwh: float
    blocks: dict[str, list[int]]  # what it would break, and in which periods


def analyse(problem: Problem, settings: Settings, schedule: Ints, report: OnProgress) -> Findings:
    names = problem.allowed.names
    rows = [
        (
            names[move.outage],
            None if move.start is None else move.start + 1,
            move.objective_change,
            move.eens_change_mwh,
            not move.blocks,
            "; ".join(_in_words(*block) for block in move.blocks.items()),
        )
        for move in list_moves(problem, schedule)
    ]
    table = pd.DataFrame(
        rows, columns=["unit", "start", "objective_change", "eens_change_mwh", "allowed", "blocked_by"]
    )
    return Findings(tables={"moves": table.astype({"start": "Int64"})} if rows else {})


def list_moves(problem: Problem, schedule: Ints) -> Iterator[Move]:
    """Periods are independent, so a move's effect is a sum over those that the outage leaves or enters."""
    allowed, rules = problem.allowed, problem.rules
    if not len(schedule):
        return
    cost_change, eens_change, now, risks = flip_each(problem, schedule)
    limits = problem.limits
    # What is already over its limit blocks only what would make it worse.
    breaks = risks > np.maximum(limits.ceiling, now * (1 + SLACK))
    total = (limits.total_weight * now).sum(axis=0)
    total_room = np.maximum(limits.total_ceiling, total * (1 + SLACK)) - total
    total_change = limits.total_weight * (risks - now)
    room = rules.limit + SLACK - rules.used(schedule)
    case, planned = problem.system.case, {outage.name: outage for outage in problem.system.outages}
    wraps = case.wraps or bool((allowed.start + allowed.length > allowed.periods).any())
    for outage, chosen in enumerate(schedule):
        own, record = allowed.of(outage), planned.get(allowed.names[outage])
        barring = list(bars(case, record)) if record else []
        paid = start_costs(problem.system, record) - cheapest_start_cost(problem.system, record) if record else None
        out, longest = allowed.under_way(chosen), int(allowed.length[own.start : own.stop].max())
        costs, eens, *totals = (
            _by_move(change, out, longest)
            for change in (cost_change[outage], eens_change[outage], *total_change[outage].T)
        )
        breaking, (over_risk, over_period) = _breaking(rules, own, chosen, room), np.nonzero(breaks[outage].T)
        over = [(LIMIT_NAMES[risk], over_period[over_risk == risk]) for risk in np.unique(over_risk)]
        for start, length, option in _starts(allowed, outage, wraps):
            if option == chosen:
                continue
            place = start if length else -1
            objective_change = costs[place]
            blocks: dict[str, list[int]] = {}
            if option is None:
                blocks = {WINDOW if WINDOW in rule else rule: [] for rule, barred in barring if barred[start]} or {
                    WINDOW: []
                }
                objective_change += 0 if paid is None else paid[start] - allowed.cost[chosen]
            else:
                objective_change += allowed.cost[option] - allowed.cost[chosen]
                for row in breaking(option):
                    periods = blocks.setdefault(rules.rule[row], [])
                    if (period := rules.period[row]) is not None:
                        periods.append(period)
            for name, at in over:
                within = ((at >= start) & (at < start + length)) | (at < start + length - allowed.periods)
                if flipped := at[within != out[at]].tolist():
                    blocks[name] = flipped
            if limits.any_total:
                for name, change, most in zip(TOTAL_LIMIT_NAMES, totals, total_room, strict=True):
                    if change[place] > most:
                        blocks[name] = []
            yield Move(outage, option, start if length else None, objective_change, eens[place], blocks)


def _by_move(change: Floats, out: Flags, length: int) -> Floats:
    """[start], and last for a skip: the sum of `change` over the periods that the outage enters or leaves."""
    left = change[out].sum()
    if not change.any() or not length:
        return np.full(len(out) + 1, left)
    entered, kept = (by_start(np.where(part, change, 0), length).sum(axis=1) for part in (~out, out))
    return np.append(entered + (left - kept), left)


def _breaking(rules: Rules, own: range, chosen: int, room: Floats) -> Callable[[int], list[int]]:
    """The rows that an outage has a part in, and that would be broken if it took another of its options."""
    runs = rules.runs.among(own)
    room = room + runs.column(chosen, len(room))
    rows = np.unique(runs.row[np.maximum(runs.use, 0) > room[runs.row]])
    runs, room = runs.where(np.isin(runs.row, rows)), room[rows]
    runs = runs._replace(row=np.searchsorted(rows, runs.row))
    return lambda option: rows[runs.column(option, len(rows)) > room].tolist() if len(rows) else []


def flip_each(problem: Problem, schedule: Ints, exact: bool = True) -> tuple[Floats, Floats, Floats, Floats]:
    """If each outage left or entered each period: the change in cost and EENS, and the risks before and after."""
    system, allowed = problem.system, problem.allowed
    available_mw, out = problem.available_mw(schedule), allowed.under_way(schedule)
    flipped_mw = flipped_capacities_mw(system.capacity_mw, allowed.unit, allowed.lost_mw, out.T)
    cost_change, risks = np.empty(out.shape), np.empty((*out.shape, RISKS))
    limits, grid = problem.limits, system.grid
    figures = system.figures(available_mw, None if exact else limits.in_doubt)

    def flipped(outage: int) -> Floats:
        changed_mw = available_mw.copy()
        changed_mw[:, allowed.unit[outage]] = flipped_mw[:, outage]
        return changed_mw

    work = system.work * out.size * len(system.units) * system.largest_mw.sum() / grid.steps_mw[-1]
    if not system.tables_are_exact and work < MOST_EXACT_WORK:
        for outage in range(len(out)):
            after = system.figures(flipped(outage))
            cost_change[outage], risks[outage] = after.net_cost - figures.net_cost, after.risks
    else:
        for t, row in enumerate(available_mw):
            cost_change[:, t], risks[:, t] = flipped_figures(system, t, row, allowed.unit, flipped_mw[t])
        risks += figures.risks
        # A grid that misses some capacities can misplace a step, so a close call is worked out again.
        close = ((risks > limits.ceiling / CLOSE_CALL) & (risks < limits.ceiling * CLOSE_CALL)).any(axis=2)
        # Under much weather that is slow, and a search checks the few moves that it takes.
        checked = not system.tables_are_exact and (exact or system.first_level != GUESSED)
        for outage, t in np.argwhere(close & ~out & checked).tolist():
            risks[outage, t] = system.risks(t, flipped(outage)[t], limits.ceiling[t])
    eens_change = risks[..., EENS] - figures.risks[:, EENS]
    if limits.measure is not None:
        for outage in range(len(out)):
            risks[outage, :, EENS] = [limits.measure(t, row) for t, row in enumerate(flipped(outage))]
    return cost_change, eens_change, limits.risks(available_mw, figures), risks


def _starts(allowed: AllowedStarts, outage: int, wraps: bool) -> list[tuple[int, int, int | None]]:
    """Start, length and option, for each option and each start that fits the horizon but is no option."""
    listed: list[tuple[int, int, int | None]] = [
        (int(allowed.start[option]), int(allowed.length[option]), option) for option in allowed.of(outage)
    ]
    longest = max(length for _, length, _ in listed)
    fitting = range(allowed.periods if wraps else allowed.periods - longest + 1) if longest else ()
    others = set(fitting) - {start for start, length, _ in listed if length}
    return sorted(listed + [(start, longest, None) for start in others], key=lambda each: each[:2])


def _in_words(name: str, periods: list[int]) -> str:
    numbers = sorted({t + 1 for t in periods})
    if not numbers:
        return name
    ranges = periods_in_words(numbers).split(", ")
    more = len(ranges) - MOST_RANGES
    return f"{name} in {', '.join(ranges[:MOST_RANGES])}" + f" and {more} more" * (more > 0)
