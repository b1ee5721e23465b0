"""A PyPSA network's storage units and stores, as stores or as free output."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from stochsched.arrays import Floats
from stochsched.case.importers.pypsa_tables import Folder
from stochsched.case.record import NOT_NEGATIVE

# A store's place in the source, whether it is cyclic, and its fields.
_Found = tuple[str, bool, dict[str, Any]]


def add_storage(folder: Folder, spare_mw: Floats) -> None:
    """`spare_mw` is what the units could give beyond the load, in each snapshot."""
    draft, found = folder.draft, [*_storage_units(folder), *_stores(folder)]
    spare_mw = sum((own_mw for by_bus in draft.free.values() for own_mw in by_bus.values()), spare_mw)
    # A store that counts a snapshot of ten hours as one lasts as long as a store of ten times its size.
    stretch = folder.hours.sum() / (folder.store_hours.sum() or folder.hours.sum())
    for _, cyclic, store in sorted(found, key=lambda each: each[1]):
        name = store["name"]
        draft.note("assumed", "that stores count only under model.storage=level or adequacy.sampler=sequential", name)
        if not np.allclose(stretch * folder.store_hours, folder.hours):
            draft.note("rounded", "the weighting for stores to one proportion of that for generators", name)
        if not np.isclose(stretch, 1):
            what = f"that stores hold {stretch:.4g} times their energy, to allow for their own weighting of snapshots"
            draft.note("assumed", what, name)
        if not cyclic and not 0 <= store["initial_mwh"] <= store["energy_mwh"] * (1 + 1e-9):
            draft.note("rounded", "a store's first level to one that it can hold", name)
        store["initial_mwh"] = stretch * np.clip(store["initial_mwh"], 0, store["energy_mwh"])
        store["energy_mwh"] *= stretch
        if cyclic:
            draft.note("assumed", "that a cyclic store starts as full as it can end when no unit is out", name)
            store["initial_mwh"] = _cyclic_level_mwh(store, spare_mw, folder.hours)
        if spare_mw.min() < 0:
            moved_mw = np.diff(_levels_mwh(store, store["initial_mwh"], spare_mw, folder.hours)) / folder.hours
            spare_mw = spare_mw - np.where(moved_mw > 0, moved_mw / store["efficiency"], moved_mw)
    for place, _, store in found:
        draft.add("storage", place, **store)


def _levels_mwh(store: dict[str, Any], first_mwh: float, spare_mw: Floats, hours: Floats) -> list[float]:
    """From the start to the end, if it gives in every shortage and takes all that is spare."""
    steps_mwh = spare_mw.clip(-store["power_mw"], store["power_mw"]) * hours
    levels_mwh = [first_mwh]
    for step_mwh in np.where(steps_mwh > 0, steps_mwh * store["efficiency"], steps_mwh).tolist():
        levels_mwh.append(min(max(levels_mwh[-1] + step_mwh, 0.0), store["energy_mwh"]))
    return levels_mwh


def _cyclic_level_mwh(store: dict[str, Any], spare_mw: Floats, hours: Floats) -> float:
    """The highest level to which it returns: where it ends from full, or from empty if it loses in each round."""
    if spare_mw.min() >= 0:
        return store["energy_mwh"]
    from_full_mwh = _levels_mwh(store, store["energy_mwh"], spare_mw, hours)[-1]
    if _levels_mwh(store, from_full_mwh, spare_mw, hours)[-1] >= from_full_mwh - 1e-9:
        return from_full_mwh
    return _levels_mwh(store, 0.0, spare_mw, hours)[-1]


def _cyclic(folder: Folder, component: str, cyclic: str, initial: str) -> list[bool]:
    """Within an investment period, the rules for each period come first."""
    headings = (cyclic, f"{cyclic}_per_period", f"{initial}_per_period")
    flags = zip(*(folder.sheet(component).flags(heading, False) for heading in headings), strict=True)
    return [whole if folder.year is None else own or (whole and not reset) for whole, own, reset in flags]


def _storage_units(folder: Folder) -> Iterator[_Found]:
    draft, table = folder.draft, folder.sheet("storage_units")
    nominal_mw, max_hours = folder.nominal("storage_units", "p_nom"), table.numbers("max_hours", 1, NOT_NEGATIVE)
    initial_mwh = table.numbers("state_of_charge_initial", 0, NOT_NEGATIVE)
    cyclic = _cyclic(folder, "storage_units", "cyclic_state_of_charge", "state_of_charge_initial")
    defaults = {"p_max_pu": 1, "p_min_pu": -1, "efficiency_store": 1, "efficiency_dispatch": 1}
    attributes = {key: folder.values("storage_units", key, default) for key, default in defaults.items()}
    inflow_mw = folder.values("storage_units", "inflow", 0, NOT_NEGATIVE)
    for row, name, bus in folder.on_the_grid("storage_units"):
        highest, lowest, taken, given = (folder.mean(values[row], key, name) for key, values in attributes.items())
        if not (0 < nominal_mw[row] < np.inf and highest > 0 and given > 0):
            draft.note("dropped", "stores with no size or no limit", name)
            continue
        power_mw, energy_mwh = nominal_mw[row] * highest, nominal_mw[row] * max_hours[row] * given
        if lowest < 0 < taken and energy_mwh:
            if inflow_mw[row].any() or highest != -lowest:
                draft.note("dropped", "the inflow of stores that charge, and their own limit on charging", name)
            sizes = {"power_mw": power_mw, "energy_mwh": energy_mwh, "initial_mwh": initial_mwh[row] * given}
            yield table.places[row], cyclic[row], {"name": name, "bus": bus, "efficiency": taken * given, **sizes}
        elif inflow_mw[row].any():
            draft.note("assumed", "that reservoirs give their inflow as it comes, up to their rating", name)
            if energy_mwh or initial_mwh[row]:
                draft.note("dropped", "the water that reservoirs can hold back", name)
            draft.add_free("hydro_mw", bus, np.minimum(inflow_mw[row] * given, power_mw))
        else:
            draft.note("dropped", "stores that nothing fills", name)


def _stores(folder: Folder) -> Iterator[_Found]:
    draft, table, nominal_mwh = folder.draft, folder.sheet("stores"), folder.nominal("stores", "e_nom")
    initial_mwh, cyclic = table.numbers("e_initial", 0), _cyclic(folder, "stores", "e_cyclic", "e_initial")
    limits = {key: folder.values("stores", key, default) for key, default in (("e_min_pu", 0), ("e_max_pu", 1))}
    shortest_h = folder.store_hours[folder.store_hours > 0].min(initial=1)
    for row, name, bus in folder.on_the_grid("stores"):
        lowest, highest = (folder.mean(values[row], key, name) for key, values in limits.items())
        if not (0 < nominal_mwh[row] < np.inf and lowest < highest):
            draft.note("dropped", "stores with no size or no limit", name)
            continue
        draft.note("assumed", "that a Store, which has no rating, can empty in an hour, or in a shorter snapshot", name)
        energy_mwh, first_mwh = nominal_mwh[row] * (highest - lowest), initial_mwh[row] - nominal_mwh[row] * lowest
        sizes = {"power_mw": energy_mwh / shortest_h, "energy_mwh": energy_mwh, "initial_mwh": first_mwh}
        yield table.places[row], cyclic[row], {"name": name, "bus": bus, "efficiency": 1.0, **sizes}
