"""The operator's reliability limits."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.case import Case
from stochsched.case.planned import period_dates
from stochsched.errors import InputError
from stochsched.evaluation.convolution import EENS, LOLP, RISKS
from stochsched.evaluation.load import HOURS_PER_DAY
from stochsched.evaluation.system import Figures, System
from stochsched.settings import IsoSettings

TOLERANCE = 1e-7
RISK_NAMES = ("EENS", "LOLP", "LOLE")
TOTAL_NAMES = ("yearly EENS", "yearly LOLE in days", "yearly LOLE in hours")
MOST_DATED = 4  # runs of periods; the dates of more would bury the sentence

# The shortage in MWh that a model expects in a period, given each unit's available MW.
Measure = Callable[[int, Floats], float]


def runs_of(numbers: Iterable[int]) -> list[list[int]]:
    """The first and last of each unbroken run."""
    runs: list[list[int]] = []
    for number in sorted(numbers):
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return runs


def in_ranges(numbers: Iterable[int]) -> str:
    """`[47, 49, 50, 51]` as `47, 49-51`."""
    return ", ".join(str(low) if low == high else f"{low}-{high}" for low, high in runs_of(numbers))


def periods_in_words(numbers: Collection[int]) -> str:
    """`period 3` or `periods 3, 5-7`."""
    return f"period{'s' * (len(numbers) > 1)} {in_ranges(numbers)}"


def name_periods(where: Flags) -> str:
    """The periods that are flagged, counted from 1."""
    return periods_in_words((np.flatnonzero(where) + 1).tolist())


def period_word(case: Case) -> str:
    """What a planner calls the case's periods. The last week may hold the year's odd days."""
    days = np.round([period.days or period.length_h / HOURS_PER_DAY for period in case.periods], 1)
    if days[0] == 7 and (days[:-1] == 7).all() and days[-1] < 14:
        return "week"
    return "day" if (days == 1).all() else "month" if ((days >= 28) & (days <= 31)).all() else "period"


def on_the_calendar(case: Case, where: Flags) -> str:
    """The flagged periods as in `weeks 47 and 49-52`, with their dates if the case has them."""
    runs, dates = runs_of((np.flatnonzero(where) + 1).tolist()), period_dates(case)
    names = [in_ranges(range(first, last + 1)) for first, last in runs]
    if dates and len(runs) <= MOST_DATED:
        days = (dict.fromkeys((dates[first - 1][0], dates[last - 1][1])) for first, last in runs)
        names = [f"{name} ({' to '.join(map(str, ends))})" for name, ends in zip(names, days, strict=True)]
    elif dates:
        names[-1] += f" (all between {dates[runs[0][0] - 1][0]} and {dates[runs[-1][1] - 1][1]})"
    listed = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
    return f"{period_word(case)}{'s' * int(where.sum() > 1)} {listed}"


@dataclass(frozen=True, eq=False)
class Limits:
    """Arrays are [period, risk] or [risk], and infinite where there is no limit."""

    per_period: Floats
    raised: Flags
    mwh_per_unit: Floats  # puts the excess in each risk on the scale of EENS
    total: Floats  # on Σ total_weight × risk over the horizon
    total_raised: Flags
    total_weight: Floats
    total_mwh_per_unit: Floats
    floor: Floats  # the risks with no maintenance
    measure: Measure | None = None  # stands in for exact EENS

    @property
    def any(self) -> bool:
        return bool(np.isfinite(self.per_period).any()) or self.any_total

    @property
    def any_total(self) -> bool:
        return bool(np.isfinite(self.total).any())

    @property
    def ceiling(self) -> Floats:
        """The most that still counts as within the limit."""
        return self.per_period * (1 + TOLERANCE)

    @property
    def total_ceiling(self) -> Floats:
        return self.total * (1 + TOLERANCE)

    def risks(self, available_mw: Floats, figures: Figures) -> Floats:
        """[period, risk]: what the operator holds against the limits."""
        return _risks(self.measure, available_mw, figures)

    def judged(self, system: System, periods: Ints, available_mw: Floats) -> Floats:
        """[state, risk]: the same for any periods, only as exactly as the verdict on every limit needs."""
        risks, ceiling = np.empty((len(periods), RISKS)), None if self.any_total else self.ceiling
        for row, t, mw in zip(risks, periods.tolist(), available_mw, strict=True):
            row[:] = system.risks(t, mw, None if ceiling is None else ceiling[t])
            if self.measure is not None:
                row[EENS] = self.measure(t, mw)
        return risks

    def in_doubt(self, low: Floats, high: Floats) -> Flags:
        """[period]: whether a verdict turns on where its risks lie between `low` and `high`."""
        least, most = ((self.total_weight * risks).sum(axis=0) for risks in (low, high))
        on_total = (least <= self.total_ceiling) & (self.total_ceiling < most)
        return (((low <= self.ceiling) & (self.ceiling < high)) | (on_total & (low < high))).max(axis=1)

    def period_excess_mwh(self, risks: Floats, periods: Ints | slice = slice(None)) -> Floats:
        """By how much each period is over its own limits."""
        return (np.maximum(risks - self.ceiling[periods], 0) * self.mwh_per_unit[periods]).sum(axis=-1)

    def total_excess_mwh(self, risks: Floats) -> Floats:
        """[..., risk]: by how much the horizon is over its limits."""
        return np.maximum((self.total_weight * risks).sum(axis=-2) - self.total_ceiling, 0) * self.total_mwh_per_unit

    def excess_mwh(self, risks: Floats) -> Floats:
        """[period]: its own excess, and a share of the horizon's by the risk that maintenance adds to it."""
        added = np.maximum(risks - self.floor, 1e-300) * self.total_weight
        return self.period_excess_mwh(risks) + added / added.sum(axis=0) @ self.total_excess_mwh(risks)

    def broken_totals(self, risks: Floats) -> list[str]:
        totals = (self.total_weight * risks).sum(axis=0)
        return [
            f"{TOTAL_NAMES[risk]} is {totals[risk]:.6g}, and its limit is {self.total[risk]:.6g}"
            + " (raised to the risk with no maintenance)" * bool(self.total_raised[risk])
            for risk in np.flatnonzero(self.total_excess_mwh(risks))
        ]

    def totals(self, risks: Floats) -> list[tuple[str, float, float, bool]]:
        """For each limit on the whole horizon: its name, the risk, the limit and whether it was raised."""
        totals = (self.total_weight * risks).sum(axis=0)
        limited = np.flatnonzero(np.isfinite(self.total))
        return [(TOTAL_NAMES[r], float(totals[r]), float(self.total[r]), bool(self.total_raised[r])) for r in limited]

    def describe(self, periods: Flags) -> str:
        """The limits that hold in some periods, as in `EENS limit (60 to 82.8)`."""
        parts = []
        for name, limits in zip(RISK_NAMES, self.per_period[periods].T, strict=True):
            if len(values := np.unique(limits[np.isfinite(limits)])):
                parts.append(f"{name} limit ({' to '.join(dict.fromkeys(f'{v:.4g}' for v in values[[0, -1]]))})")
        parts += [f"limit on {TOTAL_NAMES[r]} ({self.total[r]:.4g})" for r in np.flatnonzero(np.isfinite(self.total))]
        return " and ".join(parts) or "limits"

    def notes(self, case: Case) -> list[str]:
        """On the limits that no schedule can meet, and what takes their place."""
        notes = [
            f"The {name} limit is broken in {on_the_calendar(case, where)} even with no maintenance: {name} reaches "
            f"{self.floor[where, risk].max():.4g}{' MWh' * (risk == EENS)}. The limit there is raised to the risk "
            "with no maintenance, so outages must not add to it."
            for risk, (name, where) in enumerate(zip(RISK_NAMES, self.raised.T, strict=True))
            if where.any()
        ]
        return notes + [
            f"The limit on {TOTAL_NAMES[risk]} is broken even with no maintenance. It is raised to that value, "
            f"{self.total[risk]:.6g}, so outages must not add to it."
            for risk in np.flatnonzero(self.total_raised)
        ]


def _risks(measure: Measure | None, available_mw: Floats, figures: Figures) -> Floats:
    risks = figures.risks.copy()
    if measure is not None:
        risks[:, EENS] = [measure(period, row) for period, row in enumerate(available_mw)]
    return risks


def _yearly_limits(system: System, iso: IsoSettings) -> list[float]:
    case = system.case
    pairs = (
        (iso.yearly_eens_limit, case.yearly_eens_limit_mwh),
        (iso.yearly_lole_limit_days, case.yearly_lole_limit_days),
        (iso.yearly_lole_limit_hours, case.yearly_lole_limit_hours),
    )
    total = [next((limit for limit in pair if limit is not None), np.inf) for pair in pairs]
    if total[LOLP] < np.inf and not system.hourly:
        raise InputError(
            "yearly_lole_limit_days needs hourly load in whole days, since it counts daily peaks. "
            "Use yearly_lole_limit_hours instead."
        )
    if iso.mean_eens_limit is not None:
        total[EENS] = min(total[EENS], iso.mean_eens_limit * system.periods)
    return total


def limits_for(system: System, iso: IsoSettings, measure: Measure | None = None) -> Limits:
    """The limits in force: the settings' or else the case's, and never below the no-maintenance risk."""
    stated, total = np.full((system.periods, RISKS), np.inf), np.full(RISKS, np.inf)
    if iso.enabled:
        for row, period in zip(stated, system.case.periods, strict=True):
            for risk, limits in (
                (EENS, (iso.eens_limit, period.eens_limit_mwh)),
                (LOLP, (iso.lolp_limit, period.lolp_limit)),
            ):
                row[risk] = next((limit for limit in limits if limit is not None), np.inf)
        stated[: system.case.first_open_period - 1] = np.inf  # the past cannot be changed
        total[:] = _yearly_limits(system, iso)
    floor = _risks(measure, system.capacity_mw, system.baseline)
    weight = np.column_stack(np.broadcast_arrays(1.0, system.hours / HOURS_PER_DAY, 1.0))
    total_floor = (weight * floor).sum(axis=0)
    # A shortage is about one unit deep.
    depth_mw = system.capacity_mw.mean()
    return Limits(
        per_period=np.maximum(stated, floor),
        raised=floor > stated * (1 + TOLERANCE),
        mwh_per_unit=np.column_stack(np.broadcast_arrays(1.0, depth_mw * system.hours, depth_mw)),
        total=np.maximum(total, total_floor),
        total_raised=total_floor > total * (1 + TOLERANCE),
        total_weight=weight,
        total_mwh_per_unit=np.array([1, depth_mw * HOURS_PER_DAY, depth_mw]),
        floor=floor,
        measure=measure,
    )
