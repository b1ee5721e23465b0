"""Cases from other tools' data: RTS-GMLC, MATPOWER and PyPSA."""

import os
from pathlib import Path
from typing import Any

from stochsched.case.data import Case
from stochsched.case.importers.draft import Conversion
from stochsched.case.importers.matpower import read_matpower
from stochsched.case.importers.pypsa import read_pypsa_file, read_pypsa_folder, read_pypsa_network
from stochsched.case.importers.rts_gmlc import read_rts_gmlc
from stochsched.case.importers.sheet import find
from stochsched.checked import shown
from stochsched.errors import InputError
from stochsched.paths import user_path

_EXPECTED = (
    "an RTS-GMLC folder (with gen.csv in it, in SourceData or in RTS_Data/SourceData), a MATPOWER .m file, "
    "or a PyPSA network (a CSV folder with generators.csv, or a .nc or .h5 file)"
)


def import_case(source: str | os.PathLike[str] | Any) -> Case:
    """A case from an RTS-GMLC folder, a MATPOWER file, a PyPSA folder or file, or a `pypsa.Network`.

    Its `about` and `notes` list what was dropped, rounded or assumed.
    """
    conversion = convert(source)
    return conversion.case.replace(notes=[change.text for change in conversion.changes])


def convert(source: object) -> Conversion:
    """Tell the kind of source, and convert it."""
    if hasattr(source, "export_to_csv_folder"):
        return read_pypsa_network(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"source: found {shown(source)}, expected a path or a pypsa.Network")
    path = user_path(source)
    try:
        return _convert_path(path)
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be read ({error.strerror}); check the path") from None


def _convert_path(path: Path) -> Conversion:
    if path.is_file() and path.suffix.casefold() == ".m":
        return read_matpower(path)
    if path.is_file() and path.suffix.casefold() in (".nc", ".h5", ".hdf5"):
        return read_pypsa_file(path)
    if not path.exists():
        raise InputError(f"source: {path} does not exist; expected {_EXPECTED}")
    for inner in ("", "SourceData/", "RTS_Data/SourceData/"):
        if generators := find(path, f"{inner}gen.csv"):
            return read_rts_gmlc(generators.parent)
    if find(path, "generators.csv"):
        return read_pypsa_folder(path, str(path), path.resolve().name)
    if find(path, "units.csv"):
        raise InputError(f"source: {path} is a case already; run it with case= in place of task=import source=")
    raise InputError(f"source: found {path}, expected {_EXPECTED}")
