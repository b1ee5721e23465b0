"""A sweep's finished jobs, read back from their folders."""

import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from stochsched.case import Case, load_case
from stochsched.report.provenance import CASE_COPY, RECORD
from stochsched.settings import Settings
from stochsched.settings_group import with_dotted

SCORED = ("ok", "limit_not_met")
N, K = "model.max_simultaneous", "model.shortage_penalty"


class NoConclusion(Exception):
    """The user's overrides left a sweep that cannot answer the study's question."""


def varying(jobs: pd.DataFrame, *keys: str, several: str = "", may_vary: Collection[str] = ()) -> pd.DataFrame:
    """The jobs in the order of `keys`, having checked that nothing else sets them apart.

    The key `several` must take at least two values. Unless other keys `may_vary`, a repeated job counts once.
    """
    others = [key for key in ("case", *Settings.leaves()) if key not in (*keys, *may_vary)]
    if mixed := [key for key in others if jobs[key].nunique(dropna=False) > 1]:
        raise NoConclusion(f"it would mix jobs that differ in {', '.join(mixed)}. Sweep one value at a time.")
    if unset := [key for key in keys if jobs[key].isna().any()]:
        raise NoConclusion(f"it needs a value for {', '.join(unset)} in every job.")
    if several and jobs[several].nunique() < 2:
        raise NoConclusion(f"it needs at least two values of {several}.")
    jobs = jobs.sort_values(list(keys), kind="stable")
    return (jobs.drop_duplicates(list(keys)) if keys and not may_vary else jobs).reset_index(drop=True)


def read_jobs(sweep_table: pd.DataFrame, sweep_folder: Path) -> pd.DataFrame:
    """A row for each job with a schedule: `case`, every setting by its key, the summary and `folder`."""
    rows = []
    for name in sweep_table.loc[sweep_table["status"].isin(SCORED), "folder"]:
        folder = sweep_folder / str(name)
        record = json.loads((folder / RECORD).read_bytes())
        recorded = record["settings"] | record["requested"]
        given = {key: tuple(value) if isinstance(value, list) else value for key, value in recorded.items()}
        summary = json.loads((folder / "summary.json").read_bytes())
        # The summary's bound is a figure, and the setting of that name a switch.
        summary["proven_bound"] = summary.pop("bound")
        settings = Settings(**with_dotted({}, given))
        rows.append({"case": record["case"], "settings": settings, "folder": folder} | summary | given)
    if not rows:
        raise NoConclusion("no job ended with a schedule. sweep.csv says why.")
    return pd.DataFrame(rows)


def job_table(job: Any, name: str) -> pd.DataFrame:
    """One of a job's CSV files."""
    return pd.read_csv(job["folder"] / f"{name}.csv", converters={"unit": str, "zone": str})


def job_case(job: Any) -> Case:
    return load_case(job["folder"] / CASE_COPY)
