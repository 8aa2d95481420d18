"""Options that several commands share."""

import csv
from enum import StrEnum
from pathlib import Path
from typing import Annotated, TypeVar

import typer

N = TypeVar("N", int, float)


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    markdown = "markdown"


Database = Annotated[Path, typer.Option("--db", metavar="FILE", help="The database file.")]
OutputFormat = Annotated[Format, typer.Option("--format", help="How to print the result.")]


def comma_list(text: str | None) -> list[str] | None:
    """Split `a,b`. Double quotes protect a name that holds a comma, as in a CSV file."""
    if text is None:
        return None
    return [
        name.strip() for name in next(csv.reader([text], skipinitialspace=True)) if name.strip()
    ]


def comma_numbers(text: str | None, kind: type[N], option: str) -> list[N] | None:
    try:
        return None if text is None else [kind(part) for part in comma_list(text) or []]
    except ValueError:
        example = "1,2" if kind is int else "0.25,0.75"
        raise typer.BadParameter(
            f"expected numbers like {example}, got {text!r}", param_hint=option
        ) from None
