"""Whether runs bear out the theory: that the ISO's rules converge, and that the optimum is monotone."""

from itertools import combinations

import pandas as pd
from matplotlib.ticker import MaxNLocator

from stochsched.studies.conclusion import Conclusion, Finding, answer, panels, series
from stochsched.studies.jobs import K, N, NoConclusion, job_table, varying

RULE_KEYS = {"iso.rule": "rule", "iso.eens_limit": "eens_limit_mwh", "iso.penalty": "penalty_per_mwh"}
ROUNDING = 1e-9  # of the objective
WIDEST_GAP = 0.01  # beyond this, nothing could fail the check


def iso_rules(jobs: pd.DataFrame) -> Conclusion:
    """Which of the ISO's rules meets the limits, how often, and in how many rounds?"""
    runs = varying(jobs, *RULE_KEYS, "seed").rename(columns=RULE_KEYS)
    if runs["iso_rounds"].isna().any():
        raise NoConclusion("it needs the ISO's loop: use method=nominal or swarm.")
    paths = [job_table(job, "iso_rounds").set_index("round")["excess_mwh"] for _, job in runs.iterrows()]
    runs["met"] = [path.iloc[-1] == 0 for path in paths]
    runs["first_excess_mwh"] = [path.iloc[0] for path in paths]
    runs["least_excess_mwh"] = [path.min() for path in paths]
    runs["rounds_to_meet"] = runs["iso_rounds"].where(runs["met"])
    runs["cycled"] = ~runs["met"] & (runs["iso_rounds"] < runs["iso.max_rounds"])
    table = runs.groupby(list(RULE_KEYS.values()), as_index=False).agg(
        runs=("met", "size"),
        met=("met", "sum"),
        cycled=("cycled", "sum"),
        median_rounds=("rounds_to_meet", "median"),
        most_rounds=("rounds_to_meet", "max"),
        first_excess_mwh=("first_excess_mwh", "mean"),
        least_excess_mwh=("least_excess_mwh", "mean"),
        seconds=("seconds", "mean"),
    )
    rules = {str(rule): rows for rule, rows in runs.groupby("rule")}

    figure, row = panels(len(rules), share_y=True)
    for axes, (rule, rows) in zip(row, rules.items(), strict=True):
        for number, (price, alike) in enumerate(rows.groupby("penalty_per_mwh")):
            lines = [axes.plot(paths[job], **series(number), alpha=0.6, markersize=2.5)[0] for job in alike.index]
            lines[0].set_label(f"C = {price:g}")
        axes.set_yscale("symlog", linthresh=1)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set(xlabel="Round", title=f"{rule}: {rows['met'].sum()} of {len(rows)} runs meet the limits")
    row[0].set(ylabel="EENS over the limits (MWh)", ylim=(-0.2, None))
    row[0].legend()
    return Conclusion("Which ISO rule converges?", table, figure, [_rule_finding(*item) for item in rules.items()])


def _rule_finding(rule: str, runs: pd.DataFrame) -> Finding:
    rounds = runs["rounds_to_meet"].dropna()
    text = f"the {rule} rule meets the limits in {len(rounds)} of {len(runs)} runs"
    if len(rounds):
        text += f", in {rounds.min():g} to {rounds.max():g} rounds (median {rounds.median():g})"
    if unaided := (rounds == 1).sum():
        text += f"; {unaided} of them needed no penalty"
    if cycled := runs["cycled"].sum():
        text += f"; {cycled} stop early at a repeated schedule"
    return answer(f"{rule}_always_converges", runs["met"].all(), f"{text}.")


def monotonicity(jobs: pd.DataFrame) -> Conclusion:
    """What must be true of the optimum: more crews never cost more, and a dearer virtual plant is never used more."""
    runs = varying(jobs, N, K)
    if runs["gap"].isna().any() or runs["model.backup_reward"].any():
        raise NoConclusion("it needs model.backup_reward=0 and a proven gap in every job: use method=exact.")
    if (gap := runs["gap"].max()) > WIDEST_GAP:
        raise NoConclusion(f"a gap of {gap:.1%} is too wide to show anything. Raise exact.time_limit_s.")
    names = {N: "n", K: "K", "proven_bound": "bound"}
    table = runs[[N, K, "objective", "proven_bound", "gap", "virtual_plant_mwh", "seconds"]].rename(columns=names)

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
    return Conclusion("The proven optimum by n and K", table, figure, monotone_findings(table))


def monotone_findings(table: pd.DataFrame) -> list[Finding]:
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
