"""The options with which `postfc score` and `postfc compare` choose and score forecasts."""

import datetime
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from postfc_sql._cli.options import Format, comma_list, comma_numbers
from postfc_sql._cli.output import note, show
from postfc_sql._cli.resources import parameters_of, with_parameters
from postfc_sql._wording import printable

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

    from postfc_sql._scores.tables import Query


def option(metavar: str, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help)


def _date(name: str, help: str) -> Any:
    return typer.Option(name, metavar="DATE", formats=["%Y-%m-%d"], help=help)


def _selection(
    output_type: Annotated[
        str | None,
        option(
            "TYPE",
            "quantile, pmf, cdf, sample, trajectory, point or peak. Default: the first of these "
            "that has the --metric and is loaded.",
        ),
    ] = None,
    log_score_cap: Annotated[
        float | None, option("X", "pmf: the greatest log score to give, such as 10.")
    ] = None,
    scale: Annotated[str, option("natural|log|sqrt", "The scale to score on.")] = "natural",
    count_median_twice: Annotated[
        bool, typer.Option("--count-median-twice", help="Normalise WIS as Bracher (2020) does.")
    ] = False,
    models: Annotated[str | None, option("A,B", "Only these models.")] = None,
    methods: Annotated[str | None, option("A,B", "Only these methods.")] = None,
    locations: Annotated[str | None, option("A,B", "Only these locations.")] = None,
    targets: Annotated[str | None, option("A,B", "Only these targets.")] = None,
    horizons: Annotated[str | None, option("1,2", "Only these horizons.")] = None,
    first: Annotated[datetime.datetime | None, _date("--from", "The first round.")] = None,
    last: Annotated[datetime.datetime | None, _date("--to", "The last round.")] = None,
    split: Annotated[
        str | None,
        option("all|validation|training", "Default: all, but validation for --show change."),
    ] = None,
    quantile_levels: Annotated[
        str | None, option("T,U", "Only forecasts that have all these levels, scored on them.")
    ] = None,
    keep_excluded: Annotated[
        bool, typer.Option("--keep-excluded", help="Ignore the stored exclusions.")
    ] = False,
    min_location_share: Annotated[
        float, option("X", "Only models that cover this share of a target's locations.")
    ] = 0,
    min_round_share: Annotated[
        float, option("X", "Only models that cover this share of a target's rounds.")
    ] = 0,
) -> Any:
    given = dict(locals())
    from postfc_sql._scores.selection import Selection

    given |= {
        name: comma_list(given[name]) for name in ("models", "methods", "locations", "targets")
    }
    given["horizons"] = comma_numbers(horizons, int, "--horizons")
    given["quantile_levels"] = comma_numbers(quantile_levels, float, "--quantile-levels")
    del given["first"], given["last"]
    return Selection(
        first_round=first.date() if first else None,
        last_round=last.date() if last else None,
        **given,
    )


def with_selection(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's parameter `selection` into the options that make one."""
    added = parameters_of(_selection)

    def selecting(**given: Any) -> None:
        selection = _selection(**{p.name: given.pop(p.name) for p in added if p.name in given})
        command(selection=selection, **given)

    own = [parameter for parameter in parameters_of(command) if parameter.name != "selection"]
    return with_parameters(selecting, command, [*own, *added])


def show_scores(database: "DuckDBPyConnection", query: "Query", output_format: Format) -> None:
    """Print a query's result, after whatever a reader must know of the stored results."""
    from postfc_sql._store.runs import warn_if_stale

    warn_if_stale(database)
    if database.execute("from _postfc.score_design where protocol = 'paper'").fetchone():
        note("The stored methods use the protocol paper, which looks ahead and flatters them.")
    if query.baseline and output_format == Format.table:
        note(printable(f"Scaled relative skill is against the baseline {query.baseline}."))
    show(database.execute(query.sql).to_arrow_reader(), output_format)
