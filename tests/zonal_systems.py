"""Small systems of zones, and a linear programme that dispatches them."""

from itertools import product

import numpy as np

from stochsched.adequacy.zones import Repairs, Stores, Ties, Zones
from tests.small_lp import minimum


def ties_of(*rows):
    """Rows of from, to, capacity, forced outage rate, repair time, loss factor."""
    columns = np.array(rows, float).reshape(-1, 6).T
    return Ties(columns[0].astype(int), columns[1].astype(int), *columns[2:])


def system(units, load_mw, ties=(), stores=(), hours=None, period=None, steps=((1, 1),)):
    """Units are rows of zone, capacity, forced outage rate, derated rate, derated by, repair time."""
    units, stores = np.array(units, float).reshape(-1, 6).T, np.array(stores, float).reshape(-1, 5).T
    load_mw = np.array(load_mw, float)
    period = np.zeros(len(load_mw), int) if period is None else np.array(period)
    zones = Zones(
        names=tuple("ABCDEFGH"[: load_mw.shape[1]]),
        period=period,
        hours=np.ones(len(load_mw)) if hours is None else np.array(hours, float),
        hourly=False,
        load_chance=np.array([chance for chance, _ in steps], float),
        load_mw=np.array([load_mw * factor for _, factor in steps]),
        unit_names=tuple(map(str, range(units.shape[1]))),
        unit_zone=units[0].astype(int),
        capacity_mw=np.tile(units[1], (period[-1] + 1, 1)),
        forced_outage_rate=units[2],
        derated_rate=units[3],
        derated_by_mw=units[4],
        mttr_h=units[5],
        ties=ties_of(*ties),
        tie_limit_mw=np.tile(ties_of(*ties).capacity_mw[:, None], (period[-1] + 1, 1, 2)),
        stores=Stores(stores[0].astype(int), *stores[1:]),
    )
    none = np.zeros((period[-1] + 1, load_mw.shape[1]))
    return zones, Repairs(period, zones.capacity_mw.copy(), 0 * zones.capacity_mw, none)


def least_shortage(ties, supply_mw, load_mw, limit_mw, tangents=1, cost=None, most_mw=None):
    """By HiGHS. The variables are shortages, flows sent and flows received; tangents hold the last under the curve."""
    zones, arcs = len(load_mw), 2 * len(limit_mw)
    tails, heads = np.r_[ties.from_zone, ties.to_zone], np.r_[ties.to_zone, ties.from_zone]
    loss, limit_mw = np.tile(ties.loss_per_mw, 2), np.broadcast_to(np.transpose(limit_mw), (2, arcs // 2)).ravel()
    rows = [np.hstack([-np.eye(zones), np.eye(zones)[tails].T, -np.eye(zones)[heads].T])]
    sides = [supply_mw - load_mw]
    for share in np.linspace(0, 1, tangents):
        at_mw = share * limit_mw
        rows.append(np.hstack([np.zeros((arcs, zones)), -np.diag(1 - 2 * loss * at_mw), np.eye(arcs)]))
        sides.append(loss * at_mw**2)
    most_mw = np.maximum(load_mw, 0) if most_mw is None else most_mw
    bounds = [(0, mw) for mw in np.r_[most_mw, limit_mw, limit_mw]]
    cost = np.r_[np.ones(zones) if cost is None else cost, np.zeros(2 * arcs)]
    return minimum(cost, at_most=(np.vstack(rows), np.concatenate(sides)), bounds=bounds)[0]


def all_states(zones, repairs, spell):
    """The chance, supply and tie limits of every state of the units and ties."""
    options = []
    for unit, mw in enumerate(repairs.available_mw[spell]):
        free = 1 - repairs.repair_rate[spell, unit]
        failed, derated = zones.forced_outage_rate[unit], zones.derated_rate[unit]
        left_mw = max(mw - zones.derated_by_mw[unit], 0)
        options.append([(free * (1 - failed - derated), mw), (free * derated, left_mw), (1 - free * (1 - failed), 0)])
    options += [[(1 - rate, mw), (rate, 0)] for mw, rate in zip(*zones.ties[2:4], strict=True)]
    states = np.array(list(product(*([state for state in part if state[0] > 0] for part in options))))
    units = len(zones.unit_zone)
    supply_mw = states[:, :units, 1] @ np.eye(len(zones.names))[zones.unit_zone] - repairs.withheld_mw[spell]
    return states[:, :, 0].prod(axis=1), np.maximum(supply_mw, 0), states[:, units:, 1]
