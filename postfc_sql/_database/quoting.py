"""The one place where Python values become SQL text."""

import datetime
from collections.abc import Collection, Mapping, Sequence
from numbers import Integral, Real
from os import PathLike, fspath

from postfc_sql._errors import PostfcError


class Sql(str):
    """Text that is SQL already, and so is not quoted."""


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(value: object) -> str:
    if isinstance(value, Sql):
        return value
    if value is None:
        return "null"
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, Integral):
        return str(int(value))
    if isinstance(value, Real):
        # A bare 0.5 would be a DECIMAL.
        return f"'{float(value)!r}'::double"
    if isinstance(value, datetime.date):
        return f"date '{value:%Y-%m-%d}'"
    if isinstance(value, PathLike):
        return literal(fspath(value))
    if isinstance(value, str):
        if "\0" in value:
            raise PostfcError(f"{value!r} holds a NUL character. Remove it.")
        return "'" + value.replace("'", "''") + "'"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{literal(k)}: {literal(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(literal, value)) + "]"
    raise PostfcError(
        f"Cannot pass {value!r} ({type(value).__name__}) to SQL. "
        "Use text, a number, a date, or a list of them."
    )


def among(column: str, values: Collection[object] | None) -> Sql:
    """Return the condition that `column` is one of `values`. None allows every value."""
    if values is None:
        return Sql("true")
    return Sql(f"{column} in ({', '.join(map(literal, values))})" if values else "false")


def macro_call(macro: str, /, *arguments: object, **options: object) -> str:
    """Return `macro(argument, option := value)`. An option that is None is passed as NULL."""
    parts = [literal(argument) for argument in arguments]
    parts += [f"{identifier(name)} := {literal(value)}" for name, value in options.items()]
    return f"{macro}({', '.join(parts)})"


def select_rows(rows: Sequence[Mapping[str, object]]) -> str:
    """Return a query whose result is the rows."""
    columns = list(dict.fromkeys(column for row in rows for column in row))
    values = (", ".join(literal(row.get(column)) for column in columns) for row in rows)
    return f"from (values ({'), ('.join(values)})) as given({', '.join(map(identifier, columns))})"
