"""What each committed experiment concludes from its sweep: a table, a figure and verdicts."""

from pathlib import Path

import matplotlib.style
import pandas as pd

from stochsched.checked import shown, suggestion
from stochsched.errors import InputError
from stochsched.studies.conclusion import STYLE, write_conclusion
from stochsched.studies.gms import gms
from stochsched.studies.jobs import NoConclusion, read_jobs
from stochsched.studies.main_paper import backup_levels, crews, no_maintenance, outage_rate, penalty
from stochsched.studies.repairs import repair_algorithms
from stochsched.studies.swarm import swarm_worth, taguchi
from stochsched.studies.theory import iso_rules, monotonicity
from stochsched.studies.weather import weather, weather_jobs

# Each takes the table of `read_jobs` and gives a `Conclusion`. An experiment names it in `study`.
STUDIES = {
    "crews": crews,
    "penalty": penalty,
    "no_maintenance": no_maintenance,
    "backup_levels": backup_levels,
    "outage_rate": outage_rate,
    "taguchi": taguchi,
    "swarm_worth": swarm_worth,
    "iso_rules": iso_rules,
    "monotonicity": monotonicity,
    "repair_algorithms": repair_algorithms,
    "gms": gms,
    "weather": weather,
}
# Where no grid can list a study's jobs: from the case to the settings, each a list of names, that set its jobs apart.
JOBS_OF = {"weather": weather_jobs}


def conclude(name: str, sweep_table: pd.DataFrame, sweep_folder: str | Path) -> list[str]:
    """Write the study's files beside sweep.csv, and return the lines to print."""
    if name not in STUDIES:
        raise InputError(f"study: found {shown(name)}, expected one of {', '.join(STUDIES)}{suggestion(name, STUDIES)}")
    folder = Path(sweep_folder)
    try:
        jobs = read_jobs(sweep_table, folder)
        with matplotlib.style.context(["default", STYLE]):
            conclusion = STUDIES[name](jobs)
            files = write_conclusion(name, conclusion, folder)
    except NoConclusion as reason:
        write_conclusion(name, None, folder)
        return [f"The study {name} draws no conclusion: {reason}"]
    left_out = len(sweep_table) - len(jobs)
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
