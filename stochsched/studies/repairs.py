"""Table 3 of Krupenev and others: how safe a system looks under each way to count planned repairs."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stochsched.adequacy.repairs import ALGORITHMS
from stochsched.case import load_case
from stochsched.studies.conclusion import OURS, PRINTED, Conclusion, Finding, answer, match, panels, series, trend
from stochsched.studies.jobs import NoConclusion, job_case, job_table, varying

KEY = "adequacy.repairs"
ORDER = ("none", *ALGORITHMS, "optimised")
SECOND, FOURTH = "load", "probabilistic"
FIGURES = [f"{risk}{twin}" for risk in ("shortage_free", "lole_hours", "eens_mwh") for twin in ("", "_se")]
# Table 3, by zone. The system has no name.
PRINTED_SHORTAGE_FREE = {
    SECOND: {"1": 0.9991, "2": 0.9965, "3": 0.9963, "": 0.9951},
    FOURTH: {"1": 0.9958, "2": 0.9833, "3": 0.9756, "": 0.9709},
}
CLEAR = 3  # standard errors
DOTS: dict[str, Any] = {"linestyle": ""}


def repair_algorithms(jobs: pd.DataFrame) -> Conclusion:
    if "shortage_free" not in jobs:
        raise NoConclusion("it needs task=adequacy.")
    runs = varying(jobs.assign(**{KEY: jobs[KEY].fillna("none")}), KEY, several=KEY).set_index(KEY, drop=False)
    runs = runs.loc[[name for name in ORDER if name in runs.index]]
    if (unseen := runs["eens_mwh"].isna()).any():
        raise NoConclusion(f"no shortage was seen with {', '.join(runs.index[unseen])}. Raise adequacy.max_samples.")
    papers_case = job_case(runs.iloc[0]).digest == load_case("krupenev").digest
    table = pd.concat([_rows(job, papers_case) for _, job in runs.iterrows()], ignore_index=True)
    system = table[table["zone"] == ""].set_index("repairs")
    findings = [*_against_the_paper(table, system), *_against_a_schedule(system)]
    return Conclusion("Ways to count planned repairs", table, _draw(runs, system), findings)


def _rows(job: Any, papers_case: bool) -> pd.DataFrame:
    """A row for each zone, and then one for the system."""
    zones = job_table(job, "zone_results")[["zone", "mw_in_repair", *FIGURES]].copy()
    zones.loc[len(zones)] = ["", zones["mw_in_repair"].sum(), *job[FIGURES]]
    printed = PRINTED_SHORTAGE_FREE.get(job[KEY], {}) if papers_case else {}
    zones.insert(0, "repairs", job[KEY])
    return zones.assign(printed_shortage_free=zones["zone"].map(printed).astype(float))


def _above(first: Any, second: Any, figure: str) -> Any:
    return first[figure] - second[figure] > CLEAR * np.hypot(first[f"{figure}_se"], second[f"{figure}_se"])


def _against_the_paper(table: pd.DataFrame, system: pd.DataFrame) -> Iterator[Finding]:
    if not {SECOND, FOURTH} <= set(system.index):
        return
    second, fourth = system.loc[SECOND], system.loc[FOURTH]
    yield trend(
        "second_looks_safer",
        _above(second, fourth, "shortage_free"),
        f"the system is free of shortage {second['shortage_free']:.4f} of the time under the second algorithm and "
        f"{fourth['shortage_free']:.4f} under the fourth. They take out {second['mw_in_repair']:.0f} and "
        f"{fourth['mw_in_repair']:.0f} MW on average.",
    )
    zones = table[table["zone"] != ""].set_index(["repairs", "zone"])
    safer = _above(zones.loc[SECOND], zones.loc[FOURTH], "shortage_free")
    yield trend(
        "second_looks_safer_in_each_zone",
        safer.all(),
        f"the second looks safer, by over {CLEAR} standard errors, in {safer.sum()} of {len(safer)} zones.",
    )
    if len(printed := table.dropna(subset="printed_shortage_free")):
        apart = (printed["shortage_free"] - printed["printed_shortage_free"]).abs()
        yield match(
            "values",
            (apart <= CLEAR * printed["shortage_free_se"] + 5e-5).all(),
            f"Table 3 prints {second['printed_shortage_free']} and {fourth['printed_shortage_free']} for the system, "
            "on a load profile that is not available. Ours is assumed.",
        )


def _against_a_schedule(system: pd.DataFrame) -> Iterator[Finding]:
    if "optimised" not in system.index:
        return
    real = system.loc["optimised"]
    times = system["eens_mwh"] / real["eens_mwh"]
    if "none" in system.index:
        yield answer(
            "ignoring_repairs_understates_risk",
            _above(real, system.loc["none"], "eens_mwh"),
            f"with no repairs, EENS is {times['none']:.2f} times that of the optimised schedule.",
        )
    if names := [name for name in ALGORITHMS if name in system.index]:
        listed = ", ".join(f"{name} {times[name]:.2f}" for name in names)
        yield answer(
            "no_algorithm_understates_risk",
            not _above(real, system.loc[names], "eens_mwh").any(),
            f"EENS as a multiple of the optimised schedule's is: {listed}.",
        )


def _draw(runs: pd.DataFrame, system: pd.DataFrame) -> Figure:
    figure, (free, eens, *lower) = panels(2, rows=2)
    places = -np.arange(len(system))
    for axes, risk, label in (
        (free, "shortage_free", "Share of time with no shortage"),
        (eens, "eens_mwh", "EENS (MWh)"),
    ):
        axes.errorbar(system[risk], places, xerr=1.96 * system[f"{risk}_se"], **OURS | DOTS)
        axes.set_yticks(places, system.index if axes is free else [""] * len(system))
        axes.set(xlabel=label)
    eens.set_xscale("log")
    if system["printed_shortage_free"].notna().any():
        free.plot(system["printed_shortage_free"], places, **PRINTED | DOTS)
        figure.legend(*free.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    shown = [name for name in (SECOND, FOURTH, "optimised", "past") if name in runs.index]
    for number, name in enumerate(shown):
        periods = job_table(runs.loc[name], "periods")
        for axes, column in zip(lower, ("mw_in_repair", "eens_mwh"), strict=True):
            axes.plot(periods["period"], periods[column], **series(number, marker="", label=name))
    lower[0].set(xlabel="Period", ylabel="In repair (MW)", ylim=(0, None))
    lower[1].set(xlabel="Period", ylabel="EENS (MWh)", yscale="log")
    if shown:
        figure.legend(handles=lower[0].lines, loc="outside lower center", ncols=len(shown))
    return figure
