"""Writes the manual's reference, and the defaults in conf/, from the code. Run `python -m docs.generate`."""

from pathlib import Path

from docs.generate import api, features, settings, tables

ROOT = Path(__file__).parents[2]
# A page's opening is written by hand, and ends with this line.
MARK = "<!-- The rest of this page comes from the code. To update it, run: python -m docs.generate -->\n"


def files() -> dict[Path, str]:
    """The text that each generated file should have."""
    texts = settings.conf_files(ROOT / "conf")
    for name, body in {
        "settings": settings.page(ROOT / "conf"),
        "features": features.page(),
        "api": api.page(),
        "tables": tables.tables_page(tables.read_words("tables")),
        "results": tables.results_page(tables.read_words("results")),
    }.items():
        path = ROOT / "docs" / "reference" / f"{name}.md"
        opening = path.read_text(encoding="utf-8").partition(MARK)[0]
        texts[path] = f"{opening}{MARK}\n{body}\n"
    return texts


def stale_files() -> dict[Path, str]:
    return {path: text for path, text in files().items() if not path.exists() or path.read_text("utf-8") != text}
