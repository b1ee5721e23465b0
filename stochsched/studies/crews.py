"""Figs. 5 and 6: how n, the most units out at once, shapes the deterministic schedule."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stochsched.studies import printed
from stochsched.studies.conclusion import OURS, Conclusion, Finding, match, panels, series, trend
from stochsched.studies.jobs import Jobs, N, job_table, needs_several

SEARCH_NOISE = 1e-3  # of the objective: the search proves nothing, so less than this is no change


def conclude(jobs: Jobs) -> Conclusion:
    runs = jobs.varying(N)
    needs_several(runs, N)
    periods = {job[N]: job_table(job, "periods") for _, job in runs.iterrows()}
    table = pd.DataFrame([_row(job, periods[job[N]]) for _, job in runs.iterrows()])

    def draw() -> Figure:
        figure, (weeks, cost, starts) = panels(3)
        out = np.array([rows["units_out"] for rows in periods.values()])
        mesh = weeks.pcolormesh(np.arange(out.shape[1]) + 1, np.arange(len(out)), out, cmap="Blues", rasterized=True)
        step = -(-len(out) // 7)
        weeks.set_yticks(np.arange(len(out))[::step], map(str, table["n"][::step]))
        weeks.set(xlabel="Week", ylabel="n", title="Units out")
        weeks.grid(False)
        figure.colorbar(mesh, ax=weeks, ticks=MaxNLocator(integer=True))
        cost.plot(table["n"], table["objective"] / 1e6, **OURS)
        cost.set(xlabel="n", title="Objective (millions)")
        for number, unit in enumerate(printed.STARTS):
            starts.plot(table["n"], table[f"start_{unit}"], **series(number) | {"linestyle": "none"}, label=unit)
        starts.set(xlabel="n", title="First week out")
        figure.legend(*starts.get_legend_handles_labels(), loc="outside lower right", ncols=3)
        return figure

    return Conclusion("Figs. 5 and 6: the deterministic schedule by n", table, draw, _findings(table))


def _row(job: Any, periods: pd.DataFrame) -> dict[str, Any]:
    mw_out, starts = periods["mw_out"], job_table(job, "schedule").set_index("unit")["start"]
    row = {
        "n": job[N],
        "objective": job["objective"],
        "most_out": periods["units_out"].max(),
        "low_load_share": mw_out[periods["period"].isin(printed.LOW_LOAD_WEEKS)].sum() / mw_out.sum(),
        "peak_load_met_mw": np.average(periods["peak_load_mw"], weights=mw_out),
    }
    for unit, by_n in printed.STARTS.items():
        row |= {f"start_{unit}": starts.get(unit, np.nan), f"printed_start_{unit}": by_n.get(job[N], np.nan)}
    return row


def _findings(table: pd.DataFrame) -> list[Finding]:
    tight, loose = table.iloc[0], table.iloc[-1]
    dearer = table["objective"] / loose["objective"] - 1
    findings = [
        trend(
            "outages_gather_at_low_load",
            loose["low_load_share"] > len(printed.LOW_LOAD_WEEKS) / 52,
            f"at n = {loose['n']:g}, {loose['low_load_share']:.0%} of the MW-weeks out lie in the paper's "
            f"{len(printed.LOW_LOAD_WEEKS)} weeks of low load.",
        ),
        trend(
            "small_n_forces_higher_load",
            tight["peak_load_met_mw"] > loose["peak_load_met_mw"] and dearer.iloc[0] > SEARCH_NOISE,
            f"from n = {loose['n']:g} to {tight['n']:g}, the peak load that an outage meets goes from "
            f"{loose['peak_load_met_mw']:,.0f} to {tight['peak_load_met_mw']:,.0f} MW, and the objective changes by "
            f"{dearer.iloc[0]:+.2%}.",
        ),
    ]
    if len(in_range := dearer[table["n"] >= printed.LEAST_N]) > 1:
        spread = in_range.max() - in_range.min()
        text = f"over the paper's range, n from {printed.LEAST_N} up, the objective varies by {spread:.3%}."
        findings.append(trend("n_binds_in_printed_range", in_range.iloc[0] > SEARCH_NOISE, text))
    ours, theirs = (table[[f"{kind}_{unit}" for unit in printed.STARTS]] for kind in ("start", "printed_start"))
    if count := theirs.notna().to_numpy().sum():
        same = (ours.to_numpy() == theirs.to_numpy()).sum()
        findings.append(match("starts", same == count, f"{same} of the {count} printed starts are the same."))
    return findings
