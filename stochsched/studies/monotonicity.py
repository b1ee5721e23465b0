"""What must be true of the optimum: more crews never cost more, and a dearer virtual plant is never used more."""

from itertools import combinations

import pandas as pd
from matplotlib.figure import Figure

from stochsched.studies.conclusion import Conclusion, Finding, answer, panels, series
from stochsched.studies.jobs import Jobs, K, N, NoConclusion

ROUNDING = 1e-9  # of the objective
WIDEST_GAP = 0.01  # beyond this, nothing could fail the check


def conclude(jobs: Jobs) -> Conclusion:
    runs = jobs.varying(N, K)
    if runs["gap"].isna().any() or runs["model.backup_reward"].any():
        raise NoConclusion("it needs model.backup_reward=0 and a proven gap in every job: use method=exact.")
    if (gap := runs["gap"].max()) > WIDEST_GAP:
        raise NoConclusion(f"a gap of {gap:.1%} is too wide to show anything. Raise exact.time_limit_s.")
    names = {N: "n", K: "K", "proven_bound": "bound"}
    table = runs[[N, K, "objective", "proven_bound", "gap", "virtual_plant_mwh", "seconds"]].rename(columns=names)

    def draw() -> Figure:
        figure, (cost, energy) = panels(2)
        for number, (penalty, rows) in enumerate(table.groupby("K")):
            above = 100 * (rows["objective"] / rows["objective"].iloc[-1] - 1)
            cost.plot(rows["n"], above, **series(number), label=f"K = {penalty:g}")
        for number, (crews, rows) in enumerate(table.groupby("n")):
            energy.plot(rows["K"], rows["virtual_plant_mwh"], **series(number), label=f"n = {crews:g}")
        cost.set(xlabel="n", xticks=table["n"].unique(), title="Objective above that at the largest n (%)")
        energy.set_xscale("symlog", linthresh=10)
        energy.set(xlabel="K, per MWh", title="Virtual plant (MWh)")
        cost.legend()
        energy.legend()
        return figure

    return Conclusion("The proven optimum by n and K", table, draw, findings(table))


def findings(table: pd.DataFrame) -> list[Finding]:
    """Every pair of rows that differ in n alone, or in K alone. The rows are in rising order of both."""
    by_n, by_k = [], []
    for low, high in combinations(table.itertuples(), 2):
        rounding = ROUNDING * max(abs(low.objective), abs(high.objective))
        if low.K == high.K:
            by_n.append(high.bound <= low.objective + rounding)
        elif low.n == high.n:
            # Add up the two statements that each schedule is within its gap of the other's cost, at its own K.
            slack = low.objective - low.bound + high.objective - high.bound + rounding
            by_k.append((high.K - low.K) * (high.virtual_plant_mwh - low.virtual_plant_mwh) <= slack)
    widest = f"The widest gap is {table['gap'].max():.4%}."
    return [
        answer(claim, all(pairs), f"{what} beyond the gaps in {sum(pairs)} of {len(pairs)} pairs. {widest}")
        for claim, pairs, what in (
            ("objective_never_rises_with_n", by_n, "the objective does not rise with n"),
            ("virtual_plant_never_rises_with_K", by_k, "the virtual plant does not rise with K"),
        )
        if pairs
    ]
