"""How many draws a forecaster's samples have, and which share an id, by the hub's rules."""

import math
import string
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from postfc_sql._hubs.rules import Rules, values_of

_USUAL_DRAWS = 100
# Without vowels, no id spells NA or null.
_SYMBOLS = string.digits + "".join(c for c in string.ascii_letters if c not in "aeiouAEIOU")
# A forecast's place among the round's tasks, and its task ids.
_Forecast = tuple[int, Mapping[str, str]]


def n_draws(round_: Rules) -> int:
    """A hub wants one number throughout a file."""
    limits = [t["outputs"]["sample"]["n_samples"] for t in round_["tasks"] if _has_samples(t)]
    least = max([_USUAL_DRAWS, *(low for low, _ in limits if low)])
    return int(min([least, *(high for _, high in limits if high)]))


def ids_of(
    forecasts: Mapping[int, _Forecast], round_: Rules, layouts: Sequence[Rules], n: int
) -> dict[int, list[str]]:
    """Return the ids of each forecast's draws. One outside its task's common span gets none.

    They are numbered through the config's values, so runs for different targets can share a file.
    """
    origins = {name: origin for layout in layouts for name, origin in layout["columns"].items()}
    found: dict[int, list[str]] = {}
    first = 0
    for place, task in enumerate(round_["tasks"]):
        if not _has_samples(task):
            continue
        own = {key: cells for key, (of, cells) in forecasts.items() if of == place}
        compound, across = _split(task, round_, origins)
        values = {
            name: values_of(task["ids"][name]) or sorted({cells[name] for cells in own.values()})
            for name in compound
        }
        groups: dict[int, dict[tuple[str, ...], int]] = defaultdict(dict)
        for key, cells in own.items():
            group = 0
            for name, listed in values.items():
                group = group * len(listed) + listed.index(cells[name])
            groups[group][tuple(cells.get(name, "") for name in across)] = key
        span = _common_span([frozenset(members) for members in groups.values()])
        last = first + n * math.prod(map(len, values.values()))
        is_long = len(str(last)) > (task["outputs"]["sample"].get("longest_id") or math.inf)
        for group, members in groups.items():
            numbers = range(first + group * n + 1, first + (group + 1) * n + 1)
            ids = list(map(_short if is_long else str, numbers))
            found |= {members[cells]: ids for cells in span if span <= members.keys()}
        first = last
    return found


def _has_samples(task: Rules) -> bool:
    return "sample" in task["outputs"]


def _split(
    task: Rules, round_: Rules, origins: Mapping[str, list[str]]
) -> tuple[list[str], list[str]]:
    """Return the task ids that a draw keeps to, and those that it runs across."""
    listed = set(task["outputs"]["sample"]["compound"] or task["ids"])
    times = [
        name
        for ours in ("horizon", "target_end_date")
        for name in task["ids"]
        if origins.get(name) == ["column", ours]
    ]
    implied = (round_["column"], *round_["derived"], *times)
    names = [name for name in task["ids"] if name not in implied and name not in task["unused"]]
    compound = [name for name in names if name in listed]
    # A hub that names no compound ids has them all, and takes trajectories as well.
    if listed.intersection(times) and not listed >= task["ids"].keys():
        compound += times[:1]
    return compound, [name for name in (*names, *times[:1]) if name not in compound]


def _common_span(spans: Sequence[frozenset[tuple[str, ...]]]) -> frozenset[tuple[str, ...]]:
    """Return the span that keeps the most forecasts, once longer ones are cut to it."""
    counts = Counter(spans)

    def n_kept(span: frozenset[tuple[str, ...]]) -> int:
        return len(span) * sum(n for other, n in counts.items() if other >= span)

    return max(counts, key=n_kept, default=frozenset())


def _short(number: int) -> str:
    rest, digit = divmod(number, len(_SYMBOLS))
    return (_short(rest) if rest else "") + _SYMBOLS[digit]
