"""PyPSA's CSV folder: its snapshots, and each component's static and time-varying attributes."""

import csv
import io
import math
import re
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np

from stochsched.arrays import Floats
from stochsched.case.importers.draft import Draft, check_series_size
from stochsched.case.importers.pypsa_attributes import CONVERTED, DROPPED, treatment
from stochsched.case.importers.sheet import Sheet
from stochsched.case.record import ANY, NOT_NEGATIVE, Range
from stochsched.case.tables.encodings import read_text
from stochsched.errors import InputError

NOT_TINY = Range("of 0.000001 or more", 1e-6)
_ELECTRIC = ("ac", "dc", "electricity", "electric", "elec", "power", "low voltage")
# Results of a solve, and what only draws or labels a network: leaving these out loses nothing.
_RESULTS = re.compile(
    r"[pq]\d*|e|p_dispatch|p_store|state_of_charge|spill|status|start_up|shut_down|maintenance|maintenance_start"
    "|marginal_price|v_ang|v_mag_pu|mu_.*|.*_opt|sub_network|generator|[xrgb]_pu(_eff)?"
)
_ABOUT = ("network", "snapshots", "investment_periods", "carriers", "sub_networks", "shapes")
_SIZES = dict.fromkeys(("generators", "storage_units", "links"), "p_nom") | {"lines": "s_nom", "stores": "e_nom"}


class Folder:
    def __init__(self, path: Path, draft: Draft) -> None:
        self.source, self.draft = draft.source, draft
        self._files = {p.stem.casefold(): p for p in sorted(path.iterdir()) if p.suffix.casefold() == ".csv"}
        self._sheets: dict[str, Sheet] = {}
        if "scenarios" in self._files or "scenario" in self.sheet("buses"):
            raise InputError(f"{self.source}: found a network with scenarios, expected one of them at a time")
        self.year = self._read_investment_period()
        self.labels, self.hours, self.store_hours = self._read_snapshots()
        self.solved = self._is_solved()
        self.electric = self._read_buses()

    def sheet(self, name: str) -> Sheet:
        """A table that is absent has no rows."""
        if name not in self._sheets:
            path, source = self._files.get(name), f"{self.source}/{name}.csv"
            known = ("", "name", "snapshot", "bus", "bus0")
            self._sheets[name] = Sheet.read(path, known, source) if path and path.is_file() else Sheet(source, ())
        return self._sheets[name]

    def names(self, component: str) -> list[str]:
        table = self.sheet(component)
        return table.names(table.header[0]) if table.header else []

    def active(self, component: str) -> list[tuple[int, str]]:
        table, names = self.sheet(component), np.array(self.names(component), object)
        kept = np.array(table.flags("active", True), bool)
        self.draft.note_any("dropped", f"inactive {component}", names[~kept])
        built, life = table.numbers("build_year", 0), table.numbers("lifetime", np.inf, infinite=True)
        if self.year is not None:  # PyPSA heeds these only in investment periods
            there = (built <= self.year) & (self.year < built + life)
            what = f"{component} that are retired or not yet built in {self.year:g}"
            self.draft.note_any("dropped", what, names[kept & ~there])
            kept &= there
        return [(row, name) for row, name in enumerate(names) if kept[row]]

    def on_the_grid(self, component: str) -> Iterator[tuple[int, str, str]]:
        """The row, name and bus of each that is active on an electric bus."""
        buses = self.sheet(component).among("bus", self.electric, "a bus of buses.csv")
        return ((row, name, buses[row]) for row, name in self.active(component) if self.electric[buses[row]])

    def nominal(self, component: str, attribute: str) -> Floats:
        """Where a solve has chosen a size, that one, even if it is 0."""
        table = self.sheet(component)
        given = table.numbers(attribute, 0, NOT_NEGATIVE, infinite=True)
        least, most, fixed, chosen = (
            table.numbers(f"{attribute}_{end}", default, infinite=True)
            for end, default in (("min", 0), ("max", np.inf), ("set", np.nan), ("opt", 0))
        )
        extendable = np.array(table.flags(f"{attribute}_extendable", False), bool)
        what = f"that extendable {component} have their {attribute}_opt, since the network is solved"
        if not self.solved:
            chosen = np.where(np.isnan(fixed), given.clip(least, most), fixed)
            what = f"that extendable {component} keep their {attribute}, within its limits, since nothing is solved"
        self.draft.note_any("assumed", what, np.array(self.names(component), object)[extendable])
        return np.where(extendable, np.maximum(chosen, 0), given)

    def values(self, component: str, attribute: str, default: float, allowed: Range = ANY) -> Floats:
        """[row, snapshot]: an attribute's series, or else its static value."""
        rows = {name: row for row, name in enumerate(self.names(component))}
        static = self.sheet(component).numbers(attribute, default, allowed)
        series = self.sheet(f"{component}-{attribute}")
        values = np.broadcast_to(static[:, None], (len(rows), len(self.hours)))
        if not series.header:
            return values
        check_series_size(series.source, len(self.hours), len(rows))
        values, order = values.copy(), self._order(series)
        for name in series.header[1:]:
            if name not in rows:
                raise InputError(f"{series.source}: found the column {name!r}, expected a name in {component}.csv")
            values[rows[name]] = series.numbers(name, static[rows[name]], allowed)[order]
        return values

    def cost_curves(self) -> dict[str, tuple[Floats, Floats]]:
        """By generator: the breakpoints of its piecewise cost as shares of p_nom, and the slope up to each."""
        name, curves = "generators-marginal_cost-pw", {}
        if name not in self._files:
            return {}
        source = f"{self.source}/{name}.csv"
        try:  # the header has two rows, and a third that names the first column
            rows = list(csv.reader(io.StringIO(read_text(self._files[name]))))
        except csv.Error as error:
            raise InputError(f"{source}: cannot be read as CSV ({error}); export the network again") from None
        body = {number: row for number, row in enumerate(rows[2:], 3) if any(row[1:])}
        if not body or any(len(row) != len(rows[0]) for row in (rows[1], *body.values())):
            raise InputError(f"{source}: expected a row of names, one of attributes, and breakpoints, all of one width")
        header = [f"{attribute} of {owner}" for owner, attribute in zip(*rows[:2], strict=True)]
        table = self._sheets[name] = Sheet(source, header, list(body.values()), [f"{source}, row {n}" for n in body])
        known = set(self.names("generators"))
        for owner in dict.fromkeys(rows[0][1:]):
            if owner not in known:
                raise InputError(f"{source}: found the column {owner!r}, expected a name in generators.csv")
            curve = np.array([table.numbers(f"{key} of {owner}", np.nan) for key in ("p_pu", "marginal_cost")])
            if np.isnan(curve).all():
                continue
            points, slopes = curve[:, ~np.isnan(curve).any(axis=0)]
            if len(points) < 2 or (np.diff(points) < 0).any():
                raise InputError(f"{source}: found p_pu {points.tolist()} for {owner}, expected two or more that rise")
            curves[owner] = points, slopes
        return curves

    def mean(self, values: Floats, what: str, name: str) -> float:
        """One figure for a series of which a case can hold only that."""
        if not np.ptp(values):
            return float(values[0])
        self.draft.note("rounded", f"{what} to its mean over time", name)
        return float(np.average(values, weights=self.hours))

    def start_date(self) -> date | None:
        """A case's rows follow on from midnight, each for its hours. Other snapshots cannot be dated."""
        try:
            times = [datetime.fromisoformat(label).replace(tzinfo=None) for label in self.labels]
        except ValueError:
            return None
        steps_h = [(after - before) / timedelta(hours=1) for before, after in pairwise(times)]
        if times[0].time() == time() and np.allclose(steps_h, self.hours[:-1]):
            return times[0].date()
        self.draft.note("dropped", "the dates, since the snapshots do not follow on from midnight by their weightings")
        return None

    def note_unread(self) -> None:
        """Name every table and column that the import has not read, unless it is known to change nothing."""
        for name in self._files:
            component, _, attribute = name.removesuffix("-pw").partition("-")
            if component in _ABOUT or component.endswith("_types"):
                continue
            if name in self._sheets:
                for column in () if attribute else self._sheets[name].unread():
                    self._note_column(component, column)
            elif component in CONVERTED and treatment(component, attribute) == "dropped":
                self.draft.note("dropped", _dropped(component, attribute), f"all in {name}.csv")
            elif not _changes_nothing(component, attribute):
                self.draft.note("dropped", "other tables", name)

    def _note_column(self, component: str, attribute: str) -> None:
        if treatment(component, attribute) == "dropped":
            cells = zip(self.names(component), self.sheet(component).texts(attribute, ""), strict=True)
            changed = (name for name, cell in cells if not _is_default(cell, DROPPED[attribute][1]))
            self.draft.note_any("dropped", _dropped(component, attribute), changed)
        elif not _changes_nothing(component, attribute):
            self.draft.note("dropped", f"other attributes of {component}", attribute)

    def _read_buses(self) -> dict[str, bool]:
        """Whether each is electric."""
        carriers = self.sheet("buses").texts("carrier", "AC")
        electric = {bus: own.casefold() in _ELECTRIC for bus, own in zip(self.names("buses"), carriers, strict=True)}
        if not any(electric.values()):
            raise InputError(f"{self.sheet('buses').source}: found no bus whose carrier is AC, DC or electricity")
        check_series_size(self.source, len(self.hours), sum(electric.values()))
        others = (bus for bus in electric if not electric[bus])
        self.draft.note_any("dropped", "buses of other carriers than electricity, with all that is on them", others)
        return electric

    def _is_solved(self) -> bool:
        """PyPSA leaves out a column of zeros, so a size of 0 shows only beside other signs of a solve."""
        objectives = (self.sheet("network").texts(heading, "") for heading in ("_objective", "objective"))
        sizes = (self.sheet(own).numbers(f"{size}_opt", 0, infinite=True) for own, size in _SIZES.items())
        return any(not _is_default(cell, math.nan) for cells in objectives for cell in cells) or any(map(np.any, sizes))

    def _read_investment_period(self) -> float | None:
        table = self.sheet("snapshots")
        if len(periods := set(table.texts("period", ""))) > 1:
            raise InputError(
                f"{table.source}: found {len(periods)} investment periods, expected one; import a network with the "
                "snapshots and the assets of a single year"
            )
        if (self.sheet("investment_periods").numbers("objective", 1) != 1).any():
            self.draft.note("dropped", "the weighting of the investment period, so costs are those of one year")
        return table.numbers("period")[0] if any(periods) else None

    def _read_snapshots(self) -> tuple[list[str], Floats, Floats]:
        """Their labels, their hours, and the hours that stores count."""
        table = self.sheet("snapshots")
        if not table.header:
            return ["now"], np.ones(1), np.ones(1)
        if not len(table):
            raise InputError(f"{table.source}: found no snapshots, expected at least one row under the header")
        label = next((heading for heading in ("timestep", "snapshot", "name") if heading in table), table.header[0])
        weighting = next((heading for heading in ("generators", "weightings") if heading in table), "objective")
        hours = table.numbers(weighting, 1, NOT_TINY)
        if "objective" in table and (table.numbers("objective", 1) != hours).any():
            self.draft.note("dropped", "the objective weighting: costs count for the generators weighting")
        return table.names(label), hours, table.numbers("stores", 1, NOT_NEGATIVE) if "stores" in table else hours

    def _order(self, series: Sheet) -> list[int]:
        """The row of each snapshot. Newer files number the rows, and older ones label them."""
        rows = {label: row for row, label in enumerate(series.names(series.header[0]))}
        for labels in (list(map(str, range(len(self.labels)))), self.labels):
            if rows.keys() == set(labels):
                return [rows[label] for label in labels]
        raise InputError(
            f"{series.source}: found {len(rows)} rows, expected one for each of the {len(self.labels)} in "
            "snapshots.csv, with its number or its label in the first column"
        )


def _dropped(component: str, attribute: str) -> str:
    return f"the {DROPPED[attribute][0]} of {component} ({attribute})"


def _changes_nothing(component: str, attribute: str) -> bool:
    return bool(_RESULTS.fullmatch(attribute)) or treatment(component, attribute) == "unused"


def _is_default(cell: str, default: float) -> bool:
    try:
        value = float({"true": "1", "false": "0", "": "nan"}.get(cell.casefold(), cell))
    except ValueError:
        return False
    return value == default or math.isnan(value)
