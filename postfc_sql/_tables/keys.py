"""Matches the spellings of a model, target or location in one file to those in another."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping


def folded(text: str) -> str:
    """Return what is left without case, separators, and the zeros that spreadsheets strip."""
    number = re.fullmatch(r"0*(\d+)(\.0)?", text)
    words = re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFC", text))
    return number[1] if number else words.casefold()


def grouped(pairs: Iterable[tuple[str, str]]) -> dict[str, set[str]]:
    """Return the keys that each folded spelling may stand for."""
    groups = defaultdict(set)
    for text, key in pairs:
        groups[folded(text)].add(key)
    return groups


def matched(
    texts: Iterable[str], keys: Iterable[str], names: Mapping[str, str] | None = None
) -> dict[str, str]:
    """Return the one key that each text can only mean, if it is none. `names` lead to keys too."""
    known = set(keys)
    alike = grouped((key, key) for key in known)
    named = grouped((name, key) for name, key in (names or {}).items() if key in known)
    found = {text: alike[folded(text)] or named[folded(text)] for text in set(texts) - known}
    return {text: min(meant) for text, meant in sorted(found.items()) if len(meant) == 1}
