"""The zones' limits, and the two samples on which a schedule is held against them."""

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.case import Case
from stochsched.evaluation.limits import TOLERANCE, Limits
from stochsched.evaluation.system import System
from stochsched.model.allowed_starts import AllowedStarts
from stochsched.model.states import in_service_mw
from stochsched.settings import IsoSettings, Settings

COLUMNS = ("eens_limit_mwh", "lolp_limit")  # in the order of the one-bus risks
CHECK_FACTOR = 8  # the check sample is this many times as large as the search sample
PLAINLY_SAFE = 5.0  # standard errors below a limit at which the search spares itself the check
ERRORS = 2.0  # standard errors within which a risk cannot be told from its limit


def has_zone_limits(case: Case, iso: IsoSettings) -> bool:
    return iso.enabled and (bool(case.zones) or iso.zone_eens_limit is not None or iso.zone_lolp_limit is not None)


class Sample:
    """The zones' risks on fixed failures. Arrays are [period, zone, risk]; units are in merit order."""

    def __init__(self, limits: "ZoneLimits", seed: int, states: int) -> None:
        from stochsched.adequacy.fixed import FixedSample

        self.system, self.allowed, self.states, self._order = limits.system, limits.allowed, states, limits.order
        self._fixed = FixedSample(limits.zones, seed, states)
        self._known: dict[tuple[int, bytes], Floats] = {}
        self.floor = self.over_horizon(self.system.capacity_mw)[0]
        self.limit = np.maximum(limits.stated, self.floor)
        self.ceiling = self.limit * (1 + TOLERANCE)

    def measure(self, period: int, available_mw: Floats) -> Floats:
        """[2, zone, risk]: the risks, then their standard errors."""
        key = (period, available_mw.tobytes())
        if key not in self._known:
            found = self._fixed.risk(period, available_mw[self._order])
            self._known[key] = np.array([[found.eens_mwh, found.lolp], [found.eens_mwh_se, found.lolp_se]])
        return self._known[key].swapaxes(1, 2)[:, :-1]

    @property
    def measured(self) -> int:
        return len(self._known)

    def over_horizon(self, available_mw: Floats) -> Floats:
        return np.stack([self.measure(period, row) for period, row in enumerate(available_mw)], axis=1)

    def available_mw(self, period: int, out: Flags) -> Floats:
        return in_service_mw(self.system, self.allowed, np.array([period]), out[None])[0]

    def at(self, period: int, out: Flags) -> Floats:
        """`measure` with these outages under way."""
        return self.measure(period, self.available_mw(period, out))

    def of(self, schedule: Ints) -> Floats:
        return np.stack([self.at(t, out) for t, out in enumerate(self.allowed.covers[schedule].T)], axis=1)


class ZoneLimits:
    """Schedules are sought on `search`, which they can come to fit, so they must also pass on `check`."""

    def __init__(self, system: System, allowed: AllowedStarts, limits: Limits, settings: Settings) -> None:
        from stochsched.adequacy.zones import zones_of

        states = settings.iso.zone_samples
        self.system, self.allowed, self.zones = system, allowed, zones_of(system.case, settings)
        self.order = np.array([system.position[name] for name in self.zones.unit_names])
        self.unit_zone = self.zones.unit_zone[np.argsort(self.order)]
        self.stated = _stated(system.case, settings.iso, self.zones.names)
        self.mwh_per_unit = limits.mwh_per_unit[:, None, : len(COLUMNS)]
        seeds = np.random.SeedSequence(settings.seed).generate_state(2).tolist()
        self.search, self.check = Sample(self, seeds[0], states), Sample(self, seeds[1], CHECK_FACTOR * states)

    def excess(self, searched: Floats, checked: Floats) -> Floats:
        """[period, zone, risk]: what is over the limit on the search sample, or beyond doubt on the check sample."""
        beyond_doubt = checked[0] - ERRORS * checked[1] - self.check.ceiling
        return np.maximum(np.maximum(searched[0] - self.search.ceiling, beyond_doubt), 0)

    def searched_mwh(self, periods: Ints, out: Flags, ceiling: Floats | None = None) -> Floats:
        """[state]: the excess on the search sample, over its limits or over another `ceiling`."""
        ceiling, excess_mwh = self.search.ceiling if ceiling is None else ceiling, np.zeros(len(periods))
        for state, t in enumerate(periods.tolist()):
            if np.isfinite(ceiling[t]).any():
                excess_mwh[state] = (
                    np.maximum(self.search.at(t, out[state])[0] - ceiling[t], 0) * self.mwh_per_unit[t]
                ).sum()
        return excess_mwh

    def verdict_mwh(self, available_mw: Floats) -> float:
        """A whole year's excess, as its report judges it."""
        excess = self.excess(self.search.over_horizon(available_mw), self.check.over_horizon(available_mw))
        return float((excess * self.mwh_per_unit).sum())

    def on_both(self, schedule: Ints) -> tuple[Floats, Floats]:
        """The two samples' risks. The check reads zero in periods that are plainly safe, or over their limit."""
        searched, outs = self.search.of(schedule), self.allowed.covers[schedule].T
        checked, (risk, error) = np.zeros_like(searched), searched
        near = (risk + PLAINLY_SAFE * error > self.search.limit) | ((risk == 0) & np.isfinite(self.stated))
        for t in np.flatnonzero((near & (risk <= self.search.ceiling)).any(axis=(1, 2))).tolist():
            checked[:, t] = self.check.at(t, outs[t])
        return searched, checked

    def excess_mwh(self, schedule: Ints) -> Floats:
        """[period, zone]. The check is dear, so it is spent only on what passes on the search sample."""
        excess = np.maximum(self.search.of(schedule)[0] - self.search.ceiling, 0)
        return ((excess if excess.any() else self.excess(*self.on_both(schedule))) * self.mwh_per_unit).sum(axis=2)


def _stated(case: Case, iso: IsoSettings, names: tuple[str, ...]) -> Floats:
    """The settings' limits, or else the case's; infinite where there is none."""
    stated = np.full((len(case.periods), len(names), len(COLUMNS)), np.inf)
    for risk, (column, setting) in enumerate(zip(COLUMNS, (iso.zone_eens_limit, iso.zone_lolp_limit), strict=True)):
        for row in sorted(case.zones, key=lambda row: bool(row.first_period or row.last_period)):
            if (limit := getattr(row, column)) is not None:
                stated[np.array(row.periods(len(stated))) - 1, names.index(row.zone), risk] = limit
        if setting is not None:
            stated[..., risk] = setting
    stated[: case.first_open_period - 1] = np.inf  # the past cannot be changed
    return stated
