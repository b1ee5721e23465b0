"""Stores in a history: they give no more than lessens a shortage, and charge from whatever is spare.

A plant with an energy budget is a store that cannot charge, and is refilled at the start of each period.
"""

from typing import NamedTuple

import numpy as np

from stochsched.adequacy.dispatch import RESOLUTION_MW, TINY_MW, Balance, level, serve
from stochsched.adequacy.zones import Stores, Zones
from stochsched.arrays import Floats
from stochsched.compiled import inner


class Storage(NamedTuple):
    stores: Stores  # the plants with budgets come last
    chargeable: int  # the number of the others
    budget_mw: Floats  # [period, plant]
    budget_mwh: Floats
    held_mwh: Floats  # [store]
    slack_mw: float  # keeps a later dispatch feasible, whatever the tolerance did to the one before
    # The rest is scratch.
    able_mw: Floats  # [store]
    margin_mw: Floats  # [zone]
    short_mw: Floats


def blank_storage(zones: Zones) -> Storage:
    """For one weather year."""
    none = np.zeros((1, len(zones.capacity_mw), 0))
    plants, power_mw, energy_mwh = zones.budgets or (np.zeros(0, np.int64), none, none)
    zone, *figures = zones.stores
    padded = (np.append(figure, np.ones(len(plants))) for figure in figures)
    stores = Stores(np.append(zone, plants).astype(np.int64), *padded)
    slack_mw = 2 * RESOLUTION_MW if np.any(zones.ties.loss_per_mw > 0) else 0.0
    (held_mwh, able_mw), by_zone = np.zeros((2, len(stores.zone))), np.zeros((2, len(zones.names)))
    return Storage(stores, len(zone), power_mw[0], energy_mwh[0], held_mwh, slack_mw, able_mw, *by_zone)


@inner
def refill(storage: Storage, period: int) -> None:
    for plant in range(storage.budget_mw.shape[1]):
        store = storage.chargeable + plant
        storage.stores.power_mw[store] = storage.budget_mw[period, plant]
        storage.held_mwh[store] = storage.budget_mwh[period, plant]


@inner
def serve_with_storage(balance: Balance, storage: Storage, hours: float) -> tuple[bool, bool]:
    """As `serve`, for one row. Returns whether any zone is left short, and whether every store is full."""
    stores, held_mwh, able_mw, margin_mw = storage.stores, storage.held_mwh, storage.able_mw, storage.margin_mw
    zones = len(margin_mw)
    for zone in range(zones):
        margin_mw[zone], storage.short_mw[zone] = balance.margin_mw[zone], 0.0
    short = serve(balance)
    if short:
        for store in range(len(held_mwh)):
            able_mw[store] = min(stores.power_mw[store], held_mwh[store] / hours)
            balance.margin_mw[stores.zone[store]] += able_mw[store]
        short = serve(balance)
        # With those shortages settled, the stores' output is the thing to keep least and level.
        for zone in range(zones):
            storage.short_mw[zone] = balance.short_mw[zone]
            margin_mw[zone] += balance.short_mw[zone] + storage.slack_mw
        _level_stores(balance, storage, 0.0)
        for zone in range(zones):
            margin_mw[zone] += balance.short_mw[zone] + storage.slack_mw
            _spread(storage, zone, balance.short_mw[zone], -hours)
    else:
        for zone in range(zones):
            margin_mw[zone] += storage.slack_mw
    # Charging is load that gives way to all other load.
    for store in range(len(held_mwh)):
        room_mwh = max(stores.energy_mwh[store] - held_mwh[store], 0.0) if store < storage.chargeable else 0.0
        able_mw[store] = min(stores.power_mw[store], room_mwh / (hours * stores.efficiency[store]))
    _level_stores(balance, storage, 1.0)
    for zone in range(zones):
        _spread(storage, zone, balance.most_mw[zone] - balance.short_mw[zone], hours)
        balance.short_mw[zone] = storage.short_mw[zone]
    full = True
    for store in range(storage.chargeable):
        full &= held_mwh[store] >= stores.energy_mwh[store] - TINY_MW
    return short, full


@inner
def _level_stores(balance: Balance, storage: Storage, as_load: float) -> None:
    for zone in range(len(storage.margin_mw)):
        balance.most_mw[zone] = 0.0
    for store in range(len(storage.able_mw)):
        balance.most_mw[storage.stores.zone[store]] += storage.able_mw[store]
    for zone in range(len(storage.margin_mw)):
        balance.weight_mw[zone] = balance.most_mw[zone]
        balance.margin_mw[zone] = storage.margin_mw[zone] - as_load * balance.most_mw[zone]
    level(balance)


@inner
def _spread(storage: Storage, zone: int, mw: float, hours: float) -> None:
    """Charge a zone's stores, the shortest-lasting first; or, for negative hours, draw the longest-lasting first."""
    stores, held_mwh, able_mw = storage.stores, storage.held_mwh, storage.able_mw
    while mw > 0:
        chosen, least = -1, np.inf
        for store in range(len(held_mwh)):
            if stores.zone[store] == zone and able_mw[store] > 0:
                rank = hours * held_mwh[store] / stores.power_mw[store]
                if rank < least:
                    chosen, least = store, rank
        if chosen < 0:
            return
        moved_mwh = min(mw, able_mw[chosen]) * hours * (stores.efficiency[chosen] if hours > 0 else 1.0)
        held_mwh[chosen] = max(held_mwh[chosen] + moved_mwh, 0.0)
        mw -= able_mw[chosen]
        able_mw[chosen] = 0.0
