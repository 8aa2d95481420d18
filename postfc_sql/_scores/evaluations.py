"""An evaluator's choices, kept under a name in postfc.toml and remembered by the last load."""

import json
from collections.abc import Mapping
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._errors import PostfcError, as_date, require_known
from postfc_sql._scores.selection import Selection

_FIELDS = {"from": "first_round", "to": "last_round"}
_DATES = ("from", "to", "truth_as_of")


def stored_evaluation(db: DuckDBPyConnection, name: str) -> dict[str, Any]:
    """Return the choices of that name, spelled as in the file."""
    row = db.execute("select content from _postfc.load_settings where setting = 'facts'").fetchone()
    return evaluation_among(row[0] if row else None, name)


def evaluation_among(facts: str | None, name: str) -> dict[str, Any]:
    """Return the choices of that name, from the JSON in which a load keeps its facts."""
    stored = json.loads(facts).get("evaluations", {}) if facts else {}
    try:
        require_known("evaluation", [name], stored)
    except PostfcError as error:
        raise PostfcError(
            f"{error} Put its choices under [evaluations.NAME] in postfc.toml, and load again."
        ) from None
    return dict(stored[name][0])


def selection_from(choices: Mapping[str, Any], **overriding: Any) -> Selection:
    fields: dict[str, Any] = {
        _FIELDS.get(key, key): as_date(key, value) if key in _DATES else value
        for key, value in choices.items()
    }
    return Selection(**fields | overriding)
