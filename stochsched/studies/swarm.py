"""Whether the swarm earns its cost, and how to tune it. Both are judged against the proven optimum."""

from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc, stdtr

from stochsched.arrays import Floats
from stochsched.pipeline.run import schedule
from stochsched.settings import AnalysisSettings, Settings
from stochsched.studies.conclusion import INK, MUTED, OURS, Conclusion, Finding, answer, panels, series
from stochsched.studies.jobs import K, NoConclusion, job_case, varying

CONTENDERS = {
    "swarm": "the swarm",
    "random": "random weights on the same budget",
    "repeated": "nominal weights on the same budget",
    "nominal": "one solve under nominal weights",
}
_SET_BY_CONTENDER = ("method", "swarm.update", "swarm.particles", "swarm.steps", "swarm.inertia")
SIGNIFICANCE = 0.05
FACTORS = ("particles", "steps", "inertia", "cognitive", "social")
MOST_SOLVES = 40  # particles × steps: what keeps the default run on rts79 well under 20 s
LEAST_EXCESS_PERCENT = 1e-4  # a row that hits the optimum on every seed would have an infinite ratio


def swarm_worth(jobs: pd.DataFrame) -> Conclusion:
    """Is the swarm worth it? It is set against what would be cheaper or simpler, and against the proven optimum."""
    runs = varying(jobs, K, "seed", may_vary=_SET_BY_CONTENDER, several="seed")
    runs["contender"] = [_contender(job) for _, job in runs.iterrows()]
    runs["solves"] = (runs["swarm.particles"] * runs["swarm.steps"]).where(runs["contender"] != "nominal", 1)
    if "swarm" not in set(runs["contender"]) or runs.duplicated([K, "seed", "contender"]).any():
        raise NoConclusion("it needs the swarm among the contenders, and each of them once for each K and seed.")
    if runs.loc[runs["contender"] != "nominal", "solves"].nunique() > 1:
        raise NoConclusion("the contenders' budgets differ. Give them all the same swarm.particles × swarm.steps.")
    rows, findings, excess = [], [], {}
    for penalty, group in runs.groupby(K):
        exact = _proven_optimum(group.iloc[0])
        objective = group.pivot(index="seed", columns="contender", values="objective")
        present = [name for name in CONTENDERS if name in objective]
        by_seed = excess[penalty] = _excess_percent(objective[present], exact["objective"])
        for name in present:
            own = group[group["contender"] == name]
            rows.append(
                {"K": penalty, "contender": name, "seeds": len(own), "solves": own["solves"].iloc[0]}
                | {"objective": own["objective"].mean(), "excess_percent": by_seed[name].mean()}
                | {"excess_percent_se": by_seed[name].sem(), "seconds": own["seconds"].mean()}
            )
        rows.append({"K": penalty, "contender": "exact"} | {key: exact[key] for key in ("objective", "seconds", "gap")})
        findings += [_against(name, by_seed, penalty) for name in present[1:]]

    figure, row = panels(len(excess))
    for axes, (penalty, by_seed) in zip(row, excess.items(), strict=True):
        for place, name in enumerate(by_seed):
            spread = place + np.linspace(-0.2, 0.2, len(by_seed))
            axes.plot(spread, by_seed[name], **series(place, linestyle="none"))
            axes.hlines(by_seed[name].mean(), place - 0.35, place + 0.35, color=INK, linewidth=1)
        axes.set_xticks(range(by_seed.shape[1]), by_seed.columns)
        axes.set(title=f"K = {penalty:g}: each seed, and the mean", ylim=(min(0, by_seed.min().min()), None))
    row[0].set_ylabel("Objective above the optimum (%)")
    return Conclusion("Is the swarm worth it?", pd.DataFrame(rows), figure, findings)


def _contender(job: Any) -> str:
    if not (job["folder"] / "swarm.csv").exists():
        return "nominal"
    if job["swarm.update"] == "random":
        return "random"
    return "repeated" if (job["swarm.particles"], job["swarm.inertia"]) == (1, 0) else "swarm"


def _against(rival: str, excess: pd.DataFrame, penalty: Any) -> Finding:
    """A two-sided t test on the differences seed by seed."""
    gain = (excess[rival] - excess["swarm"]).dropna()
    p_value = 2 * stdtr(len(gain) - 1, -abs(gain.mean()) / max(gain.sem(), 1e-9))
    wins = gain.mean() > 0 and p_value < SIGNIFICANCE
    return answer(
        f"beats_{rival}_at_{penalty:g}",
        wins,
        f"at K = {penalty:g} the swarm {'beats' if wins else 'is not shown to beat'} {CONTENDERS[rival]}: it gains "
        f"{gain.mean():.3f} ± {gain.sem():.3f}% of the optimum (p = {p_value:.2g}).",
    )


def taguchi(jobs: pd.DataFrame) -> Conclusion:
    """Taguchi tuning of the swarm: signal-to-noise ratios on an orthogonal array, and their main effects."""
    runs = varying(jobs, *(f"swarm.{factor}" for factor in FACTORS), "seed", several="seed")
    runs = runs.rename(columns={f"swarm.{factor}": factor for factor in FACTORS})
    if not is_orthogonal(runs[[*FACTORS, "seed"]]):
        raise NoConclusion("the finished jobs are not an orthogonal array with every row on every seed.")
    optimum = min(_proven_optimum(runs.iloc[0])["objective"], runs["objective"].min())
    runs["excess_percent"] = _excess_percent(runs["objective"], optimum)
    table = main_effects(runs)
    best = best_levels(table)
    effects = table.groupby("factor", sort=False).agg(spread=("sn_db", np.ptp), p=("p_value", "first"))
    findings = [
        answer(
            f"{factor}_exceeds_noise",
            p < SIGNIFICANCE,
            f"{factor} moves the ratio by {spread:.1f} dB, which is {'more' if p < SIGNIFICANCE else 'no more'} "
            f"than the seeds' noise explains (p = {p:.2g}).",
        )
        for factor, spread, p in effects.itertuples()
    ]
    chosen = " ".join(f"swarm.{factor}={level:g}" for factor, level in best.items())
    fits = best["particles"] * best["steps"] <= MOST_SOLVES
    findings.append(answer("best_fits_budget", fits, f"the best levels within {MOST_SOLVES} solves are {chosen}"))
    table["chosen"] = table["level"] == table["factor"].map(best)

    figure, row = panels(len(FACTORS), share_y=True)
    for axes, (factor, rows) in zip(row, table.groupby("factor", sort=False), strict=True):
        axes.axhline(table["sn_db"].mean(), color=MUTED, linewidth=0.8, linestyle=":")
        axes.plot(rows["level"], rows["sn_db"], **OURS)
        axes.set(xlabel=str(factor), xticks=rows["level"], title=f"p = {rows['p_value'].iloc[0]:.2g}")
    row[0].set_ylabel("Mean S/N ratio (dB; higher is better)")
    return Conclusion(
        "Taguchi tuning: main effects on the objective's excess over the optimum", table, figure, findings
    )


def is_orthogonal(design: pd.DataFrame) -> bool:
    """In each pair of columns, every pair of levels is equally common."""
    counts = (pd.crosstab(design[one], design[other]).to_numpy() for one, other in combinations(design.columns, 2))
    return all(count.min() == count.max() for count in counts)


def main_effects(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each level of each factor."""
    excess = runs["excess_percent"]
    squares = (excess**2).groupby([runs[factor] for factor in FACTORS]).transform("mean")
    sn_db = -10 * np.log10(squares.clip(lower=LEAST_EXCESS_PERCENT**2))  # smaller is better
    effects = []
    for factor in FACTORS:
        by_seed = runs.pivot_table(index=factor, columns="seed", values="excess_percent")
        columns = {
            "factor": factor,
            "level": by_seed.index,
            "sn_db": sn_db.groupby(runs[factor]).mean(),
            "excess_percent": by_seed.mean(axis=1),
            "excess_percent_se": by_seed.sem(axis=1),
            "p_value": _p_value(by_seed.to_numpy()),
        }
        effects.append(pd.DataFrame(columns))
    return pd.concat(effects, ignore_index=True)


def _p_value(means: Floats) -> float:
    """F test on [level, seed]. Rows on one seed share their draws, so the noise is how effects differ by seed."""
    levels, seeds = means.shape
    if levels < 2:
        return 1.0
    effects = means - means.mean(axis=0)
    noise = effects.var(axis=1, ddof=1).sum()
    ratio = seeds * (effects.mean(axis=1) ** 2).sum() / max(noise, 1e-18)
    return float(fdtrc(levels - 1, (levels - 1) * (seeds - 1), ratio))


def best_levels(effects: pd.DataFrame) -> dict[str, float]:
    """Each factor's highest ratio; for particles and steps, the highest sum among the pairs within the budget."""
    ratio = {factor: effects[effects["factor"] == factor].set_index("level")["sn_db"] for factor in FACTORS}
    particles, steps = max(
        product(ratio["particles"].index, ratio["steps"].index),
        key=lambda pair: (pair[0] * pair[1] <= MOST_SOLVES, ratio["particles"][pair[0]] + ratio["steps"][pair[1]]),
    )
    return {factor: ratio[factor].idxmax() for factor in FACTORS} | {"particles": particles, "steps": steps}


def _proven_optimum(job: Any) -> dict[str, Any]:
    """The summary of method=exact on a job's problem. It has no need of seeds, so it is not a job of the sweep."""
    problem = {group: getattr(job["settings"], group) for group in ("model", "iso", "exact", "edit")}
    settings = Settings(method="exact", analysis=AnalysisSettings(moves=False, roster=False), **problem)
    return schedule(job_case(job), settings).summary


def _excess_percent(objective: Any, optimum: float) -> Any:
    if optimum <= 0:
        raise NoConclusion("it needs a case whose least objective is above 0.")
    return 100 * (objective / optimum - 1)
