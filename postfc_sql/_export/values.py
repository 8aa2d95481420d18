"""Each target's value rules, as they apply to what is exported."""

import re

import pyarrow as pa
from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import Sql
from postfc_sql._database.statements import statement
from postfc_sql._errors import warn
from postfc_sql._export.choice import Choice
from postfc_sql._export.ranges import range_rules, warn_of_remarks
from postfc_sql._hubs.description import Description
from postfc_sql._hubs.settings import Settings

_NO_COUNT = re.compile(r"proportion|percent|pct|%|\brate|ratio|\bper\b|share|fraction|index", re.I)
# A count has no ceiling as low as that of a percentage.
_HIGHEST_SHARE = 100


def counted_targets(db: DuckDBPyConnection, chosen: str, description: Description) -> list[str]:
    """Return the targets that --whole-counts rounds, and warn of those that it would wreck."""
    counted: list[str] = []
    spared: list[str] = []
    for target, is_whole, ceiling, is_small in db.execute(
        statement("export.value_rules", chosen=Sql(chosen))
    ).fetchall():
        has_other_units = _NO_COUNT.search(description.value("units", target, ""))
        is_share = is_small or (ceiling is not None and ceiling <= _HIGHEST_SHARE)
        (counted if is_whole or not (has_other_units or is_share) else spared).append(target)
    if spared:
        warn(f"Did not round {', '.join(spared)}, whose values are not counts.")
    return counted


def model_rows(
    db: DuckDBPyConnection, choice: Choice, model: str, counted: list[str], *, has_rules: bool
) -> pa.Table:
    """Return one model's forecasts of every output type, as they are to be written."""
    followers = "followers" if has_followers(db, choice, model) else "no_followers"
    query = statement(
        "export.of_model",
        steps=steps_of(db, choice, model, counted, has_rules=has_rules),
        followers=statement(f"export.{followers}"),
        counted=counted,
        has_rules=has_rules,
    )
    rows = db.execute(query).to_arrow_table()
    warn_of_remarks(rows)
    return rows


def has_followers(db: DuckDBPyConnection, choice: Choice, model: str) -> bool:
    """Return whether a round of the model has both adjusted quantiles and other output types."""
    query = statement(
        "export.has_followers", chosen=choice.quantiles, others=choice.others, model=model
    )
    return bool(db.execute(query).fetchall()[0][0])


def steps_of(
    db: DuckDBPyConnection, choice: Choice, model: str, counted: list[str], *, has_rules: bool
) -> Sql:
    return statement(
        "export.steps",
        chosen=choice.quantiles,
        others=choice.others,
        model=model,
        counted=counted,
        has_rules=has_rules,
        range_rules=range_rules(Description.remembered(Settings.read(db).facts)),
    )
