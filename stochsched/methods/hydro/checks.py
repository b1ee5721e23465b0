"""What `task=hydro` refuses, adds to the case, and tells the user."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from stochsched.case import Case, Group
from stochsched.case.planned import planned_outages
from stochsched.checked import suggestion
from stochsched.errors import InputError
from stochsched.methods.hydro.year import Year
from stochsched.settings import Settings


def check_case(case: Case, settings: Settings) -> None:
    if not case.seasons:
        raise InputError(
            f"task=hydro needs seasons.csv, and the case {case.name} has none. Add it, with reservoirs.csv and "
            "inflows.csv for the dams (see docs/hydro.md), or try case=turkey83."
        )
    waters = [row.scenario for row in case.priors if row.kind.casefold() == "water"]
    if (water := settings.hydro.water) is not None and str(water) not in waters:
        raise InputError(
            f"hydro.water: found {water!r}, expected a water condition in priors.csv "
            f"({', '.join(waters) or 'it has none'}){suggestion(str(water), waters)}"
        )


def plant_caps(case: Case) -> list[Group]:
    """One unit of a plant at a time, for the plants that have several outages and no such cap yet."""
    outages = Counter(outage.unit.plant for outage in planned_outages(case) if outage.unit.plant)
    caps = (Group(name=plant, by="plant", max_units_out=1) for plant, count in outages.items() if count > 1)
    return [cap for cap in caps if cap not in case.groups]


def input_notes(year: Year) -> Iterator[str]:
    system, allowed = year.problem.system, year.problem.allowed
    mixed = [name for g, name in enumerate(year.groups) if np.ptp(system.fleet.cost_per_mwh[year.group == g])]
    if mixed:
        yield f"Units differ in cost within {', '.join(mixed)}; the seasonal programme uses each group's mean."
    if allowed.cost[allowed.length > 0].any():
        yield "The costs of starts and moves shape the seasonal pattern. Inside it, risk alone chooses the period."
    marked = [
        f"{table}.csv ({'; '.join(words)})"
        for table in ("reservoirs", "inflows", "priors")
        if (words := list(dict.fromkeys(row.assumed for row in getattr(system.case, table) if row.assumed)))
    ]
    if marked:
        yield f"Marked as assumed: {', '.join(marked)}."
