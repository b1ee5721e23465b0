"""A PyPSA network's lines, transformers and links, as lines and their dated limits."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from stochsched.arrays import Floats
from stochsched.case.importers.pypsa_tables import NOT_TINY, Folder
from stochsched.case.record import NOT_NEGATIVE

BASE_MVA = 100  # of the reactances in a case


def add_branches(folder: Folder, electric: Mapping[str, bool]) -> None:
    """Lines, transformers and links all become lines."""
    draft = folder.draft
    for component, read in (("lines", _lines), ("transformers", _transformers)):
        nominal_mw, reactances = read(folder, electric)
        usable = folder.values(component, "s_max_pu", 1, NOT_NEGATIVE)
        for row, name, start, end in _joining(folder, component, electric):
            reactance = reactances[row] if np.isfinite(reactances[row]) and reactances[row] else None
            if reactance is None:
                what = "no reactance where x is 0 or the type is not in the source. model.network=dc refuses these"
                draft.note("assumed", what, name)
            capacity_mw = draft.branch_mw(name, nominal_mw[row]) * folder.mean(usable[row], "s_max_pu", name)
            place = folder.sheet(component).places[row]
            draft.add("lines", place, from_bus=start, to_bus=end, capacity_mw=capacity_mw, reactance_pu=reactance)
    _add_links(folder, electric)


def _joining(folder: Folder, component: str, electric: Mapping[str, bool]) -> Iterator[tuple[int, str, str, str]]:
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


def _lines(folder: Folder, electric: Mapping[str, bool]) -> tuple[Floats, Floats]:
    table, buses = folder.sheet("lines"), folder.sheet("buses")
    position = {name: row for row, name in enumerate(electric)}
    at = np.array([position[bus] for bus in table.among("bus0", electric, "a bus of buses.csv")], int)
    direct = np.array([carrier == "DC" for carrier in buses.texts("carrier", "AC")], bool)[at]
    length_km = table.numbers("length", 0) / table.numbers("num_parallel", 1, NOT_NEGATIVE).clip(1e-9)

    def ohms(attribute: str) -> Floats:
        typed = _by_type(folder, "lines", f"{attribute}_per_length") * length_km
        return np.where(np.isnan(typed), table.numbers(attribute, 0, infinite=True), typed)

    # On a DC grid, resistance shares out the flows.
    impedance = np.where(direct, ohms("r"), ohms("x"))
    return folder.nominal("lines", "s_nom"), BASE_MVA * impedance / buses.numbers("v_nom", 1, NOT_TINY)[at] ** 2


def _transformers(folder: Folder, electric: Mapping[str, bool]) -> tuple[Floats, Floats]:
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


def _add_links(folder: Folder, electric: Mapping[str, bool]) -> None:
    """Those between two buses become one line, since two one-way links often stand for one cable."""
    draft, nominal_mw = folder.draft, folder.nominal("links", "p_nom")
    highest, lowest = folder.values("links", "p_max_pu", 1), folder.values("links", "p_min_pu", 0)
    sent_mw: dict[tuple[str, str], float] = defaultdict(float)
    places = {}
    for row, name, start, end in _joining(folder, "links", electric):
        size_mw = draft.branch_mw(name, nominal_mw[row])
        sent_mw[start, end] += size_mw * max(folder.mean(highest[row], "a link's limit", name), 0)
        sent_mw[end, start] += size_mw * max(-folder.mean(lowest[row], "a link's limit", name), 0)
        places[min(start, end), max(start, end)] = folder.sheet("links").places[row]
        draft.note(
            "assumed", "that links are lines with no loss, cost or reactance. model.network=dc refuses them", name
        )
    for (start, end), place in places.items():
        less_mw, more_mw = sorted([sent_mw[start, end], sent_mw[end, start]])
        if less_mw < more_mw:
            what = "unequal limits of links to the lower" if less_mw else "one-way links to the same limit both ways"
            draft.note("rounded", what, f"{start}-{end}")
        draft.add("lines", place, from_bus=start, to_bus=end, capacity_mw=less_mw or more_mw)
