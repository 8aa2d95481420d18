"""Stores an ensemble of categories, cdfs or samples."""

from collections.abc import Mapping
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._catalogue.ensembles import options_of
from postfc_sql._catalogue.output_types import POOLED
from postfc_sql._database.quoting import literal
from postfc_sql._database.statements import statement
from postfc_sql._ensemble.members import require_free_name
from postfc_sql._errors import PostfcError, require_known, warn
from postfc_sql._scores.settings import require_count
from postfc_sql._store.pools import make_pool
from postfc_sql._store.runs import drop_unused_runs, record_run
from postfc_sql._store.selection import chosen_round
from postfc_sql._wording import some_of

_METHODS = ("mean", "linear_pool")


def store_pool(
    db: DuckDBPyConnection, output_type: str, method: str, round: object, given: Mapping[str, Any]
) -> str:
    """Store the mixture of the loaded models, in place of an earlier one. Return its name."""
    require_known("output type of an ensemble", [output_type], ["quantile", *POOLED])
    if method not in _METHODS:
        raise PostfcError(
            f"{output_type} forecasts are mixed, by the method linear_pool or mean, which are the "
            f"same for them. {method} is for quantiles: medians of a pmf need not sum to 1."
        )
    given = dict(given)
    if (n_samples := given.pop("n_samples", None)) is not None:
        require_count("n_samples", n_samples)
    options = options_of(method, given)
    if options["quantile_levels"] or options["member_method"] != "original":
        raise PostfcError("quantile_levels and member_method are for quantiles. Leave them out.")
    name, of_type = options["name"], f"output_type = {literal(output_type)} and run_id is null"
    require_free_name(db, name)
    held = db.execute(f"select distinct model from _postfc.other_forecasts where {of_type}")
    if not (models := [model for (model,) in held.fetchall()]):
        raise PostfcError(f"There are no {output_type} forecasts to combine. Load some first.")
    named = [*(options["models"] or ()), *(row["model"] for row in options["weights"] or ())]
    require_known(f"model with {output_type} forecasts named", named, models)
    every = db.execute("select distinct model from _postfc.every_forecast").fetchall()
    require_known("model", options["exclude_models"] or [], [model for (model,) in every])
    day = None if round is None else chosen_round(db, of_type, round, "_postfc.other_forecasts")
    scope = {"round": day, "n_samples": n_samples}
    settings = {"method": method, "output_type": output_type} | {o: options[o] for o in given}
    run = record_run(db, "ensemble", name, settings | {k: v for k, v in scope.items() if v})
    make_pool(db, run, [day] if day else None)
    if not db.execute("from _pool_members limit 1").fetchone():
        raise PostfcError(
            f"No task has {options['min_members']} or more members with a valid forecast and a "
            "weight. Lower min_members, or check models and weights."
        )
    for reason, left_out, n in db.execute(statement("pools.left_out")).fetchall():
        warn(f"Left out of the ensemble {reason}: {n:,} of the forecasts by {some_of(left_out)}.")
    if output_type == "sample":
        _warn_of_draws(db, run.run_id, n_samples)
    drop_unused_runs(db)
    return str(name)


def _warn_of_draws(db: DuckDBPyConnection, run_id: int, n_samples: int | None) -> None:
    query = statement("pools.n_drawn", run_id=run_id)
    [(fewest, most, hub_least, hub_most, has_repeats)] = db.execute(query).fetchall()
    if fewest < (n_samples or hub_most or 0):
        warn(f"Some rounds have only {fewest:,} samples, as a member would otherwise run out.")
    if has_repeats:
        warn(f"Some draws are repeated, as a member has too few for the hub's {hub_least:,}.")
    if n_samples and (n_samples < (hub_least or 0) or most > (hub_most or most)):
        warn(f"The hub does not take {n_samples:,} samples. Leave out n_samples to submit these.")
