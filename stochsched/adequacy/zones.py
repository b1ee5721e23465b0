"""A system of zones as arrays, and what planned repairs do to it. The samplers read nothing else."""

from dataclasses import dataclass
from typing import NamedTuple

from stochsched.arrays import Floats, Ints


class Ties(NamedTuple):
    """Lines between zones. A flow f that is sent arrives as f − loss_per_mw × f²."""

    from_zone: Ints
    to_zone: Ints
    capacity_mw: Floats
    forced_outage_rate: Floats
    mttr_h: Floats  # NaN if not given
    loss_per_mw: Floats


class Stores(NamedTuple):
    zone: Ints
    power_mw: Floats
    energy_mwh: Floats
    efficiency: Floats  # of the round trip
    initial_mwh: Floats


@dataclass(frozen=True, eq=False)
class Zones:
    """Zones, units, ties and stores are sorted by name and data, so that the order of a file's rows has no effect."""

    names: tuple[str, ...]
    period: Ints  # [row], in time order, from 0
    hours: Floats  # [row]
    hourly: bool  # whether every period is whole days of one-hour rows
    load_chance: Floats  # [step] of the forecast's error, which holds for a whole history
    load_mw: Floats  # [step, row, zone], less wind, solar and hydro; below zero, the zone has that much to spare
    unit_names: tuple[str, ...]
    unit_zone: Ints
    capacity_mw: Floats  # [period, unit]
    forced_outage_rate: Floats  # [unit]
    derated_rate: Floats
    derated_by_mw: Floats
    mttr_h: Floats  # NaN if not given
    ties: Ties
    stores: Stores


@dataclass(frozen=True, eq=False)
class Repairs:
    """Planned repairs. A *spell* is a run of rows, inside one period, in which they do not change."""

    spell: Ints  # [row], from 0 and never falling
    available_mw: Floats  # [spell, unit]: not in repair. Only this can fail
    repair_rate: Floats  # [spell, unit]: the chance of being wholly in repair all the same, drawn apart from failures
    withheld_mw: Floats  # [spell, zone]: taken from whatever the zone's units give, down to zero
    added_load_mw: Floats | None = None  # [spell, zone]: served like any other load, in every row and step
