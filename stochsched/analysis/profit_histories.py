"""The distribution of yearly profit, on fresh histories of failures."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from stochsched.arrays import Flags, Floats, Ints
from stochsched.compiled import inlined, kernel
from stochsched.errors import InputError
from stochsched.evaluation.convolution import DERATED, FAILED, HEALTHY, Fleet
from stochsched.evaluation.system import System
from stochsched.evaluation.weather import Kinds
from stochsched.model.problem import Problem
from stochsched.model.scenario_sets import history_stream, memory_h, persistence
from stochsched.model.tail import cvar, value_at_risk
from stochsched.progress import OnProgress, Progress
from stochsched.results.outcome import Findings
from stochsched.settings import Settings

SIMULATION, BOOTSTRAP, LOAD_ERROR = 1, 2, 7  # purposes of random streams
RESAMPLES = 200
FEWEST_IN_TAIL = 10
MOST_HISTORIES = 1_000_000


class Year(NamedTuple):
    """The rows of one weather year, at one error of the forecast."""

    period: Ints
    kind: Ints
    load_mw: Floats
    hours: Floats
    changes: Flags  # whether a unit's luck may be drawn afresh


@inlined
def _lost_mw(fleet: Fleet, kinds: Kinds, kind: int, unit: int, luck: float) -> float:
    left = luck - kinds.chance[kind, unit, FAILED]
    state = FAILED if left < 0 else DERATED if left < kinds.chance[kind, unit, DERATED] else HEALTHY
    return fleet.most_lost_mw[unit, state]


@kernel
def _live_year(
    fleet: Fleet,
    kinds: Kinds,
    available_mw: Floats,
    virtual_cost: Floats,
    reward: float,
    year: Year,
    redraw: Floats,
    draws: Floats,
    luck: Floats,
    lost_mw: Floats,
) -> tuple[float, float]:
    """The net cost and the unserved energy. Each row in `year.changes` takes the next row of `draws`.

    A unit is down while its `luck`, a uniform number, lies below the row's rate. So every row has its own rates.
    """
    period, load_mw, hours = year.period, year.load_mw, year.hours
    cost, unserved_mwh, step = 0.0, 0.0, 0
    for row in range(len(period)):
        t, kind = period[row], year.kind[row]
        if year.changes[row]:
            when = t if row == 0 or period[row - 1] != t else len(redraw) - 1
            for unit in range(len(lost_mw)):
                if draws[step, unit] < redraw[when, unit]:
                    luck[unit] = draws[step, unit] / redraw[when, unit]  # below the threshold it is still uniform
                    lost_mw[unit] = _lost_mw(fleet, kinds, kind, unit, luck[unit])
            step += 1
        if row > 0 and kind != year.kind[row - 1]:
            for unit in range(len(lost_mw)):
                lost_mw[unit] = _lost_mw(fleet, kinds, kind, unit, luck[unit])
        unplanned = unmet = short = load_mw[row]
        hourly = 0.0
        for unit in range(len(lost_mw)):
            there_mw = available_mw[t, unit] * kinds.share[kind, unit]
            mw = max(there_mw - lost_mw[unit], 0.0)
            short -= mw
            if fleet.cost_per_mwh[unit] <= virtual_cost[t]:
                plan, output = min(there_mw, unplanned), min(mw, unmet)
                hourly += fleet.cost_per_mwh[unit] * output - reward * max(output - plan, 0.0)
                unplanned, unmet = unplanned - plan, unmet - output
            if short <= 0 and unmet <= 0:
                break
        cost += hours[row] * (hourly + virtual_cost[t] * unmet)
        unserved_mwh += hours[row] * max(short, 0.0)
    return cost, unserved_mwh


def _redraw_chances(system: System) -> Floats:
    """[period + 1, unit]: the chance that its state is drawn afresh as a period begins; last, in any other hour.

    Redrawing at the rate λ + μ is the same as failing at λ and being repaired at μ.
    """
    rates = system.fleet.forced_outage_rate
    if not system.hourly:
        return np.vstack([1 - persistence(system, rates), np.zeros(len(rates))])
    memory = memory_h(system, rates)
    with np.errstate(divide="ignore"):
        chances = np.tile(-np.expm1(-1 / memory), (system.periods + 1, 1))
    chances[0], chances[-1, memory == 0] = 1, 0
    return chances


def _years(system: System, every_row_changes: bool) -> Iterator[Year]:
    """One for each of `system.load_steps`."""
    first = np.zeros(system.periods, np.int64)  # of the step's rows, among those of all steps
    for step in system.load_steps:
        counts = [len(rows.hours) for rows in step.load]
        period = np.repeat(np.arange(system.periods), counts)
        kind = [own[start:end] for own, start, end in zip(system.row_kind, first, first + counts, strict=True)]
        load_mw, hours = map(np.concatenate, zip(*step.load, strict=True))
        yield Year(period, np.concatenate(kind), load_mw, hours, (np.diff(period, prepend=-1) > 0) | every_row_changes)
        first += counts


def simulate(problem: Problem, schedule: Ints, histories: int, seed: int, report: OnProgress) -> pd.DataFrame:
    system, available_mw = problem.system, problem.available_mw(schedule)
    redraw = _redraw_chances(system)
    loads = list(_years(system, bool(redraw[-1].any())))
    # The weather year and the forecast's error last the whole history.
    chances = [step.chance for step in system.load_steps]
    turned_out = history_stream(seed, 0, LOAD_ERROR).choice(len(loads), histories, p=chances)
    revenue = np.array([system.price_per_mwh[year.period] @ (year.load_mw * year.hours) for year in loads])[turned_out]
    draws = np.empty((max(year.changes.sum() for year in loads), len(system.units)))
    luck, lost_mw = np.zeros((2, len(system.units)))
    years, objective = np.empty((histories, 2)), problem.score(schedule, exact=True).objective
    for history in range(histories):
        history_stream(seed, history, SIMULATION).random(out=draws)
        years[history] = _live_year(
            system.fleet, system.kinds, available_mw, system.virtual_cost, system.backup_reward,
            loads[turned_out[history]], redraw, draws, luck, lost_mw,
        )  # fmt: skip
        if (history + 1) % max(histories // 100, 1) == 0:
            report(Progress("profit histories", 1, history + 1, histories, objective))
    profit = revenue - problem.allowed.base_cost - problem.allowed.cost[schedule].sum() - years[:, 0]
    return pd.DataFrame({"history": np.arange(1, histories + 1), "profit": profit, "eens_mwh": years[:, 1]})


def analyse(problem: Problem, settings: Settings, schedule: Ints, report: OnProgress) -> Findings:
    histories, level = settings.analysis.profit_histories, settings.model.cvar_level
    if histories > MOST_HISTORIES:
        raise InputError(f"analysis.profit_histories: found {histories:,}, expected at most {MOST_HISTORIES:,}")
    table = simulate(problem, schedule, histories, settings.seed, report)
    profit, share = table["profit"].to_numpy(), np.full(histories, 1 / histories)

    def tail(sample: Floats) -> Floats:
        return -np.array([value_at_risk(-sample, share, level), cvar(-sample, share, level)])

    errors: list[float | None] = [None] * 3
    if histories > 1:
        random = history_stream(settings.seed, 0, BOOTSTRAP)
        resampled = [tail(random.choice(profit, histories)) for _ in range(RESAMPLES)]
        errors = [float(profit.std(ddof=1) / np.sqrt(histories)), *np.std(resampled, axis=0, ddof=1).tolist()]
    figures: dict[str, float | None] = {}
    for name, value, error in zip(("sampled", "var", "cvar"), (profit.mean(), *tail(profit)), errors, strict=True):
        figures |= {f"profit_{name}": float(value), f"profit_{name}_se": error}
    notes = []
    if histories * (1 - level) < FEWEST_IN_TAIL - 1e-6:
        notes.append(
            f"Fewer than {FEWEST_IN_TAIL} histories lie in the tail, so profit_var, profit_cvar and their errors are "
            f"rough. Raise analysis.profit_histories to {np.ceil(FEWEST_IN_TAIL / (1 - level) - 1e-6):.0f} or more."
        )
    if settings.sampling.folder is not None:
        notes.append("The profit histories are drawn from the case's outage rates, and not from sampling.folder.")
    return Findings(figures, {"profit_histories": table}, tuple(notes))
