"""The truth files of the US and European COVID-19 hubs, which predate the hubverse."""

import re
from collections.abc import Iterator
from pathlib import Path

from postfc_sql._load.source import Found, Source, files_under, is_table

_TRUTH_NAME = re.compile(r"truth.*-(inc|cum)(?:ident|ulative)[ _](case|death|hosp)", re.IGNORECASE)


def truth_target(file: Path) -> str | None:
    """Return `inc case` for `truth_JHU-Incident Cases.csv`."""
    match = _TRUTH_NAME.match(file.name)
    return f"{match[1]} {match[2]}".lower() if match else None


def truth_files(hub: Path, found: Found) -> Iterator[Source]:
    """Yield one file per target: the hub's main one, or else that of JHU, which both hubs score."""
    folder = hub / "data-truth"
    taken = set()
    for file in sorted(
        files_under(folder), key=lambda f: (f.parent != folder, f.parent.name != "JHU", len(f.name))
    ):
        target = truth_target(file) if is_table(file) else None
        if target is None or target in taken:
            found.strays.append((str(file), "not the hub's main truth"))
        else:
            taken.add(target)
            yield Source("daily truth", str(file), file, constants={"target": target}, task_ids=())
