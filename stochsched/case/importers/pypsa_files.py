"""Networks that only PyPSA can open. It writes them out as a CSV folder, so that one reader serves all."""

import logging
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from stochsched.case.importers.draft import Conversion
from stochsched.case.importers.pypsa import read_pypsa_folder
from stochsched.case.limits import check_size
from stochsched.errors import InputError

MOST_NETWORK_BYTES = 250_000_000
_OR_CSV = "or save the network with export_to_csv_folder and import that folder"


def read_pypsa_file(path: Path) -> Conversion:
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
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with _quietly():
            network.export_to_csv_folder(folder, export_standard_types=True)
        return read_pypsa_folder(folder, source, name or str(network.name).strip() or "network")


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0] or type(error).__name__


@contextmanager
def _quietly() -> Iterator[None]:
    """PyPSA would report on the scratch folder, and on its own future."""
    logger = logging.getLogger("pypsa")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            yield
    finally:
        logger.setLevel(level)
