"""The Ibis functions. Each checks its arguments and calls the macro of the same name."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import ibis

from postfc_sql._catalogue.ensembles import AVERAGES, importance_options, options_of
from postfc_sql._database.guest import stored_name
from postfc_sql._database.quoting import select_rows
from postfc_sql._ensemble.members import (
    candidates_query,
    check_members,
    require_teams,
    respelled,
    warn_of_left_out,
    weight_rows,
)
from postfc_sql._ensemble.store import store_ensemble
from postfc_sql._errors import as_list, require_known, warn
from postfc_sql._ibis.backend import Connection, connection_of, storing
from postfc_sql._ibis.known import known_relations, own_bounds
from postfc_sql._ibis.macros import (
    TASK_COLUMNS,
    call_macro,
    query,
    require_forecasts,
    viewing,
)
from postfc_sql._scores.checks import require_type
from postfc_sql._scores.other_types import spans_of
from postfc_sql._scores.settings import SCALES, require_count
from postfc_sql._store.bounds import checked_signs
from postfc_sql._wording import some_of

Names = str | Sequence[str] | None
Weights: TypeAlias = Any


def simple_ensemble(
    forecasts: ibis.Table,
    method: str = "median",
    *,
    name: str | None = None,
    weights: Weights = None,
    models: Names = None,
    exclude_models: Names = None,
    member_method: str = "original",
    quantile_levels: Sequence[float] | None = None,
    min_members: int = 1,
) -> ibis.Table:
    """Return a new model whose quantiles are the median or mean of the other models'.

    Args:
        forecasts: A forecast relation that holds the members.
        method: `median` or `mean`, taken level by level.
        name: The new model's name. By default `ensemble-median`, `ensemble-weighted_mean` and
            so on.
        weights: Each model's weight, as a dictionary or as any table of `model` and `weight` that
            may also have `target`, `location`, `stratum`, `horizon` or `forecast_date`. They are
            rescaled over the members of each task. A model without a weight is left out.
        models: The only models to draw on. By default all but the stored ensembles.
        exclude_models: Models to leave out, such as the hub's own ensemble and its baseline.
        member_method: The method whose forecasts are combined, such as `auto`.
        quantile_levels: The levels that a member must give, and that the ensemble has. By default
            the set that most models gave for that target in that round.
        min_members: A task with fewer members gets no forecast.
    """
    given = dict(locals())
    del given["forecasts"], given["method"]
    require_known("simple ensemble", [method], AVERAGES)
    options = options_of(method, given)
    return _call("simple_ensemble", forecasts, options | {"method": method})


def linear_pool(forecasts: ibis.Table, *, weights: Weights = None, **members: Any) -> ibis.Table:
    """Return a new model whose distribution is the mixture of the other models'.

    It is wider than their mean where they disagree. Each member's quantiles are joined by a
    monotone cubic and given normal tails. The options are those of `simple_ensemble`.
    """
    return _call(
        "linear_pool", forecasts, options_of("linear_pool", members | {"weights": weights})
    )


def pmf_ensemble(
    forecasts: ibis.Table, *, name: str = "ensemble-linear_pool", weights: Weights = None
) -> ibis.Table:
    """Return a new model whose probability of each category is the mean of the other models'.

    `forecasts` is as for `score_pmf`, and those that could not be scored are left out. `weights`
    is as in `simple_ensemble`.
    """
    require_type(forecasts, "pmf")
    return call_macro(
        "pmf_ensemble", forecasts, name=name, weights=_pool_weights(forecasts, weights)
    )


def sample_ensemble(
    samples: ibis.Table,
    *,
    name: str = "ensemble-linear_pool",
    weights: Weights = None,
    n_samples: int | None = None,
    across: Names = None,
) -> ibis.Table:
    """Return a new model made of whole trajectories of the other models, under new ids.

    Each member gives a share by its weight, however many draws it has. A member must have the
    tasks of a trajectory that most members have, and is cut down to those.

    Args:
        samples: As for `score_samples`.
        name, weights: As in `simple_ensemble`.
        n_samples: How many trajectories to take. By default, as many as the weights allow in
            every task of the round.
        across: As in `score_trajectories`.
    """
    require_type(samples, "sample")
    if n_samples is not None:
        require_count("n_samples", n_samples)
    options = {"weights": _pool_weights(samples, weights), "across": spans_of(samples, across)}
    return call_macro("sample_ensemble", samples, name=name, n_samples=n_samples, **options)


def auto_ensemble(
    forecasts: ibis.Table,
    *,
    floor: float | Literal["own"] | None = "own",
    ceiling: float | None = None,
    versions: ibis.Table | None = None,
    calendar: ibis.Table | None = None,
    final_observations: bool = False,
    **members: Any,
) -> ibis.Table:
    """Return a new model: the recommended ensemble, which is robust, weighted and calibrated.

    Each member is kept near the members' median and weighted by its record. Their mean is then
    adjusted by the method `auto`. Models that are named like a hub's own ensembles or baseline are
    left out, and so is a postfc database's saved or stated baseline, unless `models` names them.

    Args:
        floor, ceiling, versions, calendar, final_observations: As in `update_predictions`.
        **members: `name` and the options that choose members, as in `simple_ensemble`.
    """
    given = dict(locals())
    return _call_trained("auto", "ensemble", **given.pop("members"), **given)


def top_skill_ensemble(forecasts: ibis.Table, **options: Any) -> ibis.Table:
    """Return a new model: the weighted median of the models with the best recent relative WIS.

    The options are those of `top_skill_weights`.
    """
    return _call_trained("top_skill", "ensemble", **options, forecasts=forecasts)


def top_skill_weights(
    forecasts: ibis.Table,
    *,
    n_best: int = 10,
    theta: float | Sequence[float] | None = None,
    max_weight: float = 1,
    fit_by: Names = "target",
    window: int | str | None = None,
    window_weeks: int | None = 12,
    min_history: int = 4,
    versions: ibis.Table | None = None,
    calendar: ibis.Table | None = None,
    final_observations: bool = False,
    **members: Any,
) -> ibis.Table:
    """Return each member's weight, relative WIS and `theta` in `top_skill_ensemble`, by round.

    The best models get weights proportional to exp(-theta * relative WIS), and the others 0.

    Args:
        n_best: How many models get a weight.
        theta: A value, or several from which the one with the least WIS in the window is taken.
            By default 0, 0.5, 1, 2, 3, 4, 6, 8, 10, 15 and 20.
        max_weight: The most that one model may get in a round.
        fit_by: Each target has its own weights. Add location, stratum or horizon to divide further.
        window: Learn from the rounds of this many weeks before, or from "all". Default: 12.
        window_weeks: An older name of `window`, with None for all.
        min_history: A model needs this many forecasts with a known outcome in the window. Until
            one has, all have the same weight.
        versions, calendar, final_observations: As in `update_predictions`.
        **members: `name` and the options that choose members, as in `simple_ensemble`.
    """
    given = dict(locals())
    return _call_trained("top_skill", "weights", **given.pop("members"), **given)


def stacking_ensemble(forecasts: ibis.Table, **options: Any) -> ibis.Table:
    """Return a new model: the weighted mean of the models that would have done best recently.

    The options are those of `stacking_weights`.
    """
    return _call_trained("stacking", "ensemble", **options, forecasts=forecasts)


def stacking_weights(
    forecasts: ibis.Table,
    *,
    loss: str = "wis",
    min_coverage: float = 0.5,
    fit_by: Names = "target",
    window: int | str | None = None,
    window_weeks: int | None = 12,
    min_history: int = 4,
    versions: ibis.Table | None = None,
    calendar: ibis.Table | None = None,
    final_observations: bool = False,
    **members: Any,
) -> ibis.Table:
    """Return each member's weight in `stacking_ensemble`, by round.

    The weights are the exact minimum of the past loss. In the fit, a member's gaps are filled
    with the median of the others. Options not listed here are as in `top_skill_weights`.

    Args:
        loss: `wis`, or `squared` for the squared error of the median.
        min_coverage: A model gets no weight unless it forecast this share of the window's tasks.
    """
    given = dict(locals())
    return _call_trained("stacking", "weights", **given.pop("members"), **given)


def model_importance(
    forecasts: ibis.Table,
    method: str = "median",
    *,
    by: Names = "target",
    scale: str = "natural",
    **members: Any,
) -> ibis.Table:
    """Return how much each model lowers the WIS of the ensemble (Kim, Ray and Reich).

    `importance` is `wis_without` the model minus `wis_with` it, averaged over the `n_forecasts`
    observed tasks that it shared with other models. Above 0, the model helps.

    Args:
        method: The ensemble, `median` or `mean`.
        by: Task columns to group by, besides the model.
        scale: The scale of the scores: natural, log or sqrt.
        **members: The options that choose members, as in `simple_ensemble`.
    """
    options = importance_options(method, members)
    require_known("scale", [scale], SCALES)
    columns = list(dict.fromkeys(as_list(by)))
    require_known("column", columns, ["model", *TASK_COLUMNS, "split"])
    options |= {"method": method, "by": columns, "scale": scale}
    return _call("model_importance", forecasts, options)


def ensemble(
    con: Connection,
    method: str | None = None,
    *,
    round: Any = None,
    final_observations: bool = False,
    output_type: str | None = None,
    designated: bool = False,
    **options: Any,
) -> ibis.Table:
    """Store and score an ensemble of the loaded models, and return its rows of `model_weights`.

    This is `postfc ensemble`. It takes the options of the method's function, other than
    `versions` and `calendar`, and replaces an earlier ensemble of the same name.

    Args:
        method: auto, median, mean, linear_pool, top_skill or stacking. By default median, and
            for other output types linear_pool.
        round: Make only this forecast date, or "latest", and keep the ensemble's other rounds.
        final_observations: Learn from final observations even where versions are loaded.
        output_type: By default `quantile`. `pmf`, `cdf`, `sample`, `peak` or `point` combines those
            forecasts, and returns the ensemble's own rows of their view. `all` combines every
            type. Samples take the option `n_samples`.
        designated: Take the models that the hub's metadata designates, for the targets that it
            lists. `output_type` is then `all` by default.
    """
    scope = {"round": round, "final_observations": final_observations, "output_type": output_type}
    with storing(con) as db:
        name = store_ensemble(db, method=method, designated=designated, **scope, **options)
    if output_type not in (None, "quantile", "all"):
        pooled = con.table(f"{output_type}_forecasts")
        return pooled.filter(pooled.model == name)
    weights = con.table("model_weights")
    return weights.filter(weights.ensemble == name)


def _pool_weights(forecasts: ibis.Table, weights: Weights) -> ibis.Table | None:
    if weights is None:
        return None
    rows, models = _rows_for(forecasts, weights), forecasts.select("model").distinct().to_pyarrow()
    named, present = {row["model"] for row in rows}, set(models["model"].to_pylist())
    require_known("model", sorted(named, key=str), present)
    if present - named:
        warn(f"Left out of the ensemble for want of a weight: {some_of(present - named)}.")
    return query(connection_of(forecasts), select_rows(rows))


def _rows_for(forecasts: ibis.Table, weights: Weights) -> list[dict[str, Any]]:
    def held(column: str) -> list[str]:
        if column not in forecasts.columns:
            return []
        return list(forecasts.select(column).distinct().to_pyarrow()[column].to_pylist())

    return respelled(weight_rows(weights), held)


def _call_trained(
    method: str,
    result: str,
    /,
    *,
    forecasts: ibis.Table,
    versions: ibis.Table | None = None,
    calendar: ibis.Table | None = None,
    final_observations: bool = False,
    **given: Any,
) -> ibis.Table:
    options = options_of(method, given)
    require_forecasts(forecasts)
    known = known_relations(forecasts, versions, calendar, final_observations=final_observations)
    if "floor" in options:
        known["bounds"] = own = own_bounds(forecasts, versions, calendar)
        with viewing(own, needs_dates=True) as (db, bounds):
            checked_signs(db, f"from {bounds}", options)
    return _call(f"{method}_{result}", forecasts, options | known)


def _call(macro: str, forecasts: ibis.Table, options: dict[str, Any]) -> ibis.Table:
    require_forecasts(forecasts)
    weights = options.get("weights")
    if weights is not None:
        # Fetched once: the checks and the macro would each fit trained weights again.
        weights = query(connection_of(forecasts), select_rows(_rows_for(forecasts, weights)))
    with viewing(forecasts, weights) as (db, relation, view):
        options = options | {"runs": stored_name(db, "runs")}
        is_auto = macro == "auto_ensemble"
        viewed = options | {"weights": view}
        check_members(db, relation, viewed)
        chosen = candidates_query(relation, viewed, is_auto=is_auto)
        if is_auto:
            require_teams(db, relation, chosen)
        warn_of_left_out(db, f"with _chosen as ({chosen}) from _pack('_chosen')", viewed)
    return call_macro(
        macro, forecasts, **options | ({} if weights is None else {"weights": weights})
    )
