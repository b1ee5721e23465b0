"""Taguchi tuning of the swarm: signal-to-noise ratios on an orthogonal array, and their main effects."""

from itertools import combinations, product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from stochsched.arrays import Floats
from stochsched.studies.conclusion import MUTED, OURS, Conclusion, answer, panels
from stochsched.studies.jobs import Jobs, NoConclusion, needs_several, proven_optimum

FACTORS = ("particles", "steps", "inertia", "cognitive", "social")
MOST_SOLVES = 40  # particles × steps: what keeps the default run on rts79 well under 20 s
LEAST_EXCESS_PERCENT = 1e-4  # a row that hits the optimum on every seed would have an infinite ratio
SIGNIFICANCE = 0.05


def conclude(jobs: Jobs) -> Conclusion:
    runs = jobs.varying(*(f"swarm.{factor}" for factor in FACTORS), "seed")
    needs_several(runs, "seed")
    runs = runs.rename(columns={f"swarm.{factor}": factor for factor in FACTORS})
    if not is_orthogonal(runs[[*FACTORS, "seed"]]):
        raise NoConclusion("the finished jobs are not an orthogonal array with every row on every seed.")
    optimum = min(proven_optimum(runs.iloc[0])["objective"], runs["objective"].min())
    if optimum <= 0:
        raise NoConclusion("it needs a case whose least objective is above 0.")
    runs["excess_percent"] = 100 * (runs["objective"] / optimum - 1)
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

    def draw() -> Figure:
        figure, row = panels(len(FACTORS), share_y=True)
        for axes, (factor, rows) in zip(row, table.groupby("factor", sort=False), strict=True):
            axes.axhline(table["sn_db"].mean(), color=MUTED, linewidth=0.8, linestyle=":")
            axes.plot(rows["level"], rows["sn_db"], **OURS)
            axes.set(xlabel=str(factor), xticks=rows["level"], title=f"p = {rows['p_value'].iloc[0]:.2g}")
        row[0].set_ylabel("Mean S/N ratio (dB; higher is better)")
        return figure

    return Conclusion("Taguchi tuning: main effects on the objective's excess over the optimum", table, draw, findings)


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
    return float(stats.f.sf(ratio, levels - 1, (levels - 1) * (seeds - 1)))


def best_levels(effects: pd.DataFrame) -> dict[str, float]:
    """Each factor's highest ratio; for particles and steps, the highest sum among the pairs within the budget."""
    ratio = {factor: effects[effects["factor"] == factor].set_index("level")["sn_db"] for factor in FACTORS}
    particles, steps = max(
        product(ratio["particles"].index, ratio["steps"].index),
        key=lambda pair: (pair[0] * pair[1] <= MOST_SOLVES, ratio["particles"][pair[0]] + ratio["steps"][pair[1]]),
    )
    return {factor: ratio[factor].idxmax() for factor in FACTORS} | {"particles": particles, "steps": steps}
