"""What the hub and the user declare of each round of other output types: ids, order and season."""

import datetime
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import pyarrow as pa

from postfc_sql._hubs.description import EVERY, Description
from postfc_sql._tables.dates import is_date
from postfc_sql._tables.findings import Finding
from postfc_sql._tables.names import words_of

DECLARED = pa.schema(
    {
        "output_type": pa.string(),
        "target": pa.string(),
        "forecast_date": pa.date32(),
        "declared": pa.list_(pa.string()),
        "is_ordered": pa.bool_(),
        "runs_across": pa.string(),
        "least_value": pa.float64(),
        "greatest_value": pa.float64(),
        "is_whole": pa.bool_(),
        "most_samples": pa.int32(),
        "series": pa.string(),
        "season": pa.list_(pa.date32()),
        "is_only_season": pa.bool_(),
        "is_timing": pa.bool_(),
    }
)
# By target, what `_hubs/hubverse_outputs.py` found of each output type and set of rounds.
Outputs = Mapping[str, list[dict[str, Any]]]
Season = tuple[datetime.date, ...]

_OF_TIMING = {"week", "time", "timing", "date", "day"}
_OF_PEAKS = {"peak", "season", "size", "intensity", "of", "the", *_OF_TIMING}
_LONGEST_GAP_IN_A_SEASON = datetime.timedelta(31)
_FURTHEST_FROM_ITS_SEASON = datetime.timedelta(120)
_YEAR = datetime.timedelta(365)


def declarations(
    held: Sequence[tuple[str, str, datetime.date, bool]],
    outputs: Outputs,
    description: Description,
    observed: Sequence[str],
) -> tuple[list[dict[str, Any]], list[Finding]]:
    """Return a row for each output type, target and round, and what was assumed of them.

    `held` also says of each whether it lacks a horizon. `observed` are the targets with a series.
    """
    rows, notes = [], []
    undated: dict[str, set[datetime.date]] = defaultdict(set)
    for _, target, day, is_undated in held:
        undated[target] |= {day} if is_undated else set()
    seasons = {
        target: {day: _season(outputs, description, target, day) for day in days}
        for target, days in undated.items()
    }
    for kind, target, day, is_undated in held:
        row = _declared(outputs, description, kind, target, day)
        if is_undated:
            row |= _in_season(row, seasons[target])
            row["series"] = series = _series_of(target, description, observed)
            if series and not description.value("peak_of", target):
                detail = f"Read {target} as the peak of {series}. See peak_of in postfc.toml."
                notes.append(Finding("assumed", "peak", detail))
        rows.append(row)
    return rows, sorted(set(notes))


def quantile_rules(outputs: Outputs, target: str, day: datetime.date) -> dict[str, Any]:
    """Return the `levels` that the hub takes, if it says, and whether values must be whole."""
    entry = _configured(outputs, "quantile", target, day)
    levels = sorted(round(float(level), 6) for level in entry.get("declared") or ())
    return {"levels": levels or None, "is_whole": entry.get("is_whole", False)}


def _configured(outputs: Outputs, kind: str, target: str, day: datetime.date) -> dict[str, Any]:
    """Return the config's entry that lists the round, or else its last."""
    entries = [entry for entry in outputs.get(target, ()) if entry["output_type"] == kind]
    return max(reversed(entries), key=lambda entry: str(day) in entry["rounds"], default={})


def _declared(
    outputs: Outputs, description: Description, kind: str, target: str, day: datetime.date
) -> dict[str, Any]:
    row = _configured(outputs, kind, target, day) | {
        "output_type": kind,
        "target": target,
        "forecast_date": day,
    }
    if kind == "pmf" and (chosen := description.value("categories", target)):
        row |= {"declared": chosen, "is_ordered": True}
    if kind == "sample" and (chosen := description.value("runs_across", target)) is not None:
        row["runs_across"] = ",".join(chosen) or None
    return row | {"declared": row.get("declared") if kind in ("pmf", "cdf") else None}


def _season(
    outputs: Outputs, description: Description, target: str, day: datetime.date
) -> Season | None:
    """Return the weeks that a round's forecast of a target without a horizon is about."""
    seasons = [_weeks(*ends) for ends in description.value("seasons", EVERY, ())]
    # A peak's size shares the season of its week, whose categories are the season's weeks.
    for other in (target, *sorted({*outputs, *description.chosen("categories")})):
        for kind in ("pmf", "cdf") if _topic(other) == _topic(target) else ():
            listed = _declared(outputs, description, kind, other, day)["declared"]
            seasons = seasons or _seasons_in(listed or [])
    return _nearest(seasons, day)


def _in_season(
    row: dict[str, Any], seasons: Mapping[datetime.date, Season | None]
) -> dict[str, Any]:
    """Return the row's season, and its weeks if they are the categories. `seasons` is by round."""
    season, listed = seasons[row["forecast_date"]], row["declared"]
    found: dict[str, Any] = {
        "season": season,
        "is_only_season": len(set(seasons.values())) == 1 and max(seasons) - min(seasons) < _YEAR,
        "is_timing": bool(words_of(row["target"]) & _OF_TIMING),
    }
    are_weeks = _seasons_in(listed) if listed else found["is_timing"]
    if row["output_type"] in ("pmf", "cdf") and are_weeks:
        weeks = season and [str(week) for week in season]
        found |= {"declared": weeks, "is_ordered": bool(season), "is_timing": True}
    return found


def _series_of(target: str, description: Description, observed: Sequence[str]) -> str | None:
    """`peak inc flu hosp` is the peak of `wk inc flu hosp`."""
    if chosen := description.value("peak_of", target):
        return str(chosen)
    if "peak" not in words_of(target):
        return None
    alike = [name for name in observed if _topic(target) <= words_of(name)]
    fewest = min((len(words_of(name)) for name in alike), default=0)
    closest = [name for name in alike if len(words_of(name)) == fewest or not _topic(target)]
    return closest[0] if len(closest) == 1 else None


def _topic(target: str) -> set[str]:
    return words_of(target) - _OF_PEAKS


def _weeks(first: str, last: str) -> Season:
    start, end = map(datetime.date.fromisoformat, (first, last))
    return tuple(start + datetime.timedelta(n) for n in range(0, (end - start).days + 1, 7))


def _seasons_in(ids: Sequence[str]) -> list[Season]:
    """Split a list of dates where it skips from one season to the next."""
    if not ids or not all(map(is_date, ids)):
        return []
    days = sorted(map(datetime.date.fromisoformat, ids))
    starts = [i + 1 for i, (a, b) in enumerate(pairwise(days)) if b - a > _LONGEST_GAP_IN_A_SEASON]
    return [tuple(days[start:end]) for start, end in pairwise([0, *starts, len(days)])]


def _nearest(seasons: list[Season], day: datetime.date) -> Season | None:
    def distance(season: Season) -> datetime.timedelta:
        return max(season[0] - day, day - season[-1])

    near = [season for season in seasons if distance(season) <= _FURTHEST_FROM_ITS_SEASON]
    return min(near, key=distance, default=None)
