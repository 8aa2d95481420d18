"""Checks what cannot follow the adjusted quantiles against them."""

from collections.abc import Callable
from functools import partial
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import Sql, among, select_rows
from postfc_sql._database.statements import statement
from postfc_sql._export.choice import Choice
from postfc_sql._export.values import has_followers, steps_of
from postfc_sql._hubs.description import Description
from postfc_sql._hubs.settings import Settings
from postfc_sql._load.phase3_check.declarations import declarations

_Row = dict[str, Any]
_OF_A_PEAK = ("output_type", "target", "forecast_date", "series", "season", "is_timing")


def contradictions(db: DuckDBPyConnection, choice: Choice, model: str) -> list[str]:
    """Return a sentence for each kind of contradiction that adjusting brought in."""
    if not has_followers(db, choice, model):
        return []
    steps = steps_of(db, choice, model, [], has_rules=True)
    kinds = statement("export.other_kinds", others=choice.others, chosen=among("model", [model]))
    held = db.execute(kinds).fetchall()
    checks: list[tuple[Sql, Callable[[_Row], str]]] = []
    if peaks := peaks_among(db, held):
        of_peaks = partial(statement, "export.of_peaks", steps=steps, peaks=Sql(select_rows(peaks)))
        checks.append((of_peaks(macro=Sql("_peak_size_contradictions")), _of_peak_size))
        checks.append((of_peaks(macro=Sql("_peak_week_contradictions")), _of_peak_week))
    if any(kind in ("pmf", "cdf") and not is_undated for kind, *_, is_undated in held):
        checks.append((statement("export.stranded", steps=steps), _of_categories))
    sentences = []
    for query, describe in checks:
        if found := db.execute(query).to_arrow_table().to_pylist():
            worst, n_more = found[0], len(found) - 1
            more = f" (and {n_more:,} more like it)" * bool(n_more)
            sentences.append(f"In {_place(db, worst, model)}, {describe(worst)}{more}.")
    return sentences


def peaks_among(db: DuckDBPyConnection, held: list[Any]) -> list[_Row]:
    """Return the series and the season of the peaks among the rows of `export.other_kinds`."""
    settings = Settings.read(db)
    series = [name for (name,) in db.execute("select target from targets").fetchall()]
    rows, _ = declarations(held, settings.outputs, Description.remembered(settings.facts), series)
    return [{key: row[key] for key in _OF_A_PEAK} for row in rows if row.get("series")]


def _place(db: DuckDBPyConnection, row: _Row, model: str) -> str:
    query = "select max(location_name) from locations where location = ?"
    [(name,)] = db.execute(query, [row["location"]]).fetchall()
    stratum = f" ({row['stratum']})" * bool(row["stratum"])
    return f"{model}'s round {row['forecast_date']} for {name or row['location']}{stratum}"


def _of_peak_size(row: _Row) -> str:
    return (
        f"the adjusted median of {row['series']} is {_amount(row['period']['median'])} on "
        f"{row['period']['ends_on']}, but that of {row['target']}, which cannot be lower, "
        f"is still {_amount(row['peak_median'])}"
    )


def _of_peak_week(row: _Row) -> str:
    first, last = row["first_week"], row["last_week"]
    weeks = f"the week of {first}" if first == last else f"weeks from {first} to {last}"
    return (
        f"{row['target']} still gives {row['probability']:.0%} to {weeks}, but the adjusted "
        f"quantiles of {row['series']} allow at most {max(row['probability'] - row['gap'], 0):.0%}"
    )


def _of_categories(row: _Row) -> str:
    return (
        f"the median of {row['series']} at horizon {row['horizon']} went from "
        f"{_amount(row['old_median'])} to {_amount(row['new_median'])}, but the probabilities of "
        f"{row['target']} could not follow and are as submitted"
    )


def _amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
