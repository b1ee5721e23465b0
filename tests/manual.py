"""Holds the files that a run wrote against the manual's page on results."""

import json
import re
from pathlib import Path

import pandas as pd

from tests.paths import ROOT

PAGE = (ROOT / "docs" / "reference" / "results.md").read_text(encoding="utf-8")
SECTIONS = [part.partition("\n") for part in re.split(r"^#+ ", PAGE, flags=re.MULTILINE)]


def names_under(file):
    """The names in the first column of each table whose title names the file."""
    texts = [text for title, _, text in SECTIONS if f"`{file}`" in title]
    return [set(re.findall(r"`(\w+)`", "".join(re.findall(r"^\|[^|]*", text, re.MULTILINE)))) for text in texts]


def lacking(names, known):
    # The page explains errors and limits once, by their endings.
    stems = {name: re.sub("^rho_.*", "rho_LEVEL_UNIT", re.sub("_(se|upper|lower)$", "", name)) for name in names}
    return [name for name, stem in stems.items() if not {name, stem} & known]


def undocumented(folder):
    """Each file of a run folder that the page lacks, and each column or key that its own section lacks."""
    missing = []
    for path in sorted(Path(folder).glob("[!.]*.*")):
        tables = names_under(path.name)
        if f"`{path.name}`" not in PAGE:
            names = ["the file"]
        elif path.suffix == ".json":
            names = lacking(json.loads(path.read_text(encoding="utf-8")), set().union(*tables))
        elif path.suffix == ".csv":  # two tasks have a periods.csv, each with its own table
            names = min((lacking(pd.read_csv(path), known) for known in tables), key=len)
        else:
            names = []
        missing += [f"{path.name}: {name}" for name in names]
    return missing
