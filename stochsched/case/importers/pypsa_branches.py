"""A PyPSA network's lines, transformers and links, as lines and their dated limits."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stochsched.arrays import Floats
from stochsched.case.importers.pypsa_tables import NOT_TINY, Folder
from stochsched.case.record import NOT_NEGATIVE
from stochsched.case.text import name_key

BASE_MVA = 100  # of the reactances in a case


class _Branch(NamedTuple):
    component: str
    row: int
    name: str
    start: str
    end: str
    limit_mw: Floats  # [snapshot, forward or back]
    reactance_pu: float | None


def add_branches(folder: Folder) -> None:
    """Each line, transformer and link becomes a line. The periods must be in."""
    draft, taken = folder.draft, set[str]()
    first_rows = np.cumsum([0, *(len(period["hours"]) for period in draft.tables["periods"])])[:-1]
    for branch in (*_passive(folder), *_links(folder)):
        name, place = branch.name, folder.sheet(branch.component).places[branch.row]
        while name_key(name) in taken:  # PyPSA names each kind of component apart
            name += f" ({branch.component.removesuffix('s')})"
        taken.add(name_key(name))
        limit_mw = np.minimum.reduceat(branch.limit_mw, first_rows)
        if (np.maximum.reduceat(branch.limit_mw, first_rows) > limit_mw).any():
            draft.note("rounded", "a branch's limit that changes within a period to its lowest there", branch.name)
        forward_mw, back_mw = usual_mw = branch.limit_mw.max(axis=0)
        own = {"from_bus": branch.start, "to_bus": branch.end, "reactance_pu": branch.reactance_pu}
        own["reverse_capacity_mw"] = None if back_mw == forward_mw else back_mw
        draft.add("lines", place, name=name, capacity_mw=forward_mw, **own)
        for first, end in pairwise([0, *np.flatnonzero(np.diff(limit_mw, axis=0).any(axis=1)) + 1, len(limit_mw)]):
            if (limit_mw[first] < usual_mw).any():
                limits = dict(zip(("capacity_mw", "reverse_capacity_mw"), limit_mw[first], strict=True))
                draft.add("line_limits", place, line=name, first_period=int(first + 1), last_period=int(end), **limits)
                if branch.reactance_pu and not limit_mw[first].any():
                    what = "that a line is out while its s_max_pu is 0. In PyPSA it still ties its buses' angles"
                    draft.note("assumed", what, branch.name)


def _passive(folder: Folder) -> Iterator[_Branch]:
    for component, read in (("lines", _lines), ("transformers", _transformers)):
        nominal_mw, reactances = read(folder)
        usable = folder.values(component, "s_max_pu", 1, NOT_NEGATIVE)
        for row, name, start, end in _joining(folder, component):
            reactance = reactances[row] if np.isfinite(reactances[row]) and reactances[row] else None
            if reactance is None:
                what = "no reactance where x is 0 or the type is not in the source. model.network=dc refuses these"
                folder.draft.note("assumed", what, name)
            limit_mw = folder.draft.branch_mw(name, nominal_mw[row]) * usable[row]
            yield _Branch(component, row, name, start, end, np.column_stack([limit_mw, limit_mw]), reactance)


def _joining(folder: Folder, component: str) -> Iterator[tuple[int, str, str, str]]:
    electric = folder.electric
    starts, ends = (folder.sheet(component).among(side, electric, "a bus of buses.csv") for side in ("bus0", "bus1"))
    for row, name in folder.active(component):
        if electric[starts[row]] and electric[ends[row]] and starts[row] != ends[row]:
            yield row, name, starts[row], ends[row]
        else:
            what = f"{component} that do not join two electric buses. Add any that is a power plant to units.csv"
            folder.draft.note("dropped", what, name)


def _by_type(folder: Folder, component: str, attribute: str) -> Floats:
    """What each row's standard type says, or NaN."""
    types = f"{component.removesuffix('s')}_types"
    known = dict(zip(folder.names(types), folder.sheet(types).numbers(attribute, 0), strict=True))
    return np.array([known.get(kind, np.nan) for kind in folder.sheet(component).texts("type", "")])


def _lines(folder: Folder) -> tuple[Floats, Floats]:
    table, buses = folder.sheet("lines"), folder.sheet("buses")
    position = {name: row for row, name in enumerate(folder.electric)}
    at = np.array([position[bus] for bus in table.among("bus0", folder.electric, "a bus of buses.csv")], int)
    direct = np.array([carrier == "DC" for carrier in buses.texts("carrier", "AC")], bool)[at]
    length_km = table.numbers("length", 0) / table.numbers("num_parallel", 1, NOT_NEGATIVE).clip(1e-9)

    def ohms(attribute: str) -> Floats:
        typed = _by_type(folder, "lines", f"{attribute}_per_length") * length_km
        return np.where(np.isnan(typed), table.numbers(attribute, 0, infinite=True), typed)

    # On a DC grid, resistance shares out the flows.
    impedance = np.where(direct, ohms("r"), ohms("x"))
    return folder.nominal("lines", "s_nom"), BASE_MVA * impedance / buses.numbers("v_nom", 1, NOT_TINY)[at] ** 2


def _transformers(folder: Folder) -> tuple[Floats, Floats]:
    table = folder.sheet("transformers")
    kind = {
        attribute: _by_type(folder, "transformers", attribute)
        for attribute in ("s_nom", "vsc", "vscr", "tap_neutral", "tap_step", "phase_shift")
    }
    typed, parallel = ~np.isnan(kind["s_nom"]), table.numbers("num_parallel", 1, NOT_TINY)
    own_x = np.sqrt(np.maximum(kind["vsc"] ** 2 - kind["vscr"] ** 2, 0)) / 100 / parallel
    own_tap = 1 + (table.numbers("tap_position", 0) - kind["tap_neutral"]) * kind["tap_step"] / 100
    x = np.where(typed, own_x, table.numbers("x", 0)) * np.where(typed, own_tap, table.numbers("tap_ratio", 1))
    base_mva = np.where(typed, kind["s_nom"], table.numbers("s_nom", 0, infinite=True))
    shifted = np.where(typed, kind["phase_shift"], table.numbers("phase_shift", 0)) != 0
    what = "phase shifts, so DC flows may differ from PyPSA's"
    folder.draft.note_any("dropped", what, np.array(folder.names("transformers"), object)[shifted])
    nominal_mw = folder.nominal("transformers", "s_nom")
    return np.where(typed, base_mva, nominal_mw), BASE_MVA * x / np.where(base_mva > 1e-9, base_mva, np.nan)


def _links(folder: Folder) -> Iterator[_Branch]:
    draft, nominal_mw = folder.draft, folder.nominal("links", "p_nom")
    highest, lowest = folder.values("links", "p_max_pu", 1), folder.values("links", "p_min_pu", 0)
    efficiency = folder.values("links", "efficiency", 1)
    for row, name, start, end in _joining(folder, "links"):
        draft.note("assumed", "that links are lines with no cost or reactance. model.network=dc refuses them", name)
        if (efficiency[row] != 1).any():
            what = "the losses of links. The limit is what arrives, but the sender gives no more than that"
            draft.note("dropped", what, name)
        if lowest[row].max() > 0 or highest[row].min() < 0:
            draft.note("dropped", "the least flow of links whose p_min_pu is above 0, or p_max_pu below 0", name)
        # PyPSA limits the flow at bus0, so only what goes forward arrives scaled.
        shares = np.column_stack([highest[row].clip(0) * efficiency[row], -lowest[row]]).clip(0) + 0.0
        yield _Branch("links", row, name, start, end, draft.branch_mw(name, nominal_mw[row]) * shares, None)
