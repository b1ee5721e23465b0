"""What moving each outage to each other start would cost, or what forbids it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from stochsched.arrays import Floats, Ints
from stochsched.evaluation.convolution import EENS, RISKS
from stochsched.evaluation.flips import flipped_figures
from stochsched.evaluation.limits import RISK_NAMES, TOTAL_NAMES, periods_in_words
from stochsched.evaluation.starts import bars, cheapest_start_cost, start_costs
from stochsched.model.options import Options
from stochsched.model.problem import Problem
from stochsched.model.rules import SLACK
from stochsched.results.outcome import Findings, OnProgress
from stochsched.settings import Settings

WINDOW = "window"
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


def analyse(problem: Problem, settings: Settings, choice: Ints, report: OnProgress) -> Findings:
    moves = list(list_moves(problem, choice))
    if not moves:
        return Findings()
    table = {
        "unit": [problem.options.names[move.outage] for move in moves],
        "start": pd.array([None if move.start is None else move.start + 1 for move in moves], "Int64"),
        "objective_change": [move.objective_change for move in moves],
        "eens_change_mwh": [move.eens_change_mwh for move in moves],
        "allowed": [not move.blocks for move in moves],
        "blocked_by": ["; ".join(_in_words(*block) for block in move.blocks.items()) for move in moves],
    }
    return Findings(tables={"moves": pd.DataFrame(table)})


def list_moves(problem: Problem, choice: Ints) -> Iterator[Move]:
    """Periods are independent, so a move's effect is a sum over those that the outage leaves or enters."""
    options, rules = problem.options, problem.rules
    if not len(choice):
        return
    cost_change, eens_change, now, risks = _flip_each(problem, choice)
    limits = problem.limits
    # What is already over its limit blocks only what would make it worse.
    breaks = risks > np.maximum(limits.ceiling, now * (1 + SLACK))
    total = (limits.total_weight * now).sum(axis=0)
    total_room = np.maximum(limits.total_ceiling, total * (1 + SLACK)) - total
    total_change = limits.total_weight * (risks - now)
    columns = rules.matrix.tocsc()
    room = rules.limit + SLACK - columns[:, choice].sum(axis=1)
    case, planned = problem.system.case, {outage.name: outage for outage in problem.system.outages}
    wraps = case.wraps or bool((options.start + options.length > options.periods).any())
    for outage, chosen in enumerate(choice):
        own, record = options.of(outage), planned.get(options.names[outage])
        barring = list(bars(case, record)) if record else []
        paid = start_costs(problem.system, record) - cheapest_start_cost(problem.system, record) if record else None
        use = columns[:, own.start : own.stop]
        rows = np.unique(use.indices)
        use = use[rows].toarray()
        broken = (use - use[:, [chosen - own.start]] > room[rows, None]).T
        for start, length, option in _starts(options, outage, wraps):
            if option == chosen:
                continue
            flipped = ((np.arange(options.periods) - start) % options.periods < length) != options.covers[chosen]
            objective_change = cost_change[outage, flipped].sum()
            blocks: dict[str, list[int]] = {}
            if option is None:
                blocks = {WINDOW if WINDOW in rule else rule: [] for rule, barred in barring if barred[start]} or {
                    WINDOW: []
                }
                objective_change += 0 if paid is None else paid[start] - options.cost[chosen]
            else:
                objective_change += options.cost[option] - options.cost[chosen]
                for row in rows[broken[option - own.start]]:
                    periods = blocks.setdefault(rules.rule[row], [])
                    if (period := rules.period[row]) is not None:
                        periods.append(period)
            for risk, t in np.argwhere(breaks[outage].T & flipped).tolist():
                blocks.setdefault(LIMIT_NAMES[risk], []).append(t)
            if limits.any_total:
                for risk in np.flatnonzero(total_change[outage, flipped].sum(axis=0) > total_room).tolist():
                    blocks[TOTAL_LIMIT_NAMES[risk]] = []
            eens_change_mwh = eens_change[outage, flipped].sum()
            yield Move(outage, option, start if length else None, objective_change, eens_change_mwh, blocks)


def _flip_each(problem: Problem, choice: Ints) -> tuple[Floats, Floats, Floats, Floats]:
    """If each outage left or entered each period: the change in cost and EENS, and the risks before and after."""
    system, options = problem.system, problem.options
    available_mw, out = problem.available_mw(choice), options.covers[choice]
    # Overlapping outages can claim more than their unit has, and then the end of one frees less than its size.
    left_mw = system.capacity_mw.copy()
    np.subtract.at(left_mw.T, options.unit, out * options.lost_mw[:, None])
    flipped_mw = np.maximum(left_mw[:, options.unit] + np.where(out.T, 1, -1) * options.lost_mw, 0)
    flipped_mw = np.minimum(flipped_mw, system.capacity_mw[:, options.unit])
    cost_change, risks = np.empty(out.shape), np.empty((*out.shape, RISKS))
    for t in range(options.periods):
        cost_change[:, t], risks[:, t] = flipped_figures(system, t, available_mw[t], options.unit, flipped_mw[t].copy())
    figures = system.figures(available_mw)
    eens_change = risks[..., EENS] - figures.risks[:, EENS]
    if (measure := problem.limits.measure) is not None:
        for outage, t in np.ndindex(out.shape):
            row = available_mw[t].copy()
            row[options.unit[outage]] = flipped_mw[t, outage]
            risks[outage, t, EENS] = measure(t, row)
    return cost_change, eens_change, problem.limits.risks(available_mw, figures), risks


def _starts(options: Options, outage: int, wraps: bool) -> list[tuple[int, int, int | None]]:
    """Start, length and option, for each option and each start that fits the horizon but is no option."""
    listed: list[tuple[int, int, int | None]] = [
        (int(options.start[option]), int(options.length[option]), option) for option in options.of(outage)
    ]
    longest = max(length for _, length, _ in listed)
    fitting = range(options.periods if wraps else options.periods - longest + 1) if longest else ()
    others = set(fitting) - {start for start, length, _ in listed if length}
    return sorted(listed + [(start, longest, None) for start in others], key=lambda each: each[:2])


def _in_words(name: str, periods: list[int]) -> str:
    numbers = {t + 1 for t in periods}
    return f"{name} in {periods_in_words(numbers)}" if numbers else name
