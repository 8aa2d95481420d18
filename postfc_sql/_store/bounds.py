"""The floor and ceiling of each forecast: its target's own, unless the user gives others."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._catalogue.options import OWN
from postfc_sql._database.quoting import literal, macro_call
from postfc_sql._errors import PostfcError, warn

BOUNDS = "_step_bounds"
_OWN_BOUNDS = "_step_own_bounds"
_MIDDLE = "quantiles[(len(quantiles) + 1) // 2]"


def chosen_bounds(own: str, options: Mapping[str, Any]) -> str:
    """Return the query for BOUNDS, from a relation like `round_bounds` and the user's options."""
    return f"from {macro_call('_chosen_bounds', own, options['floor'], options['ceiling'])}"


@contextmanager
def stored_bounds(
    db: DuckDBPyConnection, selection: str, wanted: str, options: Mapping[str, Any]
) -> Iterator[list[float | None]]:
    """Make the table BOUNDS for the selected stored forecasts. Yield their `checked_signs`."""
    _refuse_misfit(db, selection, options)
    db.execute(f"""
        create or replace temp table {_OWN_BOUNDS} as
        from _round_bounds('_postfc.forecasts', 'known_versions', 'target_calendar')
        semi join (from _postfc.forecasts where {selection}) using (target);
        create or replace temp table {BOUNDS} as {chosen_bounds(_OWN_BOUNDS, options)}
    """)
    rounds = f"from _postfc.forecasts where {selection} and {wanted}"
    own = f"from {_OWN_BOUNDS} semi join ({rounds}) using (target, forecast_date)"
    yield checked_signs(db, own, options)
    db.execute(f"drop table {_OWN_BOUNDS}; drop table {BOUNDS}")


def checked_signs(
    db: DuckDBPyConnection, own: str, options: Mapping[str, Any]
) -> list[float | None]:
    """Return a floor for each sign among the query's `round_bounds`: 0, or None for signed data.

    Warn of targets that lose their floor only because they look signed.
    """
    rows = db.execute(f"""
        with _own as materialized ({own})
        select distinct target, looks_signed, _is_signed(least_value)
        from ({chosen_bounds("_own", options)}) join _own using (target, forecast_date)
    """).fetchall()
    guessed = sorted({target for target, looks_signed, _ in rows if looks_signed})
    if guessed and options["floor"] == OWN and options.get("protocol") != "paper":
        warn(
            f"The values of {', '.join(guessed)} are often negative, so they get no floor. "
            "To set one, pass --floor, or in Python floor, or put it in postfc.toml."
        )
    return [None if is_signed else 0 for is_signed in sorted({row[2] for row in rows})] or [0]


def _refuse_misfit(db: DuckDBPyConnection, selection: str, options: Mapping[str, Any]) -> None:
    """Refuse a bound that suits some of the targets and would flatten another."""
    for name, beyond in (("floor", "<"), ("ceiling", ">")):
        if options[name] in (OWN, None, 0):
            continue
        flattened = db.execute(f"""
            select target, avg(({_MIDDLE} {beyond} {literal(options[name])})::int) > 0.5
            from _postfc.forecasts where {selection} group by target order by target
        """).fetchall()
        misfits = [target for target, is_flattened in flattened if is_flattened]
        if 0 < len(misfits) < len(flattened):
            raise PostfcError(
                f"Most forecasts of {misfits[0]} lie beyond the {name} {options[name]:g}. Choose "
                "the targets that it is for with --targets, or give each its own in postfc.toml."
            )
