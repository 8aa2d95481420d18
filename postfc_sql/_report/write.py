"""Puts the page together, and writes it all at once."""

import base64
import datetime
import gzip
import json
import re
from concurrent.futures import ThreadPoolExecutor
from os import PathLike
from pathlib import Path
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql import __version__
from postfc_sql._catalogue.methods import METHODS
from postfc_sql._charts.theme import THEME
from postfc_sql._errors import as_date, as_list, noted, require_known
from postfc_sql._hubs.description import Description
from postfc_sql._hubs.settings import Settings
from postfc_sql._report.pages import checked_path, rendered, replace_file
from postfc_sql._report.specs import MODEL_COLOURS, chart_specs, vega_script
from postfc_sql._report.tables import Contents, gather, scales_of
from postfc_sql._scores.selection import Selection
from postfc_sql._wording import listed

_EVERYTHING = Selection()
_LISTS = {"models", "methods", "locations", "exclude_locations", "targets", "horizons"}


def report(
    con: object,
    path: str | PathLike[str] = "report.html",
    *,
    baseline: str | None = None,
    **filters: Any,
) -> Path:
    """Write one HTML page that explores the database behind `con`, and return its path.

    It has a summary, past forecasts, rankings, skill by place and over time, calibration, who
    submitted when, and the effect of stored methods. It needs no network.
    `con` may be read-only.

    Args:
        baseline: The model that rankings are scaled to. By default the leaderboard's.
        **filters: Those of `postfc score`: lists of `models`, `methods`, `locations`, `targets` and
            `horizons`, the dates `first_round` and `last_round`, `output_type`, `scale` and so on.
    """
    from postfc_sql._ibis.backend import require_connection, turn_of

    require_known("option of report named", filters, Selection.__dataclass_fields__)
    lists = _LISTS & filters.keys()
    filters |= {name: as_list(filters[name]) for name in lists if filters[name] is not None}
    for name in ("first_round", "last_round", "truth_as_of"):
        filters[name] = filters.get(name) and as_date(name, filters[name])
    selection = Selection(**filters)
    connection = require_connection(con)
    with turn_of(connection):
        return write_report(connection.con, path, selection, baseline)


def write_report(
    db: DuckDBPyConnection,
    path: str | PathLike[str],
    selection: Selection = _EVERYTHING,
    baseline: str | None = None,
) -> Path:
    file = checked_path(path)
    with ThreadPoolExecutor(1) as pool, noted(is_shown=False) as notes:
        # Bundling takes about a second, in which DuckDB can work.
        vega = pool.submit(vega_script)
        contents = gather(db, selection, baseline)
        data = _packed(contents, selection)
    page = rendered(
        "page.html",
        title=_title(db, contents),
        facts=contents.facts,
        filters=_in_words(selection),
        omissions=[*notes, *contents.omissions],
        written=datetime.date.today(),
        version=__version__,
        data=data,
        vega=vega.result(),
    )
    replace_file(file, page)
    return file


def _title(db: DuckDBPyConnection, contents: Contents) -> str:
    """The hub's own name, or else what it forecasts."""
    hubs = (Description.remembered(place) for place in Settings.read(db).places.values())
    if len(names := {str(name) for hub in hubs if (name := hub.value("name"))}) == 1:
        return names.pop()
    targets = dict.fromkeys(subject["target"] for subject in contents.subjects)
    return f"Forecasts of {listed(list(targets))}"


def _meanings() -> dict[str, str]:
    """The first sentence that describes each method, without its name."""
    sentences = {name: method.description.split(". ")[0] for name, method in METHODS.items()}
    plain = {name: re.sub(r"^`\w+`[,:] ", "", text).rstrip(".") for name, text in sentences.items()}
    return {name: f"{text[0].upper()}{text[1:]}." for name, text in plain.items()} | {
        "ensemble": "A mix of the other methods, weighted by how well each has done.",
        "ensemble_mean": "The plain mean of the other methods.",
    }


def _packed(contents: Contents, selection: Selection) -> str:
    """Compressed, and in base 64, in which no name can be taken for markup."""
    about = {
        "subjects": contents.subjects,
        "models": contents.models,
        "methods": _meanings(),
        "fewestRounds": contents.facts["fewest_rounds"],
        "colours": MODEL_COLOURS,
        "scales": scales_of(selection),
        "trainingEnd": contents.facts["last_training_date"],
        "isPer100k": contents.facts["is_per_100k"],
        "specs": chart_specs(),
        "theme": THEME,
    }
    text = f'{{"about":{json.dumps(about, default=str)},"tables":{contents.tables}}}'
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=4, mtime=0)).decode()


def _in_words(selection: Selection) -> str:
    return "; ".join(
        f"{name.replace('_', ' ')} {', '.join(map(str, as_list(value)))}"
        for name, value in vars(selection).items()
        if value != getattr(_EVERYTHING, name) and name not in ("scale", "keep_unranked")
    )
