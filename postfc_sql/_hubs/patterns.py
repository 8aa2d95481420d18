"""Paths with wildcards and named parts, such as `submissions/{target}/{model}/*.csv`."""

import glob
import re
from collections.abc import Mapping
from pathlib import Path

from postfc_sql._hubs.source import files_under

_TOKEN = re.compile(r"(\{[A-Za-z_]\w*\}|\*\*/|\*|\?|\[[^\]/]+\])")
_PART = re.compile(r"\{([A-Za-z_]\w*)\}")
_WILDCARDS = {"**/": "(?:.*/)?", "*": "[^/]*", "?": "[^/]"}


def matches(pattern: str, root: Path | None = None) -> dict[Path, dict[str, str]]:
    """Return the files that the pattern leads to, each with the values of its named parts."""
    wildcards = re.sub(r"\*?(?:\{[A-Za-z_]\w*\}\*?)+", "*", pattern)
    expression, found = _expression(pattern), {}
    for name in sorted(glob.glob(wildcards, root_dir=root, recursive=True)):  # noqa: PTH207
        match = expression.fullmatch(Path(name).as_posix())
        if match or wildcards == pattern:
            path = root / name if root else Path(name)
            for file in files_under(path) if path.is_dir() else [path]:
                found[file] = match.groupdict() if match else {}
    return found


def parts_in(template: str) -> list[str]:
    return _PART.findall(template)


def filled(template: str, parts: Mapping[str, str]) -> str:
    """Return text such as `{source}-{disease}` with the values of a path's named parts."""
    return _PART.sub(lambda found: parts.get(found[1], found[0]), template)


def _expression(pattern: str) -> re.Pattern[str]:
    pieces, seen = [], set()
    for i, token in enumerate(_TOKEN.split(Path(pattern).as_posix())):
        if i % 2 == 0:
            pieces.append(re.escape(token))
        elif named := _PART.fullmatch(token):
            # A name that comes again stands for the same text.
            pieces.append(f"(?P={named[1]})" if token in seen else f"(?P<{named[1]}>[^/]+)")
            seen.add(token)
        else:
            pieces.append(_WILDCARDS.get(token, "[^/]"))
    return re.compile("".join(pieces))
