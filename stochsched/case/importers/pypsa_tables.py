"""PyPSA's CSV folder: its snapshots, and each component's static and time-varying attributes."""

import re
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np

from stochsched.arrays import Floats
from stochsched.case.importers.draft import Draft, check_series_size
from stochsched.case.importers.sheet import Sheet
from stochsched.case.record import ANY, NOT_NEGATIVE, Range
from stochsched.errors import InputError

NOT_TINY = Range("of 0.000001 or more", 1e-6)
# Results of a solve, and what only draws or labels a network: leaving these out loses nothing.
_RESULTS = re.compile(
    "[pq][01]?|e|p_dispatch|p_store|state_of_charge|spill|status|start_up|shut_down|maintenance|maintenance_start"
    "|marginal_price|v_ang|v_mag_pu|mu_.*"
)
_LABELS = ("control", "sub_network", "generator", "carrier", "type", "x_pu", "r_pu", "x_pu_eff", "r_pu_eff")
_ABOUT = ("network", "carriers", "sub_networks", "shapes", "investment_periods")


class Folder:
    def __init__(self, path: Path, draft: Draft) -> None:
        self.source, self.draft = draft.source, draft
        self._files = {p.stem.casefold(): p for p in sorted(path.iterdir()) if p.suffix.casefold() == ".csv"}
        self._sheets: dict[str, Sheet] = {}
        self.labels, self.hours = self._read_snapshots()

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
        names, flags = self.names(component), self.sheet(component).flags("active", True)
        off = (name for name, flag in zip(names, flags, strict=True) if not flag)
        self.draft.note_any("dropped", f"inactive {component}", off)
        return [(row, name) for row, name in enumerate(names) if flags[row]]

    def nominal(self, component: str, attribute: str) -> Floats:
        """Where a solve has chosen a size, that one."""
        table = self.sheet(component)
        given = table.numbers(attribute, 0, NOT_NEGATIVE, infinite=True)
        solved = table.numbers(f"{attribute}_opt", 0, infinite=True)
        extendable = np.array(table.flags(f"{attribute}_extendable", False), bool)
        what = f"that extendable {component} have their {attribute}_opt, or else their {attribute}"
        self.draft.note_any("assumed", what, np.array(self.names(component), object)[extendable])
        return np.where(extendable & (solved > 0), solved, given)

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
        for name in self._files:
            component, _, attribute = name.partition("-")
            if name not in self._sheets:
                if name not in _ABOUT and not _RESULTS.fullmatch(attribute):
                    self.draft.note("dropped", "other tables", name)
            elif not attribute and name != "snapshots" and not name.endswith("_types"):
                columns = (column for column in self._sheets[name].unread() if column not in _LABELS)
                self.draft.note_any("dropped", f"other attributes of {component}", columns)

    def _read_snapshots(self) -> tuple[list[str], Floats]:
        table = self.sheet("snapshots")
        if not table.header:
            return ["now"], np.ones(1)
        if not len(table):
            raise InputError(f"{table.source}: found no snapshots, expected at least one row under the header")
        if len(periods := set(table.texts("period", ""))) > 1:
            raise InputError(
                f"{table.source}: found {len(periods)} investment periods, expected one; import a network with the "
                "snapshots and the assets of a single year"
            )
        label = next((heading for heading in ("timestep", "snapshot", "name") if heading in table), table.header[0])
        weighting = next((heading for heading in ("generators", "weightings") if heading in table), "objective")
        hours = table.numbers(weighting, 1, NOT_TINY)
        if any(other in table and (table.numbers(other, 1) != hours).any() for other in ("objective", "stores")):
            self.draft.note("assumed", "that each snapshot lasts as long as its weighting for generators")
        return table.names(label), hours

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
