"""Reads the manual's pages: their code, links and headings."""

import re
from functools import cache
from typing import NamedTuple
from urllib.parse import unquote

from markdown_it import MarkdownIt

from tests.paths import ROOT

MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("ex*/README.md")), *MANUAL]


class Block(NamedTuple):
    language: str
    text: str
    file: str | None = None  # the last file of its kind that the page has named


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@cache
def tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))


def blocks(page):
    """The page's code in order. A command quoted in a sentence counts, unless it holds dots for what is left out."""
    named = {}
    for token in tokens(page):
        if token.type in ("fence", "code_block"):
            yield Block(token.info, token.content, named.get(token.info))
        for code in (child.content for child in token.children or () if child.type == "code_inline"):
            if re.match(r"(stochsched|uv|pip|python|mpiexec) (?!run( python)?$)", code) and "..." not in code:
                yield Block("sh", code)
            elif file := re.fullmatch(r"[\w/]+\.(csv|yaml)", code):
                named[file[1]] = code


def shell_lines(text):
    lines = (re.sub(r"(^|\s)#.*", "", line).strip() for line in text.replace("\\\n", "").splitlines())
    return [line for line in lines if line]


def anchors(page):
    found = tokens(page)
    titles = [found[number + 1].content for number, token in enumerate(found) if token.type == "heading_open"]
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def links(page):
    inline = (child for token in tokens(page) for child in token.children or ())
    targets = (token.attrs.get("href") or token.attrs.get("src") for token in inline)
    return [unquote(target) for target in targets if target and "://" not in target]
