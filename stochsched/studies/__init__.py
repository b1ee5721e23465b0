"""What each committed experiment concludes from its sweep: a table, a figure and verdicts."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from stochsched.checked import shown, suggestion
from stochsched.errors import InputError
from stochsched.studies import (
    backup_levels,
    crews,
    iso_rules,
    monotonicity,
    no_maintenance,
    outage_rate,
    penalty,
    repair_algorithms,
    swarm_worth,
    taguchi,
)
from stochsched.studies.conclusion import Conclusion, write_conclusion
from stochsched.studies.jobs import Jobs, NoConclusion, read_jobs

__all__ = ["STUDIES", "conclude"]

STUDIES: dict[str, Callable[[Jobs], Conclusion]] = {
    "crews": crews.conclude,
    "penalty": penalty.conclude,
    "no_maintenance": no_maintenance.conclude,
    "backup_levels": backup_levels.conclude,
    "outage_rate": outage_rate.conclude,
    "taguchi": taguchi.conclude,
    "swarm_worth": swarm_worth.conclude,
    "iso_rules": iso_rules.conclude,
    "monotonicity": monotonicity.conclude,
    "repair_algorithms": repair_algorithms.conclude,
}


def conclude(name: str, sweep_table: pd.DataFrame, sweep_folder: str | Path) -> list[str]:
    """Write the study's files beside sweep.csv, and return the lines to print."""
    if name not in STUDIES:
        raise InputError(f"study: found {shown(name)}, expected one of {', '.join(STUDIES)}{suggestion(name, STUDIES)}")
    folder = Path(sweep_folder)
    try:
        jobs = read_jobs(sweep_table, folder)
        conclusion = STUDIES[name](jobs)
    except NoConclusion as reason:
        write_conclusion(name, None, folder)
        return [f"The study {name} draws no conclusion: {reason}"]
    files = write_conclusion(name, conclusion, folder)
    left_out = len(sweep_table) - len(jobs.table)
    return [
        conclusion.title,
        *conclusion.table.to_string(index=False, na_rep="", float_format=_figure).splitlines(),
        "",
        *(f"{finding.verdict.capitalize()}: {finding.text}" for finding in conclusion.findings),
        *([f"Jobs left out for want of a schedule: {left_out}. sweep.csv says why."] if left_out else []),
        f"The study's files: {', '.join(file.name for file in files)}",
    ]


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
