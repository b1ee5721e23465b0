"""The verdict on each zone and period, for a schedule from any method."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stochsched.arrays import Flags, Floats, Ints
from stochsched.evaluation.convolution import LOLP
from stochsched.evaluation.limits import RISK_NAMES, TOLERANCE, name_periods
from stochsched.model.zone_limits import ERRORS, ZoneLimits
from stochsched.results.outcome import Findings
from stochsched.search.zone_cuts import MOST_FOR_COVERS

MEASURES = ("eens_mwh", "lolp")
UNSEEN = 3  # what n draws never show has a chance below this over n, at 95%


def zone_findings(zonal: ZoneLimits, available_mw: Floats) -> tuple[Findings, list[str]]:
    """The table, figures and notes, and a sentence for each zone's limit that is broken."""
    search, check = zonal.search, zonal.check
    searched, checked = search.over_horizon(available_mw), check.over_horizon(available_mw)
    limited, over = np.isfinite(zonal.stated), zonal.excess(searched, checked) > 0
    raised = search.floor > zonal.stated * (1 + TOLERANCE)
    unseen = UNSEEN / check.states * zonal.mwh_per_unit[..., LOLP, None] / zonal.mwh_per_unit
    doubt = np.where(checked[0] > 0, ERRORS * checked[1], unseen)
    # A risk that maintenance leaves as it was cannot be over a limit that is at least that.
    close = (np.abs(checked[0] - check.limit) < doubt) & (checked[0] > check.floor * (1 + TOLERANCE))
    close |= (
        (checked[0] == 0)
        & (check.limit < unseen)
        & (available_mw < zonal.system.capacity_mw).any(axis=1).reshape(-1, 1, 1)
    )
    close |= over & (checked[0] <= check.ceiling)
    period, zone, risk = np.nonzero(limited)
    columns = {
        "risk": searched[0],
        "risk_se": searched[1],
        "risk_no_maintenance": search.floor,
        "limit": search.limit,
        "limit_raised": raised,
        "check_risk": checked[0],
        "check_risk_se": checked[1],
        "check_limit": check.limit,
        "over_limit": over,
        "within_error": close,
    }
    table = pd.DataFrame(
        {"zone": np.array(zonal.zones.names, object)[zone], "period": period + 1, "measure": np.array(MEASURES)[risk]}
        | {name: values[limited] for name, values in columns.items()}
    )
    figures = {
        "zone_periods_over_limit": int(over.any(axis=2).sum()),
        "zone_periods_within_error": int(close.any(axis=2).sum()),
    }
    notes = [
        f"The {name} limit of zone {zone} is broken in {periods} even with no maintenance, so it was raised there to "
        "the no-maintenance value."
        for name, zone, periods in _places(zonal, raised)
    ]
    for verb, where in (("met", close & ~over), ("broken", close & over)):
        if where.any():
            places = "; ".join(f"{name} of zone {zone} in {periods}" for name, zone, periods in _places(zonal, where))
            notes.append(f"These limits are {verb} only within the sampling error: {places}. Raise iso.zone_samples.")
    if zonal.system.case.storage or zonal.system.case.energy_budgets:
        notes.append("The zonal limits are measured on independent states, in which storage does not help.")
    broken = [f"{name} in zone {zone} is over its limit in {periods}" for name, zone, periods in _places(zonal, over)]
    return Findings(
        figures, {"zone_limits": table.sort_values("zone", kind="stable", ignore_index=True)}, tuple(notes)
    ), broken


def _places(zonal: ZoneLimits, where: Flags) -> Iterator[tuple[str, str, str]]:
    for zone, risk in np.argwhere(where.any(axis=0)).tolist():
        yield RISK_NAMES[risk], zonal.zones.names[zone], name_periods(where[:, zone, risk])


def _by_zone_and_size(zonal: ZoneLimits) -> list[list[list[int]]]:
    """Outages in falling size. In a large fleet, one stands for its zone's others of that size, or, if safe, less."""
    allowed = zonal.allowed
    if len(allowed.names) <= MOST_FOR_COVERS:
        return [[[outage]] for outage in range(len(allowed.names))]
    zones, lost_mw = zonal.unit_zone[allowed.unit], allowed.lost_mw
    return [
        [np.flatnonzero((zones == zone) & (lost_mw == mw)).tolist() for mw in np.unique(lost_mw[zones == zone])[::-1]]
        for zone in np.unique(zones)
    ]


def with_zone_blocks(zonal: ZoneLimits, schedule: Ints, moves: pd.DataFrame) -> pd.DataFrame:
    """The table of moves, with the zonal limits that each would break, or break further, on the search sample."""
    allowed, sample = zonal.allowed, zonal.search
    outs = allowed.covers[schedule].T
    ceiling = np.maximum(sample.ceiling, sample.of(schedule)[0] * (1 + TOLERANCE))
    groups = _by_zone_and_size(zonal)
    breaks = np.zeros((len(schedule), *ceiling.shape), bool)
    for t in np.flatnonzero(np.isfinite(ceiling).any(axis=(1, 2))).tolist():
        for alike in groups:
            for same_size in alike:
                if idle := [outage for outage in same_size if not outs[t, outage]]:
                    breaks[idle, t] = sample.at(t, outs[t] | (np.arange(len(schedule)) == idle[0]))[0] > ceiling[t]
                    if not breaks[idle[0], t].any():
                        break
    number, blocks = {name: outage for outage, name in enumerate(allowed.names)}, []
    for name, start, blocked_by in zip(moves["unit"], moves["start"], moves["blocked_by"], strict=True):
        outage, covered = number[name], np.zeros(allowed.periods, bool)
        if not pd.isna(start):
            covered[(start - 1 + np.arange(allowed.length[allowed.of(outage)].max())) % allowed.periods] = True
        places = _places(zonal, breaks[outage] & covered[:, None, None])
        found = [f"{risk} limit of zone {zone} in {periods}" for risk, zone, periods in places]
        blocks.append("; ".join(filter(None, [blocked_by, *found])))
    return moves.assign(allowed=[not text for text in blocks], blocked_by=blocks)
