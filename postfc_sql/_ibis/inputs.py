"""Gives a user's table the types that the macros expect, and a result the user's types back."""

import ibis

from postfc_sql._database.quoting import identifier

_TEXTS = ("model", "method", "location", "target", "stratum")
_DATES = ("forecast_date", "target_end_date", "as_of")


def conformed(table: ibis.Table, sql: str, *, needs_dates: bool) -> str:
    """Return the table's query `sql`, with its keys as text and no NULL for a stratum.

    With `needs_dates`, timestamps and text become dates.
    """
    types = table.schema()
    casts = {name: f"{name}::varchar" for name in _TEXTS if _is_other(table, name, "is_string")}
    # In a table of weights, which has no target dates, a NULL stands for every stratum.
    if {"stratum", "target_end_date"} <= set(types) and types["stratum"].nullable:
        casts["stratum"] = "coalesce(stratum::varchar, '')"
    if needs_dates:
        casts |= {name: f"{name}::date" for name in _DATES if _is_other(table, name, "is_date")}
    if not casts:
        return sql
    replaced = ", ".join(f"{cast} as {identifier(name)}" for name, cast in casts.items())
    result = f"select * replace ({replaced}) from ({sql}) as given"
    if "as_of" in casts and {"location", "target", "stratum", "target_end_date"} <= set(types):
        # Of two versions on one day, the later wins.
        result += (
            " qualify rank() over (partition by given.location, given.target, given.stratum, "
            "given.target_end_date, given.as_of::date order by given.as_of desc) = 1"
        )
    return result


def typed_like(result: ibis.Table, given: ibis.Table) -> ibis.Table:
    """Return the result with the keys' types of `given`, so that it joins back to that table."""
    types = {
        name: given.schema()[name]
        for name in ("location", "target", *_DATES)
        if name in result.columns and name in given.columns and not given.schema()[name].is_null()
    }
    changed = {
        name: kind.copy(nullable=True)
        for name, kind in types.items()
        if type(kind) is not type(result.schema()[name])
    }
    return result.cast(changed) if changed else result


def _is_other(table: ibis.Table, name: str, is_kind: str) -> bool:
    return name in table.columns and not getattr(table.schema()[name], is_kind)()
