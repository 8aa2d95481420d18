import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from postfc_sql._cli.options import Database, Format, OutputFormat, comma_list, comma_numbers
from postfc_sql._cli.output import note, progress_bar, show
from postfc_sql._cli.resources import reading, writing

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection


# Options default to None, so that one given to a method that lacks it can be refused.
def ensemble(
    db: Database,
    method: Annotated[
        str, Option(metavar="NAME", help="median, mean, linear_pool, top_skill or stacking.")
    ] = "median",
    name: Annotated[
        str | None, Option(metavar="MODEL", help="The new model. Default: ensemble-METHOD.")
    ] = None,
    models: Annotated[
        str | None, Option(metavar="A,B", help="The members. Default: all but stored ensembles.")
    ] = None,
    exclude_models: Annotated[
        str | None, Option(metavar="A,B", help="Leave these out, such as the hub's own ensemble.")
    ] = None,
    member_method: Annotated[
        str | None, Option(metavar="NAME", help="Combine this stored method's output, like auto.")
    ] = None,
    quantile_levels: Annotated[
        str | None,
        Option(metavar="X,Y", help="Levels a member must give. Default: the round's usual set."),
    ] = None,
    min_members: Annotated[
        int | None, Option(metavar="N", help="Skip tasks with fewer members. Default: 1.")
    ] = None,
    round: Annotated[
        str | None, Option(metavar="latest|DATE", help="Make only this round; keep the others.")
    ] = None,
    weights: Annotated[
        str | None,
        Option(
            metavar="A=2,B=1|FILE",
            help="median, mean, linear_pool: your weights. A file has the columns model and "
            "weight, and may have target, location, stratum, horizon or forecast_date.",
        ),
    ] = None,
    window_weeks: Annotated[
        str | None,
        Option(metavar="N|all", help="top_skill, stacking: weeks to learn from. Default: 12."),
    ] = None,
    min_history: Annotated[
        int | None,
        Option(metavar="N", help="top_skill, stacking: outcomes a member needs. Default: 4."),
    ] = None,
    fit_by: Annotated[
        str | None,
        Option(metavar="A,B", help="top_skill, stacking: weights by location, stratum or horizon."),
    ] = None,
    final_observations: Annotated[
        bool,
        Option("--final-observations", help="top_skill, stacking: ignore the loaded versions."),
    ] = False,
    n_best: Annotated[
        int | None, Option(metavar="N", help="top_skill: models that get a weight. Default: 10.")
    ] = None,
    theta: Annotated[
        str | None, Option(metavar="X,Y", help="top_skill: values to choose from. Default: 0-20.")
    ] = None,
    max_weight: Annotated[
        float | None, Option(metavar="X", help="top_skill: the most for one model. Default: 1.")
    ] = None,
    loss: Annotated[
        str | None, Option(metavar="wis|squared", help="stacking: what to minimise. Default: wis.")
    ] = None,
    min_coverage: Annotated[
        float | None,
        Option(metavar="X", help="stacking: share of past tasks a member needs. Default: 0.5."),
    ] = None,
    importance: Annotated[
        bool,
        Option(
            "--importance",
            help="Store nothing. Print how much each model lowers the median's or mean's WIS.",
        ),
    ] = False,
    output_format: OutputFormat = Format.table,
) -> None:
    """Combine the loaded models into a new one, store and score it, and print its weights."""
    settings = _settings(dict(locals()))
    from postfc_sql._ensemble.store import store_ensemble

    if importance:
        with reading(db) as database:
            show(_importance(database, settings), output_format)
        return
    with writing(db) as database:
        with progress_bar() as progress:
            stored = store_ensemble(database, progress=progress, **settings)
        summary, members = _summary(database, stored)
    note(summary)
    show(members, output_format)


def _settings(typed: dict[str, Any]) -> dict[str, Any]:
    settings = {
        option: value
        for option, value in typed.items()
        if value is not None and value is not False
        if option not in ("db", "importance", "output_format")
    }
    for option in settings.keys() & {"models", "exclude_models", "fit_by"}:
        settings[option] = comma_list(settings[option])
    for option in settings.keys() & {"quantile_levels", "theta"}:
        settings[option] = comma_numbers(settings[option], float, f"--{option.replace('_', '-')}")
    if "window_weeks" in settings:
        weeks = settings["window_weeks"]
        settings["window_weeks"] = (
            int(weeks) if weeks.isdecimal() else {"all": None}.get(weeks, weeks)
        )
    if "weights" in settings:
        settings["weights"] = _weights(settings["weights"])
    return settings


def _weights(text: str) -> list[dict[str, Any]]:
    if "=" not in text or os.path.exists(text):  # noqa: PTH110 (Path.exists fails on a long list)
        from postfc_sql._ensemble.weights_file import read_weights

        return read_weights(Path(text).expanduser())
    pairs = [pair.rpartition("=") for pair in comma_list(text) or []]
    try:
        return [{"model": model.strip(), "weight": float(weight)} for model, _, weight in pairs]
    except ValueError:
        raise typer.BadParameter(
            f"expected a file, or weights like a=2,b=1, got {text!r}", param_hint="--weights"
        ) from None


def _importance(database: "DuckDBPyConnection", settings: dict[str, Any]) -> Any:
    from postfc_sql._database.runs import warn_if_stale
    from postfc_sql._ensemble.importance import stored_importance

    warn_if_stale(database)
    return stored_importance(database, **settings)


def _summary(database: "DuckDBPyConnection", name: str) -> tuple[str, Any]:
    """Return a sentence about the ensemble, and each member's rounds and weight by target."""
    from postfc_sql._database.quoting import literal

    [(n_forecasts, n_rounds)] = database.execute(
        "select count(*), count(distinct forecast_date) from _postfc.forecasts "
        f"where model = {literal(name)}"
    ).fetchall()
    members = database.execute(f"""
        with rounds as (
            select
                target, model, forecast_date,
                sum(weight) / sum(sum(weight)) over (partition by target, forecast_date) as weight,
                forecast_date = max(forecast_date) over (partition by target) as is_latest
            from model_weights
            where ensemble = {literal(name)}
            group by target, model, forecast_date
        )
        select
            target, model, count(*) as n_rounds, avg(weight) as mean_weight,
            max(weight) filter (is_latest) as latest_weight
        from rounds
        group by target, model
        order by target, round(mean_weight, 9) desc, model
    """).to_arrow_table()
    return f"Stored the model {name}. Forecasts: {n_forecasts:,}. Rounds: {n_rounds:,}.", members
