"""Which stored forecasts an export writes."""

from typing import NamedTuple

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import Sql, literal
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, require_known

STORED = "_postfc.predictions"


class Choice(NamedTuple):
    """Subqueries of the packed quantiles and of the other output types, and their models."""

    quantiles: Sql
    others: Sql
    models: list[str]


def choose(
    db: DuckDBPyConnection,
    packed: str,
    models: list[str],
    method: str | None,
    round: object,
    only: str = "true",
) -> Choice:
    held = db.execute(
        statement("export.held", packed=Sql(packed), is_stored=packed == STORED, named=models)
    ).fetchall()
    if not held:
        raise PostfcError("There are no forecasts to export. Load some first.")
    methods = {row[1] for row in held}
    method = method or (min(methods) if len(methods) == 1 else "original")
    require_known("method", [method], methods)
    require_known("model", models, {row[0] for row in held})
    held = [row for row in held if row[1] == method and (not models or row[0] in models)]
    conditions = [f"method = {literal(method)}", only]
    if round is not None and held:
        dates = {str(row[2]) for row in held}
        day = max(dates) if round == "latest" else str(round)[:10]
        require_known("round", [day], dates)
        held = [row for row in held if str(row[2]) == day]
        conditions.append(f"forecast_date = date {literal(day)}")
    names = sorted({row[0] for row in held})
    for model in set(models) - set(names):
        where = f" in the round {day}" if round is not None and held else ""
        raise PostfcError(f"{model!r} has no forecasts of the method {method}{where}.")
    conditions.append(f"model in ({', '.join(map(literal, names))})")
    quantiles = Sql(f"(from {packed} where {' and '.join(conditions)})")
    # A model's other forecasts go with its rounds. Those that are as submitted need no quantiles.
    others = f"(model, forecast_date) in (select (model, forecast_date) from {quantiles})"
    if packed == STORED and method == "original":
        others = " and ".join(conditions)
    return Choice(quantiles, Sql(f"(from _postfc.other_predictions where {others})"), names)
