"""A case in the making, with the list of all that its source said differently."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from stochsched.arrays import Floats
from stochsched.case.data import PARTS, Case
from stochsched.case.faults import FaultLog
from stochsched.case.text import IMPORTED
from stochsched.errors import InputError

Action = Literal["dropped", "rounded", "assumed"]
MOST_SERIES_VALUES = 5_000_000
NAMES_SHOWN = 4
WEEK_H = 168


class Change(NamedTuple):
    action: Action
    what: str
    items: tuple[str, ...] = ()

    @property
    def detail(self) -> str:
        more = f" and {len(self.items) - NAMES_SHOWN} more" if len(self.items) > NAMES_SHOWN else ""
        return self.what + (f" ({', '.join(self.items[:NAMES_SHOWN])}{more})" if self.items else "") + "."

    @property
    def text(self) -> str:
        return f"{self.action.capitalize()} on import: {self.detail}"


class Conversion(NamedTuple):
    kind: str
    case: Case
    changes: tuple[Change, ...]


class Draft:
    def __init__(self, kind: str, source: str, name: str) -> None:
        self.kind, self.source, self.name = kind, source, name
        self.tables: dict[str, list[dict[str, Any]]] = {part: [] for part in PARTS}
        self.free: dict[str, dict[str, Floats]] = {}  # output at no cost, by series and zone
        self.availability: dict[str, Floats] = {}  # by unit: its share of capacity in each row
        self._places: dict[str, list[str]] = {part: [] for part in PARTS}
        self._changes: dict[tuple[Action, str], list[str]] = {}

    def add(self, part: str, place: str, **fields: Any) -> None:
        """Add a record. `place` is where the source has it."""
        self.tables[part].append({field: _tidy(value) for field, value in fields.items()})
        self._places[part].append(place)

    def add_free(self, series: str, zone: str, output_mw: Floats) -> None:
        by_zone = self.free.setdefault(series, {})
        by_zone[zone] = by_zone.get(zone, 0) + output_mw

    def note(self, action: Action, what: str, *items: str) -> None:
        self._changes.setdefault((action, what), []).extend(items)

    def note_any(self, action: Action, what: str, items: Iterable[str]) -> None:
        if listed := list(items):
            self.note(action, what, *listed)

    @cached_property
    def unlimited_mw(self) -> float:
        """More than any line could be asked to carry, once the units are in."""
        return max(1e5, round(10 * sum(unit["capacity_mw"] for unit in self.tables["units"]), -3))

    def unit_mw(self, name: str, limit_mw: float, peak_mw: float) -> float:
        """A unit's capacity, which must be finite."""
        if np.isfinite(limit_mw):
            return limit_mw
        enough_mw = max(float(np.ceil(peak_mw)), 1.0)
        self.note("assumed", f"{enough_mw:,.0f} MW, enough for the peak load, for generators with no limit", name)
        return enough_mw

    def branch_mw(self, name: str, limit_mw: float) -> float:
        """A branch's capacity, which must be finite."""
        if np.isfinite(limit_mw):
            return limit_mw
        self.note("assumed", f"{self.unlimited_mw:,.0f} MW for branches with no limit", name)
        return self.unlimited_mw

    def add_periods(
        self, edges: Sequence[int], hours: Floats, series: Mapping[str, Floats | Mapping[str, Floats]]
    ) -> None:
        """Cut the rows at `edges`, once the units are in. A series is the system's, or one for each zone."""
        price = float(np.ceil(max([0, *(unit["cost_per_mwh"] for unit in self.tables["units"])])))
        if price:
            self.note(
                "assumed",
                f"a price of {price:g} per MWh, the dearest unit's cost rounded up, so that no unit is withheld. "
                "Lost load costs this plus model.shortage_penalty",
            )

        def cut(values: Floats | Mapping[str, Floats], rows: slice) -> Any:
            if isinstance(values, Mapping):
                return {zone: cut(own, rows) for zone, own in values.items()}
            return values[rows].round(6).tolist()

        for first, end in pairwise(edges):
            own = {name: cut(values, slice(first, end)) for name, values in series.items() if len(values)}
            if self.availability:
                shares = self.availability.items()
                own["availability"] = {unit: list(map(_tidy, share[first:end].tolist())) for unit, share in shares}
            self.add("periods", self.source, hours=hours[first:end].tolist(), price_per_mwh=price, **own)

    def finish(self, **horizon: Any) -> Conversion:
        if not self.tables["units"]:
            raise InputError(f"{self.source}: found no generator that can be dispatched, expected at least one")
        changes = [Change(action, what, tuple(dict.fromkeys(items))) for (action, what), items in self._changes.items()]
        changes.sort(key=lambda change: get_args(Action).index(change.action))
        given = {**self.tables, **horizon, "name": self.name, "about": self._about(changes)}
        try:
            return Conversion(self.kind, Case(**given), tuple(changes))
        except InputError:
            log = FaultLog()
            for fault in Case.examine(given)[1]:
                place = self.source if fault.position is None else self._places[fault.table][fault.position]
                field = fault.field.partition("[")[0]
                log.add(f"{place}, as {field or fault.table}: {fault.text}", f"{self.source}, {field}", fault.kind)
            log.raise_faults()
            raise

    def _about(self, changes: Sequence[Change]) -> str:
        lines = [f"# {_markdown(self.name)}", "", IMPORTED.format(self.kind)]
        for action in get_args(Action):
            if own := [f"- {_markdown(change.detail)}" for change in changes if change.action == action]:
                lines += ["", f"## {action.capitalize()}", "", *own]
        return "\n".join(lines)


def period_edges(hours: Floats, length_h: float) -> list[int]:
    """The first row of each period, then the number of rows. A remnant under half a period joins the last."""
    begins = np.cumsum(hours) - hours
    edges = [0, *(np.flatnonzero(np.diff(np.floor(begins / length_h + 1e-9))) + 1).tolist()]
    if len(edges) > 1 and hours[edges[-1] :].sum() < length_h / 2:
        edges.pop()
    return [*edges, len(hours)]


def check_series_size(source: str, rows: int, columns: int) -> None:
    if rows * columns > MOST_SERIES_VALUES:
        raise InputError(
            f"{source}: found {rows:,} time steps for {columns:,} series, expected at most {MOST_SERIES_VALUES:,} "
            "values in all; merge buses, or import fewer time steps"
        )


def _tidy(value: Any) -> Any:
    """Twelve digits keep every figure that a source gives, and shed the dust of arithmetic."""
    return float(f"{value:.12g}") if isinstance(value, float) and math.isfinite(value) else value


def _markdown(text: str) -> str:
    plain = " ".join(text.encode(errors="replace").decode().split())
    return re.sub(r"([\\`*<>\[\]&]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", plain)
