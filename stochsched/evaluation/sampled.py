"""Figures with a network or must-run: the exact one-bus figures, plus a sample of the difference."""

from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.case import Case
from stochsched.case.places import label_of
from stochsched.evaluation import convolution as conv
from stochsched.evaluation.load import HOURS_PER_DAY
from stochsched.evaluation.network import SLACK_MW, networks_of
from stochsched.evaluation.system import Figures, InDoubt, System
from stochsched.settings import Settings

if TYPE_CHECKING:  # task=check is spared these imports
    import pandas as pd

STREAM = 1979  # keeps these numbers apart from those of the yearly histories
PEAK_SHARE = 0.25  # of the draws go to the rows at which LOLP is taken
TILT = 1.2  # half of the draws raise a unit's log-odds of failure by this × its MW / the spread of the MW lost
# Columns that follow those named in `convolution`.
SPILL_MWH, RUNNING_COST, NET_COST = range(conv.FIGURES, conv.FIGURES + 3)
MOST_KEPT = 2000  # periods' estimates
COLUMNS = {
    "profit": NET_COST,
    "production_cost": conv.PRODUCTION_COST,
    "eens_mwh": conv.EENS,
    "lolp": conv.LOLP,
    "lole_hours": conv.LOLE_HOURS,
    "virtual_plant_mwh": conv.VIRTUAL_MWH,
    "backup_mwh": conv.BACKUP_MWH,
    "spill_mwh": SPILL_MWH,
}


class States(NamedTuple):
    """A period's sample of load rows and failures. States 2k and 2k + 1 come from the same slice of the sorted load."""

    row: Ints  # [state]
    failed: Flags  # [state, unit]
    derated: Flags  # [state, unit]
    weight: Floats  # [state]: times a row's hours, the hours that the state stands for
    peak_weight: Floats  # [row]: its part in the period's LOLP


def draw_states(system: System, period: int, count: int, seed: int) -> States:
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(STREAM, period)))
    rows, pairs = system.load[period], (count + 1) // 2
    peak_weight = system.peak_weight[period]
    chance = (1 - PEAK_SHARE) * rows.hours / rows.hours.sum() + PEAK_SHARE * peak_weight
    order = np.argsort(rows.load_mw, kind="stable")
    quantile = (np.arange(2 * pairs) // 2 + random.random(2 * pairs)) / pairs
    row = order[np.searchsorted(np.cumsum(chance[order])[:-1], quantile, side="right")]

    kind = system.row_kind[period][row]
    rate, size_mw = system.kinds.chance[kind, :, conv.FAILED], system.capacity_mw[period] * system.kinds.share[kind]
    spread_mw = np.maximum(np.sqrt((rate * (1 - rate) * size_mw**2).sum(axis=1, keepdims=True)), 1e-9)
    log_factor = np.minimum(TILT * size_mw / spread_mw, 5)
    scale = 1 + rate * np.expm1(log_factor)
    tilted = random.random((2 * pairs, 1)) < 0.5
    # Numbers are dealt in file order, so that a change of costs leaves each unit its draws.
    dealt = np.argsort([system.position[unit.name] for unit in system.case.units])
    fails, derates = random.random((2, *rate.shape))[:, :, dealt]
    failed = fails < np.where(tilted, rate * np.exp(log_factor) / scale, rate)
    derated = ~failed & (derates * (1 - rate) < system.fleet.derated_rate)
    likelier = np.exp((failed * log_factor - np.log(scale)).sum(axis=1))
    return States(row, failed, derated, 1 / (pairs * chance[row] * (1 + likelier)), peak_weight)


@dataclass(frozen=True, eq=False)
class Estimate:
    """Each row of `noise` comes from one pair of states. Their squares sum to the variance of `mean`."""

    mean: Floats
    noise: Floats

    @property
    def variance(self) -> Floats:
        return np.square(self.noise).sum(axis=0)


@dataclass(frozen=True, eq=False)
class PeriodEstimates:
    """The first four are changes from the figures on one bus with no minimums."""

    figures: Estimate
    output_mwh: Floats  # [unit]
    backup_mwh: Floats  # [unit]
    shortage_mwh: Estimate  # [bus]
    carried_mwh: Estimate  # [line], in either direction
    full_hours: Estimate  # [line]
    most_mw: Floats  # [line]


def system_for(case: Case, settings: Settings) -> System:
    return SampledSystem(case, settings) if settings.model.sampled else System(case, settings.model)


class SampledSystem(System):
    """Every schedule meets the same states, so a schedule always has the same figures."""

    def __init__(self, case: Case, settings: Settings) -> None:
        from stochsched.evaluation.dispatch import Dispatcher

        super().__init__(case, settings.model)
        model = settings.model
        self._one_bus = System(case, model)
        self.networks = [] if model.network == "none" else networks_of(case, self.units, model.network)
        self.network = next(iter(self.networks), None)  # for the buses, which are the same in every period
        self.least_share = self.column("min_mw") / self.column("capacity_mw") * model.must_run
        on = cache(partial(Dispatcher, self.fleet.cost_per_mwh, self.least_share, self.shortage_penalty))
        self.dispatchers = list(map(on, self.networks)) or [on(None)] * self.periods
        self.states = [draw_states(self, t, settings.sampling.states, settings.seed) for t in range(self.periods)]
        self._kept: dict[tuple[int, bytes], PeriodEstimates] = {}

    @property
    def one_bus(self) -> System:
        return self._one_bus

    def risks(self, period: int, available_mw: Floats, ceiling: Floats | None = None) -> Floats:
        added = 0 if self.network is None else self.estimate(period, available_mw).figures.mean[: conv.RISKS]
        return self.one_bus.risks(period, available_mw) + added

    def totals(self, periods: Ints, available_mw: Floats, near: bool = False) -> Floats:
        change = [self.estimate(t, row).figures.mean for t, row in zip(periods.tolist(), available_mw, strict=True)]
        return self.one_bus.totals(periods, available_mw, near) + np.delete(change, SPILL_MWH, axis=1)

    def figures(self, available_mw: Floats, in_doubt: InDoubt | None = None) -> Figures:
        exact, periods = self.one_bus.figures(available_mw), self.estimates(available_mw)
        change = np.array([period.figures.mean for period in periods])
        return Figures(
            exact.by_period + change[:, : conv.FIGURES],
            exact.output_mwh + [period.output_mwh for period in periods],
            exact.backup_mwh + [period.backup_mwh for period in periods],
            exact.running_cost + change[:, RUNNING_COST],
            exact.net_cost + change[:, NET_COST],
            exact.least_risks + change[:, : conv.RISKS],
        )

    def estimates(self, available_mw: Floats) -> list[PeriodEstimates]:
        return [self.estimate(period, row) for period, row in enumerate(available_mw)]

    @cached_property
    def baseline_estimates(self) -> list[PeriodEstimates]:
        return self.estimates(self.capacity_mw)

    def estimate(self, period: int, available_mw: Floats) -> PeriodEstimates:
        key = (period, available_mw.tobytes())
        if key not in self._kept:
            if len(self._kept) >= MOST_KEPT:
                del self._kept[next(iter(self._kept))]
            self._kept[key] = self._estimate(period, available_mw)
        return self._kept[key]

    def _estimate(self, period: int, available_mw: Floats) -> PeriodEstimates:
        """Every load row is dispatched with no failure, so only what failures change is left to the sample."""
        rows, states, dispatcher = self.load[period], self.states[period], self.dispatchers[period]
        count, virtual_cost = len(rows.hours), float(self.virtual_cost[period])
        row = np.append(np.arange(count), states.row)
        there_mw = available_mw * self.kinds.share[self.row_kind[period][row]]
        left_mw = np.maximum(there_mw[count:] - states.derated * self.fleet.derated_by_mw, 0) * ~states.failed
        up_mw, load_mw = np.vstack([there_mw[:count], left_mw]), rows.load_mw[row]

        def expect(hourly: Floats) -> Estimate:
            values = hourly * rows.hours[row, None]
            draws = (values[count:] - values[states.row]) * states.weight[:, None]
            return Estimate(values[:count].sum(axis=0) + draws.sum(axis=0), draws[::2] - draws[1::2])

        from stochsched.evaluation.dispatch import Dispatch, merit_order

        dispatch = dispatcher.cheapest(*dispatcher.ranges(there_mw, up_mw, virtual_cost), load_mw, virtual_cost)
        offered_mw = up_mw * (self.fleet.cost_per_mwh <= virtual_cost)
        plain = merit_order(np.zeros_like(up_mw), offered_mw, load_mw)
        plain_virtual = np.outer(np.maximum(load_mw - offered_mw.sum(axis=1), 0), dispatcher.share)
        change = Dispatch(dispatch.output - plain, dispatch.short - plain_virtual, dispatch.spill, dispatch.flow)
        backup = change.output - (np.minimum(dispatch.output[row], up_mw) - np.minimum(plain[row], up_mw))
        plain_short = np.maximum(load_mw - up_mw.sum(axis=1), 0)
        short = dispatcher.least_shortage_mw(up_mw, load_mw, dispatch) - np.outer(plain_short, dispatcher.share)
        added_mw = np.where(short.sum(axis=1) > SLACK_MW, short.sum(axis=1), 0)

        hourly = np.empty((len(row), NET_COST + 1))
        hourly[:, conv.EENS] = added_mw
        hourly[:, conv.LOLE_HOURS] = (added_mw > 0) & (plain_short <= SLACK_MW)
        hourly[:, conv.LOLP] = hourly[:, conv.LOLE_HOURS] * (states.peak_weight / rows.hours)[row]
        hourly[:, conv.PRODUCTION_COST] = change.output @ self.fleet.cost_per_mwh
        hourly[:, conv.VIRTUAL_MWH], hourly[:, SPILL_MWH] = change.short.sum(axis=1), change.spill
        hourly[:, conv.BACKUP_MWH] = backup.sum(axis=1)
        hourly[:, RUNNING_COST] = dispatcher.hourly_cost(change, virtual_cost)
        hourly[:, NET_COST] = hourly[:, RUNNING_COST] - self.backup_reward * hourly[:, conv.BACKUP_MWH]
        figures = expect(hourly)
        # Lines never lower a risk, and nothing spills less than none, whatever the sample says.
        never_negative = [*range(conv.RISKS), SPILL_MWH]
        figures.mean[never_negative] = np.maximum(figures.mean[never_negative], 0)
        flow_mw = np.abs(dispatch.flow)
        full = flow_mw > 0 if dispatcher.network is None else dispatcher.network.is_full(dispatch.flow)
        return PeriodEstimates(
            figures,
            expect(change.output).mean,
            expect(backup).mean,
            expect(short),
            expect(flow_mw),
            expect(full.astype(float)),
            flow_mw.max(axis=0),
        )


def add_errors(
    system: SampledSystem,
    estimates: list[PeriodEstimates],
    figures: dict[str, float | int | None],
    table: "pd.DataFrame",
) -> None:
    """Give each sampled figure of the summary and of the period table its `_se` twin."""
    noise = np.array([period.figures.noise for period in estimates])
    idle = np.array([period.figures.noise for period in system.baseline_estimates])
    own, base, above = (np.square(values).sum(axis=1) for values in (noise, idle, noise - idle))
    variances = {name: own[:, column] for name, column in COLUMNS.items()} | {
        "objective": above[:, NET_COST],
        "outage_cost": above[:, RUNNING_COST],
        "lole_days": own[:, conv.LOLP] * (system.hours / HOURS_PER_DAY) ** 2,
        "eens_no_maintenance_mwh": base[:, conv.EENS],
        "lolp_no_maintenance": base[:, conv.LOLP],
    }
    if system.least_share.any():
        table["spill_mwh"] = [period.figures.mean[SPILL_MWH] for period in estimates]
        figures["spill_mwh"] = float(table["spill_mwh"].sum())
    for name, variance in variances.items():
        if name in figures:
            figures[f"{name}_se"] = None if figures[name] is None else float(np.sqrt(variance.sum()))
        if name in table:
            table[f"{name}_se"] = np.sqrt(variance)


def network_tables(system: SampledSystem, available_mw: Floats) -> dict[str, "pd.DataFrame"]:
    if (network := system.network) is None:
        return {}
    case, estimates, hours = system.case, system.estimates(available_mw), system.hours.sum()
    one_bus_mwh = system.one_bus.figures(available_mw).by_period[:, conv.EENS].sum()
    added_mwh, added_se = _total([period.shortage_mwh for period in estimates])
    carried_mwh, carried_se = _total([period.carried_mwh for period in estimates])
    full_hours, full_se = _total([period.full_hours for period in estimates])
    highest_mw = np.max([own.limit_mw for own in system.networks], axis=(0, 2))
    buses = {
        "bus": [bus.name for bus in case.buses],
        "load_mwh": network.share * system.energy_mwh.sum(),
        "eens_mwh": np.maximum(network.share * one_bus_mwh + added_mwh, 0),
        "eens_mwh_se": added_se,
    }
    lines: dict[str, object] = {
        "from_bus": [line.from_bus for line in case.lines],
        "to_bus": [line.to_bus for line in case.lines],
        "capacity_mw": [line.capacity_mw for line in case.lines],
        "mean_flow_mw": np.clip(carried_mwh / hours, 0, highest_mw),
        "mean_flow_mw_se": carried_se / hours,
        "max_flow_mw": np.minimum(np.max([period.most_mw for period in estimates], axis=0), highest_mw),
        "share_at_limit": np.clip(full_hours / hours, 0, 1),
        "share_at_limit_se": full_se / hours,
    }
    if any(line.name for line in case.lines):
        lines["line"] = [label_of(dict(line)) for line in case.lines]
    if case.line_limits or any(line.reverse_capacity_mw is not None for line in case.lines):
        lines["reverse_capacity_mw"] = [line.limits_mw[1] for line in case.lines]
        lines["highest_limit_mw"] = highest_mw
        lines["planned_outage_hours"] = system.hours @ np.array([own.out for own in system.networks])
    import pandas as pd

    return {"bus_shortage": pd.DataFrame(buses), "line_loading": pd.DataFrame(lines)}


def _total(periods: list[Estimate]) -> tuple[Floats, Floats]:
    """The sum over independent periods, and its standard error."""
    return np.sum([p.mean for p in periods], axis=0), np.sqrt(np.sum([p.variance for p in periods], axis=0))
