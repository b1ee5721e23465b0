"""The two benchmarks of generator maintenance scheduling (GMS), beside their published results."""

import pandas as pd

from stochsched.studies.conclusion import OURS, PRINTED, Conclusion, answer, panels
from stochsched.studies.jobs import NoConclusion, varying

SQUARES = "squared_reserves_mw2"
# Schlünz and van Vuuren (2013), in MW². The best of gms21 is rounded, and the bounds are LINGO's after 12 hours.
PUBLISHED = {
    "gms21": {"best": 13_665_000, "bound": 11_977_600},
    "gms32": {"best": 33_627_292, "mean": 33_699_566, "bound": 33_479_440},
}


def gms(jobs: pd.DataFrame) -> Conclusion:
    """The best and the mean over the seeds, and the proven bound."""
    runs = varying(jobs, "case", "seed")
    if SQUARES not in runs or not runs["case"].isin(PUBLISHED).all():
        raise NoConclusion(
            f"it needs method=reserve_levelling and levelling.rule=squares, on {' or '.join(PUBLISHED)}."
        )
    rows, findings = [], []
    figure, row = panels(runs["case"].nunique())
    for axes, (case, own) in zip(row, runs.groupby("case"), strict=True):
        squares, published = own[SQUARES], PUBLISHED[str(case)]
        ours = {
            "best": squares.min(),
            "mean": squares.mean(),
            "worst": squares.max(),
            "bound": own["proven_bound"].max(),
        }
        rows.append(
            {"case": case, "seeds": len(own), "seconds": own["seconds"].mean()}
            | {f"{name}_mw2": value for name, value in ours.items()}
            | {f"printed_{name}_mw2": value for name, value in published.items()}
        )
        for name, printed in published.items():
            as_good = ours[name] >= printed if name == "bound" else ours[name] <= printed
            text = f"on {case} the {name} is {ours[name]:,.0f} MW², which is {'no worse' if as_good else 'worse'}"
            findings.append(answer(f"{case}_{name}_as_good", as_good, f"{text} than the published {printed:,}."))
        axes.plot(own["seed"], squares / 1e6, **OURS)[0].set(linestyle="none")
        axes.axhline(published["best"] / 1e6, **PRINTED).set(marker="", label="published best")
        axes.set(title=str(case), xlabel="Seed")
    row[0].set_ylabel("Sum of squared reserves (million MW²)")
    row[0].legend()
    return Conclusion("The least sum of squared reserves on the benchmarks", pd.DataFrame(rows), figure, findings)
