"""A PyPSA network's generators, as units with their outages, as free output, or as load."""

import math
import re
from collections.abc import Sequence

import numpy as np

from stochsched.arrays import Floats
from stochsched.case.importers.costs import CURVE_POINTS, Costs
from stochsched.case.importers.pypsa_tables import Folder
from stochsched.case.record import FRACTION, NOT_NEGATIVE, RATE, Range

# Whole words, so that "Windsor gas" and "Powder River coal" are none of these.
_FREE = {
    "wind_mw": "((on|off)(shore)?)?wind((on|off)(shore)?|power|farm)?",
    "solar_mw": "solar(pv)?|pv",
    "hydro_mw": "hydro(power|electric)?|ror|run.?of.?(the.?)?river|^river$",
}
_SHEDDING = re.compile(r"load([ _-]?shed.*)?|.*shedding.*|voll|unserved.*", re.IGNORECASE)
_EVENTS = Range("from 0 to 100", 0, 100)
TOKEN_COST_PER_MWH = 5  # models give renewables up to this, to settle which of them is curtailed first
LOST_LOAD_PER_MWH = 1000  # from this cost, a generator with no limit stands for lost load


class Generators:
    def __init__(self, folder: Folder, edges: Sequence[int]) -> None:
        self.folder, self.draft, self.edges = folder, folder.draft, edges
        self.table = table = folder.sheet("generators")
        self.listed = list(folder.on_the_grid("generators"))
        self.nominal_mw, self.carriers = folder.nominal("generators", "p_nom"), table.texts("carrier", "")
        self.signs, self.committable = table.numbers("sign", 1), table.flags("committable", False)
        self.rates, self.mttr_h = table.numbers("forced_outage_rate", 0, RATE), table.numbers("mttr_h", 0, NOT_NEGATIVE)
        self.events = table.numbers("maintenance_events", 1, _EVENTS).astype(int)
        self.lost = table.numbers("maintenance_pu", 1, FRACTION)
        maintained = (self.events * self.lost > 0) * table.flags("maintainable", False)
        self.duration_h = table.numbers("maintenance_duration", 0, NOT_NEGATIVE) * maintained
        costs = ("marginal_cost", "marginal_cost_quadratic", "stand_by_cost", "start_up_cost", "shut_down_cost")
        defaults = {"p_min_pu": 0, "p_max_pu": 1, "p_set": np.nan} | dict.fromkeys(costs, 0)
        self.series = {key: folder.values("generators", key, default) for key, default in defaults.items()}
        self.curves, self.costs = folder.cost_curves(), Costs(self.draft)

    def _limits_mw(self, row: int, name: str) -> tuple[Floats, Floats]:
        """The least and the most that it gives to its bus, in each snapshot. Below 0, it draws."""
        shares = np.array([self.series["p_min_pu"][row], self.series["p_max_pu"][row]])
        if name in self.curves:  # PyPSA keeps the output on the curve
            points = self.curves[name][0]
            shares = np.array([np.maximum(shares[0], points[0]), np.minimum(shares[1], points[-1])])
        shares = self.signs[row] * (shares[::-1] if self.signs[row] < 0 else shares)
        least_mw, most_mw = shares * np.where(shares, self.nominal_mw[row], 0)
        if self.committable[row]:  # it may be off
            most_mw = np.maximum(most_mw, 0)
        set_mw = self.signs[row] * self.series["p_set"][row]
        consumes = (set_mw < 0) | ((set_mw == 0) & (most_mw <= 0))
        return np.where(consumes, set_mw, least_mw), np.where(consumes, set_mw, most_mw)

    def add_draws(self, load_mw: dict[str, Floats]) -> None:
        """Add to each bus's load what its generators cannot avoid drawing."""
        for row, name, bus in self.listed:
            least_mw, most_mw = self._limits_mw(row, name)
            if (least_mw < np.minimum(most_mw, 0)).any():
                self.draft.note("dropped", "what generators may draw but need not, as with a negative p_min_pu", name)
            if most_mw.min() < 0:
                if np.isinf(most_mw.min()):
                    raise self.table.fault(row, "p_nom", "inf", "a limit, since this generator must draw all of it")
                self.draft.note("assumed", "that what generators must draw is load", name)
                if self._has_cost(row, name) or self.duration_h[row] or self.rates[row]:
                    self.draft.note("dropped", "the costs, earnings and outages of what generators must draw", name)
                load_mw[bus] -= np.minimum(most_mw, 0)

    def add_supply(self, peak_mw: float) -> Floats:
        """Add the units and the free output. Returns what the units can give together, in each snapshot."""
        draft, total_mw = self.draft, np.zeros(len(self.folder.hours))
        for row, name, bus in self.listed:
            least_mw, most_mw = self._limits_mw(row, name)
            if most_mw.max() <= 0:
                if least_mw.min() >= 0:
                    draft.note("dropped", "generators with no capacity", name)
                continue
            if self._is_lost_load(row, name):
                draft.note("dropped", "generators that stand for lost load", name)
                continue
            if np.isinf(most_mw.max()):
                most_mw = np.minimum(most_mw, draft.unit_mw(name, np.inf, peak_mw))
            available_mw = np.maximum(most_mw, 0)
            if (self.signs[row] * self.series["p_set"][row] >= 0).any():
                draft.note("dropped", "the set points of generators (p_set)", name)
            if self.committable[row]:
                draft.note("dropped", "the choice to turn generators off (committable)", name)
                cost = {key: self.series[f"{key}_cost"][row].mean() for key in ("stand_by", "start_up", "shut_down")}
                self.costs.leave_out(name, cost["stand_by"], cost["start_up"] + cost["shut_down"])
            if kind := self._free_kind(row, name, available_mw):
                draft.note("assumed", f"that these generators give all they can at no cost, as {kind}", name)
                if self._has_cost(row, name):
                    draft.note("dropped", f"costs of up to {TOKEN_COST_PER_MWH} per MWh of free output", name)
                if least_mw.max() > 0:
                    draft.note("dropped", "the least output of free generators (p_min_pu)", name)
                draft.add_free(kind, bus, available_mw)
            else:
                self._add_unit(row, name, bus, np.clip(least_mw, 0, available_mw.max()), available_mw)
                total_mw += available_mw
        self.costs.note()
        return total_mw

    def _is_curved(self, row: int, name: str) -> bool:
        return name in self.curves or bool(self.series["marginal_cost_quadratic"][row].any())

    def _has_cost(self, row: int, name: str) -> bool:
        return self._is_curved(row, name) or bool(self.series["marginal_cost"][row].any())

    def _is_lost_load(self, row: int, name: str) -> bool:
        if self.duration_h[row] or self.rates[row] or self.signs[row] < 0:
            return False
        dear = self.series["marginal_cost"][row].min() >= LOST_LOAD_PER_MWH * self.signs[row]
        # Models give it a sign of 0.001, and so a cost per kWh, to keep their figures small.
        suspect = np.isinf(self.nominal_mw[row]) or self.signs[row] < 1
        return bool(_SHEDDING.fullmatch(self.carriers[row] or name) or (dear and suspect))

    def _free_kind(self, row: int, name: str, available_mw: Floats) -> str | None:
        """The series of free output that it belongs to. A name can choose the series, but makes nothing free."""
        if not np.ptp(available_mw) or self.duration_h[row] or self.rates[row] or self._is_curved(row, name):
            return None
        label = (self.carriers[row] or name).casefold()
        kind = next((kind for kind, words in _FREE.items() if re.search(f"(?<![a-z])({words})(?![a-z])", label)), None)
        if not self._has_cost(row, name):
            return kind or "wind_mw"
        cheap = np.abs(self.series["marginal_cost"][row] / self.signs[row]).max() <= TOKEN_COST_PER_MWH
        return kind if self.carriers[row] and cheap else None

    def _cost_per_mwh(self, row: int, name: str, capacity_mw: float) -> float:
        folder, sign = self.folder, self.signs[row]
        linear = 0 if name in self.curves else folder.mean(self.series["marginal_cost"][row], "marginal_cost", name)
        if not self._is_curved(row, name):
            return linear / sign
        quadratic = folder.mean(self.series["marginal_cost_quadratic"][row], "marginal_cost_quadratic", name)
        points_mw, slopes = np.zeros((2, 1))
        if name in self.curves:
            points_mw, slopes = self.curves[name][0] * self.nominal_mw[row], self.curves[name][1]
        output_mw = np.union1d(np.linspace(0, capacity_mw, CURVE_POINTS), (sign * points_mw).clip(0, capacity_mw))
        own_mw = output_mw / sign
        # Each slope holds up to its point.
        stepped = np.interp(own_mw, points_mw, np.cumsum(np.diff(points_mw, prepend=points_mw[0]) * slopes))
        return self.costs.mean_slope(name, output_mw, stepped + linear * own_mw + quadratic * own_mw**2)

    def _add_unit(self, row: int, name: str, bus: str, least_mw: Floats, available_mw: Floats) -> None:
        draft, place, capacity_mw = self.draft, self.table.places[row], available_mw.max()
        periods, starts = self._outage_periods(row, name)
        lost, events = self.lost[row], self.events[row]
        self._add_capacities(place, name, available_mw, partly_out=bool(periods and lost < 1))
        if not self.rates[row]:
            draft.note("assumed", "no failures. Add forced_outage_rate to units.csv or to the generators", name)
        if min_mw := self.folder.mean(least_mw, "p_min_pu", name):
            draft.note("assumed", "that p_min_pu holds only under model.must_run=true", name)
        outage, whole = {"maintenance_periods": periods, **starts}, events == 1 and lost == 1
        draft.add(
            "units",
            place,
            name=name,
            bus=bus,
            capacity_mw=capacity_mw,
            forced_outage_rate=self.rates[row],
            mttr_h=self.mttr_h[row] or None,
            cost_per_mwh=self._cost_per_mwh(row, name, capacity_mw),
            min_mw=min_mw,
            **(outage if whole else {}),
        )
        for _ in range(events if periods and not whole else 0):
            draft.add("outages", place, unit=name, outage_mw=lost * capacity_mw if lost < 1 else None, **outage)

    def _add_capacities(self, place: str, name: str, available_mw: Floats, partly_out: bool) -> None:
        """A capacity for each period where that says it all, and else a share for each row."""
        if not np.ptp(available_mw):
            return
        by_period = np.split(available_mw, self.edges[1:-1])
        # A partial outage takes its part of what is there at the time, and only a share scales it so.
        if partly_out or any(map(np.ptp, by_period)):
            self.draft.availability[name] = available_mw / available_mw.max()
            return
        for period, own_mw in enumerate(by_period, 1):
            if own_mw[0] < available_mw.max():
                self.draft.add("capacities", place, unit=name, first_period=period, capacity_mw=own_mw[0])

    def _outage_periods(self, row: int, name: str) -> tuple[int, dict[str, int]]:
        """An outage's length and window. Periods in which it would be too short are forbidden to it."""
        draft, duration_h = self.draft, self.duration_h[row]
        if not duration_h:
            draft.note("assumed", "no maintenance. Add maintenance_periods to units.csv", name)
            return 0, {}
        ends_h = np.r_[0, np.cumsum(self.folder.hours)][list(self.edges)]
        horizon = len(ends_h) - 1
        # The periods that it needs from each start at which it fits, with PyPSA's tolerance.
        ends = np.searchsorted(ends_h, ends_h[:-1] + duration_h * (1 - 1e-6))
        needed = np.maximum(ends - np.arange(horizon), 1)[ends <= horizon]
        if not len(needed):
            raise self.table.fault(
                row, "maintenance_duration", duration_h, f"at most the horizon, {ends_h[-1]:g} hours"
            )
        # The most usual length whose short starts the rules can exclude. For the longest, a window does that.
        for length in sorted(set(needed.tolist()), key=lambda length: (-np.sum(needed == length), length)):
            starts = np.flatnonzero(needed[: horizon - length + 1] <= length)
            first, last = starts[0].item(), starts[-1].item()
            covered = np.convolve(np.isin(np.arange(first, last + 1), starts), np.ones(length)) > 0
            if np.sum(np.convolve(covered, np.ones(length), "valid") == length) == len(starts):
                break
        for period in np.flatnonzero(~covered).tolist():
            draft.add("forbidden", self.table.places[row], unit=name, first_period=first + period + 1)
        lengths_h = ends_h[starts + length] - ends_h[starts]
        if np.ptp(needed) or not all(math.isclose(own_h, duration_h, rel_tol=1e-6) for own_h in lengths_h):
            draft.note("rounded", "maintenance_duration up to a fixed number of whole periods", name)
        if horizon < len(self.folder.hours):
            draft.note("rounded", "the starts of maintenance to the starts of periods", name)
        window = {"earliest_start": first + 1} if first else {}
        return length, window | ({"latest_start": last + 1} if last + length < horizon else {})
