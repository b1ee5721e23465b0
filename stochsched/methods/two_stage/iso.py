"""The system operator: it checks the company's offer, and answers with a penalty (eqs. 18 to 20)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stochsched.arrays import Floats
from stochsched.checked import shown
from stochsched.errors import InputError
from stochsched.evaluation.convolution import EENS
from stochsched.model.problem import Problem, Score
from stochsched.model.scenarios import period_rates
from stochsched.plug_ins import is_plug_in, load_plug_in, users_code
from stochsched.settings import IsoSettings, Settings
from stochsched.solvers.interface import Penalty

PENALTY_FACTOR = 10  # times the dearest MWh of the case


@dataclass(frozen=True, eq=False)
class Round:
    """One offer, as a rule of the ISO sees it."""

    starts: dict[str, int]
    objective: float
    excess_mwh: Floats  # [period]: over the limits
    shares_mwh: Floats  # [outage, period]: the part of that which eq. 19 lays on the outage's unit
    price: float  # C, per MWh of excess


def anticipated(rounds: Sequence[Round], settings: Settings) -> Penalty:
    """The company is told the price of excess, and weighs that of each schedule it tries."""
    return Penalty(per_excess_mwh=rounds[-1].price)


def lagged(rounds: Sequence[Round], settings: Settings) -> Penalty:
    """Eq. 20, as printed: being out costs C times the unit's share of the last offer's excess."""
    return Penalty(per_outage_period=rounds[-1].price * rounds[-1].shares_mwh)


def eq19_excess_shares_mwh(problem: Problem, offer: Score) -> Floats:
    """[period, unit]: the excess, shared out by the capacity that each unit is expected not to give."""
    system, available_mw = problem.system, problem.available_mw(offer.schedule)
    missing_mw = system.capacity_mw - available_mw * system.mean_share * (1 - period_rates(system))
    shares_mwh = _shared(problem.limits.excess_mwh(offer.risks), missing_mw)
    if problem.zones and offer.zone_excess_mwh is not None:
        for zone, excess_mwh in enumerate(offer.zone_excess_mwh.T):
            own = problem.zones.unit_zone == zone
            # A zone with none of its own units out is short for lack of help, which the others answer for.
            to_blame = (available_mw < system.capacity_mw)[:, own].any(axis=1, keepdims=True)
            shares_mwh += _shared(excess_mwh, missing_mw * (own == to_blame))
    return shares_mwh


def _shared(excess_mwh: Floats, missing_mw: Floats) -> Floats:
    return missing_mw / np.maximum(missing_mw.sum(axis=1, keepdims=True), 1e-300) * excess_mwh[:, None]


def first_penalty(problem: Problem, iso: IsoSettings) -> float:
    """C in round 2, per MWh."""
    return iso.penalty or PENALTY_FACTOR * problem.money_per_mwh


class Operator:
    """Keeps each round's offer. The lagged rule has no memory, so under it an offer that comes again ends the loop."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings, name = problem, settings, settings.iso.rule
        self.rule = {"anticipated": anticipated, "lagged": lagged}.get(name) or load_plug_in("iso.rule", name)
        self.offers, self.rounds = list[Score](), list[Round]()
        self.repeats_round: int | None = None
        self._price, self._seen = first_penalty(problem, settings.iso), dict[Any, int]()

    def answer(self, offer: Score) -> Penalty | None:
        """The penalty for the next round, or None if there is to be none."""
        problem, allowed = self.problem, self.problem.allowed
        shares_mwh = eq19_excess_shares_mwh(problem, offer).T[allowed.unit]
        starts = allowed.by_name(offer.schedule)
        self.offers.append(offer)
        self.rounds.append(Round(starts, offer.objective, offer.excess_mwh.copy(), shares_mwh, self._price))
        if offer.within_limits:
            return None
        if self.rule is not lagged:
            self._price *= self.settings.iso.penalty_growth
            return self._penalty()
        # Twins that trade places make the same schedule, unless zones tell them apart.
        classes = np.arange(len(allowed.names)) if problem.zones else problem.classes
        pattern = tuple(sorted(zip(classes.tolist(), allowed.start[offer.schedule].tolist(), strict=True)))
        if self._seen.setdefault(pattern, len(self.offers)) != len(self.offers):
            self.repeats_round = self._seen[pattern]
            return None
        return self._penalty()

    def _penalty(self) -> Penalty:
        name, shape = self.settings.iso.rule, self.rounds[-1].shares_mwh.shape
        if not is_plug_in(name):
            return self.rule(self.rounds, self.settings)
        with users_code("iso.rule", name):
            given = self.rule(tuple(self.rounds), self.settings)
            if isinstance(given, Penalty):
                prices = None if given.per_outage_period is None else np.array(given.per_outage_period, float)
                given = Penalty(float(given.per_excess_mwh), prices)
        if not isinstance(given, Penalty):
            fault = f"{shown(given)}, expected a stochsched.Penalty"
        elif not 0 <= given.per_excess_mwh < np.inf:
            fault = f"per_excess_mwh={given.per_excess_mwh}, expected a number from 0 up"
        elif prices is not None and (prices.shape != shape or not np.isfinite(prices).all()):
            fault = f"per_outage_period of shape {prices.shape}, expected finite numbers by outage and period, {shape}"
        else:
            return given
        raise InputError(f"iso.rule={name}: after round {len(self.rounds)}, your rule returned {fault}")

    def tables(self) -> dict[str, pd.DataFrame]:
        """What the ISO charged and paid in each round, in all and by unit."""
        problem, system = self.problem, self.problem.system
        names = [unit.name for unit in system.case.units]
        order = [system.position[name] for name in names]
        rounds, units = [], []
        for number, (offer, seen) in enumerate(zip(self.offers, self.rounds, strict=True), start=1):
            excess_mwh, price = offer.excess_mwh.sum(), seen.price
            shares_mwh = eq19_excess_shares_mwh(problem, offer).sum(axis=0)[order]
            reward = system.backup_reward * offer.figures.unit_backup_mwh[order]
            over, by_zone = problem.limits.period_excess_mwh(offer.risks) > 0, offer.zone_excess_mwh
            starts = {o.unit.name: seen.starts[o.name] for o in reversed(system.outages) if o.name in seen.starts}
            rounds.append(
                {
                    "round": number,
                    "penalty_per_mwh": price,
                    "objective": offer.objective,
                    "outage_cost": (offer.figures.running_cost - system.baseline.running_cost).sum(),
                    "eens_mwh": offer.figures.risks[:, EENS].sum(),
                    **({"model_shortage_mwh": offer.risks[:, EENS].sum()} if problem.limits.measure else {}),
                    "periods_over_limit": np.count_nonzero(over if by_zone is None else over | by_zone.any(axis=1)),
                    "excess_mwh": excess_mwh,
                    **({} if by_zone is None else {"zone_excess_mwh": by_zone.sum()}),
                    "penalty": price * excess_mwh,
                    "reward": reward.sum(),
                }
            )
            units.append(
                pd.DataFrame(
                    {
                        "round": number,
                        "unit": names,
                        "start": pd.array([starts.get(name) for name in names], dtype="Int64"),
                        "penalty_share": shares_mwh / (excess_mwh or 1),
                        "penalty": price * shares_mwh,
                        "reward": reward,
                    }
                )
            )
        return {"iso_rounds": pd.DataFrame(rounds), "iso_units": pd.concat(units, ignore_index=True)} if rounds else {}
