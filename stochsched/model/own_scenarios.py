"""The user's own scenarios, as yearly histories."""

from dataclasses import replace

import numpy as np

from stochsched.case.tables.scenarios import read_scenario_tables
from stochsched.errors import InputError
from stochsched.evaluation.system import System
from stochsched.model.scenarios import Scenarios, as_histories, most_histories


def from_folder(system: System, folder: str | None) -> Scenarios:
    if folder is None:
        raise InputError("scenarios=file needs sampling.folder=PATH, the folder that holds scenarios.csv.")
    tables = read_scenario_tables(folder, system.case)
    rows = [row for row in tables.scenarios if row["probability"] > 0]
    if len(rows) > (most := most_histories(system)):
        raise InputError(
            f"{folder} holds {len(rows):,} scenarios, and with {len(system.units):,} units and {system.periods:,} "
            f"periods at most {most:,} can be built. Keep fewer, or use scenarios=sampled or method=exact."
        )
    place = {row["scenario"]: position for position, row in enumerate(rows)}
    failed = np.zeros((system.periods, len(rows), len(system.units)), bool)
    for row in tables.failures:
        if row["scenario"] in place:
            span = slice((row["first_period"] or 1) - 1, row["last_period"])
            failed[span, place[row["scenario"]], system.position[row["unit"]]] = True
    factors = {
        name: np.tile([row[name] for row in rows], (system.periods, 1)) for name in ("load_factor", "price_factor")
    }
    for row in tables.factors:
        if row["scenario"] in place:
            for name, factor in factors.items():
                factor[row["period"] - 1, place[row["scenario"]]] *= row[name]
    share = np.array([row["probability"] for row in rows])
    return replace(as_histories(system, "file", failed, share / share.sum(), **factors), notes=tables.notes)
