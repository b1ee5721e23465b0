"""Is the swarm worth it? It is set against what would be cheaper or simpler, and against the proven optimum."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from stochsched.studies.conclusion import INK, Conclusion, Finding, answer, panels, series
from stochsched.studies.jobs import Jobs, K, NoConclusion, needs_several, proven_optimum

CONTENDERS = {
    "swarm": "the swarm",
    "random": "random weights on the same budget",
    "repeated": "nominal weights on the same budget",
    "nominal": "one solve under nominal weights",
}
_SET_BY_CONTENDER = ("method", "swarm.update", "swarm.particles", "swarm.steps", "swarm.inertia")
SIGNIFICANCE = 0.05


def conclude(jobs: Jobs) -> Conclusion:
    runs = jobs.varying(K, "seed", may_vary=_SET_BY_CONTENDER, each_once=False)
    needs_several(runs, "seed")
    runs["contender"] = [_contender(job) for _, job in runs.iterrows()]
    runs["solves"] = (runs["swarm.particles"] * runs["swarm.steps"]).where(runs["contender"] != "nominal", 1)
    if "swarm" not in set(runs["contender"]) or runs.duplicated([K, "seed", "contender"]).any():
        raise NoConclusion("it needs the swarm among the contenders, and each of them once for each K and seed.")
    if runs.loc[runs["contender"] != "nominal", "solves"].nunique() > 1:
        raise NoConclusion("the contenders' budgets differ. Give them all the same swarm.particles × swarm.steps.")
    rows, findings, excess = [], [], {}
    for penalty, group in runs.groupby(K):
        exact = proven_optimum(group.iloc[0])
        if exact["objective"] <= 0:
            raise NoConclusion("it needs a case whose least objective is above 0.")
        objective = group.pivot(index="seed", columns="contender", values="objective")
        present = [name for name in CONTENDERS if name in objective]
        by_seed = excess[penalty] = 100 * (objective[present] / exact["objective"] - 1)
        for name in present:
            own = group[group["contender"] == name]
            rows.append(
                {"K": penalty, "contender": name, "seeds": len(own), "solves": own["solves"].iloc[0]}
                | {"objective": own["objective"].mean(), "excess_percent": by_seed[name].mean()}
                | {"excess_percent_se": by_seed[name].sem(), "seconds": own["seconds"].mean()}
            )
        rows.append({"K": penalty, "contender": "exact"} | {key: exact[key] for key in ("objective", "seconds", "gap")})
        findings += [_against(name, by_seed, penalty) for name in present[1:]]

    def draw() -> Figure:
        figure, row = panels(len(excess))
        for axes, (penalty, by_seed) in zip(row, excess.items(), strict=True):
            for place, name in enumerate(by_seed):
                spread = place + np.linspace(-0.2, 0.2, len(by_seed))
                axes.plot(spread, by_seed[name], **series(place, linestyle="none"))
                axes.hlines(by_seed[name].mean(), place - 0.35, place + 0.35, color=INK, linewidth=1)
            axes.set_xticks(range(by_seed.shape[1]), by_seed.columns)
            axes.set(title=f"K = {penalty:g}: each seed, and the mean", ylim=(min(0, by_seed.min().min()), None))
        row[0].set_ylabel("Objective above the optimum (%)")
        return figure

    return Conclusion("Is the swarm worth it?", pd.DataFrame(rows), draw, findings)


def _contender(job: Any) -> str:
    if job["method"] == "nominal":
        return "nominal"
    if job["swarm.update"] == "random":
        return "random"
    return "repeated" if (job["swarm.particles"], job["swarm.inertia"]) == (1, 0) else "swarm"


def _against(rival: str, excess: pd.DataFrame, penalty: Any) -> Finding:
    """A two-sided t test on the differences seed by seed."""
    gain = (excess[rival] - excess["swarm"]).dropna()
    p_value = 2 * stats.t.sf(abs(gain.mean()) / max(gain.sem(), 1e-9), len(gain) - 1)
    wins = gain.mean() > 0 and p_value < SIGNIFICANCE
    return answer(
        f"beats_{rival}_at_{penalty:g}",
        wins,
        f"at K = {penalty:g} the swarm {'beats' if wins else 'is not shown to beat'} {CONTENDERS[rival]}: it gains "
        f"{gain.mean():.3f} ± {gain.sem():.3f}% of the optimum (p = {p_value:.2g}).",
    )
