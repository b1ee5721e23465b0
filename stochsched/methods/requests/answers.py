"""What each owner is told: the start awarded, why a request could not stay, and the totals."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stochsched.arrays import Flags, Ints
from stochsched.evaluation.convolution import EENS, LOLP
from stochsched.evaluation.limits import name_periods
from stochsched.evaluation.starts import bars, periods_by_start
from stochsched.methods.requests.partial_schedules import DEVIATION, option_aims
from stochsched.model.problem import Problem
from stochsched.model.rules import list_rules

NO_OBSTACLE = "Nothing bars the requested start: the method passed it over."


def answer_tables(problem: Problem, schedule: Ints) -> dict[str, pd.DataFrame]:
    system, allowed = problem.system, problem.allowed
    stated = set(list_rules(system, allowed).rule)
    deviation = option_aims(problem)[schedule, DEVIATION]
    rows = []
    for number, outage in enumerate(system.outages):
        wanted, start = outage.requested_start, int(allowed.start[schedule[number]]) + 1 or None
        answer = "skipped" if not start else "placed" if not wanted else "granted" if start == wanted else "moved"
        shift = start - wanted if start and wanted else None
        if shift and system.case.wraps:
            shift = (shift + system.periods // 2) % system.periods - system.periods // 2
        obstacles = _obstacles(problem, schedule, number, wanted - 1, stated) if wanted and start != wanted else None
        rows.append(
            {
                "unit": outage.unit.name,
                "outage": outage.name,
                "owner": outage.unit.owner or "",
                "mw": outage.lost_mw,
                "requested_start": wanted,
                "start": start,
                "shift_periods": shift,
                "deviation_mw_periods": deviation[number],
                "answer": answer,
                "reason": "" if obstacles is None else " ".join(obstacles) or NO_OBSTACLE,
                "action": "confirm" if answer == "granted" or outage.fixed_start else "",
            }
        )
    table = pd.DataFrame(rows).astype(dict.fromkeys(("requested_start", "start", "shift_periods"), "Int64"))
    offers = table[["unit", "outage", "owner", "requested_start", "start", "action"]]
    return {"requests": table.drop(columns="action"), "owners": _by_owner(table), "offers": offers}


def _by_owner(table: pd.DataFrame) -> pd.DataFrame:
    counts = {answer: table["answer"] == answer for answer in ("granted", "moved", "skipped")}
    table = table.assign(requests=table["requested_start"].notna(), **counts)
    return table.groupby("owner")[["requests", *counts, "deviation_mw_periods"]].sum().reset_index()


def _obstacles(problem: Problem, schedule: Ints, number: int, start: int, stated: set[str]) -> Iterator[str]:
    """What would be broken if this outage alone went back to its requested start."""
    case, allowed, outage = problem.system.case, problem.allowed, problem.system.outages[number]
    if start >= len(periods_by_start(case, outage)):
        yield f"It would run past the last period, {allowed.periods}."
    elif barred := [rule for rule, starts in bars(case, outage) if starts[start]]:
        yield f"It would break {' and '.join(barred)}."
    else:
        trial = schedule.copy()
        trial[number] = next(option for option in allowed.of(number) if allowed.start[option] == start)
        yield from _broken_rules(problem, trial, number, stated)
        yield from _broken_limits(problem, trial, number)


def _beside(problem: Problem, involved: Flags, number: int) -> str:
    others = [name for other, name in enumerate(problem.allowed.names) if involved[other] and other != number]
    return f"with {', '.join(others)} out" if others else "even with nothing else out"


def _broken_rules(problem: Problem, trial: Ints, number: int, stated: set[str]) -> Iterator[str]:
    """Only the rules `stated` by the case have numbers that mean anything to an owner. A zone's limit has none."""
    rules, broken = problem.rules, problem.rules.broken(trial)
    for rule in dict.fromkeys(rules.rule[row] for row in broken):
        rows = [row for row in broken if rules.rule[row] == rule]
        use = rules.matrix[rows][:, trial].toarray()
        worst = int(np.argmax(use.sum(axis=1) - rules.limit[rows]))
        period = rules.period[rows[worst]]
        if period is None:
            other = next(other for other in np.flatnonzero(use[worst]) if other != number)
            start = problem.allowed.start[trial[other]] + 1
            yield f"It would break the rule {rule}, since {problem.allowed.names[other]} starts in period {start}."
        else:
            where = np.isin(np.arange(problem.allowed.periods), [rules.period[row] or 0 for row in rows])
            need = f": period {period + 1} would need {use[worst].sum():g} against {rules.limit[rows[worst]]:g}"
            beside = _beside(problem, use[worst] > 0, number)
            yield f"It would break {rule} in {name_periods(where)}{need if rule in stated else ''}, {beside}."


def _broken_limits(problem: Problem, trial: Ints, number: int) -> Iterator[str]:
    limits, covers, risks = problem.limits, problem.allowed.under_way(trial), problem.risks.of(trial)
    for risk, name, scale, unit in ((EENS, "EENS", 1, " MWh"), (LOLP, "LOLP", 100, "%")):
        excess = np.where(covers[number], risks[:, risk] - limits.ceiling[:, risk], 0)
        if (excess > 0).any():
            worst = int(excess.argmax())
            value, limit = scale * risks[worst, risk], scale * limits.per_period[worst, risk]
            digits = next((n for n in range(4, 9) if f"{value:.{n}g}" != f"{limit:.{n}g}"), 9)
            yield (
                f"It would break the {name} limit in {name_periods(excess > 0)}: period {worst + 1} would reach "
                f"{value:.{digits}g}{unit} against {limit:.{digits}g}{unit}, "
                f"{_beside(problem, covers[:, worst], number)}."
            )
    for text in limits.broken_totals(risks):
        yield f"With it there, {text}."
