"""Dispatch a state for the least total shortage. Each zone serves itself first; help levels the unserved shares."""

import numpy as np

from stochsched.adequacy.balance import TINY_MW, Balance, blank_balance
from stochsched.adequacy.lossless import level_lossless
from stochsched.adequacy.lossy import level_lossy
from stochsched.adequacy.zones import Ties
from stochsched.arrays import Floats
from stochsched.compiled import inner, kernel


def shortages_mw(ties: Ties, supply_mw: Floats, load_mw: Floats, limit_mw: Floats) -> Floats:
    """[state, zone], from supply and load [state, zone] and the ties' limits [state, tie]."""
    supply_mw, load_mw, limit_mw = (np.array(mw, float, order="C") for mw in (supply_mw, load_mw, limit_mw))
    short_mw = np.zeros(load_mw.shape)
    _dispatch_each(blank_balance(load_mw.shape[1], ties), supply_mw, load_mw, limit_mw, short_mw)
    return short_mw


@inner
def level(balance: Balance) -> None:
    """Fill `short_mw`, by the quickest way that applies."""
    spare_mw, ties = balance.zone_floats[0], len(balance.limit_mw)
    helpless, lossy = True, False
    for zone in range(len(spare_mw)):
        spare_mw[zone], balance.short_mw[zone] = balance.margin_mw[zone], 0.0
        helpless &= spare_mw[zone] + balance.most_mw[zone] <= 0
    # Mostly a neighbour can cover it all.
    for tie in range(ties):
        giver, taker, loss = balance.from_zone[tie], balance.to_zone[tie], balance.loss_per_mw[tie]
        lossy |= loss > 0 and balance.limit_mw[tie] > 0
        if spare_mw[giver] < 0:
            giver, taker = taker, giver
        if spare_mw[taker] < 0 < spare_mw[giver]:
            enough_mw = -2 * spare_mw[taker] / (1 + np.sqrt(max(1 + 4 * loss * spare_mw[taker], 0.0)))
            sent_mw = min(enough_mw, spare_mw[giver], balance.limit_mw[tie])
            spare_mw[giver] -= sent_mw
            spare_mw[taker] += sent_mw - loss * sent_mw**2
    covered = True
    for zone in range(len(spare_mw)):
        covered &= spare_mw[zone] >= -TINY_MW
    if covered:
        return
    if lossy and not helpless:
        level_lossy(balance)
    else:
        level_lossless(balance)


@inner
def serve(balance: Balance) -> bool:
    """Dispatch `margin_mw`, with the loads in `weight_mw`. Returns whether any zone is left short."""
    for zone in range(len(balance.margin_mw)):
        balance.most_mw[zone] = max(-balance.margin_mw[zone], 0.0)
    level(balance)
    short = False
    for zone in range(len(balance.margin_mw)):
        if balance.short_mw[zone] > TINY_MW:
            short = True
        else:
            balance.short_mw[zone] = 0.0
    return short


@kernel
def _dispatch_each(balance: Balance, supply_mw: Floats, load_mw: Floats, limit_mw: Floats, short_mw: Floats) -> None:
    for state in range(len(load_mw)):
        for zone in range(load_mw.shape[1]):
            balance.margin_mw[zone] = supply_mw[state, zone] - load_mw[state, zone]
            balance.weight_mw[zone] = load_mw[state, zone]
        for tie in range(limit_mw.shape[1]):
            balance.limit_mw[tie] = limit_mw[state, tie]
        serve(balance)
        for zone in range(load_mw.shape[1]):
            short_mw[state, zone] = balance.short_mw[zone]
