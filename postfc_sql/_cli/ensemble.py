import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from postfc_sql._catalogue.ensembles import ENSEMBLES, OPTIONS, PARTS, output_type_of
from postfc_sql._cli.flags import typed_values, with_flags
from postfc_sql._cli.options import Database, Format, OutputFormat, comma_list
from postfc_sql._cli.output import note, progress_bar, show
from postfc_sql._cli.resources import reading, writing

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection


@with_flags(OPTIONS)
def ensemble(
    db: Database,
    method: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help=f"One of {', '.join(ENSEMBLES)}. Default: median, "
            "or linear_pool for pmf, cdf and sample.",
        ),
    ] = None,
    designated: Annotated[
        bool,
        Option(
            "--designated",
            help="The hub's official ensemble: of the models that their metadata designates, "
            "in every output type.",
        ),
    ] = False,
    output_type: Annotated[
        str | None,
        Option(
            metavar="TYPE",
            help=f"One of {', '.join(PARTS)}. Default: quantile, or all with --designated.",
        ),
    ] = None,
    n_samples: Annotated[
        int | None,
        Option(
            metavar="N", min=1, help="sample: how many to take. Default: the most the hub allows."
        ),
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
    date_order: Annotated[
        str | None, Option(metavar="dmy|mdy|ymd", help="Of a file of weights, as for load.")
    ] = None,
    decimal: Annotated[
        str | None, Option(metavar=".|,", help="Of a file of weights, as for load.")
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="Of a file of weights, as for load.")
    ] = None,
    final_observations: Annotated[
        bool,
        Option("--final-observations", help="Trained ensembles: ignore the loaded versions."),
    ] = False,
    importance: Annotated[
        bool,
        Option(
            "--importance",
            help="Store nothing. Print how much each model lowers the median's or mean's WIS.",
        ),
    ] = False,
    output_format: OutputFormat = Format.table,
    **options: Any,
) -> None:
    """Combine the loaded models into a new one, store and score it, and print its weights."""
    scope: dict[str, Any] = {
        "method": method,
        "output_type": output_type,
        "designated": designated,
        "n_samples": n_samples,
        "round": round,
        "final_observations": final_observations,
    }
    settings = typed_values(OPTIONS, options) | {name: v for name, v in scope.items() if v}
    settings |= (
        {} if weights is None else {"weights": _weights(weights, date_order, decimal, encoding)}
    )
    from postfc_sql._ensemble.store import store_ensemble

    if importance:
        with reading(db) as database:
            show(_importance(database, settings), output_format)
        return
    with writing(db) as database:
        with progress_bar() as progress:
            stored = store_ensemble(database, progress=progress, **settings)
        kind = output_type_of(output_type, designated)
        summary, members = _summary(database, stored, PARTS[kind])
    note(summary)
    show(members, output_format)


def _weights(text: str, *reading: str | None) -> list[dict[str, Any]]:
    if "=" not in text or os.path.exists(text):  # noqa: PTH110 (Path.exists fails on a long list)
        from postfc_sql._ensemble.weights_file import read_weights

        return read_weights(Path(text).expanduser(), *reading)
    pairs = [pair.rpartition("=") for pair in comma_list(text) or []]
    try:
        return [{"model": model.strip(), "weight": float(weight)} for model, _, weight in pairs]
    except ValueError:
        raise typer.BadParameter(
            f"expected a file, or weights like a=2,b=1, got {text!r}", param_hint="--weights"
        ) from None


def _importance(database: "DuckDBPyConnection", settings: dict[str, Any]) -> Any:
    from postfc_sql._ensemble.importance import stored_importance
    from postfc_sql._store.runs import warn_if_stale

    warn_if_stale(database)
    return stored_importance(database, **settings)


def _summary(database: "DuckDBPyConnection", name: str, parts: tuple[str, ...]) -> tuple[str, Any]:
    """Return a sentence about the ensemble, and each member's rounds and weight by target."""
    from postfc_sql._database.statements import statement

    asked = {"ensemble": name, "parts": parts}
    [(n_forecasts, n_rounds)] = database.execute(
        statement("summaries.ensemble", **asked)
    ).fetchall()
    members = database.execute(statement("summaries.member_weights", **asked)).to_arrow_table()
    return (
        f"Stored the model {name}. Forecasts: {n_forecasts:,}. Rounds: {n_rounds:,}.",
        members if len(parts) > 1 else members.drop_columns("output_type"),
    )
