"""Which of the ISO's rules meets the limits, how often, and in how many rounds?"""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stochsched.studies.conclusion import Conclusion, Finding, answer, panels, series
from stochsched.studies.jobs import Jobs, NoConclusion, job_table

KEYS = {"iso.rule": "rule", "iso.eens_limit": "eens_limit_mwh", "iso.penalty": "penalty_per_mwh"}


def conclude(jobs: Jobs) -> Conclusion:
    runs = jobs.varying(*KEYS, "seed").rename(columns=KEYS)
    if runs["iso_rounds"].isna().any():
        raise NoConclusion("it needs the ISO's loop: use method=nominal or swarm.")
    paths = [job_table(job, "iso_rounds").set_index("round")["excess_mwh"] for _, job in runs.iterrows()]
    runs["met"] = [path.iloc[-1] == 0 for path in paths]
    runs["first_excess_mwh"] = [path.iloc[0] for path in paths]
    runs["least_excess_mwh"] = [path.min() for path in paths]
    runs["rounds_to_meet"] = runs["iso_rounds"].where(runs["met"])
    runs["cycled"] = ~runs["met"] & (runs["iso_rounds"] < runs["iso.max_rounds"])
    table = runs.groupby(list(KEYS.values()), as_index=False).agg(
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

    def draw() -> Figure:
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
        return figure

    return Conclusion("Which ISO rule converges?", table, draw, [_finding(*item) for item in rules.items()])


def _finding(rule: str, runs: pd.DataFrame) -> Finding:
    rounds = runs["rounds_to_meet"].dropna()
    text = f"the {rule} rule meets the limits in {len(rounds)} of {len(runs)} runs"
    if len(rounds):
        text += f", in {rounds.min():g} to {rounds.max():g} rounds (median {rounds.median():g})"
    if unaided := (rounds == 1).sum():
        text += f"; {unaided} of them needed no penalty"
    if cycled := runs["cycled"].sum():
        text += f"; {cycled} stop early at a repeated schedule"
    return answer(f"{rule}_always_converges", runs["met"].all(), f"{text}.")
