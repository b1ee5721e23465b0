"""Which legacy code page a table was saved in, judged by the cells whose text matters."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import pairwise

from stochsched.case.text import loose_key

PAGES = {
    "cp1252": "Western European",
    "cp1254": "Turkish",
    "cp1250": "Central European",
    "cp1257": "Baltic",
    "cp1256": "Persian and Arabic",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1255": "Hebrew",
    "cp874": "Thai",
    "cp932": "Japanese",
    "gbk": "Simplified Chinese",
    "cp950": "Traditional Chinese",
    "cp949": "Korean",
    "mac-roman": "Macintosh",
    "cp850": "MS-DOS",
}
_RARE = ("mac-roman", "cp850")  # in the running only where the Windows page for their languages makes no sense
_WESTERN = "àáâãäåæçèéêëìíîïñòóôõöøùúûüÿßœšžªºµ"
# The letters beyond ASCII that each Latin page's languages use. A fleet may mix the Western languages.
_ALPHABETS = {
    "cp1252": (_WESTERN, "áæðéíóöøúýþ"),
    "cp1254": ("âçğıîöşûüİ",),
    "cp1250": ("áäčďéěíĺľňóôŕřšťúůýž", "ąćęłńóśźż", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1257": ("ąčęėįšūųž", "āčēģīķļņšūž", "äõöšüž"),
    "mac-roman": (_WESTERN,),
    "cp850": (_WESTERN,),
}
_WORD = re.compile(r"[^\x00-@\[-`{-\x7f\s‘’“”„–—°«»،؛]+")
_MOST_CELLS = 2000  # more add nothing to the judgement
_FEWEST_LETTERS, _CLEAR_LEAD = 40, 0.15  # below these, letter frequencies prove nothing


def possible_pages(data: bytes, cells: Sequence[bytes], known: Collection[str]) -> list[str]:
    """The pages that can hold the file, and that spell the most cells as names in `known`, which has loose keys."""
    hits = {}
    for page in PAGES:
        with suppress(UnicodeError):
            data.decode(page)
            hits[page] = sum(loose_key(text) in known for text in spelled(cells, page))
    return [page for page in hits if hits[page] == max(hits.values())]


def likely_pages(pages: Sequence[str], cells: Sequence[bytes]) -> list[str]:
    """One page for each way to spell the cells that remains in doubt. A single page is the answer."""
    spellings = {page: spelled(cells, page) for page in pages}
    if len(set(spellings.values())) <= 1:
        return list(pages[:1])
    sensible = [page for page in pages if _makes_sense(page, spellings[page])]
    if "cp1252" in sensible and not _shows_rare_page("".join(spellings["cp1252"])):
        sensible = [page for page in sensible if page not in _RARE]
    distinct = list({spellings[page]: page for page in reversed(sensible or pages)}.values())
    distinct.sort(key=pages.index)
    return _by_frequencies(distinct, cells) if sensible and len(distinct) > 1 else distinct


def spelled(cells: Sequence[bytes], page: str) -> tuple[str, ...]:
    return tuple(cell.decode(page, "replace") for cell in cells[:_MOST_CELLS])


def _shows_rare_page(western: str) -> bool:
    """Whether the only accented letters are those that Windows has where the older pages have ä, ö and ü."""
    letters = {c.lower() for c in western if c.isalpha() and not c.isascii()}
    return bool(letters) and letters <= set("šžœÿ")


def _makes_sense(page: str, cells: Sequence[str]) -> bool:
    words = [word for cell in cells for word in _WORD.findall(cell) if not word.isascii()]
    # A sign such as € or m³ may stand alone or end a word, but does not come before a letter.
    words = [word for word in words if any(c.isalpha() and not c.isascii() for c in word) or word[-1].isalpha()]
    if any(unicodedata.category(c) in ("Cc", "Co") for cell in cells for c in cell if not c.isascii()):
        return False
    if page not in _ALPHABETS:
        # These two pages grew round an older set, which has the characters in daily use and no byte below 0xA1.
        rare = [page in ("gbk", "cp949") and min(word.encode(page, "replace")) < 0xA1 for word in words]
        return 2 * sum(unusual or _is_odd(word) for unusual, word in zip(rare, words, strict=True)) < len(words)
    letters = {c if c == "İ" else c.lower() for word in words for c in word.rstrip("²³®™") if not c.isascii()}
    return (
        any(letters <= set(alphabet) for alphabet in _ALPHABETS[page])
        and not any(len(word) > 2 and not re.search("[A-Za-z]", word) for word in words)
        and not any(a.islower() and b.isupper() and not b.isascii() for w in words for a, b in pairwise(w))
    )


def _is_odd(word: str) -> bool:
    """Of a word outside the Latin script: whether it mixes in Latin letters or signs, or its capitals fall anyhow."""
    names = [unicodedata.name(c, "") for c in word]
    return (
        any(name.startswith(("LATIN", "HALFWIDTH")) for name in names)
        or any(unicodedata.category(c)[0] not in "LM" and c != "\u200c" for c in word)
        or unicodedata.category(word[0])[0] == "M"
        or word not in (word.lower(), word.upper(), word.capitalize())
        or any("FINAL" in name for name in names[:-1])
    )


def _by_frequencies(pages: list[str], cells: Sequence[bytes]) -> list[str]:
    """The clear winner by the frequencies of letters, or else all. In Latin script, plain letters swamp the rest."""
    sample = b" ".join(cells[:_MOST_CELLS])
    if any(page in _ALPHABETS for page in pages) or sum(byte > 127 for byte in sample) < _FEWEST_LETTERS:
        return pages
    from charset_normalizer import from_bytes

    matches = {page: from_bytes(sample, cp_isolation=[page], enable_fallback=False).best() for page in pages}
    scores = {page: match.coherence - match.chaos if match else 0.0 for page, match in matches.items()}
    best, second = sorted(pages, key=lambda page: -scores[page])[:2]
    return [best] if scores[best] - max(scores[second], 0) >= _CLEAR_LEAD else pages
