"""Figs. 5 and 6: how n, the most units out at once, shapes the deterministic schedule."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stochsched.studies import printed
from stochsched.studies.conclusion import OURS, Conclusion, Finding, match, panels, series, trend
from stochsched.studies.jobs import Jobs, K, N, job_table, needs_several

SEARCH_NOISE = 1e-3  # of the objective: the search proves nothing, so less than this is no change


def conclude(jobs: Jobs) -> Conclusion:
    runs = jobs.varying(K, N)
    needs_several(runs, N)
    periods = [job_table(job, "periods") for _, job in runs.iterrows()]
    table = pd.DataFrame([_row(job, periods[place]) for place, (_, job) in enumerate(runs.iterrows())])
    by_k = {f"{rows['K'].iloc[0]:g}": rows for _, rows in table.groupby("K")}

    def draw() -> Figure:
        figure, grid = panels(3, rows=len(by_k))
        for place, (penalty, rows) in enumerate(by_k.items()):
            weeks, cost, starts = grid[3 * place : 3 * place + 3]
            out = np.array([periods[job]["units_out"] for job in rows.index])
            mesh = weeks.pcolormesh(np.arange(out.shape[1]) + 1, range(len(out)), out, cmap="Blues", rasterized=True)
            weeks.set_yticks(range(len(out)), map(str, rows["n"]))
            weeks.set(xlabel="Week", ylabel="n", title=f"K = {penalty}: units out")
            weeks.grid(False)
            figure.colorbar(mesh, ax=weeks, ticks=MaxNLocator(integer=True))
            cost.plot(rows["n"], (100 * _dearer(rows)).round(6), **OURS)
            cost.set(xlabel="n", title="Objective above the last (%)")
            for number, unit in enumerate(printed.STARTS):
                starts.plot(rows["n"], rows[f"start_{unit}"], **series(number, linestyle="none"), label=unit)
            starts.set(xlabel="n", title="First week out", ylim=(0, out.shape[1] + 1))
        figure.legend(*grid[2].get_legend_handles_labels(), loc="outside lower right", ncols=3)
        return figure

    findings = [
        replace(finding, claim=f"{finding.claim}_at_{penalty}", text=f"K = {penalty}: {finding.text}")
        for penalty, rows in by_k.items()
        for finding in _findings(rows)
    ]
    return Conclusion("Figs. 5 and 6: the deterministic schedule by n", table, draw, findings)


def _dearer(rows: pd.DataFrame) -> pd.Series:
    return rows["objective"] / rows["objective"].iloc[-1] - 1


def _row(job: Any, periods: pd.DataFrame) -> dict[str, Any]:
    mw_out, starts = periods["mw_out"], job_table(job, "schedule").set_index("unit")["start"]
    row = {
        "K": job[K],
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
    dearer = _dearer(table)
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
