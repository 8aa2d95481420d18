"""The options with which `postfc score` and `postfc compare` choose and score forecasts."""

import datetime
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from postfc_sql._cli.options import Format, comma_list, comma_numbers
from postfc_sql._cli.output import note, show_fetched
from postfc_sql._cli.resources import parameters_of, reading, with_parameters
from postfc_sql._errors import as_list
from postfc_sql._wording import printable

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

    from postfc_sql._scores.query import Query

_ALIKE_ON_EVERY_SCALE = ("coverage", "pit", "counts")


def option(metavar: str, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help)


def _date(name: str, help: str) -> Any:
    return typer.Option(name, metavar="DATE", formats=["%Y-%m-%d"], help=help)


def _choices(
    evaluation: Annotated[
        str | None,
        option(
            "NAME", "Start from the choices under this name in postfc.toml. Flags outrank them."
        ),
    ] = None,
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
    scale: Annotated[
        str | None,
        option(
            "natural|log|sqrt",
            "The scale to score on. Default: natural. log adds 1 first, and log+0.001 adds that.",
        ),
    ] = None,
    count_median_twice: Annotated[
        bool, typer.Option("--count-median-twice", help="Normalise WIS as Bracher (2020) does.")
    ] = False,
    models: Annotated[str | None, option("A,B", "Only these models.")] = None,
    methods: Annotated[str | None, option("A,B", "Only these methods.")] = None,
    locations: Annotated[str | None, option("A,B", "Only these locations.")] = None,
    exclude_locations: Annotated[str | None, option("A,B", "All locations but these.")] = None,
    targets: Annotated[str | None, option("A,B", "Only these targets.")] = None,
    horizons: Annotated[str | None, option("1,2", "Only these horizons, ranked or not.")] = None,
    first: Annotated[datetime.datetime | None, _date("--from", "The first round.")] = None,
    last: Annotated[datetime.datetime | None, _date("--to", "The last round.")] = None,
    truth_as_of: Annotated[
        datetime.datetime | None,
        _date("--truth-as-of", "Score against the observations as they stood on this day."),
    ] = None,
    split: Annotated[
        str | None,
        option(
            "all|validation|training",
            "Only this part of the target dates, as adjust --cv-init-training split them. "
            "Default: all, but validation for compare --show change.",
        ),
    ] = None,
    quantile_levels: Annotated[
        str | None, option("T,U", "Only forecasts that have all these levels, scored on them.")
    ] = None,
    keep_excluded: Annotated[
        bool, typer.Option("--keep-excluded", help="Ignore the stored exclusions.")
    ] = False,
    min_location_share: Annotated[
        float | None, option("X", "Only models that cover this share of a target's locations.")
    ] = None,
    min_round_share: Annotated[
        float | None, option("X", "Only models that cover this share of a target's rounds.")
    ] = None,
    min_task_share: Annotated[
        float | None,
        option("X", "Only models that cover this share of the tasks that the other filters leave."),
    ] = None,
) -> dict[str, Any]:
    """Return the options that were given, as the fields of a selection."""
    given = dict(locals())
    for name in ("models", "methods", "locations", "exclude_locations", "targets"):
        given[name] = comma_list(given[name])
    given["horizons"] = comma_numbers(horizons, int, "--horizons")
    given["quantile_levels"] = comma_numbers(quantile_levels, float, "--quantile-levels")
    given["first_round"], given["last_round"] = given.pop("first"), given.pop("last")
    return {
        name: value.date() if isinstance(value, datetime.datetime) else value
        for name, value in given.items()
        if value is not None and value is not False
    }


def with_selection(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's parameter `selection` into the options that make one."""
    added = parameters_of(_choices)

    def selecting(**given: Any) -> None:
        from postfc_sql._scores.evaluations import selection_from, stored_evaluation

        flags = _choices(**{p.name: given.pop(p.name) for p in added if p.name in given})
        named = {}
        if (name := flags.pop("evaluation", None)) is not None:
            with reading(given["db"], with_udfs=False) as database:
                named = stored_evaluation(database, name)
            choices = "; ".join(
                f"{key} {','.join(map(str, as_list(v)))}" for key, v in named.items()
            )
            note(
                printable(
                    f"At the last load, the evaluation {name} had: {choices or 'no choices'}."
                )
            )
        if given.get("table") in _ALIKE_ON_EVERY_SCALE:
            named = {k: v for k, v in named.items() if k not in ("scale", "count_median_twice")}
        command(selection=selection_from(named, **flags), **given)

    own = [parameter for parameter in parameters_of(command) if parameter.name != "selection"]
    return with_parameters(selecting, command, [*own, *added])


def show_scores(database: "DuckDBPyConnection", query: "Query", output_format: Format) -> None:
    """Print a query's result, after whatever a reader must know of the stored results."""
    from postfc_sql._store.runs import warn_if_stale

    warn_if_stale(database)
    if database.execute("from _postfc.score_design where protocol = 'paper'").fetchone():
        note("The stored methods use the protocol paper, which looks ahead and flatters them.")
    is_for_the_eye = output_format in (Format.table, Format.markdown)
    if query.baseline and is_for_the_eye:
        note(printable(f"Scaled relative skill is against the baseline {query.baseline}."))
    show_fetched(database.execute(query.sql), output_format)
    for verdict in query.verdicts if is_for_the_eye else ():
        note(printable(verdict))
