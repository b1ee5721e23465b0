"""The distribution of yearly profit, on fresh histories of failures."""

import numpy as np
import pandas as pd

from stochsched.arrays import Flags, Floats, Ints
from stochsched.compiled import kernel
from stochsched.errors import InputError
from stochsched.evaluation.convolution import DERATED, FAILED, HEALTHY, Fleet
from stochsched.evaluation.system import System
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


@kernel
def _live_year(
    fleet: Fleet,
    available_mw: Floats,
    virtual_cost: Floats,
    reward: float,
    period: Ints,
    load_mw: Floats,
    hours: Floats,
    changes: Flags,
    redraw: Floats,
    draws: Floats,
    lost_mw: Floats,
) -> tuple[float, float]:
    """The net cost and the unserved energy. Each row in `changes` takes the next row of `draws`."""
    cost, unserved_mwh, step = 0.0, 0.0, 0
    for row in range(len(period)):
        t = period[row]
        if changes[row]:
            kind = t if row == 0 or period[row - 1] != t else len(redraw) - 1
            for unit in range(len(lost_mw)):
                if draws[step, unit] < redraw[kind, unit]:
                    # Below the threshold the number is still uniform, so it picks the state too.
                    left = draws[step, unit] / redraw[kind, unit] - fleet.chance[unit, FAILED]
                    state = FAILED if left < 0 else DERATED if left < fleet.chance[unit, DERATED] else HEALTHY
                    lost_mw[unit] = fleet.most_lost_mw[unit, state]
            step += 1
        unplanned = unmet = short = load_mw[row]
        hourly = 0.0
        for unit in range(len(lost_mw)):
            mw = max(available_mw[t, unit] - lost_mw[unit], 0.0)
            short -= mw
            if fleet.cost_per_mwh[unit] <= virtual_cost[t]:
                plan, output = min(available_mw[t, unit], unplanned), min(mw, unmet)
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


def simulate(problem: Problem, schedule: Ints, histories: int, seed: int, report: OnProgress) -> pd.DataFrame:
    system, available_mw = problem.system, problem.available_mw(schedule)
    period = np.repeat(np.arange(system.periods), [len(rows.hours) for rows in system.load_steps[0].load])
    loads = [[np.concatenate(column) for column in zip(*step.load, strict=True)] for step in system.load_steps]
    # A forecast's error lasts the whole year.
    chances = [step.chance for step in system.load_steps]
    turned_out = history_stream(seed, 0, LOAD_ERROR).choice(len(loads), histories, p=chances)
    revenue = np.array([system.price_per_mwh[period] @ (load_mw * hours) for load_mw, hours in loads])[turned_out]
    redraw = _redraw_chances(system)
    changes = (np.diff(period, prepend=-1) > 0) | redraw[-1].any()
    draws, lost_mw = np.empty((changes.sum(), len(system.units))), np.zeros(len(system.units))
    years, objective = np.empty((histories, 2)), problem.score(schedule, exact=True).objective
    for history in range(histories):
        history_stream(seed, history, SIMULATION).random(out=draws)
        load_mw, hours = loads[turned_out[history]]
        years[history] = _live_year(
            system.fleet, available_mw, system.virtual_cost, system.backup_reward, period, load_mw, hours, changes,
            redraw, draws, lost_mw,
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
