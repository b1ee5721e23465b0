"""The room for outages: the most load that could be added to every row of a period within its limits on risk."""

from bisect import bisect_left

import numpy as np

from stochsched.analysis.added_load import Supply, Tables, error_factors, notes_on, supplies, table_step_mw
from stochsched.arrays import Floats
from stochsched.evaluation.convolution import EENS, LOLP, UP
from stochsched.evaluation.limits import Limits
from stochsched.evaluation.system import System
from stochsched.results.outcome import Findings
from stochsched.settings import ModelSettings

WATTS_PER_MW = 10**6  # the room is rounded down to a watt
ROUNDING = 1e-12


def room_mw(system: System, limits: Limits, available_mw: Floats, model: ModelSettings) -> tuple[Floats, Findings]:
    """[period]: NaN where no limit could be broken."""
    step_mw = table_step_mw(system, max(len(np.unique(kinds)) for kinds in system.row_kind))
    # The verdict's tolerance is needed where LOLP stays at its limit. On EENS it would only show as a few watts.
    most_eens_mwh, most_lolp = limits.per_period[:, EENS] * (1 + ROUNDING), limits.ceiling[:, LOLP]
    limited, factors = np.isfinite(most_eens_mwh) | (most_lolp < 1), error_factors(system, model)
    found = np.full(system.periods, np.nan)
    for t in np.flatnonzero(limited).tolist():
        factor = np.concatenate([step[t] for step in factors])
        found[t] = _room_mw(
            system, t, supplies(system, t, available_mw[t], step_mw), factor, most_eens_mwh[t], most_lolp[t]
        )
    empty = "room_mw is empty, since no period has a limit of its own. Set iso.eens_limit or iso.lolp_limit."
    return found, Findings(notes=tuple(notes_on("room_mw", system, step_mw, model)) if limited.any() else (empty,))


def _room_mw(
    system: System, period: int, supply: list[Supply], factor: Floats, most_eens_mwh: float, most_lolp: float
) -> float:
    net_mw = np.concatenate([step.net_mw[period] for step in system.load_steps])
    hours, days = system.load[period].hours, system.days[period]
    first_of_day = np.flatnonzero(np.diff(days.day, prepend=-1))
    for_eens = for_lolp = Tables.of([supply])
    if most_lolp < 1 and not (system.grid.exact and for_eens.step_mw == system.grid.steps_mw[-1]):
        for_lolp = Tables.of([supply], UP)  # the safe side of a range, as in the verdict

    def broken(watts: int) -> bool:
        load_mw = net_mw + factor * (watts / WATTS_PER_MW)
        lolp = days.weight @ np.maximum.reduceat(for_lolp.shortage(load_mw)[1], first_of_day) if most_lolp < 1 else 0
        return bool(lolp > most_lolp or hours @ for_eens.shortage(load_mw)[0] > most_eens_mwh)

    # With this much, every row is short for certain, and by more than the limit on EENS allows.
    short_mw = 1 + (most_eens_mwh / hours.sum() if most_lolp >= 1 else 0)
    too_much_mw = max(((for_eens.firm_mw + short_mw - net_mw) / factor).max(), 0)
    return max(bisect_left(range(int(min(too_much_mw * WATTS_PER_MW, 2**62))), True, key=broken) - 1, 0) / WATTS_PER_MW
