"""Sphinx's settings for the site, which works offline.

The pages are plain Markdown, so all that only the site needs is here: the navigation, the equations and the notebooks.
"""

import json
import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers import PythonLexer, TextLexer
from sphinx.util.logging import getLogger

from docs.site import NAVIGATION
from stochsched.version import __version__

project, release, root_doc = "stochsched", __version__, "docs/index"
extensions = ["myst_parser"]
source_suffix = {".md": "markdown", ".ipynb": "markdown"}
# The source is the whole repository, so that a link means the same here as on a forge.
include_patterns = ["*.md", "docs/**", "examples/*", "experiments/*.md", "stochsched/case/bundled/**"]
exclude_patterns = [".*", "outputs", "site"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
highlight_language = "none"
smartquotes = False
html_theme = "furo"
html_title = f"stochsched {release}"
html_static_path, html_css_files = ["static"], ["manual.css"]
html_math_renderer = "mathml"
html_show_search_summary = False  # a browser will not fetch excerpts from file://
html_copy_source = html_show_copyright = html_use_index = False


def notebook_as_markdown(text: str) -> str:
    parts = []
    for cell in json.loads(text)["cells"]:
        source = "".join(cell["source"])
        parts.append(f"```python\n{source}\n```" if cell["cell_type"] == "code" else source)
        parts += map(output_as_markdown, cell.get("outputs", ()))
    return "\n\n".join(parts)


def output_as_markdown(output: dict) -> str:
    """What the notebook stored when it was last run."""
    data = {kind: "".join(lines) for kind, lines in output.get("data", {"text/plain": output.get("text")}).items()}
    if "image/png" in data:
        return f'<img alt="The figure of the code above" src="data:image/png;base64,{data["image/png"].strip()}">'
    if "text/html" in data:
        return f'````{{raw}} html\n<div class="output">{data["text/html"]}</div>\n````'
    return f"```text\n{data['text/plain']}\n```"


def navigation() -> str:
    trees = (
        "\n".join(["```{toctree}", ":hidden:", ":glob:", f":caption: {group}", "", *(f"/{p}" for p in pages), "```"])
        for group, pages in NAVIGATION.items()
    )
    return "\n\n".join(trees).replace(f"/{root_doc}\n", "Overview <self>\n")


def prepare_page(app, name: str, source: list[str]) -> None:
    path, text = Path(app.env.doc2path(name)), source[0]
    if path.suffix == ".ipynb":
        download = f"To run it, take {{download}}`{path.name}` from `examples/`."
        title, _, rest = notebook_as_markdown(text).partition("\n")
        text = f"{title}\n\n{download}\n{rest}"

    def without_folder(link: re.Match) -> str:
        """A forge shows a folder's README, or else its files. A site has no folders."""
        target = path.parent / link[2]
        if not target.is_dir():
            return link[0]
        return f"[{link[1]}]({link[2].rstrip('/')}/README.md)" if (target / "README.md").exists() else link[1]

    text = re.sub(r"\[([^][]+)\]\(([\w./-]+)\)", without_folder, text)
    if name == root_doc:
        text += f"\n\n{navigation()}\n"
    elif path.name == "README.md":  # reached by links alone
        text = f"---\norphan: true\n---\n{text}"
    source[0] = text


def write_mathml(translator, node) -> None:
    """Browsers set MathML themselves, so there is no script or font to fetch."""
    block = isinstance(node, nodes.math_block)
    mathml = convert(node.astext(), display="block" if block else "inline")
    if unknown := re.findall(r"\\[a-zA-Z]+", mathml):
        getLogger(__name__).warning("cannot typeset %s", ", ".join(unknown), location=node)
    translator.body.append(f'<div class="equation">{mathml}</div>' if block else mathml)
    raise nodes.SkipNode


def write_entrance(app, error) -> None:
    page = f'<!doctype html><meta http-equiv="refresh" content="0; url={root_doc}.html"><title>{project}</title>'
    Path(app.outdir, "index.html").write_text(page, encoding="utf-8")


def setup(app) -> None:
    app.add_lexer("signature", PythonLexer)
    app.add_lexer("csv", TextLexer)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", prepare_page)
    app.connect("build-finished", write_entrance)
