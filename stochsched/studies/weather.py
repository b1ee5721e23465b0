"""Does a plan made on more weather years do better in the years that it did not see?"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stochsched.arrays import Floats
from stochsched.case import Case, read_schedule
from stochsched.case.edit import edited
from stochsched.evaluation.evaluator import available_mw
from stochsched.evaluation.system import System
from stochsched.evaluation.years import year_figures
from stochsched.report.drawing import MUTED, plain_number
from stochsched.report.folder import SCHEDULE
from stochsched.report.layout import short_name
from stochsched.results.display import number
from stochsched.studies.conclusion import Conclusion, Finding, answer, panels, series
from stochsched.studies.jobs import NoConclusion, job_case, varying

KEY = "edit.weather_years"
MEASURES = {"outage_cost": "Outage cost", "eens_mwh": "EENS (MWh)"}


def year_sets(years: Sequence[str]) -> list[tuple[str, ...]]:
    """What the plans are made on: all the years, each alone, and all but each. With two years, some are the same."""
    return [tuple(years), *((year,) for year in years), *(tuple(y for y in years if y != year) for year in years)]


def weather_jobs(case: Case) -> list[dict[str, tuple[str, ...]]]:
    years = list(case.year_weights)
    return [{KEY: kept} for kept in dict.fromkeys(year_sets(years))] if len(years) > 1 else [{}]


def weather(jobs: pd.DataFrame) -> Conclusion:
    system, scores = _scored(varying(jobs, may_vary=[KEY]))
    years, weights = list(system.case.year_weights), np.array(list(system.case.year_weights.values()))
    seen = np.array([[year in kept for year in years] for kept in year_sets(years)])
    names = ["all years", *(f"{year} alone" for year in years), *(f"all but {year}" for year in years)]
    table = pd.DataFrame({"planned_on": names})
    for prefix, counted in (("seen_", seen), ("unseen_", ~seen), ("", np.ones_like(seen))):
        for measure, values in scores.items():
            table[prefix + measure] = _mean(values, weights * counted)
    findings = list(_findings(table, scores["outage_cost"], weights))
    return Conclusion("Plans scored on weather that they did not see", table, _draw(years, scores), findings)


def _scored(runs: pd.DataFrame) -> tuple[System, dict[str, Floats]]:
    """The system under all the years, and each measure by [plan, year]. The plans are in the order of `year_sets`."""
    folders = dict(zip(runs[KEY], runs["folder"], strict=True))
    if None in folders or not (runs[KEY].map(len) > 1).any():
        raise NoConclusion("it needs a case with at least two weather years, and a plan on all of them.")
    widest = runs.iloc[runs[KEY].map(len).argmax()]
    settings = widest["settings"]
    if settings.model.sampled or not all((folder / SCHEDULE).exists() for folder in folders.values()):
        raise NoConclusion("it needs task=schedule on one bus, with no model.network or model.must_run.")
    case = edited(job_case(widest), settings.edit)
    plans, system = year_sets(list(case.year_weights)), System(case, settings.model)
    if missing := [kept for kept in plans if kept not in folders]:
        raise NoConclusion(f"the job on {', '.join(missing[0])} gave no schedule. sweep.csv says why.")
    schedules = [read_schedule(folders[kept] / SCHEDULE, case) for kept in plans]
    figures = year_figures(system, [available_mw(system, starts) for starts in schedules])
    return system, {measure: getattr(figures, measure).sum(axis=2) for measure in MEASURES}


def _mean(values: Floats, weights: Floats) -> Floats:
    """Of each row; NaN where it has no weight."""
    total = weights.sum(axis=1)
    return (values * weights).sum(axis=1) / np.where(total > 0, total, np.nan)


def _findings(table: pd.DataFrame, cost: Floats, weights: Floats) -> Iterator[Finding]:
    count = len(weights)
    alone = table.iloc[1 : count + 1]
    claimed, met = weights @ alone["seen_eens_mwh"], weights @ alone["unseen_eens_mwh"]
    yield answer(
        "one_year_understates_risk",
        met > claimed,
        f"on average, a plan made on one year expects an EENS of {number(claimed)} MWh, and has {number(met)} MWh in "
        "the years that it did not see.",
    )
    of_one = _mean(cost[1 : count + 1].T, weights * ~np.eye(count, dtype=bool))
    of_the_rest = cost[count + 1 :].diagonal()
    if count > 2:
        mean_of_the_rest, mean_of_one = float(weights @ of_the_rest), float(weights @ of_one)
        yield answer(
            "more_years_cost_less_unseen",
            mean_of_the_rest < mean_of_one,
            f"in a year that it did not see, a plan made on all the others has a mean outage cost of "
            f"{number(mean_of_the_rest)}, and one made on a single other year {number(mean_of_one)}. The "
            f"first is cheaper in {(of_the_rest < of_one).sum()} of {count} years.",
        )
    whole, single = table["outage_cost"].iloc[0], alone["outage_cost"]
    yield answer(
        "all_years_beat_any_one",
        whole < single.min(),
        f"over all the years, the plan made on them all has an outage cost of {number(whole)}, and those made on one "
        f"have {number(single.min())} to {number(single.max())}.",
    )


def _draw(years: list[str], scores: dict[str, Floats]) -> Figure:
    figure, column = panels(1, rows=len(scores))
    count = len(years)
    place, (plan, other) = np.arange(count), np.nonzero(~np.eye(count, dtype=bool))
    for axes, (measure, values) in zip(column, scores.items(), strict=True):
        alone, all_but = values[1 : count + 1], values[count + 1 :]
        axes.plot(other - 0.24, alone[plan, other], "_", ms=7, color=MUTED, label="one other year (unseen)")
        axes.plot(place - 0.08, all_but.diagonal(), **series(1, linestyle=""), label="all other years (unseen)")
        axes.plot(place + 0.08, values[0], **series(0, linestyle=""), label="all years")
        axes.plot(place + 0.24, alone.diagonal(), **series(2, linestyle=""), label="this year alone")
        axes.set_xticks(place, map(short_name, years), parse_math=False, rotation=90 * (count > 12))
        axes.set(ylabel=MEASURES[measure], yscale="log" if 0 < 100 * values.min() < values.max() else "linear")
        axes.yaxis.set_major_formatter(plain_number)
    column[-1].set_xlabel("The weather year that comes")
    figure.legend(handles=column[0].lines, loc="outside upper center", ncols=4, title="Planned on", columnspacing=1)
    return figure
