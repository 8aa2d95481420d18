"""Each place's capacity, from one threshold or from a table of them."""

import math
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path

from postfc_sql._database.quoting import Sql
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, warn
from postfc_sql._forecast.checks import finite_number
from postfc_sql._forecast.scratch import Scratch
from postfc_sql._outlook.inputs import place_name
from postfc_sql._tables.cells import NumberReader, as_text
from postfc_sql._tables.chunks import Chunk
from postfc_sql._tables.findings import UnreadableError, stopping_at_faults
from postfc_sql._tables.keys import matched
from postfc_sql._tables.names import ALIASES, KNOWN_NAMES, PLACES, words_of
from postfc_sql._tables.readers import read_chunks
from postfc_sql._wording import some_of

Capacities = Mapping[str, float] | str | PathLike[str]
_CAPACITY = frozenset({"capacity", "capacities", "threshold", "limit", "beds"})


def checked_limit(name: str, value: object) -> float:
    if (number := finite_number(name, value)) < 0:
        raise PostfcError(f"{name} must be 0 or more, got {value!r}.")
    return number


def read_capacities(
    given: Capacities | None, decimal: str | None, encoding: str | None
) -> dict[str, float]:
    """Return the capacities by the name of their place, as the user spelled it."""
    if given is None or isinstance(given, Mapping):
        return {str(k): checked_limit(f"The capacity of {k}", v) for k, v in (given or {}).items()}
    path, found = Path(given).expanduser(), dict[str, float]()
    if not path.is_file():
        raise PostfcError(f"{path} is no file. Name a table of location and capacity.")
    numbers = NumberReader(decimal)
    with stopping_at_faults(f"the capacities in {path}"):
        for chunk in read_chunks(path, KNOWN_NAMES | _CAPACITY, encoding):
            for name, capacity, row in _rows(chunk, numbers):
                if found.setdefault(name, capacity) != capacity:
                    raise UnreadableError("conflict", f"{name} has two capacities. Keep one.", row)
        if not found:
            raise UnreadableError("empty", "It has no rows with a capacity.")
    return found


def _rows(chunk: Chunk, numbers: NumberReader) -> Iterator[tuple[str, float, int]]:
    for finding in chunk.findings:
        if finding.severity == "error":
            raise UnreadableError(finding.rule, finding.detail, finding.first_row)
    table = chunk.table
    names = [name for name in table.column_names if name[0] != "#"]
    place_words = PLACES.union(ALIASES["location"], ALIASES["location_name"])
    limits = [name for name in names if words_of(name) & _CAPACITY]
    places = [n for n in names if n not in limits and (n in place_words or words_of(n) & PLACES)]
    if len(names) == 2 and len(limits + places) == 1:
        [other] = set(names) - {*limits, *places}
        limits, places = limits or [other], places or [other]
    limits = ["capacity"] if "capacity" in limits else limits
    if len(limits) != 1 or not places:
        problem = f"It needs the columns location and capacity, and has {', '.join(names)}."
        raise UnreadableError("missing column", problem)
    [read] = numbers.read([table[limits[0]]], chunk.rows, chunk.may_have_decimal_commas)
    locations, texts = (as_text(table[name]).to_pylist() for name in (places[0], limits[0]))
    strata = as_text(table["stratum"]).to_pylist() if "stratum" in names else [""] * len(texts)
    cells = zip(locations, strata, texts, read.values.tolist(), chunk.rows.tolist(), strict=True)
    for location, stratum, text, capacity, row in cells:
        if text and not (location and 0 <= capacity < math.inf):
            problem = (
                f"{location or 'No place'} has {text!r}. Give a place, and a number of 0 or more."
            )
            raise UnreadableError("capacity", problem, row)
        if text:
            yield place_name(location, stratum or ""), capacity, row


def store_capacities(
    scratch: Scratch, target: str, threshold: float | None, listed: dict[str, float]
) -> None:
    """A place that is not listed gets the threshold, and a total the sum of its listed parts."""
    places = scratch.rows(statement("outlook.places", target=target))
    keys = [place_name(location, stratum) for location, stratum, *_ in places]
    labels = {
        place_name(label, stratum): place_name(code, stratum) for code, stratum, _, label in places
    }
    meant = matched(listed, keys, labels)
    known = {meant.get(name, name): capacity for name, capacity in listed.items()}
    if len(known) < len(listed):
        raise PostfcError("The capacities list a place twice, in two spellings. Keep one.")
    if unknown := sorted(known.keys() - set(keys)):
        if len(unknown) == len(known):
            raise PostfcError(
                f"No place of the capacities is in the outlook. They have {some_of(unknown)}, "
                f"and it has {some_of(keys)}."
            )
        warn(f"The outlook has no place {some_of(unknown)}, so that capacity is not used.")
    lacking = [
        k for k, (*_, is_total, _) in zip(keys, places, strict=True) if not (is_total or k in known)
    ]
    if listed and lacking and threshold is None:
        warn(f"There is no capacity for {some_of(lacking)}.")
    table = scratch.arrow(
        location=[place[0] for place in places],
        stratum=[place[1] for place in places],
        is_total=[place[2] for place in places],
        listed=[known.get(key) for key in keys],
    )
    scratch.execute(
        statement("outlook.store_capacities", target=target, table=Sql(table), threshold=threshold)
    )
