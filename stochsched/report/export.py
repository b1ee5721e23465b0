"""A schedule for other tools: a workbook for Excel, and availability series for PyPSA. The MILP for other solvers."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stochsched.arrays import Floats
from stochsched.case import Case, Period
from stochsched.case.importers.pypsa import refuse_scenarios
from stochsched.case.importers.sheet import Sheet
from stochsched.case.planned import planned_outages
from stochsched.case.record import FRACTION
from stochsched.case.rules import OutageRow, outage_rows
from stochsched.case.tables.header import kept_heading
from stochsched.case.tables.schedules import SCHEDULE
from stochsched.case.tables.workbook import workbook_bytes
from stochsched.case.text import plain_text
from stochsched.checked import shown, suggestion
from stochsched.errors import InputError
from stochsched.evaluation.system import capacities_mw
from stochsched.model.problem import build_problem
from stochsched.paths import user_path
from stochsched.pipeline.loading import resolve
from stochsched.results.result import Result

WORKBOOK, AVAILABILITY = "schedule.xlsx", "pypsa_availability.csv"
SNAPSHOT = "snapshot"


def exported_files(result: Result) -> dict[str, pd.DataFrame | bytes]:
    """What the setting `export` asks for."""
    wanted = result.settings.export or ()
    files: dict[str, pd.DataFrame | bytes] = {}
    if "excel" in wanted:
        files[WORKBOOK] = _workbook(result)
    if "pypsa" in wanted:
        table = availability(result)
        # A unit may itself be called snapshot.
        files[AVAILABILITY] = table.rename_axis("" if SNAPSHOT in table else SNAPSHOT).reset_index()
    if forms := [form for form in ("lp", "mps") if form in wanted]:
        from stochsched.solvers.extensive.files import model_file, model_to_export  # Pyomo is slow to import

        settings = resolve(result.settings, result.case)[0]
        model = model_to_export(build_problem(result.case, settings), settings, result.task)
        files |= {f"model.{form}": model_file(model, form) for form in forms}
    return files


def schedule_table(result: Result) -> pd.DataFrame:
    """The outages, with the user's own columns of units.csv and outages.csv. An outage's cell holds over its unit's."""
    case, table = result.case, result.outages
    kept = {part: case.places.kept_columns(part, getattr(case, part)) for part in ("units", "outages")}
    units = {unit.name: position for position, unit in enumerate(case.units)}
    outages = {row.name: row for row in outage_rows([*map(dict, case.units)], [*map(dict, case.outages)])}
    rows = [outages[name] for name in table["outage" if "outage" in table else "unit"]]

    def cell(heading: str, row: OutageRow) -> str:
        own = kept[row.table][heading][row.position] if heading in kept[row.table] else ""
        return own or (kept["units"][heading][units[row.unit]] if heading in kept["units"] else "")

    added = {
        kept_heading(SCHEDULE, heading, table.columns): [cell(heading, row) for row in rows]
        for heading in kept["units"] | kept["outages"]
    }
    return pd.concat([table, pd.DataFrame(added, table.index, dtype=object)], axis=1) if added else table


def write_excel(result: Result, path: str | Path) -> None:
    """Write the schedule and its figures as a workbook, in place of any file there. `read_schedule` reads it back."""
    try:
        user_path(path).write_bytes(_workbook(result))
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); close any program that has it open, or choose another path"
        ) from None


def _workbook(result: Result) -> bytes:
    # The clock is left out, so that the same run gives the same file.
    figures = [(key, value) for key, value in result.summary.items() if value is not None and key != "seconds"]
    sheets = {"schedule": schedule_table(result), "periods": result.periods, "unit_results": result.units}
    return workbook_bytes(sheets | {"summary": [("key", "value"), *figures]})


def availability(result: Result) -> pd.DataFrame:
    """The share of its capacity that maintenance leaves each unit that has any, in each row of load.

    The index holds the rows' times if the case has a calendar, and else counts from 0. Weather years share one
    schedule, so the rows are those of one usual year.
    """
    case, starts = result.case, result.schedule
    outages = [outage for outage in planned_outages(case) if outage.name in starts]
    columns = {unit.name: column for column, unit in enumerate(case.units)}
    capacity_mw = capacities_mw(case, case.units, result.settings.model.water)
    lost_mw = np.zeros_like(capacity_mw)
    for outage in outages:
        periods = np.array(outage.periods(starts[outage.name], len(case.periods))) - 1
        lost_mw[periods, columns[outage.unit.name]] += outage.lost_mw
    left = np.maximum(capacity_mw - lost_mw, 0) / np.where(capacity_mw > 0, capacity_mw, 1)
    shares = np.where(lost_mw > 0, left.round(12), 1)
    names = list(dict.fromkeys(outage.unit.name for outage in outages))
    hours = [_row_hours(period) for period in case.periods]
    rows = np.repeat(shares[:, [columns[name] for name in names]], [len(own) for own in hours], axis=0)
    return pd.DataFrame(rows, index=_row_times(case, np.concatenate(hours)).rename(SNAPSHOT), columns=names)


def _row_hours(period: Period) -> Floats:
    """The time that each row takes on the calendar."""
    hours, year, length_h = np.array(period.hours), np.array(period.weather_year), period.length_h
    by_year = (hours[year == name] for name in dict.fromkeys(period.weather_year))
    usual = min(by_year, key=lambda own: abs(own.sum() - length_h), default=hours)
    return usual * (24 * period.days / length_h if period.days else 1)


def _row_times(case: Case, hours: Floats) -> pd.Index:
    if case.start_date is None:
        return pd.RangeIndex(len(hours))
    seconds = np.rint(3600 * (np.cumsum(hours) - hours)).astype("timedelta64[s]")
    return pd.DatetimeIndex(np.datetime64(case.start_date, "s") + seconds)


def apply_to_pypsa(schedule: Result | str | os.PathLike[str], network: Any) -> None:
    """Take a result's outages, or those of a run's pypsa_availability.csv, out of a network's generators, in place.

    Their `p_max_pu`, `p_min_pu` and `p_set` are multiplied by the availability, and their ramp limits are
    lifted where it changes. They are no longer `maintainable`, or PyPSA would take them out a second time.
    """
    table = availability(schedule) if isinstance(schedule, Result) else _read_availability(user_path(schedule))
    refuse_scenarios(network, "network")
    # These are the same under PyPSA's old API and its new one.
    static, series = network.components.generators.static, network.components.generators.dynamic
    known = {str(name).strip(): name for name in static.index}
    if missing := [name for name in table if name not in known]:
        raise InputError(
            f"network: found no generator {shown(name)}, expected one for each unit in the schedule"
            + suggestion(name, sorted(known))
            for name in missing
        )
    last_h = _row_hours(schedule.case.periods[-1])[-1] if isinstance(schedule, Result) else None
    values = _at_snapshots(table, last_h, network.snapshot_weightings["generators"])
    shares = pd.DataFrame(values, network.snapshots, [known[name] for name in table])

    def dense(attribute: str) -> pd.DataFrame:
        return network.get_switchable_as_dense("Generator", attribute)[shares.columns]

    changed = {attribute: dense(attribute) * shares for attribute in ("p_max_pu", "p_min_pu", "p_set")}
    # A ramp may end at the first snapshot, from the output before the horizon.
    steps = shares != shares.shift(fill_value=1)
    for attribute in ("ramp_limit_up", "ramp_limit_down"):
        changed[attribute] = (limits := dense(attribute)).mask(steps & (limits < 1), 1.0)
    for attribute, values in changed.items():
        differing = [name for name, before in dense(attribute).items() if not before.equals(values[name])]
        kept = series[attribute].drop(columns=differing, errors="ignore")
        series[attribute] = pd.concat([kept, values[differing]], axis=1).rename_axis(columns=kept.columns.name)
    if "maintainable" in static:
        static.loc[shares.columns, "maintainable"] = False


def _at_snapshots(table: pd.DataFrame, last_h: float | None, weightings: pd.Series) -> Floats:
    """By time where both sides have times, and else row by row. `last_h` is the length of the last row, if known."""
    values, times, wanted = table.to_numpy(float), table.index, weightings.index.get_level_values(-1)
    if isinstance(times, pd.DatetimeIndex) and isinstance(wanted, pd.DatetimeIndex) and not times.equals(wanted):
        rows_h, begins_h = (((index - times[0]) / pd.Timedelta(hours=1)).to_numpy() for index in (times, wanted))
        end_h = rows_h[-1] + (last_h or np.diff(rows_h).max(initial=0) or 1)
        if begins_h.min() < 0 or begins_h.max() >= end_h:
            raise InputError(
                f"network: found snapshots from {wanted.min()} to {wanted.max()}, expected them inside the "
                f"schedule's horizon, from {times[0]} to {times[0] + pd.Timedelta(hours=end_h)}; change the snapshots "
                "or the case's start_date"
            )
        ends_h = np.minimum(begins_h + _snapshot_hours(begins_h, weightings.to_numpy(float)), end_h)
        edges_h, shares = np.append(rows_h, end_h), np.empty((len(wanted), values.shape[1]))
        for column, name in enumerate(table):
            out_h = np.append(0, np.cumsum((1 - values[:, column]) * np.diff(edges_h)))  # up to each edge
            before_h, after_h = np.interp([begins_h, ends_h], edges_h, out_h)
            shares[:, column] = 1 - (after_h - before_h) / (ends_h - begins_h)
            if (missed_h := after_h.max() - before_h.min() - (after_h - before_h).sum()) > 1e-6:
                warnings.warn(f"{missed_h:g} hours of {name}'s outage fall between the snapshots", stacklevel=3)
        return shares.round(10).clip(0, 1)
    if len(times) != len(wanted):
        raise InputError(
            f"network: found {len(wanted)} snapshots, expected one for each of the case's {len(times)} rows of load. "
            "To match them by time, give the case a start_date and the network dated snapshots"
        )
    return values


def _snapshot_hours(begins_h: Floats, weightings: Floats) -> Floats:
    """A snapshot lasts until the next, except before a break in time, such as follows a typical day."""
    steps_h = np.diff(begins_h)
    if np.allclose(steps_h, weightings[:-1]) and weightings.min() > 0:
        return weightings
    usual_h = np.median(steps_h[steps_h > 0]) if (steps_h > 0).any() else 1
    follows_on = (steps_h > 0) & ((steps_h <= 1.5 * usual_h) | np.isclose(steps_h, weightings[:-1]))
    return np.append(np.where(follows_on, steps_h, usual_h), usual_h)


def _read_availability(path: Path) -> pd.DataFrame:
    if not path.is_file():
        raise InputError(f"{path}: no such file; expected the {AVAILABILITY} that export=pypsa writes")
    sheet = Sheet.read(path, ("", SNAPSHOT))
    first, *units = sheet.header
    labels = sheet.texts(first)
    index: pd.Index = pd.RangeIndex(len(labels))
    if not all(map(str.isdigit, labels)):
        index = pd.to_datetime(labels, format="ISO8601", errors="coerce")
        if len(wrong := np.flatnonzero(index.isna() | np.r_[False, index[1:] < index[:-1]])):
            raise sheet.fault(wrong[0], first, labels[wrong[0]], "times in order, such as 2030-01-07 00:00:00")
    return pd.DataFrame({plain_text(unit): sheet.numbers(unit, None, FRACTION) for unit in units}, index=index)
