"""Builds the manual as a site, in site/. Run `uv run --group docs python -m docs.site`."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
# Pages by their paths from the root, with no suffix. The build fails if a page is not here.
NAVIGATION = {
    "Start": ["docs/index", "docs/tutorial", "docs/methods"],
    "How to": [
        "docs/your-data",
        "docs/rules",
        "docs/weather",
        "docs/grids",
        "docs/levelling-and-hydro",
        "docs/studies",
        "docs/extending",
        "examples/[a-z]*",
    ],
    "Reference": [
        "docs/reference/settings",
        "docs/reference/tables",
        "docs/reference/results",
        "docs/reference/api",
        "docs/reference/features",
        "docs/glossary",
        "docs/credits",
    ],
    "Explanation": ["docs/model", "docs/algorithms", "docs/papers", "docs/benchmarks"],
    "Project": ["CHANGELOG", "CONTRIBUTING"],
}
