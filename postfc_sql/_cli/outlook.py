from pathlib import Path
from typing import Annotated, Any

import typer

from postfc_sql._cli.load import load, parsed
from postfc_sql._cli.output import progress_bar
from postfc_sql._cli.resources import parameters_of, scratch, with_parameters, writing
from postfc_sql._cli.selection import option
from postfc_sql._outlook import READING_OPTIONS

_LOADING = [p for p in parameters_of(load) if p.name in READING_OPTIONS]


def _outlook(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="Daily or weekly counts by place, in a CSV, Excel or Parquet file, with their "
            "report dates if you have them. Or a folder of dated copies.",
        ),
    ],
    *,
    out: Annotated[Path, option("DIR", "Where the page and its two tables go.")],
    threshold: Annotated[
        float | None,
        option("N", "A capacity for one day or week of the data, for each place and their total."),
    ] = None,
    capacities: Annotated[
        Path | None, option("FILE", "Each place's own: a table of location and capacity.")
    ] = None,
    incomplete: Annotated[
        int | None,
        option(
            "N",
            "Leave out the last N days or weeks as incomplete. Default: none where there are "
            "report dates, and otherwise those that are implausibly low.",
        ),
    ] = None,
    target: Annotated[str | None, option("NAME", "The signal, if its rows hold several.")] = None,
    db: Annotated[
        Path | None, option("FILE", "Keep the counts and the outlook in this database.", "--db")
    ] = None,
    **loading: Any,
) -> None:
    """Say whether your counts are rising, what the next four weeks hold, and if capacity will last.

    It corrects the last days for late reports, and tries itself on your own past. It needs no hub.
    """
    from postfc_sql._outlook.job import Question, make_outlook

    question = Question(target, threshold, capacities, incomplete)
    with writing(db, create=True) if db else scratch() as database, progress_bar() as progress:
        said = make_outlook(database, file, out.expanduser(), question, parsed(loading), progress)
    print(said)


outlook = with_parameters(
    lambda **given: _outlook(**given), _outlook, [*parameters_of(_outlook), *_LOADING]
)
