"""The system operator's loop: check the company's schedule, and penalise it until the limits are met."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from stochsched.arrays import Floats
from stochsched.evaluation.convolution import EENS
from stochsched.methods.two_stage.company import Company
from stochsched.model.problem import Problem, Score
from stochsched.model.scenarios import failure_rates
from stochsched.settings import IsoSettings
from stochsched.solvers.interface import Penalty

PENALTY_FACTOR = 10  # times the dearest MWh of the case


@dataclass
class Negotiation:
    """Each round's schedule, with the C at which the ISO charged its excess, and why the loop ended early."""

    offers: list[Score] = field(default_factory=list)
    prices: list[float] = field(default_factory=list)
    interrupted: bool = False
    repeats_round: int | None = None


def excess_shares_mwh(problem: Problem, score: Score) -> Floats:
    """[period, unit]: eq. 19, the excess shared out by the capacity that each unit is expected not to give."""
    system = problem.system
    missing_mw = system.capacity_mw - problem.available_mw(score.schedule) * (1 - failure_rates(system))
    if problem.zones is None or score.zone_excess_mwh is None:
        return _shared(score.excess_mwh, missing_mw)
    shares_mwh = _shared(problem.limits.excess_mwh(score.risks), missing_mw)
    for zone, excess_mwh in enumerate(score.zone_excess_mwh.T):
        own = problem.zones.unit_zone == zone
        # A zone with none of its own units out is short for lack of help, which the others answer for.
        to_blame = (problem.available_mw(score.schedule) < system.capacity_mw)[:, own].any(axis=1, keepdims=True)
        shares_mwh += _shared(excess_mwh, missing_mw * (own == to_blame))
    return shares_mwh


def _shared(excess_mwh: Floats, missing_mw: Floats) -> Floats:
    return missing_mw / np.maximum(missing_mw.sum(axis=1, keepdims=True), 1e-300) * excess_mwh[:, None]


def first_penalty(problem: Problem, iso: IsoSettings) -> float:
    """C in round 2, per MWh."""
    return iso.penalty or PENALTY_FACTOR * problem.money_per_mwh


def negotiate(problem: Problem, company: Company, iso: IsoSettings) -> Negotiation:
    record, penalty, price = Negotiation(), Penalty(), first_penalty(problem, iso)
    classes = problem.classes
    if problem.zones:
        classes = np.arange(len(classes))  # each unit has its own zone and draws
    seen: dict[tuple[tuple[int, int], ...], int] = {}
    for number in range(1, iso.max_rounds + 1):
        try:
            offer = company.respond(penalty, number)
        except KeyboardInterrupt:
            record.interrupted = True
            break
        record.offers.append(offer)
        record.prices.append(price)
        if offer.within_limits:
            break
        if iso.rule == "anticipated":
            penalty = Penalty(per_excess_mwh=price)
            price *= iso.penalty_growth
            continue
        # Twins that trade places make the same schedule.
        pattern = tuple(sorted(zip(classes.tolist(), problem.allowed.start[offer.schedule].tolist(), strict=True)))
        if seen.setdefault(pattern, number) != number:
            record.repeats_round = seen[pattern]
            break
        penalty = Penalty(per_outage_period=price * excess_shares_mwh(problem, offer).T[problem.allowed.unit])
    return record


def round_notes(company: Company, record: Negotiation, best: Score) -> tuple[str, ...]:
    """What the user should know of how the loop ended."""
    notes = []
    if company.timed_out:
        notes.append("A solve stopped at milp.time_limit_s, so a faster machine may give another schedule.")
    if record.repeats_round is not None:
        notes.append(
            f"The lagged rule cycles: round {len(record.offers)} repeated the schedule of round "
            f"{record.repeats_round}. Try iso.rule=anticipated."
        )
    elif not best.within_limits and not record.interrupted:
        notes.append(f"The ISO gave up after round {len(record.offers)}. Loosen the limits, or raise iso.max_rounds.")
    if record.offers and company.prefers(best, record.offers[-1]):
        notes.append("The schedule given is the best that any solve found, which was not the last round's offer.")
    return tuple(notes)


def round_tables(problem: Problem, record: Negotiation) -> dict[str, pd.DataFrame]:
    """What the ISO charged and paid in each round, in all and by unit."""
    system = problem.system
    names = [unit.name for unit in system.case.units]
    order = [system.position[name] for name in names]
    rounds, units = [], []
    for number, (offer, price) in enumerate(zip(record.offers, record.prices, strict=True), start=1):
        excess_mwh = offer.excess_mwh.sum()
        shares_mwh = excess_shares_mwh(problem, offer).sum(axis=0)[order]
        reward = system.backup_reward * offer.figures.unit_backup_mwh[order]
        over, by_zone = problem.limits.period_excess_mwh(offer.risks) > 0, offer.zone_excess_mwh
        placed = problem.allowed.by_name(offer.schedule)
        starts = {o.unit.name: placed[o.name] for o in reversed(system.outages) if o.name in placed}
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
