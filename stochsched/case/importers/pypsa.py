"""A PyPSA network, as an object, a file or a CSV folder, which needs no PyPSA. Each snapshot becomes a row of load."""

import logging
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from stochsched.arrays import Floats
from stochsched.case.faults import check_size
from stochsched.case.importers.draft import WEEK_H, Conversion, Draft, period_edges
from stochsched.case.importers.pypsa_branches import add_branches
from stochsched.case.importers.pypsa_generators import Generators
from stochsched.case.importers.pypsa_storage import add_storage
from stochsched.case.importers.pypsa_tables import Folder
from stochsched.errors import InputError

# The shortest horizon that is cut into weeks, and into days.
_PERIODS = ((8 * WEEK_H, WEEK_H, "a week"), (72, 24, "a day"), (0, 1e-6, "one snapshot"))
MOST_NETWORK_BYTES = 250_000_000
_OR_CSV = "or save the network with export_to_csv_folder and import that folder"


def read_pypsa_folder(path: Path, source: str, name: str) -> Conversion:
    draft = Draft("PyPSA", source, name)
    folder = Folder(path, draft)
    edges = _period_edges(folder)
    generators, load_mw = Generators(folder, edges), _load_by_bus(folder)
    generators.add_draws(load_mw)
    for bus, own_mw in load_mw.items():
        if own_mw.min() < 0:
            draft.note("assumed", "that negative load is free output, as hydro_mw", bus)
            draft.add_free("hydro_mw", bus, np.maximum(-own_mw, 0))
            load_mw[bus] = np.maximum(own_mw, 0)
    total_mw = np.sum(list(load_mw.values()), axis=0)
    if not total_mw.any():
        raise InputError(f"{folder.sheet('loads').source}: found no load on an electric bus, expected some p_set")
    add_storage(folder, generators.add_supply(total_mw.max()) - total_mw)
    _add_load(folder, edges, load_mw)
    add_branches(folder)
    start_date = folder.start_date()
    folder.note_unread()
    return draft.finish(start_date=start_date)


def _period_edges(folder: Folder) -> list[int]:
    _, length_h, words = next(choice for choice in _PERIODS if folder.hours.sum() >= choice[0])
    edges = period_edges(folder.hours, length_h)
    words = words if len(edges) <= len(folder.hours) else "one snapshot"
    folder.draft.note("assumed", f"periods of {words}, {len(edges) - 1} in all")
    return edges


def _load_by_bus(folder: Folder) -> dict[str, Floats]:
    demand_mw, signs = folder.values("loads", "p_set", 0), folder.sheet("loads").numbers("sign", -1)
    load_mw = {bus: np.zeros(len(folder.hours)) for bus, electric in folder.electric.items() if electric}
    for row, _, bus in folder.on_the_grid("loads"):
        load_mw[bus] -= signs[row] * demand_mw[row]
    return load_mw


def _add_load(folder: Folder, edges: Sequence[int], load_mw: dict[str, Floats]) -> None:
    """Add the buses and the periods. Load is one series where shares can say it all, as a network needs."""
    draft, by_bus = folder.draft, np.array(list(load_mw.values()))
    total_mw, energy_mwh = by_bus.sum(axis=0), by_bus @ folder.hours
    shares = energy_mwh / energy_mwh.sum()
    places = dict(zip(folder.electric, folder.sheet("buses").places, strict=True))
    for bus, share in zip(load_mw, shares, strict=True):
        draft.add("buses", places[bus], name=bus, load_share=share)
    if len(load_mw) > 1:
        draft.note("assumed", "that all buses are one, except under model.network, zonal limits or task=adequacy")
    if len(load_mw) == 1 or (not draft.free and np.allclose(by_bus, np.outer(shares, total_mw), 1e-6, 1e-6)):
        series = {"load_mw": total_mw} | {kind: sum(own.values(), 0 * total_mw) for kind, own in draft.free.items()}
        draft.add_periods(edges, folder.hours, series)
    else:
        what = "that each bus is a zone with its own series. task=adequacy reads these, and model.network refuses them"
        draft.note("assumed", what)
        draft.add_periods(edges, folder.hours, {"load_mw": load_mw, **draft.free})


def read_pypsa_file(path: Path) -> Conversion:
    """Only PyPSA can open these. It writes the network out as a CSV folder, so that one reader serves all."""
    check_size(path, path.stat().st_size, MOST_NETWORK_BYTES, "bytes")
    with _quietly():
        try:
            import pypsa

            network = pypsa.Network()
            read = network.import_from_netcdf if path.suffix.casefold() == ".nc" else network.import_from_hdf5
            read(path.resolve())
        except ImportError as error:
            raise InputError(
                f"{path}: this kind of file needs PyPSA and its readers ({_first_line(error)}). In your clone "
                f"of stochsched, run pip install '.[pypsa]', {_OR_CSV}"
            ) from None
        except Exception as error:  # each layer of PyPSA's readers has errors of its own
            raise InputError(
                f"{path}: PyPSA cannot read it ({_first_line(error)}); get a sound copy, {_OR_CSV}"
            ) from None
    return read_pypsa_network(network, str(path), path.stem)


def read_pypsa_network(network: Any, source: str = "network", name: str = "") -> Conversion:
    refuse_scenarios(network, source)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with _quietly():
            network.export_to_csv_folder(folder, export_standard_types=True)
        return read_pypsa_folder(folder, source, name or str(network.name).strip() or "network")


def refuse_scenarios(network: Any, source: str) -> None:
    if getattr(network, "has_scenarios", False):
        names = list(network.scenarios)
        raise InputError(
            f"{source}: found a stochastic network, with the scenarios {', '.join(map(str, names))}, expected one "
            f"without scenarios; take one of them at a time, as with network.get_scenario({names[0]!r})"
        )


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0] or type(error).__name__


@contextmanager
def _quietly() -> Iterator[None]:
    """PyPSA would report on the scratch folder, and on its own future."""
    logger = logging.getLogger("pypsa")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            yield
    finally:
        logger.setLevel(level)
