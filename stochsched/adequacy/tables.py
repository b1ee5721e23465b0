"""Estimates as tables. A risk that was never seen is left empty, beside its limit."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stochsched.adequacy.estimates import SYSTEM, YEAR, Estimates, Figure
from stochsched.adequacy.zones import Repairs, Zones, with_system
from stochsched.arrays import Floats
from stochsched.case import Case
from stochsched.evaluation.evaluator import period_columns

RISKS = ("eens_mwh", "lole_hours", "lole_days", "lolp", "shortage_free", "events", "event_hours", "event_days")


class Tables(NamedTuple):
    figures: dict[str, Any]
    zones: pd.DataFrame
    periods: pd.DataFrame
    zone_periods: pd.DataFrame
    convergence: pd.DataFrame


def limit_key(risk: str) -> str:
    return f"{risk}_lower" if risk == "shortage_free" else f"{risk}_upper"


def tables_of(case: Case, zones: Zones, repairs: Repairs, estimates: Estimates) -> Tables:
    periods, names = len(case.periods), np.array(zones.names, object)
    order = np.array(sorted(range(len(names)), key=lambda zone: _natural(names[zone])))
    risks = _risk_columns(estimates)
    columns = _balance_columns(zones, repairs) | risks
    when = period_columns(case)
    cells = {"zone": np.repeat(names[order], periods)} | {key: np.tile(v, len(names)) for key, v in when.items()}
    samples, eens_mwh, eens_mwh_se = estimates.convergence
    seen = np.where(eens_mwh > 0, 1, np.nan)
    figures: dict[str, Any] = {key: _known(values[YEAR, SYSTEM]) for key, values in risks.items()}
    figures |= {key: getattr(estimates, key) for key in ("samples", "short_samples", "stopped", "relative_error")}
    return Tables(
        figures,
        pd.DataFrame({"zone": names[order]} | {key: values[YEAR, order] for key, values in columns.items()}),
        pd.DataFrame(when | {key: values[:YEAR, SYSTEM] for key, values in columns.items()}),
        pd.DataFrame(cells | {key: values[:YEAR, order].T.ravel() for key, values in columns.items()}),
        pd.DataFrame({"samples": samples, "eens_mwh": eens_mwh * seen, "eens_mwh_se": eens_mwh_se * seen}),
    )


def _risk_columns(estimates: Estimates) -> dict[str, Floats]:
    """Each is [period + 1, zone + 1]. Every run has the same ones; those that do not apply are empty."""
    nothing = np.full_like(estimates.eens_mwh.mean, np.nan)
    columns: dict[str, Floats] = {}
    for risk in RISKS:
        mean, se, limit = getattr(estimates, risk) or Figure(nothing, nothing, nothing)
        seen = np.isnan(limit)
        columns |= {risk: np.where(seen, mean, np.nan), f"{risk}_se": np.where(seen, se, np.nan)}
        if risk != "event_hours":
            columns[limit_key(risk)] = limit
    return columns


def _balance_columns(zones: Zones, repairs: Repairs) -> dict[str, Floats]:
    """What was put in, laid out like a figure. Capacity and repairs are means over time."""
    in_zone = np.eye(len(zones.names))[zones.unit_zone]
    capacity_mw = (zones.capacity_mw @ in_zone)[zones.period]
    # A unit that is drawn both in repair and failed counts as failed.
    rate = zones.period_rate[zones.period[np.unique(repairs.spell, return_index=True)[1]]]
    in_service_mw = repairs.available_mw * (1 - repairs.repair_rate * (1 - rate))
    added_mw = 0 if repairs.added_load_mw is None else repairs.added_load_mw
    repair_mw = capacity_mw - (in_service_mw @ in_zone - repairs.withheld_mw - added_mw)[repairs.spell]

    def mean(by_row: Floats) -> Floats:
        hours = (zones.hours * zones.year_weight)[:, None]
        return (zones.by_period(np.add, with_system(by_row) * hours) / zones.by_period(np.add, hours)).round(6) + 0.0

    forecast = len(zones.load_chance) // 2
    peak_mw = zones.over_years(lambda year: year.by_period(np.maximum, with_system(year.load_mw[forecast])))
    return {"capacity_mw": mean(capacity_mw), "mw_in_repair": mean(repair_mw), "peak_load_mw": peak_mw.round(6)}


def _known(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _natural(name: str) -> list[tuple[str, int]]:
    """Puts zone 2 before zone 10."""
    return [(text.casefold(), int(digits or -1)) for text, digits in re.findall(r"([^0-9]*)([0-9]{0,18})", name)]
