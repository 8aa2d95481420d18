"""Matches each spelling of a location to its one code."""

from collections import Counter
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass

import pyarrow as pa

from postfc_sql._database.statements import statement
from postfc_sql._load.phase2_read.staging import Staging
from postfc_sql._tables.keys import folded, grouped, matched

_STORED = (
    *("_postfc.forecasts", "_postfc.adjusted", "_postfc.other_forecasts", "_postfc.other_tasks"),
    *("_postfc.source_observations", "_postfc.source_outcomes"),
    *("_postfc.scaled_populations", "exclusions"),
)


@dataclass(frozen=True)
class Places:
    """What is known of the locations before the sources are read."""

    aliases: Mapping[str, str]
    configured: frozenset[str]
    # The list of locations: each code with its name.
    listed: Mapping[str, str | None]
    # The codes of the stored forecasts and observations.
    forecast: frozenset[str]
    observed: frozenset[str]

    @property
    def digest(self) -> object:
        """A digest of what is known. If it changes, the sources are read again."""
        padded = sorted(code for code in {*self.configured, *self.listed} if code.startswith("0"))
        return self.aliases, padded


def known_places(staging: Staging, aliases: Mapping[str, str], configured: Iterable[str]) -> Places:
    listed = staging.rows(statement("load_lists.location_names"))
    stored = (_locations_of(staging, table) for table in ("_postfc.every_forecast", "observations"))
    return Places(aliases, frozenset(configured), dict(listed), *stored)


def stage_codes(staging: Staging, places: Places) -> dict[str, str]:
    """Make `_staged_codes`, and return the code of each spelling that is not one itself."""
    forecast = places.forecast | _locations_of(staging, "_staged_pieces")
    observed = places.observed.union(
        *(_locations_of(staging, f"_staged_{name}") for name in ("observations", "oracle"))
    )
    spellings = {
        *forecast,
        *observed,
        *places.listed,
        *_locations_of(staging, "_staged_exclusions"),
        *_locations_of(staging, "exclusions"),
    }
    alike = grouped((text, text) for text in spellings | places.configured)
    named = grouped((name, code) for code, name in places.listed.items() if name)

    def code_for(text: str) -> str:
        if text in places.aliases:
            return places.aliases[text]
        owners = named.get(folded(text), set()) if text not in places.listed else set()
        # Replace a name by its code only if forecasts and observations would not match otherwise.
        others = observed if text in forecast else forecast
        if len(owners) == 1 and text not in others and owners <= others:
            return min(owners)
        return _code_among(text, alike[folded(text)], places)

    codes = {text: code for text in spellings if (code := code_for(text)) != text}
    codes |= _of_lists(spellings - forecast - observed, codes, forecast, observed, places)
    both = {"written": pa.array(codes, pa.string()), "code": pa.array(codes.values(), pa.string())}
    staging.put("codes", pa.table(both))
    return codes


def _of_lists(
    texts: Set[str], codes: dict[str, str], forecast: Set[str], observed: Set[str], places: Places
) -> dict[str, str]:
    """Match what only a list or a rule spells to the data: by its spelling, or by its name."""
    held = {codes.get(text, text) for text in {*forecast, *observed}}
    unmatched = {t for t in texts - places.configured if codes.get(t, t) not in held}
    found = matched(unmatched, held)
    names = {code: name for code, name in places.listed.items() if name and code in unmatched}
    by_name = matched(names.values(), held & observed) | {name: name for name in held & observed}
    found = {code: by_name[name] for code, name in names.items() if name in by_name} | found
    # Two rows of a list are two places, however alike.
    n_listed = Counter(found.get(code, codes.get(code, code)) for code in places.listed)
    return {t: code for t, code in found.items() if t not in places.listed or n_listed[code] == 1}


def respell_stored(staging: Staging) -> bool:
    """Give what earlier loads stored the codes that are now known. Return whether any changed."""
    n_changed = 0
    for table in _STORED if staging.rows("from _staged_codes limit 1") else ():
        # A forecast that is stored under both spellings must not become two of one.
        task = "model, target, stratum, coalesce(horizon, 0), forecast_date"
        task += ", output_type" * (table == "_postfc.other_forecasts")
        twin = f"({task}, code) in (select ({task}, location) from {table})"
        is_free = f"not {twin}" if table in _STORED[:3] else "true"
        n_changed += staging.values(
            f"update {table} set location = code from _staged_codes "
            f"where location = written and {is_free}"
        )[0]
    return n_changed > 0


def report_codes(staging: Staging) -> None:
    if staging.rows("from _staged_codes"):
        staging.report(statement("load_lists.respelled"))


def _code_among(text: str, alike: set[str], places: Places) -> str:
    """Return the config's code for a spelling, or the listed one for a number."""
    # Codes that the config lists side by side are different places, however alike.
    if configured := alike & places.configured:
        return min(configured) if len(configured) == 1 else text
    listed = alike & places.listed.keys()
    padded = {other for other in alike if other.startswith("0") and other.isdigit()}
    if not folded(text).isdigit() or not listed or len(padded) > 1 or len(listed - padded) > 1:
        return text
    # Prefer 01 to 1, even if 1 is listed: spreadsheets strip leading zeros, and never add them.
    return min(padded or listed)


def _locations_of(staging: Staging, table: str) -> frozenset[str]:
    return frozenset(staging.values(f"select distinct location from {table} where location != ''"))
